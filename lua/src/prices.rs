//! What a machine's work would cost the console, in its cycles.

use std::collections::HashMap;

use cartbench_support::costs::*;

use crate::first_fit::Bits;
use crate::natives::Location;

/// In the order of the enum in `c/console.h`.
#[rustfmt::skip]
pub const PRICES: [f64; 28] = [
    MOVE, ARITHMETIC, DIVISION, COMPARISON, FIELD, INDEX, MISS, NEW_KEY, TABLE_SLOT, CONSTRUCTOR,
    CALL, RETURN, VARARG, LOOP_START, LOOP_TURN, ITERATION, CONCAT_PART, STRING, SHORT_BYTE,
    LONG_BYTE, MARK, SWEEP, LIGHT_FUNCTION, MEDIUM_FUNCTION, HEAVY_FUNCTION, FORMAT, ELEMENT,
    PATTERN_STEP,
];

/// Cycles since they were last taken.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cycles {
    /// Instructions, libraries and the collector.
    pub lua: f64,
    /// The search for free blocks, and the rest of the allocator.
    pub allocator: f64,
}

/// The allocator's share, which depends on the blocks that lie before each new one.
#[derive(Clone)]
pub struct AllocatorMeter {
    /// The first unit of each block in use.
    pub starts: Bits,
    /// Not yet added to the machine's total.
    pub cycles: f64,
}

impl AllocatorMeter {
    /// A search has passed every block before this unit.
    pub fn search(&mut self, taken: &Bits, end: usize) {
        self.cycles += ALLOCATE
            + USED_BLOCK * self.starts.count_before(end) as f64
            + FREE_BLOCK * taken.gaps_before(end) as f64;
    }
}

/// Where the cycles have gone.
#[derive(Clone, Default)]
pub struct Accounts {
    /// Of all cycles, those that have been taken or were the host's own.
    pub settled: f64,
    /// Of all cycles, those that a trace has counted.
    pub traced: f64,
    /// The allocator's that have not been taken.
    pub allocator: f64,
    /// The allocator's that have not been put down to a line.
    pub unplaced: f64,
    pub by_line: HashMap<Location, f64>,
}
