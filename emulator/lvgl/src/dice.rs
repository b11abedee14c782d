//! Seeded choices, for the tests' random scenes.

use std::cell::Cell;

/// Each call of the result gives the next number below its argument.
pub fn seeded(seed: u64) -> impl Fn(i32) -> i32 {
    let state = Cell::new(seed);
    move |limit| {
        let next = state.get().wrapping_mul(6_364_136_223_846_793_005);
        state.set(next.wrapping_add(1));
        (state.get() >> 33) as i32 % limit
    }
}
