//! One run of one cart, from switching the console on to the verdict.
//!
//! Fill in a [`Setup`] and make a [`Player`]. Drive it with [`Player::apply`] and
//! [`Player::tick`], or let [`Player::play`] do so for an [`Observer`]. [`Player::finish`] gives
//! the [`Verdict`]. Headless runs, the window and tests all do this, so they judge a cart alike.

mod play;
mod setup;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use cartbench_cart::Image;
use cartbench_support::atomic::AtomicFile;
use cartbench_support::{Problem, Result, codes};

pub use self::play::Observer;
pub use self::setup::Setup;
use crate::{
    Console, Diagnostic, Event, Font, Frame, Severity, State, Step, Steps, TICK_MS, Variable,
};

/// How often the cart's file is checked for having changed, in the console's time.
const CARD_CHECK_MS: u64 = 1000;

/// A console, and the record of what is done to it and what it says.
pub struct Player {
    console: Console,
    font: Option<Font>,
    interrupt: Arc<AtomicBool>,
    recording: Option<Steps>,
    /// After a failure, the error waits here until the run ends.
    trace: Option<(PathBuf, io::Result<BufWriter<AtomicFile>>)>,
    /// Those that have not been taken yet.
    events: Vec<Event>,
    diagnostics: Vec<Diagnostic>,
    notes: Vec<Problem>,
    has_started: bool,
    denies_warnings: bool,
    is_interactive: bool,
}

/// How a run went.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// Whether the cart did not fail, and gave no warning that was denied.
    pub has_passed: bool,
    /// Says so, if warnings were given and denied.
    pub denial: Option<Problem>,
    /// Every warning and error, in order.
    pub diagnostics: Vec<Diagnostic>,
    /// What [`Event::Note`] has said.
    pub notes: Vec<Problem>,
    /// Why the trace was not written.
    pub trace_problem: Option<Problem>,
}

impl Player {
    /// Switches a console on, once no other lives in this process.
    pub fn new(cart: Image, setup: &Setup) -> Self {
        let mut options = setup.options.clone();
        let built_in = || setup.has_built_in_font.then(Font::built_in);
        options.font = options.font.as_ref().map(Font::unused).or_else(built_in);
        log::debug!(
            "switching on, with a cart of {} bytes and seed {}",
            cart.len(),
            options.seed
        );
        let (font, interrupt) = (options.font.clone(), options.interrupt.clone());
        let console = Console::when_free(Some(cart), options);
        let mut recording = Steps::default();
        if setup.records {
            setup
                .steps(console.cart_id())
                .into_iter()
                .for_each(|step| recording.push(step));
        }
        let create = |path: PathBuf| {
            let file = AtomicFile::create(&path).map(BufWriter::new);
            (path, file)
        };
        Self {
            console,
            font,
            interrupt: interrupt.unwrap_or_default(),
            recording: setup.records.then_some(recording),
            trace: setup.trace_file.clone().map(create),
            events: Vec::new(),
            diagnostics: Vec::new(),
            notes: Vec::new(),
            has_started: false,
            denies_warnings: setup.denies_warnings,
            is_interactive: setup.is_interactive,
        }
    }

    /// The console, to look at.
    pub fn console(&self) -> &Console {
        &self.console
    }

