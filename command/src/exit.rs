//! How a command ends.

use cartbench_support::{Kind, Problem};

pub const EXIT_CODES_HELP: &str = "\
Exit codes:
  0    Done, and everything checked holds
  1    It was checked and is wrong: the cart failed, a checksum differs, a test failed
  2    Bad usage, an input that cannot be used, or a write refused as unsafe
  3    The bench is at fault: port, probe, card or power
  130  Interrupted";

/// The exit codes of [`EXIT_CODES_HELP`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done = 0,
    Wrong = 1,
    Usage = 2,
    Bench = 3,
    Interrupted = 130,
}

/// `Ok` once the command has printed its own result, good or bad.
pub type Outcome = Result<Exit, Problem>;

impl From<Kind> for Exit {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Wrong => Self::Wrong,
            Kind::Usage => Self::Usage,
            Kind::Bench => Self::Bench,
            Kind::Interrupted => Self::Interrupted,
        }
    }
}
