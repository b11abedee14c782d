//! Lua 5.4.8 built as the XHGC console builds it, under [`mlua`].
//!
//! [`compile`] is the packer's `luac`. A [`Machine`] is the console's Lua state: a 2 MiB heap
//! counted in 32-bit sizes, nothing that varies from run to run, and an end to endless loops. An
//! [`Inspector`] shows its stack and variables.
//!
//! ```
//! let bytecode = cartbench_lua::compile(b"return 6 * 7", "@main.lua")?;
//! assert!(bytecode.starts_with(b"\x1bLuaT"));
//!
//! let error = cartbench_lua::compile(b"\nx = = 1", "@main.lua").unwrap_err();
//! assert_eq!(error.to_string(), "main.lua:2: unexpected symbol near '='");
//! # Ok::<(), cartbench_lua::SyntaxError>(())
//! ```

#![allow(unsafe_code, reason = "this crate is the Lua boundary")]

mod call;
mod compile;
mod first_fit;
mod heap;
mod host;
mod inspect;
mod machine;
mod math;
mod meter;
mod natives;
mod number_text;
mod prices;
mod quirk;
mod survey;
mod sys;
mod trace;

pub use call::{Anchor, Call, Given, Handle, Raised, Slot, Value};
pub use compile::{SyntaxError, compile};
pub use heap::{HEAP_ADDRESS, HEAP_SIZE, HeapUse};
pub use inspect::{Effects, Inspector, Scope, StackFrame, TableId, Variable};
pub use machine::{Machine, Progress, ScriptError, Settings, Stop};
pub use meter::{HaltReason, INSTRUCTION_LIMIT, TIME_LIMIT};
pub use mlua;
pub use natives::{Halt, Location, Natives};
pub use prices::Cycles;
pub use quirk::{NUMBERS_CHUNK, Quirk, Reaction, is_added_chunk};
pub use trace::{FunctionCount, LineCount, Trace};
