//! Finding suites, and the carts that they test.

use std::collections::HashSet;
use std::fs;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use cartbench_cart::Cart;
use cartbench_support::atomic::folder_of;
use cartbench_support::{Problem, codes, sha256};

use crate::error::Result;

/// A cart under test.
#[derive(Debug)]
pub struct Subject {
    pub(crate) name: String,
    pub(crate) cart: Cart,
    pub(crate) sha256: String,
    sources: Vec<PathBuf>,
}

impl Subject {
    /// `sources` are the files that the cart was packed from, by which coverage names its scripts.
    pub fn new(path: &Path, cart: Cart, sources: impl IntoIterator<Item = PathBuf>) -> Arc<Self> {
        Arc::new(Self {
            name: portable(path),
            sha256: sha256(cart.bytes()),
            cart,
            sources: sources.into_iter().collect(),
        })
    }

    /// The file that was compiled under a chunk name, which may lack leading folders. The
    /// packer's own code, and code that the cart makes up, have none.
    pub(crate) fn source_of(&self, chunk: &str) -> Option<String> {
        let fitting = self.sources.iter().filter(|path| path.ends_with(chunk));
        let found = fitting.min_by_key(|path| path.components().count());
        found
            .map(|path| portable(path))
            .or_else(|| chunk.ends_with(".lua").then(|| chunk.to_owned()))
    }
}

/// A `*.test.lua` file and its cart.
#[derive(Clone, Debug)]
pub struct Suite {
    pub(crate) path: PathBuf,
    pub(crate) name: String,
    pub(crate) subject: Arc<Subject>,
}

impl Suite {
    /// Reads nothing yet.
    pub fn new(path: PathBuf, subject: Arc<Subject>) -> Self {
        Self {
            name: portable(&path),
            path,
            subject,
        }
    }
}

/// The suites that `paths` name or hold, each once and in the same order on every machine.
/// Hidden folders, `target` and `node_modules` are not searched.
pub fn find_suites(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for path in paths {
        if fs::metadata(path)
            .map_err(|error| Problem::cannot_read(path, &error))?
            .is_dir()
        {
            search(path, &mut found)?;
        } else if path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("lua"))
        {
            found.push(path.clone());
        } else {
            let message = format!("{} is not a suite", path.display());
            return Err(Problem::new(codes::TEST_NOT_A_SUITE, message).into());
        }
    }
    if let Some(path) = found.iter().find(|path| path.to_str().is_none()) {
        let cause = std::io::Error::other("its path is not Unicode");
        return Err(Problem::cannot_read(path, &cause).into());
    }
    let mut found: Vec<PathBuf> = found.iter().map(|path| without_dots(path)).collect();
    found.sort_by_cached_key(|path| portable(path));
    let mut seen = HashSet::new();
    found.retain(|path| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
    Ok(found)
}

fn search(folder: &Path, found: &mut Vec<PathBuf>) -> Result<()> {
    let unreadable = |error| Problem::cannot_read(folder, &error);
    for entry in fs::read_dir(folder).map_err(unreadable)? {
        let entry = entry.map_err(unreadable)?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if name.starts_with('.') || name == "target" || name == "node_modules" {
            continue;
        }
        // Links to folders are not followed, so none can lead in a circle.
        if entry.file_type().map_err(unreadable)?.is_dir() {
            search(&entry.path(), found)?;
        } else if name.ends_with(".test.lua") {
            found.push(entry.path());
        }
    }
    Ok(())
}

/// The nearest project or `cart.bin`, beside a suite or above it.
pub fn find_cart(suite: &Path) -> Result<PathBuf> {
    let mut folder = folder_of(suite).to_owned();
    let depth = folder
        .canonicalize()
        .map_or(1, |real| real.components().count());
    for _ in 0..depth {
        if folder.join("pack.json").is_file() {
            return Ok(without_dots(&folder));
        }
        if folder.join("cart.bin").is_file() {
            return Ok(without_dots(&folder.join("cart.bin")));
        }
        folder = if folder.file_name().is_some() {
            folder_of(&folder).to_owned()
        } else {
            folder.join("..")
        };
    }
    let message = format!(
        "there is no pack.json or cart.bin beside or above {}",
        suite.display()
    );
    Err(Problem::new(codes::TEST_NO_CART, message).into())
}

fn without_dots(path: &Path) -> PathBuf {
    let path: PathBuf = path
        .components()
        .filter(|part| *part != Component::CurDir)
        .collect();
    if path.as_os_str().is_empty() {
        ".".into()
    } else {
        path
    }
}

/// With `/` on every system, so that shards from different machines agree.
fn portable(path: &Path) -> String {
    without_dots(path)
        .to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}
