//! The console's clock, as work moves it.

use cartbench_support::costs::{BLANK_MS, UNCERTAINTY};

use crate::TICK_MS;

/// What the console spends its time on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Lua,
    Allocator,
    Ui,
    Drawing,
    Blanks,
    /// The main loop and its sleep, the card, the flash and the UART.
    Other,
}

pub const PARTS: usize = 6;

/// Milliseconds on three consoles that do the same work: the likeliest, a quick and a slow one.
/// The cart lives by the first.
pub type Times = [f64; 3];

#[derive(Clone, Debug)]
pub struct Timeline {
    pub now: Times,
    pub spent: [f64; PARTS],
    iteration_start: Times,
}

impl Timeline {
    pub fn new(now_ms: u64) -> Self {
        let now = [now_ms as f64; 3];
        Self {
            now,
            spent: [0.0; PARTS],
            iteration_start: now,
        }
    }

    pub fn now_ms(&self) -> u64 {
        self.now[0] as u64
    }

    /// Work of the processor, whose length is uncertain.
    pub fn work(&mut self, part: Part, ms: f64) {
        let factors = [1.0, UNCERTAINTY[0], UNCERTAINTY[1]];
        self.go(part, |clock, now| now + ms * factors[clock]);
    }

    /// A wait whose length is known.
    pub fn wait(&mut self, ms: f64) {
        self.go(Part::Other, |_, now| now + ms);
    }

    pub fn wait_for_blank(&mut self) {
        self.go(Part::Blanks, |_, now| {
            ((now / BLANK_MS).floor() + 1.0) * BLANK_MS
        });
    }

    /// Sleeps until the next tick or, after an overrun, for a whole one.
    pub fn end_iteration(&mut self) {
        let starts = self.iteration_start;
        self.go(Part::Other, |clock, now| {
            let due = starts[clock] + TICK_MS as f64;
            if now < due {
                due
            } else {
                now.floor() + TICK_MS as f64
            }
        });
        self.iteration_start = self.now;
    }

    fn go(&mut self, part: Part, until: impl Fn(usize, f64) -> f64) {
        let before = self.now;
        self.now = std::array::from_fn(|clock| until(clock, before[clock]));
        self.spent[part as usize] += self.now[0] - before[0];
    }
}
