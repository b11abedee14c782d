//! How a console is set up, and what it reports of its budgets.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::debugger::Debugger;
use crate::font::Font;
use crate::storage::Storage;

/// When the screen is drawn. Layout, input and animation keep their ticks either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Drawing {
    /// Only while a [prepared frame](crate::Console::prepare_frame) lies ahead, or drawing might
    /// crash the console. This is many times faster.
    #[default]
    OnDemand,
    /// At every refresh, as the console does.
    EveryFrame,
}

/// The settings of a [`Console`](crate::Console).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Decides `random`, `math.random` and the order of `pairs`.
    pub seed: u64,
    /// The installed font. Without one, text is the console's Montserrat fallback.
    pub font: Option<Font>,
    /// Saves and the launcher's slots.
    pub storage: Storage,
    /// Start on the launcher page, not by launching the cart.
    pub launcher: bool,
    /// When to draw.
    pub drawing: Drawing,
    /// Count every instruction for [`Console::trace`](crate::Console::trace), which is slow.
    pub trace: bool,
    /// Be the stock firmware, as `--stock` does: it prints `ld` for every integer, and dies of a
    /// float made text or of deeply nested C calls.
    pub reduced_printf: bool,
    /// Let work take the time that it would on the console, by estimate, and draw every frame.
    /// See [`Console::speed`](crate::Console::speed).
    pub console_speed: bool,
    /// Let `load` take only text. Give such a console a [recompiled](cartbench_cart::recompile) cart.
    pub untrusted: bool,
    /// The instructions after which one Lua step counts as endless.
    pub instruction_limit: u64,
    /// Once set, a Lua step that has run for 100 ms is ended, and the console freezes.
    pub interrupt: Option<Arc<AtomicBool>>,
    /// Is told of every line, which is slow. It changes nothing that the cart can see.
    pub debugger: Option<Arc<dyn Debugger>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            seed: 0,
            font: None,
            storage: Storage::default(),
            launcher: false,
            drawing: Drawing::default(),
            trace: false,
            reduced_printf: false,
            console_speed: false,
            untrusted: false,
            instruction_limit: cartbench_lua::INSTRUCTION_LIMIT,
            interrupt: None,
            debugger: None,
        }
    }
}

/// One of the console's memories, in its own 32-bit sizes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Budget {
    /// Now, with the allocator's overhead.
    pub used: usize,
    /// The most since the console was switched on.
    pub peak: usize,
    /// All there is.
    pub limit: usize,
}

/// What carts have used since the console was switched on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The Lua heap.
    pub lua_heap: Budget,
    /// LVGL's heap, without the scratch memory of drawing.
    pub lvgl_heap: Budget,
    /// The resource arena.
    pub resources: Budget,
    /// Lua instructions in all. They are the same on every host, and say nothing exact about a
    /// board's time.
    pub instructions: u64,
    /// Frames begun.
    pub frames: u64,
    /// Those of the instructions that ran from a cart's first frame on, timers included.
    pub frame_instructions: u64,
    /// The most of them in one Lua step.
    pub peak_frame_instructions: u64,
}
