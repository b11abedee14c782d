//! One attempt at one test: its steps, their waiting, and the verdict.

mod actions;
mod expectations;
mod snapshot;
mod snapshot_files;
mod speed;

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;

use cartbench_support::Problem;
use cartbench_support::console::FRAME_MS;

pub(crate) use actions::{DRAG_MS, Place};
pub(crate) use expectations::WidgetState;
pub(crate) use snapshot::{Mask, SnapshotOptions};
pub(crate) use snapshot_files::{SnapshotFolder, obsolete_folders};

use crate::driver::{Driver, Saves, Stop};
use crate::messages::{Channel, Ending, FromWorker, KEPT, TestJob};
use crate::report::{Failure, Gallery, Outcome};
use crate::screen::Screen;
use crate::transcript::{Line, Transcript};

/// How the failure of a test begins if its cart raised an error.
pub(crate) const CART_ERROR: &str = "the cart stopped with an error: ";
/// How often a waiting step looks again, in console time: once a frame.
const POLL_MS: u32 = FRAME_MS as u32;

/// Why a step did not pass.
pub(crate) enum StepFailure {
    Failed(Box<Failure>),
    Skipped(String),
    Bench(Problem),
}

pub(crate) type StepResult<T = ()> = Result<T, StepFailure>;

impl StepFailure {
    pub fn failed(expected: impl Into<String>, message: impl Into<String>) -> Self {
        Self::Failed(Box::new(Failure {
            expected: Some(expected.into()),
            ..Failure::new(message)
        }))
    }
}

impl From<Stop> for StepFailure {
    fn from(stop: Stop) -> Self {
        match stop {
            Stop::Frozen(cause) => Self::Failed(Box::new(Failure::new(cause))),
            Stop::Unable(reason) => Self::Skipped(reason),
            Stop::Bench(error) => Self::Bench(error),
        }
    }
}

/// Whether later steps still make sense when this one is skipped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Action,
    Check,
}

/// The test cannot go on; its session knows why.
pub(crate) struct Ended;

pub(crate) struct Session {
    driver: Rc<RefCell<dyn Driver>>,
    /// Absent for the explorer, whose steps nobody follows.
    channel: Option<Rc<Channel>>,
    job: TestJob,
    /// What storage will hold at the launch, until then.
    seeds: Option<Saves>,
    now_ms: u64,
    has_font: bool,
    has_lent_glyphs: bool,
    /// The snapshots that steps have named.
    snapshots: HashSet<PathBuf>,
    /// Whether the test has asked where it runs, and so may have other steps elsewhere.
    may_branch: bool,
    lines: Transcript,
    /// For each text that `expect_log` has found, how many lines it has used up.
    log_cursors: HashMap<String, u64>,
    /// A cart error that no step has expected yet, and the step in which it came.
    cart_error: Option<(String, usize)>,
    /// Of the last error or hang.
    stack: Vec<String>,
    step_number: usize,
    step_note: Option<String>,
    last_picture: Option<(Screen, String)>,
    ending: Ending,
}

impl Session {
    pub fn new(
        driver: Rc<RefCell<dyn Driver>>,
        channel: Option<Rc<Channel>>,
        job: TestJob,
    ) -> Self {
        Self {
            driver,
            channel,
            job,
            seeds: Some(Saves::new()),
            now_ms: 0,
            has_font: false,
            has_lent_glyphs: false,
            snapshots: HashSet::new(),
            may_branch: false,
            lines: Transcript::default(),
            log_cursors: HashMap::new(),
            cart_error: None,
            stack: Vec::new(),
            step_number: 0,
            step_note: None,
            last_picture: None,
            ending: Ending::default(),
        }
    }

    pub fn on_board(&self) -> bool {
        self.job.on_board
    }

    /// The same, for the test's own code.
    pub fn ask_if_on_board(&mut self) -> bool {
        self.may_branch = true;
        self.on_board()
    }

    /// The values to seed storage with, unless the cart has been launched.
    pub fn seeds(&mut self) -> Option<&mut Saves> {
        self.seeds.as_mut()
    }

    /// Does one step, launching the cart first if need be. A skipped check gives `None`.
    pub fn step<T>(
        &mut self,
        title: String,
        line: Option<u32>,
        role: Role,
        work: impl FnOnce(&mut Self) -> StepResult<T>,
    ) -> Result<Option<T>, Ended> {
        self.launch(line)?;
        self.step_number += 1;
        self.tell(&FromWorker::Begin { title, line });
        // With or without pictures, so that a report changes no verdict.
        let drawn = |session: &Self| match session.channel {
            Some(_) => session.driver.borrow_mut().draw(),
            None => Ok(()),
        };
        let result = work(self).and_then(|value| Ok(drawn(self).map(|()| value)?));
        self.hear();
        let (outcome, note) = match &result {
            Ok(_) => (Outcome::Passed, self.step_note.take()),
            Err(StepFailure::Skipped(reason)) => (Outcome::Skipped, Some(reason.clone())),
            Err(StepFailure::Failed(_)) => (Outcome::Failed, None),
            Err(StepFailure::Bench(_)) => (Outcome::Error, None),
        };
        let is_shown = self.job.pictures.is_some() && outcome != Outcome::Error;
        let screen = is_shown.then(|| self.picture()).flatten();
        self.tell(&FromWorker::End {
            outcome,
            note,
            screen,
            console_ms: self.now_ms,
        });
        result.map(Some).or_else(|halt| {
            let goes_on = role == Role::Check && matches!(halt, StepFailure::Skipped(_));
            self.record(halt, Some(self.step_number));
            if goes_on { Ok(None) } else { Err(Ended) }
        })
    }

    fn tell(&self, message: &FromWorker) {
        self.channel
            .iter()
            .for_each(|channel| channel.send(message));
    }

