//! What a console tells a debugger.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use cartbench_lua::Inspector;

use crate::Event;

/// Follows a console from inside. For as long as a method has not returned, the console and its
/// clock stand still.
pub trait Debugger: Debug + Send + Sync + RefUnwindSafe {
    /// A line of the cart is about to run.
    fn line(&self, inspector: &Inspector);

    /// The cart has raised an error, and its stack is still there.
    fn error(&self, inspector: &Inspector, message: &str, is_caught: bool);

    /// A tick is about to begin. There is an inspector, with no frames, if a cart is running.
    fn tick(&self, inspector: Option<&Inspector>);

    /// The console has said something. A log line comes when it is logged, not when it is sent.
    fn event(&self, event: &Event);

    /// Whether it is holding the console up. Other threads ask this.
    fn is_stopped(&self) -> bool;
}
