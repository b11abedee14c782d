//! The XHGC console as a value stepped on a virtual clock.
//!
//! A [`Console`] runs a cart's Lua with the firmware's scheduler and API, and draws with real
//! LVGL. It reads no clock but its own, so the same cart, steps and seed give the same log and the
//! same pixels. Where the console would fail in silence, it adds a [`Diagnostic`].
//! To run a cart and judge it, use a [`Player`], which owns a console.
//!
//! ```
//! use cartbench_emulator::{Console, Options, State};
//!
//! // With no cart on the card, a launch ends on the error screen.
//! let mut console = Console::new(None, Options::default())?;
//! console.run_for(100);
//! assert_eq!(console.state(), State::Error);
//!
//! let mut trace = Vec::new();
//! console.take_events().iter().for_each(|event| event.write_trace(&mut trace));
//! assert!(trace.ends_with(b"# 0 error load Cart ENTRY load failed\n"));
//! assert!(console.frame().to_png().starts_with(b"\x89PNG"));
//! # Ok::<(), cartbench_emulator::Busy>(())
//! ```

mod api;
mod clipping;
mod console;
mod debugger;
mod device;
mod diagnostic;
mod event;
mod font;
mod frame;
mod launch;
mod launcher;
mod options;
mod player;
mod scheduler;
mod screens;
mod speed;
mod steps;
mod stock;
mod storage;
mod widgets;

pub use cartbench_lua::{
    Effects, FunctionCount, HEAP_ADDRESS, HEAP_SIZE, INSTRUCTION_LIMIT, Inspector, LineCount,
    Location, Scope, StackFrame, Stop, TIME_LIMIT, TableId, Trace, Variable,
};
pub use cartbench_lvgl::{HEIGHT, WIDTH};
pub use console::{Busy, Console, TICK_MS};
pub use debugger::Debugger;
pub use diagnostic::{Diagnostic, MAX_WARNINGS, Severity};
pub use event::{CartError, Event, Level, LogLine, Stage, State};
pub use font::{Font, FontError, MAX_FONT_FILE, built_in_font};
pub use frame::Frame;
pub use options::{Budget, Drawing, Options, Stats};
pub use player::{Observer, Player, Setup, Verdict};
pub use speed::Speed;
pub use steps::{MAX_SHOT_NAME, Step, Steps, StepsError};
pub use storage::{Saved, Storage, StorageError};
pub use widgets::{Rect, Widget, WidgetKey, WidgetKind};

/// The console's API as a definition file for the Lua language server.
pub const LUA_DEFINITIONS: &str = include_str!("../console.d.lua");
