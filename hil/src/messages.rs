//! What the runner and a worker say to each other, as lines of JSON.

use std::cell::RefCell;
use std::io::Write;
use std::path::PathBuf;
use std::sync::mpsc::Receiver;
use std::time::Duration;

use cartbench_support::Problem;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::driver::{Driver, DriverResult, Memory, Saves};
use crate::play::{Fault, Feature, Play, Shrunk, Tried, Try};
use crate::report::{Coverage, Failure, Outcome};
use crate::scene::Point;
use crate::screen::Screen;
use crate::settings::Settings;
use crate::suites::Subject;

/// Starts each message of a worker. Whatever else it writes is its test's own output.
pub(crate) const MARK: &str = "\x1ecartbench\x1e";
/// How many of an attempt's last steps, log lines and lines of output a report keeps.
pub(crate) const KEPT: usize = 1000;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum ToWorker {
    List(PathBuf, Reach),
    Run(Box<TestJob>),
    Answer(serde_json::Value),
    /// Sets up an explorer, with the suites that state invariants.
    Explore(Box<TestJob>, Vec<PathBuf>),
    Learn(Vec<Feature>),
    Try(Try),
    Shrink(Fault, Play),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum FromWorker {
    Listed(Result<Vec<Declared>, String>),
    Begin {
        title: String,
        line: Option<u32>,
    },
    End {
        outcome: Outcome,
        note: Option<String>,
        screen: Option<String>,
        console_ms: u64,
    },
    Log(Vec<String>),
    /// The screen if it has changed, the finger, and how long the worker will now wait for the viewer.
    Shown(Option<Screen>, Option<Point>, Duration),
    /// For the board, which the runner holds so that it outlives a worker.
    Call(Call),
    Done(Box<Ending>),
    /// The number of invariants.
    Ready(Result<usize, Problem>),
    Tried(Box<Tried>),
    Shrunk(Box<Shrunk>),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Declared {
    pub name: String,
    pub line: Option<u32>,
    pub tags: Vec<String>,
    pub skip: Option<String>,
    pub timeout_ms: Option<u32>,
    pub only: bool,
    pub stock: bool,
    /// It is for the explorer, and no test.
    pub is_invariant: bool,
    pub seed: Option<u64>,
}

/// What the Lua of a suite and of its cart may get at.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Reach {
    /// The files of the cart's own modules.
    pub scripts: Vec<PathBuf>,
    pub untrusted: bool,
}

impl Reach {
    pub fn of(subject: &Subject, settings: &Settings) -> Self {
        Self {
            scripts: subject.scripts(),
            untrusted: settings.untrusted,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TestJob {
    pub suite: PathBuf,
    pub test: String,
    pub cart: PathBuf,
    pub reach: Reach,
    pub on_board: bool,
    pub seed: u64,
    pub font: Option<PathBuf>,
    pub stock: bool,
    pub console_speed: bool,
    pub step_timeout_ms: u32,
    pub update_snapshots: bool,
    pub coverage: bool,
    pub headed: bool,
    /// Where each step's screen goes, if a report wants it.
    pub pictures: Option<PathBuf>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Ending {
    pub failure: Option<Failure>,
    pub skipped: Option<String>,
    pub bench_fault: Option<Problem>,
    pub warnings: Vec<Problem>,
    /// What a stock console would do with the cart.
    pub notes: Vec<Problem>,
    pub coverage: Coverage,
}

impl Ending {
    pub fn failed(message: impl Into<String>) -> Self {
        Self {
            failure: Some(Failure::new(message)),
            ..Self::default()
        }
    }

    pub fn faulty(error: Problem) -> Self {
        Self {
            bench_fault: Some(error),
            ..Self::default()
        }
    }
}

/// A method of [`Driver`], with its arguments.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Call {
    Launch(Saves),
    Relaunch,
    Finish,
    Advance(u32),
    Settle,
    Tap(Point, u32),
    Finger(Option<Point>),
    Scene,
    Screen,
    Saved(Vec<u8>),
    Peak(Memory),
    ConsoleOutput,
}

impl Call {
    pub fn answer(self, driver: &mut dyn Driver) -> ToWorker {
        ToWorker::Answer(match self {
            Self::Launch(saves) => json!(driver.launch(saves)),
            Self::Finish => json!(driver.finish()),
            Self::Relaunch => json!(driver.relaunch()),
            Self::Advance(ms) => json!(driver.advance(ms)),
            Self::Settle => json!(driver.settle()),
            Self::Tap(at, hold_ms) => json!(driver.tap(at, hold_ms)),
            Self::Finger(at) => json!(driver.finger(at)),
            Self::Scene => json!(driver.scene()),
            Self::Screen => json!(driver.screen()),
            Self::Saved(key) => json!(driver.saved(key)),
            Self::Peak(memory) => json!(driver.peak(memory)),
            Self::ConsoleOutput => json!(DriverResult::Ok(driver.take_output())),
        })
    }
}

/// A worker's end of the conversation.
pub(crate) struct Channel {
    input: Receiver<ToWorker>,
    output: RefCell<Box<dyn Write>>,
}

impl Channel {
    pub fn new(input: Receiver<ToWorker>, output: impl Write + 'static) -> Self {
        Self {
            input,
            output: RefCell::new(Box::new(output)),
        }
    }

    pub fn send(&self, message: &FromWorker) {
        let json = serde_json::to_string(message).expect("messages have string keys");
        let mut output = self.output.borrow_mut();
        // If the runner has gone, the end of the input tells.
        let _ = output.write_all(format!("{}{json}\n", MARK).as_bytes());
        let _ = output.flush();
    }

    pub fn receive(&self) -> Option<ToWorker> {
        self.input.recv().ok()
    }
}
