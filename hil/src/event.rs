//! What a run tells its caller as it goes.

use crate::error::Error;
use crate::report::{Heading, TestResult};

/// Something that happens during a run.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// Always the first.
    Started(Heading),
    /// A test has its outcome.
    Finished(Box<TestResult>),
    /// A cart has been flashed and verified.
    Flashed {
        /// The board's name.
        board: String,
        /// The cart's path.
        cart: String,
        /// False if the card held it already.
        wrote: bool,
    },
    /// A board takes no more tests.
    SetAside {
        /// The board's name.
        board: String,
        /// Why.
        error: Error,
    },
    /// A board has a defect, or flashing it has a cost. The run goes on.
    Warning {
        /// The board's name.
        board: String,
        /// What the user should know.
        error: Error,
    },
    /// What a stock console would do with a cart, whether or not a test fails for it. Each is told
    /// once.
    AboutCart {
        /// The cart's path.
        cart: String,
        /// What, and where.
        problem: cartbench_support::Problem,
    },
    /// Why the run waits.
    Note(String),
    /// A moment of a run that is [headed](crate::Settings::headed).
    Shown(Box<Moment>),
}

/// What a test is doing.
#[derive(Debug)]
#[non_exhaustive]
pub struct Moment {
    /// The test's name.
    pub test: String,
    /// The step's title.
    pub step: String,
    /// Three bytes for each pixel of the screen, if it has changed.
    pub rgb: Option<Vec<u8>>,
    /// Where the finger is down.
    pub finger: Option<[i32; 2]>,
}
