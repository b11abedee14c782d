//! What a machine's owner offers it, and is told by it.

use std::fmt;

use crate::call::{Call, Handle, Raised};
use crate::inspect::{Inspector, Variable};
use crate::meter::HaltReason;
use crate::quirk::{Quirk, Reaction};

/// The functions that a machine offers to scripts.
pub trait Natives {
    /// Runs the function that was registered as `id`, and says how many results it pushed.
    /// Finalizers and metamethods can call this again before it returns.
    fn call(&self, id: usize, call: &Call) -> Result<usize, Raised>;

    /// The file that holds this text, which a script has loaded without naming it.
    fn file_of(&self, _source: &[u8]) -> Option<String> {
        None
    }

    /// Whether a script's `load` may take this bytecode, which is empty if a function supplies it.
    fn may_load(&self, _bytecode: &[u8]) -> bool {
        true
    }

    /// A finalizer raised this error, which Lua ignores.
    fn finalizer_failed(&self, _message: &str) {}

    /// A script has done something that the stock firmware gets wrong. A machine that is not
    /// stock tells only of the first number that becomes text, and ignores the reaction.
    fn meets(&self, _quirk: Quirk, _location: Option<Location>) -> Reaction {
        Reaction::Imitate
    }

    /// Like [`call`](Self::call), for an evaluation that is to leave no trace. `None` refuses.
    fn peek(&self, _id: usize, _call: &Call) -> Option<Result<usize, Raised>> {
        None
    }

    /// What a handle stands for, as an [`Inspector`] is to show it.
    fn describe(&self, _handle: Handle) -> Option<Variable> {
        None
    }

    /// A [debugged](crate::Machine::set_debugged) script is about to run a line.
    fn reaches_line(&self, _inspector: &Inspector) {}

    /// Such a script has raised an error, or has been found endless, and its stack is still there.
    fn raises(&self, _inspector: &Inspector, _message: &str, _is_caught: bool) {}
}

/// A place in a script.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    /// The name that its chunk was given.
    pub file: String,
    /// From 1.
    pub line: u32,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// Why and where a machine stopped for good.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Halt {
    /// Why.
    pub reason: HaltReason,
    /// The line that was running.
    pub location: Option<Location>,
}
