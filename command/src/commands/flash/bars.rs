//! A progress bar for each target, on a terminal.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use cartbench_flasher::{CardInfo, Observer, Phase};
use cartbench_support::Problem;
use cartbench_support::text::printable;
use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::output::Output;

const WAITING: &str = "{prefix} {msg} {spinner}";
const WORKING: &str = "{prefix} {msg:10} [{wide_bar}] {binary_bytes}/{binary_total_bytes} {binary_bytes_per_sec} {eta}";

pub struct Bars {
    all: MultiProgress,
    output: Output,
    terminal: Mutex<()>,
}

/// One target's bar, which goes when this is dropped, and its share of the terminal.
pub struct Bar<'a> {
    /// Whether the user is asked before the card is erased.
    pub asks_before_format: bool,
    bars: &'a Bars,
    name: String,
    bar: ProgressBar,
    phase: Option<Phase>,
}

impl Bars {
    pub fn new(output: Output) -> Self {
        let target = match output.shows_progress() {
            true => ProgressDrawTarget::stderr(),
            false => ProgressDrawTarget::hidden(),
        };
        Self {
            all: MultiProgress::with_draw_target(target),
            output,
            terminal: Mutex::new(()),
        }
    }

    pub fn add(&self, name: &str) -> Bar<'_> {
        let bar = self
            .all
            .add(ProgressBar::no_length().with_finish(ProgressFinish::AndClear));
        bar.set_style(style(WAITING));
        bar.set_prefix(printable(name).into_owned());
        bar.set_message("connecting");
        if !self.all.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(120));
        }
        Bar {
            asks_before_format: true,
            bars: self,
            name: name.to_owned(),
            bar,
            phase: None,
        }
    }

    /// Lets `print` have the terminal to itself.
    pub fn pause<T>(&self, print: impl FnOnce() -> T) -> T {
        let _turn = self.terminal.lock().unwrap_or_else(PoisonError::into_inner);
        self.all.suspend(print)
    }
}

impl Observer for Bar<'_> {
    fn warning(&mut self, warning: Problem) {
        self.bars
            .pause(|| self.bars.output.warning(warning.about(&self.name)));
    }

    fn confirm_format(&mut self, card: &CardInfo) -> Result<(), Problem> {
        match self.asks_before_format {
            true => self.bars.pause(|| super::confirm::format(&self.name, card)),
            false => Ok(()),
        }
    }

    fn progress(&mut self, phase: Phase, done: u64, total: u64) {
        if self.phase.replace(phase) != Some(phase) || done < self.bar.position() {
            self.bar.set_length(total);
            self.bar.reset();
            self.bar.set_style(style(WORKING));
            self.bar.set_message(match phase {
                Phase::Compare => "comparing",
                Phase::Format => "formatting",
                Phase::Move => "moving",
                Phase::Write => "writing",
                Phase::Read => "reading",
                _ => "verifying",
            });
        }
        self.bar.set_length(total);
        self.bar.set_position(done);
    }
}

fn style(template: &str) -> ProgressStyle {
    let style = ProgressStyle::with_template(template).expect("a valid template");
    style.progress_chars("=> ").tick_chars("|/-\\ ")
}