    /// How it stands, with any error of the cart's taken as a failure.
    pub fn verdict(&mut self) -> &Ending {
        if let Err(halt) = self.refuse_cart_error() {
            self.record(halt, None);
        }
        &self.ending
    }

    fn launch(&mut self, line: Option<u32>) -> Result<(), Ended> {
        if let Some(saves) = self.seeds.take() {
            let launch = |session: &mut Self| Ok(session.driver.borrow_mut().launch(saves)?);
            self.step("launch".to_owned(), line, Role::Action, launch)?;
        }
        Ok(())
    }

    /// Keeps the first fault. A fault outranks a skip, and a cart error explains what follows it.
    pub fn record(&mut self, halt: StepFailure, step: Option<usize>) {
        if self.has_fault() {
            return;
        }
        match halt {
            StepFailure::Skipped(reason) => drop(self.ending.skipped.get_or_insert(reason)),
            StepFailure::Bench(error) => self.ending.bench_fault = Some(error),
            StepFailure::Failed(failure) => {
                let mut failure = self.take_cart_error().unwrap_or(*failure);
                failure.step = failure.step.or(step);
                failure.stack = std::mem::take(&mut self.stack);
                if self.seeds.is_none() {
                    let scene = self.driver.borrow_mut().scene();
                    failure.on_screen = scene.map(|scene| scene.describe()).unwrap_or_default();
                }
                self.ending.failure = Some(failure);
            }
        }
    }

    fn has_fault(&self) -> bool {
        self.ending.failure.is_some() || self.ending.bench_fault.is_some()
    }

    fn take_cart_error(&mut self) -> Option<Failure> {
        let (message, step) = self.cart_error.take()?;
        Some(Failure {
            step: Some(step),
            ..Failure::new(format!("{CART_ERROR}{message}"))
        })
    }

    fn refuse_cart_error(&mut self) -> StepResult {
        self.take_cart_error().map_or(Ok(()), |failure| {
            Err(StepFailure::Failed(Box::new(failure)))
        })
    }

    /// Even a test without steps shows that the cart starts.
    pub fn finish(mut self, line: Option<u32>) -> Ending {
        let skipped_unlaunched = self.seeds.is_some() && self.ending.skipped.is_some();
        if !self.has_fault() && !skipped_unlaunched && self.launch(line).is_ok() {
            let drawn = self.driver.borrow_mut().finish();
            self.hear();
            let last_look = drawn
                .map_err(StepFailure::from)
                .and_then(|()| self.refuse_cart_error());
            if let Err(halt) = last_look {
                self.record(halt, Some(self.step_number));
            }
        }
        if !self.has_fault() && self.ending.skipped.is_none() && !self.may_branch {
            let folder = SnapshotFolder::of(&self.job.suite, &self.job.test);
            self.ending
                .warnings
                .extend(folder.obsolete(&self.snapshots));
        }
        self.ending
    }

    fn advance(&mut self, ms: u32) -> StepResult {
        let done = self.driver.borrow_mut().advance(ms);
        self.hear();
        Ok(done?)
    }

    fn hear(&mut self) {
        let output = self.driver.borrow_mut().take_output();
        (self.now_ms, self.has_font) = (output.now_ms, output.has_font);
        self.has_lent_glyphs = output.has_lent_glyphs;
        self.ending.warnings.extend(output.warnings);
        if !output.stack.is_empty() && self.cart_error.is_none() {
            self.stack = output.stack;
        }
        if let Some(message) = output.cart_error {
            self.cart_error.get_or_insert((message, self.step_number));
        }
        if output.lines.count() > 0 && self.channel.is_some() {
            let shown = output.lines.last(KEPT).into_iter().map(Line::shown);
            self.tell(&FromWorker::Log(shown.collect()));
        }
        self.lines.append(output.lines);
    }

    /// Looks until `look` gives a value. Otherwise it says what it found instead.
    fn wait_for<T>(
        &mut self,
        expected: &str,
        timeout_ms: Option<u32>,
        look: impl FnMut(&mut Self) -> StepResult<Result<T, String>>,
    ) -> StepResult<T> {
        self.wait_every(POLL_MS, expected, timeout_ms, look)
    }

    fn wait_every<T>(
        &mut self,
        period_ms: u32,
        expected: &str,
        timeout_ms: Option<u32>,
        mut look: impl FnMut(&mut Self) -> StepResult<Result<T, String>>,
    ) -> StepResult<T> {
        let timeout_ms = timeout_ms.unwrap_or(self.job.step_timeout_ms);
        self.advance(0)?;
        let deadline = self.now_ms + u64::from(timeout_ms);
        loop {
            let instead = match look(self)? {
                Ok(found) => return Ok(found),
                Err(instead) => instead,
            };
            self.refuse_cart_error()?;
            if self.now_ms >= deadline {
                return Err(StepFailure::failed(
                    expected,
                    format!("after {timeout_ms} ms, {instead}"),
                ));
            }
            self.advance(period_ms.min((deadline - self.now_ms) as u32))?;
        }
    }

    fn picture(&mut self) -> Option<String> {
        let screen = self.driver.borrow_mut().screen().ok()?;
        self.keep(screen)
    }

    /// Puts a picture where reports will find it, if any is wanted, and returns its name.
    fn keep(&mut self, screen: Screen) -> Option<String> {
        let gallery = Gallery::new(self.job.pictures.as_ref()?);
        if self
            .last_picture
            .as_ref()
            .is_none_or(|(last, _)| *last != screen)
        {
            let name = gallery.add(&screen.to_png()).ok()?;
            self.last_picture = Some((screen, name));
        }
        self.last_picture.as_ref().map(|(_, name)| name.clone())
    }
}
