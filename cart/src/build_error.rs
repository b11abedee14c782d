//! Why a cart cannot be packed or upgraded.

use std::io;
use std::path::{Path, PathBuf};

use cartbench_lua::SyntaxError;
use cartbench_support::text::EncodingError;
use cartbench_support::{Kind, Problem, codes};

use crate::{CartError, Dialect};

/// Why a cart cannot be packed or upgraded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message documents it")]
pub enum BuildError {
    #[error(transparent)]
    Cart(#[from] CartError),

    #[error(transparent)]
    Syntax(#[from] SyntaxError),

    #[error("{} has no pack.json", folder.display())]
    NoProject { folder: PathBuf },

    #[error("{file}:{}: {source}", source.line)]
    Encoding { file: String, source: EncodingError },

    #[error("{file}:{line}: {cause}")]
    Json {
        file: String,
        line: usize,
        cause: String,
        remedy: &'static str,
    },

    #[error("{file}:{line}: {cause}")]
    Setting {
        file: String,
        line: usize,
        cause: String,
        remedy: String,
    },

    #[error("cannot convert the image {file}: {cause}")]
    Image { file: String, cause: String },

    #[error("the name of {} is not UTF-8", path.display())]
    FileName { path: PathBuf },

    #[error("cannot write {}: {source}", path.display())]
    Unwritable { path: PathBuf, source: io::Error },

    #[error("{} is one of the project's own files", path.display())]
    OverwritesInput { path: PathBuf },

    #[error("the {0} dialect is read but never written")]
    Dialect(Dialect),

    #[error("{file} is bytecode that the console refuses: {cause}")]
    Bytecode { file: String, cause: String },

    #[error("the cart cannot be upgraded: {0}")]
    NoSource(String),

    #[error("interrupted; nothing was written")]
    Interrupted,

    #[error("{place}: the function here cannot be given safe numbers: it {cause}")]
    SafeNumbers { place: String, cause: String },
}

impl From<&BuildError> for Problem {
    fn from(error: &BuildError) -> Self {
        let code = match error {
            // Even a damaged cart is here only an input that cannot be used.
            BuildError::Cart(error) => return Self::from(error).with_kind(Kind::Usage),
            BuildError::Syntax(error) => return error.into(),
            BuildError::NoProject { .. } => codes::PACK_NO_PROJECT,
            BuildError::Encoding { .. } => codes::TEXT_ENCODING,
            BuildError::Json { .. } => codes::PACK_JSON_SYNTAX,
            BuildError::Setting { .. } => codes::PACK_SETTING,
            BuildError::Image { .. } => codes::PACK_IMAGE,
            BuildError::FileName { .. } => codes::PACK_FILE_NAME,
            BuildError::Unwritable { .. } => codes::FILE_UNWRITABLE,
            BuildError::OverwritesInput { .. } => codes::PACK_OVERWRITES_INPUT,
            BuildError::Dialect(..) => codes::PACK_DIALECT,
            BuildError::Bytecode { .. } => codes::LUA_BYTECODE,
            BuildError::SafeNumbers { .. } => codes::PACK_SAFE_NUMBERS,
            BuildError::NoSource(..) => codes::UPGRADE_NO_SOURCE,
            BuildError::Interrupted => codes::INTERRUPTED,
        };
        let problem = Self::of(code, error);
        match error {
            BuildError::Json { remedy, .. } => problem.with_remedy(remedy),
            BuildError::Setting { remedy, .. } => problem.with_remedy(remedy),
            _ => problem,
        }
    }
}

cartbench_support::diagnostic!(BuildError);

impl BuildError {
    /// The file and line at fault, if there are any. A script's path is relative to its project.
    pub fn position(&self) -> Option<(&str, usize)> {
        match self {
            Self::Syntax(error) => Some((&error.file, error.line? as usize)),
            Self::Encoding { file, source } => Some((file, source.line)),
            Self::Json { file, line, .. } | Self::Setting { file, line, .. } => Some((file, *line)),
            _ => None,
        }
    }

    pub(crate) fn unreadable(path: &Path) -> impl Fn(io::Error) -> Self {
        move |source| {
            Self::Cart(CartError::Unreadable {
                path: path.to_owned(),
                source,
            })
        }
    }

    pub(crate) fn unwritable(path: &Path) -> impl Fn(io::Error) -> Self {
        move |source| Self::Unwritable {
            path: path.to_owned(),
            source,
        }
    }

    pub(crate) fn too_large(what: impl std::fmt::Display, limit: u64) -> Self {
        Self::Cart(CartError::Limit {
            what: format!("the size of {what}"),
            limit: cartbench_support::units::format_size(limit),
        })
    }
}
