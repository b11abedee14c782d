//! The one form in which errors and warnings travel.
//!
//! A [`Problem`] is made from a [`Code`], which gives it a [`Kind`] and a remedy. A library's typed
//! error converts to one, and [`diagnostic!`](crate::diagnostic) then shows it to miette.

use std::error::Error;
use std::fmt::Display;
use std::io;
use std::path::Path;

use miette::Diagnostic;
use serde::{Deserialize, Serialize};

use crate::codes::{self, Code};

/// A result whose error is a [`Problem`].
pub type Result<T, E = Problem> = std::result::Result<T, E>;

/// Whose fault a [`Problem`] is. The command has an exit code for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// It was checked and is wrong (exit 1).
    Wrong,
    /// An input cannot be used, or a write is refused as unsafe (exit 2).
    Usage,
    /// A port, probe, card, command or lab failed (exit 3).
    Bench,
    /// The user asked to stop (exit 130).
    Interrupted,
}

/// An error or a warning, as plain data that can cross threads and processes.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
#[non_exhaustive]
pub struct Problem {
    /// Whose fault it is.
    pub kind: Kind,
    /// The name of its [`Code`].
    pub code: String,
    /// The cause, in one line.
    pub message: String,
    /// The next step.
    pub remedy: Option<String>,
}

impl Problem {
    /// With the code's own kind and remedy.
    pub fn new(code: Code, message: impl Display) -> Self {
        Self {
            kind: code.kind,
            code: code.name.to_owned(),
            message: message.to_string(),
            remedy: Some(code.remedy.to_owned()),
        }
    }

    /// Words it as `error` does, followed by the causes that its own message leaves out.
    pub fn of(code: Code, error: &dyn Error) -> Self {
        let mut problem = Self::new(code, error);
        for cause in std::iter::successors(error.source(), |&cause| cause.source()) {
            let cause = cause.to_string();
            if !problem.message.contains(&cause) {
                problem.message = format!("{}: {cause}", problem.message);
            }
        }
        problem
    }

    /// A file that cannot be read.
    pub fn cannot_read(path: &Path, cause: &io::Error) -> Self {
        let message = format!("cannot read {}: {cause}", path.display());
        let problem = Self::new(codes::FILE_UNREADABLE, message);
        match cause.kind() {
            io::ErrorKind::FileTooLarge | io::ErrorKind::IsADirectory => {
                problem.with_remedy("check that this is the file you mean")
            }
            _ => problem,
        }
    }

    /// A file that cannot be written.
    pub fn cannot_write(path: &Path, cause: &io::Error) -> Self {
        let message = format!("cannot write {}: {cause}", path.display());
        Self::new(codes::FILE_UNWRITABLE, message)
    }

    /// Gives a next step that fits this case better than the code's own.
    #[must_use]
    pub fn with_remedy(mut self, remedy: impl Display) -> Self {
        self.remedy = Some(remedy.to_string());
        self
    }

    /// Lays the fault elsewhere than the code usually does.
    #[must_use]
    pub fn with_kind(mut self, kind: Kind) -> Self {
        self.kind = kind;
        self
    }

    /// Begins the message with the file or board that it is about.
    #[must_use]
    pub fn about(mut self, subject: impl Display) -> Self {
        self.message = format!("{subject}: {}", self.message);
        self
    }

    /// Whether it has this code.
    pub fn is(&self, code: Code) -> bool {
        self.code == code.name
    }
}

impl Diagnostic for Problem {
    fn code(&self) -> Option<Box<dyn Display + '_>> {
        Some(Box::new(&self.code))
    }

    fn help(&self) -> Option<Box<dyn Display + '_>> {
        Some(Box::new(self.remedy.as_ref()?))
    }
}

/// Given `From<&Type> for Problem`, lets `?` turn the type into a [`Problem`], and makes it a
/// `miette::Diagnostic` with the same code and remedy.
#[macro_export]
macro_rules! diagnostic {
    ($type:ty) => {
        impl From<$type> for $crate::Problem {
            fn from(error: $type) -> Self {
                Self::from(&error)
            }
        }

        impl $crate::miette::Diagnostic for $type {
            fn code(&self) -> Option<Box<dyn std::fmt::Display + '_>> {
                Some(Box::new($crate::Problem::from(self).code))
            }

            fn help(&self) -> Option<Box<dyn std::fmt::Display + '_>> {
                Some(Box::new($crate::Problem::from(self).remedy?))
            }
        }
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, thiserror::Error)]
    #[error("{0}")]
    struct Outer(&'static str, #[source] io::Error);

    #[test]
    fn a_cause_is_told_exactly_once() {
        for words in ["it failed", "it failed: disk full"] {
            let error = Outer(words, io::Error::other("disk full"));
            let problem = Problem::of(codes::DISK_FAILED, &error);
            assert_eq!(problem.message, "it failed: disk full");
            assert_eq!(problem.kind, Kind::Bench);
        }
    }
}
