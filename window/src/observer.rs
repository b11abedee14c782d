//! What the window tells its caller.

use std::path::Path;

use cartbench_emulator::{Console, Event, Verdict};
use cartbench_support::{Problem, Result};

/// Follows the window, from any of its threads.
pub trait Observer: Send + Sync {
    /// The console has said something.
    fn event(&self, event: &Event);

    /// The simulator has done something, which it may have put into `words` for the user.
    fn activity(&self, activity: Activity<'_>, words: Option<&str>);

    /// The window is closing on this run, if there is one, having drawn so many `pictures`.
    fn finished(&self, run: Option<(&Console, &Verdict)>, pictures: u64) -> Result<()>;
}

/// Something that the simulator did, or could not do.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Activity<'a> {
    /// The window has opened.
    Shown,
    /// Changed sources are about to run.
    Reloaded,
    /// Another cart is about to run.
    Opened,
    /// A new recording has begun.
    Recording,
    /// The saves were erased.
    Cleared,
    /// A file was written.
    Saved(&'a Path),
    /// The prompt ran this code, with its results or its error.
    Evaluated(&'a str, &'a Result<String, String>),
    /// The newest sources do not load, so the last good cart runs on.
    Refused(&'a Problem),
    /// An action failed.
    Failed(&'a Problem),
    /// Something is amiss that concerns no run.
    Warned(&'a Problem),
}
