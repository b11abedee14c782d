//! The released form of this crate's errors, which is also their form in reports.

use std::fmt::Display;

use cartbench_support::{Kind, Problem, codes};
use miette::Diagnostic;
use serde::{Deserialize, Serialize};

/// A result whose error is this crate's.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// It was checked and is wrong.
    Wrong,
    /// An input or a setting cannot be used.
    Usage,
    /// A port, probe, card, command or lab failed.
    Bench,
    /// The user asked to stop.
    Interrupted,
}

/// A [`Problem`] under the name that this crate first gave it. Each converts into the other.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// Whose fault it is.
    pub kind: ErrorKind,
    /// A stable name for the cause.
    pub code: String,
    /// The cause, in one line.
    pub message: String,
    /// The next step.
    pub remedy: Option<String>,
}

impl Error {
    /// An error from its parts.
    pub fn new(kind: ErrorKind, code: String, message: String, remedy: Option<String>) -> Self {
        Self {
            kind,
            code,
            message,
            remedy,
        }
    }
}

impl Diagnostic for Error {
    fn code(&self) -> Option<Box<dyn Display + '_>> {
        Some(Box::new(&self.code))
    }

    fn help(&self) -> Option<Box<dyn Display + '_>> {
        Some(Box::new(self.remedy.as_ref()?))
    }
}

impl From<Problem> for Error {
    fn from(problem: Problem) -> Self {
        let kind = match problem.kind {
            Kind::Wrong => ErrorKind::Wrong,
            Kind::Usage => ErrorKind::Usage,
            Kind::Bench => ErrorKind::Bench,
            Kind::Interrupted => ErrorKind::Interrupted,
        };
        Self::new(kind, problem.code, problem.message, problem.remedy)
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let mut problem = Self::new(codes::FAILED, error.message).with_kind(match error.kind {
            ErrorKind::Wrong => Kind::Wrong,
            ErrorKind::Usage => Kind::Usage,
            ErrorKind::Bench => Kind::Bench,
            ErrorKind::Interrupted => Kind::Interrupted,
        });
        (problem.code, problem.remedy) = (error.code, error.remedy);
        problem
    }
}

impl From<cartbench_flasher::Error> for Error {
    fn from(error: cartbench_flasher::Error) -> Self {
        of_the_bench(error.into()).into()
    }
}

/// A flash that does not verify says nothing about the cart, so it is no test failure.
pub(crate) fn of_the_bench(problem: Problem) -> Problem {
    match problem.kind {
        Kind::Wrong => problem.with_kind(Kind::Bench),
        _ => problem,
    }
}

pub(crate) fn interrupted() -> Problem {
    Problem::new(codes::INTERRUPTED, "interrupted")
}
