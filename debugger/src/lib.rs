//! The Debug Adapter Protocol, for carts on the emulator.
//!
//! [`Adapter::start`] serves a client on a thread of its own. [`Adapter::await_launch`] gives what the
//! client wants run, and [`Adapter::accept`] answers it. The adapter is then the console's
//! [`Debugger`](cartbench_emulator::Debugger), until [`Adapter::finish`].
//!
//! Requests that need the cart's state wait for the console's thread, which serves them as a `Stop`
//! while it stands still, or between two ticks.

mod adapter;
mod breakpoints;
mod console;
mod scripts;
mod stop;
mod wire;

pub use adapter::Adapter;
