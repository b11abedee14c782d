//! Something that an author should know about a cart or a project.

use std::fmt::Display;

use cartbench_support::codes::{self, Code};
use cartbench_support::{Kind, Problem};

/// How much a finding matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// Probably not what was meant.
    Warning,
    /// The cart starts, but is damaged or will go wrong.
    Error,
    /// The console does not start the cart.
    Fatal,
}

impl Severity {
    /// `warning`, `error` or `fatal`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Warning => "warning",
            Self::Error => "error",
            Self::Fatal => "fatal",
        }
    }
}

/// A warning from building a cart, or a result of [`check`](crate::check).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// How much it matters.
    pub severity: Severity,
    /// Stable, such as `console-entry-int32`.
    pub code: String,
    /// One line, which starts with the file and line where there are any.
    pub message: String,
    /// The next step.
    pub remedy: String,
}

impl Finding {
    /// With the code's own remedy.
    pub(crate) fn new(severity: Severity, code: Code, message: impl Display) -> Self {
        Self::of(severity, Problem::new(code, message))
    }

    pub(crate) fn of(severity: Severity, problem: impl Into<Problem>) -> Self {
        let problem = problem.into();
        Self {
            severity,
            code: problem.code,
            message: problem.message,
            remedy: problem.remedy.unwrap_or_default(),
        }
    }

    pub(crate) fn warn(code: Code, message: impl Display) -> Self {
        Self::new(Severity::Warning, code, message)
    }

    pub(crate) fn with_remedy(mut self, remedy: impl Into<String>) -> Self {
        self.remedy = remedy.into();
        self
    }

    /// A finding of [`Severity::Warning`], under a code of the caller's own.
    pub fn warning(code: &str, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            severity: Severity::Warning,
            code: code.to_owned(),
            message: message.into(),
            remedy: remedy.into(),
        }
    }
}

impl From<Finding> for Problem {
    fn from(finding: Finding) -> Self {
        let mut problem = Self::new(codes::FAILED, finding.message).with_kind(Kind::Wrong);
        problem.code = finding.code;
        problem.with_remedy(finding.remedy)
    }
}
