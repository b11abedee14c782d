//! What can go wrong with an archive.

use std::io;
use std::path::PathBuf;

use cartbench_support::tree::TreeError;
use cartbench_support::{Problem, codes};

/// Why an archive cannot be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum Error {
    #[error("it does not start like a KXP, XAR or ppkg archive")]
    Unknown,

    #[error("{0}")]
    Damaged(String),

    #[error("{0}")]
    Unsupported(String),

    #[error("{what} is over the limit of {limit}")]
    Limit { what: &'static str, limit: String },

    #[error("{path:?} cannot go into this archive: {reason}")]
    CannotHold { path: String, reason: &'static str },

    #[error("cannot read {}: {source}", path.display())]
    Read { path: PathBuf, source: io::Error },

    #[error("cannot write the output: {0}")]
    Write(#[from] io::Error),

    #[error(transparent)]
    Tree(#[from] TreeError),
}

impl From<&Error> for Problem {
    fn from(error: &Error) -> Self {
        let code = match error {
            Error::Tree(error) => return error.into(),
            Error::Unknown => codes::ARCHIVE_UNKNOWN,
            Error::Damaged(..) => codes::ARCHIVE_DAMAGED,
            Error::Unsupported(..) => codes::ARCHIVE_UNSUPPORTED,
            Error::Limit { .. } => codes::ARCHIVE_LIMIT,
            Error::CannotHold { .. } => codes::ARCHIVE_CANNOT_HOLD,
            Error::Read { .. } => codes::FILE_UNREADABLE,
            Error::Write(..) => codes::FILE_UNWRITABLE,
        };
        Self::of(code, error)
    }
}

cartbench_support::diagnostic!(Error);

impl Error {
    /// Whether the archive itself is wrong, as opposed to the files and folders around it.
    pub fn is_damage(&self) -> bool {
        !matches!(
            self,
            Self::CannotHold { .. }
                | Self::Read { .. }
                | Self::Write(_)
                | Self::Tree(TreeError::InTheWay { .. } | TreeError::Write { .. })
        )
    }

    pub(crate) fn too_large(what: &'static str, limit: u64) -> Self {
        Self::Limit {
            what,
            limit: cartbench_support::units::format_size(limit),
        }
    }
}