    /// The screen. Drawing it may show that the console would crash.
    pub fn frame(&mut self) -> Frame<'_> {
        self.console.frame()
    }

    /// As [`Console::next_frame`].
    pub fn next_frame(&mut self) -> Frame<'_> {
        self.console.next_frame()
    }

    /// As [`Console::clean_frame`].
    pub fn clean_frame(&mut self) -> Vec<u8> {
        self.console.clean_frame()
    }

    /// As [`Console::set_console_speed`]. It is not recorded.
    pub fn set_console_speed(&mut self, is_on: bool) {
        self.console.set_console_speed(is_on);
    }

    /// Whether any text so far has taken a character beyond ASCII from the font.
    pub fn has_needed_font(&self) -> bool {
        self.font.as_ref().is_some_and(Font::was_needed)
    }

    /// Counts a warning from outside the console, such as one from packing, among the run's own.
    pub fn warn(&mut self, warning: impl Into<Problem>) {
        let warning = warning.into();
        self.collect();
        self.note(Event::Diagnostic(Diagnostic {
            code: codes::named(&warning.code).unwrap_or(codes::FAILED).name,
            severity: Severity::Warning,
            message: warning.message,
            remedy: warning.remedy.unwrap_or_default(),
            location: None,
            ms: self.console.now_ms(),
            stack: Vec::new(),
        }));
    }

    /// Lets one tick pass.
    pub fn tick(&mut self) {
        self.console.tick();
        if self.console.now_ms().is_multiple_of(CARD_CHECK_MS) {
            self.console.check_card();
        }
        self.record(Step::Wait(TICK_MS));
        self.collect();
    }

    /// Does a step and records it. Saving a shot is left to the caller, and set-up steps to
    /// [`Setup::follow`]. Returns the results of a `lua` step, if it has any.
    pub fn apply(&mut self, step: &Step) -> Option<String> {
        let now = self.console.now_ms();
        match step {
            _ if step.is_setup() => return None,
            Step::Wait(ms) => {
                (0..ms.div_ceil(TICK_MS)).for_each(|_| self.tick());
                return None;
            }
            Step::Lua(line) => {
                let results = self.eval(line).map_err(|error| {
                    let message = format!("`lua` at {now} ms failed: {error}");
                    self.warn(Problem::new(codes::STEPS_LUA_FAILED, message));
                });
                return results.ok().filter(|results| !results.is_empty());
            }
            Step::Press(x, y) | Step::Move(x, y) => self.console.press(*x, *y),
            Step::Release => self.console.release(),
            Step::Exit => self.console.exit(),
            Step::Start if !self.console.start() && !self.console.is_frozen() => {
                let state = self.console.state();
                let message =
                    format!("`start` at {now} ms does nothing, because the state is {state}");
                self.warn(Problem::new(codes::STEPS_START_IGNORED, message));
            }
            _ => {}
        }
        self.record(step.clone());
        None
    }

    /// Like a `lua` step, but a failure is only returned, as befits a prompt.
    pub fn eval(&mut self, line: &str) -> Result<String, String> {
        self.record(Step::Lua(line.to_owned()));
        self.console.eval(line)
    }

    /// The same, with the results as values.
    pub fn evaluate(&mut self, line: &str) -> Result<Vec<Variable>, String> {
        self.record(Step::Lua(line.to_owned()));
        self.console.evaluate(line)
    }

    /// What has happened since the last call.
    pub fn take_events(&mut self) -> Vec<Event> {
        self.collect();
        std::mem::take(&mut self.events)
    }

    /// The steps that replay the run so far. None unless [`Setup::records`] was set.
    pub fn recording(&self) -> Steps {
        // A font's path ties the file to this computer, so it is left out if it made no difference.
        let font_matters = self.has_needed_font();
        let mut steps = Steps::default();
        for step in self.recording.iter().flat_map(Steps::iter) {
            if font_matters || !matches!(step, Step::FallbackFont(..)) {
                steps.push(step.clone());
            }
        }
        steps
    }

    /// Draws the last frame, writes the trace and judges the run. Take the events once more.
    pub fn finish(&mut self) -> Verdict {
        self.console.check_drawing();
        self.console.check_card();
        self.collect();
        let trace_problem = self.trace.take().and_then(|(path, file)| {
            let written = file.and_then(|file| file.into_inner()?.commit());
            written
                .err()
                .map(|cause| Problem::cannot_write(&path, &cause))
        });
        let has = |severity| {
            self.diagnostics
                .iter()
                .any(|found| found.severity == severity)
        };
        let has_failed = match self.is_interactive {
            true => self.console.is_frozen() || self.console.state() == State::Error,
            false => has(Severity::Error),
        };
        let is_denied = self.denies_warnings && has(Severity::Warning) && !has_failed;
        log::debug!(
            "the run ends at {} ms, {}",
            self.console.now_ms(),
            self.console.state()
        );
        Verdict {
            has_passed: !has_failed && !is_denied,
            denial: is_denied
                .then(|| Problem::new(codes::WARNINGS_DENIED, "the run gave warnings")),
            diagnostics: self.diagnostics.clone(),
            notes: self.notes.clone(),
            trace_problem,
        }
    }

    fn record(&mut self, step: Step) {
        if let Some(recording) = &mut self.recording {
            recording.push(step);
        }
    }

    fn collect(&mut self) {
        for event in self.console.take_events() {
            self.note(event);
        }
    }

    fn note(&mut self, event: Event) {
        match &event {
            Event::State { .. } => self.has_started = true,
            Event::Note(note) => self.notes.push(note.clone()),
            Event::Diagnostic(diagnostic) => self.diagnostics.push(diagnostic.clone()),
            _ => {}
        }
        if let Some((_, trace)) = &mut self.trace
            && let Ok(file) = trace
        {
            let mut line = Vec::new();
            event.write_trace(&mut line);
            if let Err(error) = file.write_all(&line) {
                *trace = Err(error);
            }
        }
        self.events.push(event);
    }
}
