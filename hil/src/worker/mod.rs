//! The inside of a worker process. Suites and the emulator run there, so a crash or a hang costs
//! one test.
//!
//! [`serve_worker`] loads a `Script` for each job, and runs its test in a `Session` over the
//! emulator or the runner's board.

mod remote;

use std::cell::RefCell;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::mpsc;

use cartbench_cart::Cart;
use cartbench_emulator::{Drawing, Setup};
use cartbench_support::{Kind, Problem, Result};

use self::remote::RunnersBoard;
use crate::audience::Audience;
use crate::emulator::Emulator;
use crate::explorer::Explorer;
use crate::messages::{Channel, Ending, FromWorker, TestJob, ToWorker};
use crate::script::{Script, read_source};
use crate::session::{Session, SnapshotFolder};

/// Is the worker that [`Settings::worker`](crate::Settings::worker) starts, given its standard
/// input and output.
///
/// `orphaned` is called from another thread once the runner has gone. It should end the process,
/// which may be stuck in a test.
pub fn serve_worker(
    input: impl Read + Send + 'static,
    output: impl Write + 'static,
    orphaned: impl FnOnce() + Send + 'static,
) {
    let (sender, messages) = mpsc::channel();
    std::thread::spawn(move || {
        let lines = BufReader::new(input).lines().map_while(Result::ok);
        for message in lines.map_while(|line| serde_json::from_str(&line).ok()) {
            let _ = sender.send(message);
        }
        orphaned();
    });
    let channel = Rc::new(Channel::new(messages, output));
    let (mut loaded, mut explorer) = (Loaded::default(), None);
    while let Some(message) = channel.receive() {
        match message {
            ToWorker::List(suite, reach) => {
                channel.send(&FromWorker::Listed(Script::list(&suite, &reach)));
            }
            ToWorker::Run(job) => {
                let ending = loaded.run(&job, &channel).unwrap_or_else(Ending::faulty);
                if ending.failure.is_some() {
                    // The test may have left its suite's variables half changed.
                    loaded.script = None;
                }
                channel.send(&FromWorker::Done(Box::new(ending)));
            }
            ToWorker::Explore(job, suites) => {
                let made = Explorer::new(*job, &suites).map(|made| explorer.insert(made));
                channel.send(&FromWorker::Ready(made.map(|it| it.invariant_count())));
            }
            other => {
                let answer = explorer.as_mut().and_then(|it| it.serve(other));
                answer.iter().for_each(|answer| channel.send(answer));
            }
        }
    }
}

/// The files of the last test, which the next one most likely shares.
#[derive(Default)]
struct Loaded {
    /// With what [`may_look`] says of it.
    script: Option<(PathBuf, (Script, bool))>,
    cart: Option<(PathBuf, Cart)>,
    /// With the font in it.
    setup: Option<(PathBuf, Setup)>,
}

fn cached<'a, T, E>(
    slot: &'a mut Option<(PathBuf, T)>,
    path: &Path,
    load: impl FnOnce(&Path) -> Result<T, E>,
) -> Result<&'a T, E> {
    let entry = match slot.take().filter(|(held, _)| held == path) {
        Some(entry) => entry,
        None => (path.to_owned(), load(path)?),
    };
    Ok(&slot.insert(entry).1)
}

/// Whether a suite could tell if frames went undrawn, by itself or through code that it loads.
fn may_look(suite: &Path) -> bool {
    let words = [
        "screenshot",
        "expect_fps",
        "require",
        "dofile",
        "load",
        "t[",
    ];
    read_source(suite).map_or(true, |text| words.iter().any(|word| text.contains(word)))
}

impl Loaded {
    fn run(&mut self, job: &TestJob, channel: &Rc<Channel>) -> Result<Ending> {
        self.script
            .take_if(|(_, (script, _))| !script.holds(&job.test));
        let (script, looks) = match cached(&mut self.script, &job.suite, |path| {
            Script::load(path, &job.reach, Some(&job.test)).map(|script| (script, may_look(path)))
        }) {
            Ok(loaded) => loaded,
            Err(message) => return Ok(Ending::failed(message)),
        };
        let run = |driver| {
            let session = Session::new(driver, Some(Rc::clone(channel)), job.clone());
            script
                .run(&job.test, session)
                .unwrap_or_else(Ending::failed)
        };
        if job.on_board {
            return Ok(run(Rc::new(RefCell::new(RunnersBoard::new(Rc::clone(
                channel,
            ))))));
        }
        let cart = cached(&mut self.cart, &job.cart, Cart::open)
            .map_err(|error| Problem::from(error).with_kind(Kind::Usage))?;
        let mut setup = Setup::default();
        if let Some(font) = &job.font {
            let with_font = |font: &Path| setup.use_font(font, false).map(|()| setup.clone());
            setup = cached(&mut self.setup, font, with_font)?.clone();
        }
        let snapshots = SnapshotFolder::of(&job.suite, &job.test);
        setup.has_built_in_font = job.update_snapshots || !snapshots.holds_only_boxes();
        setup.options.untrusted = job.reach.untrusted;
        setup.options.seed = job.seed;
        setup.options.reduced_printf = job.stock;
        setup.options.console_speed = job.console_speed;
        setup.options.trace = job.coverage;
        if job.pictures.is_some() || job.headed || *looks {
            setup.options.drawing = Drawing::EveryFrame;
        }
        let emulator = Rc::new(RefCell::new(Emulator::new(cart.image().clone(), setup)));
        emulator.borrow_mut().audience = job.headed.then(|| Audience::new(Rc::clone(channel)));
        let mut ending = run(emulator.clone());
        ending.coverage = emulator.borrow().coverage();
        ending.notes = emulator.borrow_mut().take_notes();
        Ok(ending)
    }
}
