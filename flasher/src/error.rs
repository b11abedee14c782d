//! The released form of this crate's errors: a [`Problem`], behind the methods that it had first.

use std::fmt::{self, Display};

use cartbench_support::{Kind, Problem, codes};
use miette::Diagnostic;

/// The result of anything that touches a card.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What an [`Error`] means for the caller. The command has an exit code for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// It was checked and is wrong (exit 1).
    Wrong,
    /// An input that cannot be used, or a write refused as unsafe (exit 2).
    Usage,
    /// The port, probe, card or power is at fault (exit 3).
    Bench,
    /// The caller cancelled (exit 130).
    Interrupted,
}

/// A [`Problem`], into which it converts: a stable code, the cause and the next step.
#[derive(Debug)]
pub struct Error {
    problem: Problem,
    /// The typed error that it was made from, for its source.
    origin: Option<Box<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    /// Wraps `cause`.
    pub fn new(kind: ErrorKind, cause: impl Diagnostic + Send + Sync + 'static) -> Self {
        let mut problem = Problem::new(codes::FAILED, &cause).with_kind(match kind {
            ErrorKind::Wrong => Kind::Wrong,
            ErrorKind::Usage => Kind::Usage,
            ErrorKind::Bench => Kind::Bench,
            ErrorKind::Interrupted => Kind::Interrupted,
        });
        problem.code = cause.code().map_or(problem.code, |code| code.to_string());
        problem.remedy = cause.help().map(|help| help.to_string());
        Self {
            problem,
            origin: Some(Box::new(cause)),
        }
    }

    /// Ends the message with what the failure left on the card.
    pub(crate) fn adding(mut self, aftermath: impl Display) -> Self {
        self.problem.message += &format!("; {aftermath}");
        self
    }

    /// Whether its remedy offers to erase the card.
    pub(crate) fn suggests_erasing(&self) -> bool {
        let codes = [
            codes::FLASH_NO_VOLUME,
            codes::FLASH_CONSOLE_CANNOT_READ,
            codes::FLASH_VOLUME_DAMAGED,
        ];
        codes.into_iter().any(|code| self.problem.is(code))
    }

    /// What the failure means for the caller.
    pub fn kind(&self) -> ErrorKind {
        match self.problem.kind {
            Kind::Wrong => ErrorKind::Wrong,
            Kind::Usage => ErrorKind::Usage,
            Kind::Bench => ErrorKind::Bench,
            Kind::Interrupted => ErrorKind::Interrupted,
        }
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        Self {
            problem,
            origin: None,
        }
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        error.problem
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.problem.fmt(formatter)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.origin.as_ref()?.source()
    }
}

impl Diagnostic for Error {
    fn code(&self) -> Option<Box<dyn Display + '_>> {
        self.problem.code()
    }

    fn help(&self) -> Option<Box<dyn Display + '_>> {
        self.problem.help()
    }
}
