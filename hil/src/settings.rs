//! How a run goes.

use std::ffi::OsString;
use std::fmt::{self, Display};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Everything about a run but its suites and boards. Start from [`Settings::new`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// A program that calls [`serve_worker`](crate::serve_worker), and its arguments.
    pub worker: Vec<OsString>,
    /// If any are given, a test's `FILE > NAME` must hold one of these, in any case.
    pub filters: Vec<String>,
    /// If any are given, a test must have one of these tags.
    pub tags: Vec<String>,
    /// A test must have none of these tags.
    pub excluded_tags: Vec<String>,
    /// This machine's part of the tests.
    pub shard: Option<Shard>,
    /// How many emulators run at once.
    pub jobs: usize,
    /// How many times each test runs.
    pub repeat: u32,
    /// How many more attempts a failed test gets.
    pub retries: u32,
    /// The run ends early once this many tests have failed.
    pub max_failures: Option<usize>,
    /// The real time that a test may take; by default 30 s, or 2 minutes on a board.
    pub test_timeout: Option<Duration>,
    /// The console time that a step may wait.
    pub step_timeout: Duration,
    /// How long a board may be silent.
    pub board_timeout: Duration,
    /// How long to wait for a board that another run has locked.
    pub lock_wait: Duration,
    /// The emulator's seed. Each repetition and retry takes another.
    pub seed: u64,
    /// The emulator's font.
    pub font: Option<PathBuf>,
    /// Whether the emulator is the stock firmware.
    pub stock: bool,
    /// Whether work on the emulator takes the time that it is estimated to on the console.
    pub console_speed: bool,
    /// Whether a cart's `load` takes only text, and suites can neither write files nor run programs.
    /// The cart should be [recompiled](cartbench_cart::recompile).
    pub untrusted: bool,
    /// Whether snapshots that are missing or differ are recorded.
    pub update_snapshots: bool,
    /// Whether the emulator counts the cart's lines.
    pub coverage: bool,
    /// Whether each step's screen is kept for reports.
    pub pictures: bool,
    /// Whether one emulator runs at a pace that a person can follow, and tells of its screen.
    pub headed: bool,
}

impl Settings {
    /// One attempt at every test, on every core.
    pub fn new(worker: Vec<OsString>) -> Self {
        Self {
            worker,
            filters: Vec::new(),
            tags: Vec::new(),
            excluded_tags: Vec::new(),
            shard: None,
            jobs: std::thread::available_parallelism().map_or(1, usize::from),
            repeat: 1,
            retries: 0,
            max_failures: None,
            test_timeout: None,
            step_timeout: Duration::from_secs(5),
            board_timeout: Duration::from_secs(10),
            lock_wait: Duration::from_secs(120),
            seed: cartbench_emulator::Options::default().seed,
            font: None,
            stock: false,
            console_speed: false,
            untrusted: false,
            update_snapshots: false,
            coverage: false,
            pictures: false,
            headed: false,
        }
    }

    pub(crate) fn timeout(&self, on_board: bool) -> Duration {
        self.test_timeout
            .unwrap_or(Duration::from_secs(if on_board { 120 } else { 30 }))
    }
}

/// One of several machines' shares of the tests, written `I/N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text
            .split_once('/')
            .map(|(index, count)| (index.trim().parse(), count.trim().parse()));
        match parts {
            Some((Ok(index), Ok(count))) if (1..=count).contains(&index) => {
                Ok(Self { index, count })
            }
            _ => Err("write I/N with I from 1 to N, such as 2/3"),
        }
    }
}

impl Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}
