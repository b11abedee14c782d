//! Deciding when a script will never come back.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The instructions that one turn may take by default: most of a minute on the console.
pub const INSTRUCTION_LIMIT: u64 = 500_000_000;
/// The real time that one turn may take, for loops of few but slow instructions. It grows with a
/// raised instruction limit.
pub const TIME_LIMIT: Duration = Duration::from_secs(6);

/// Fuel between two looks at the clock.
const SLICE: i64 = 1000;
/// A longer gap between two looks is the host asleep or stopped, not the script at work.
const LONGEST_GAP: Duration = Duration::from_secs(2);

/// Why a machine runs no more code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HaltReason {
    /// One turn used up its instructions or its time.
    Endless,
    /// `loadfile` or `dofile` had no name, so the console would wait on its serial port for ever.
    ReadsInput,
    /// The heap had no room even to report an error.
    HeapFull,
    /// The host asked for it.
    Requested,
}

#[derive(Clone)]
pub struct Meter {
    /// Not under a debugger, which slows a script down and holds it up.
    pub is_timed: bool,
    limit: u64,
    interrupt: Option<Arc<AtomicBool>>,
    turn_start: i64,
    next_look: i64,
    last_look: Option<Instant>,
    spent: Duration,
}

impl Meter {
    pub fn new(limit: u64, interrupt: Option<Arc<AtomicBool>>) -> Self {
        Self {
            is_timed: true,
            limit,
            interrupt,
            turn_start: 0,
            next_look: 0,
            last_look: None,
            spent: Duration::ZERO,
        }
    }

    pub fn begin_turn(&mut self, consumed: i64) {
        (self.turn_start, self.last_look, self.spent) = (consumed, None, Duration::ZERO);
    }

    pub fn is_interrupted(&self) -> bool {
        (self.interrupt.as_ref()).is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// The fuel to grant before the next check.
    pub fn check(&mut self, consumed: i64) -> Result<i64, HaltReason> {
        if consumed >= self.next_look {
            self.next_look = consumed + SLICE;
            let now = Instant::now();
            let gap = self.last_look.replace(now).map(|last| now - last);
            self.spent += gap.unwrap_or_default().min(LONGEST_GAP);
            let allowance = (self.limit as f64 / INSTRUCTION_LIMIT as f64).max(1.0);
            let is_late =
                self.is_timed && self.spent.as_secs_f64() > TIME_LIMIT.as_secs_f64() * allowance;
            if is_late || (consumed - self.turn_start).unsigned_abs() > self.limit {
                return Err(HaltReason::Endless);
            }
            // A short turn may finish, so that an interrupted run ends between two ticks.
            let is_long = self.spent > Duration::from_millis(100);
            if is_long && self.is_interrupted() {
                return Err(HaltReason::Requested);
            }
        }
        Ok(self.next_look - consumed)
    }
}
