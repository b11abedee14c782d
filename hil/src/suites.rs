//! Finding suites, and the carts that they test.

use std::collections::HashSet;
use std::fs;
use std::io::Read;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use cartbench_cart::Cart;
use cartbench_support::atomic::folder_of;
use cartbench_support::{Litter, Problem, codes, sha256};

use crate::error::Result;

/// How deep hidden folders are searched for suites to warn of. They can hold a whole toolchain.
const HIDDEN_DEPTH: usize = 3;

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

    pub(crate) fn scripts(&self) -> Vec<PathBuf> {
        let is_script = |path: &&PathBuf| path.to_str().is_some_and(|it| it.ends_with(".lua"));
        self.sources.iter().filter(is_script).cloned().collect()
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
    pub(crate) font: Option<PathBuf>,
}

impl Suite {
    /// Reads nothing yet.
    pub fn new(path: PathBuf, subject: Arc<Subject>) -> Self {
        Self {
            name: portable(&path),
            path,
            subject,
            font: None,
        }
    }

    /// Gives the emulator this font, unless [`Settings::font`](crate::Settings::font) names one.
    #[must_use]
    pub fn with_font(self, font: Option<PathBuf>) -> Self {
        Self { font, ..self }
    }
}

/// The suites that `paths` name or hold, each once and in the same order on every machine.
/// Hidden folders, `node_modules` and Cargo's `target` are left out.
pub fn find_suites(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    Ok(search_suites(paths)?.suites)
}

/// What [`search_suites`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Found {
    /// As [`find_suites`] gives them.
    pub suites: Vec<PathBuf>,
    /// The other Lua files among them, which they may `require`.
    pub helpers: Vec<PathBuf>,
    /// Files that look like suites and will not run, and snapshots that have lost their suite.
    pub warnings: Vec<Problem>,
    visited: HashSet<PathBuf>,
}

/// Like [`find_suites`], and says what else was there.
pub fn search_suites(paths: &[PathBuf]) -> Result<Found> {
    let mut all = Found::default();
    for path in paths {
        if fs::metadata(path)
            .map_err(|error| Problem::cannot_read(path, &error))?
            .is_dir()
        {
            all.search(path, false)?;
        } else if path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("lua"))
        {
            all.suites.push(path.clone());
        } else {
            let message = format!("{} is not a suite", path.display());
            return Err(Problem::new(codes::TEST_NOT_A_SUITE, message).into());
        }
    }
    let found = std::mem::take(&mut all.suites);
    if let Some(path) = found.iter().find(|path| path.to_str().is_none()) {
        let cause = std::io::Error::other("its path is not Unicode");
        return Err(Problem::cannot_read(path, &cause).into());
    }
    let mut found: Vec<PathBuf> = found.iter().map(|path| without_dots(path)).collect();
    found.sort_by_cached_key(|path| portable(path));
    let mut seen = HashSet::new();
    found.retain(|path| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
    all.suites = found;
    Ok(all)
}

impl Found {
    fn search(&mut self, folder: &Path, is_hidden: bool) -> Result<()> {
        let unreadable = |error| Problem::cannot_read(folder, &error);
        // Links are followed, and may lead in a circle.
        if !self
            .visited
            .insert(folder.canonicalize().map_err(unreadable)?)
        {
            return Ok(());
        }
        let entries =
            fs::read_dir(folder).and_then(|entries| entries.map(|it| Ok(it?.path())).collect());
        let mut entries: Vec<PathBuf> = entries.map_err(unreadable)?;
        entries.retain(|path| {
            Litter::of(&path.file_name().unwrap_or_default().to_string_lossy())
                != Some(Litter::Shadow)
        });
        // A folder's own name comes before any link to it.
        entries.sort_by_cached_key(|path| (path.is_symlink(), path.clone()));
        for path in entries {
            let name = path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .to_lowercase();
            if path.is_dir() {
                let is_built = name == "target" && path.join(".rustc_info.json").exists();
                let is_cache = is_built
                    || path.join("CACHEDIR.TAG").exists()
                    || path.join("pyvenv.cfg").exists();
                if is_cache || [".git", ".hg", ".svn", "node_modules"].contains(&&*name) {
                    continue;
                }
                self.check_snapshots(&path, &name, is_hidden);
                match is_hidden || name.starts_with('.') {
                    // What cannot be read there would not have run either.
                    true if !path.is_symlink() && folder_depth(&path) <= HIDDEN_DEPTH => {
                        drop(self.search(&path, true))
                    }
                    true => {}
                    false => self.search(&path, false)?,
                }
            } else if name.ends_with(".lua") && !name.starts_with('.') {
                self.take_script(path, &name, is_hidden);
            }
        }
        Ok(())
    }

    fn take_script(&mut self, path: PathBuf, name: &str, is_hidden: bool) {
        let reason = match (name.ends_with(".test.lua"), is_hidden) {
            (true, false) => return self.suites.push(path),
            (true, true) => Some("it is in a hidden folder"),
            (false, true) => return,
            (false, false) => declares_tests(&path).then_some("its name does not end in .test.lua"),
        };
        let warning = |reason| format!("{} is not run: {reason}", without_dots(&path).display());
        self.warnings
            .extend(reason.map(|it| Problem::new(codes::TEST_PASSED_OVER, warning(it))));
        self.helpers.push(path);
    }

    fn check_snapshots(&mut self, folder: &Path, name: &str, is_hidden: bool) {
        let has_suite = |extension| folder.with_extension(extension).exists();
        if name.ends_with(".snapshots") && !is_hidden && !has_suite("test.lua") && !has_suite("lua")
        {
            let message = format!("no suite uses {}", without_dots(folder).display());
            self.warnings
                .push(Problem::new(codes::TEST_SNAPSHOT_OBSOLETE, message));
        }
    }
}

/// How far `folder` lies within a hidden one, from 1.
fn folder_depth(folder: &Path) -> usize {
    let is_shown = |part: &Component| !matches!(part, Component::Normal(name) if name.as_encoded_bytes().starts_with(b"."));
    1 + folder.components().rev().take_while(is_shown).count()
}

/// A helper declares tests only within its functions, if at all.
fn declares_tests(script: &Path) -> bool {
    let declares = |line: &str| {
        let rest = line.strip_prefix("test").or(line.strip_prefix("describe"));
        rest.is_some_and(|rest| rest.trim_start_matches([' ', '(']).starts_with(['"', '\'']))
    };
    let mut start = Vec::new();
    let read = |file: fs::File| file.take(1 << 20).read_to_end(&mut start);
    script.is_file()
        && fs::File::open(script).and_then(read).is_ok()
        && String::from_utf8_lossy(&start).lines().any(declares)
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

/// The way to `file` from the folder of `other`, which need not exist yet.
pub(crate) fn relative(file: &Path, other: &Path) -> String {
    let real = |path: &Path| {
        let whole = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let resolved = |part: &Path| {
            Some(
                part.canonicalize()
                    .ok()?
                    .join(whole.strip_prefix(part).ok()?),
            )
        };
        whole
            .ancestors()
            .find_map(resolved)
            .unwrap_or_else(|| whole.clone())
    };
    let (file, from) = (real(file), real(folder_of(other)));
    let shared = file
        .components()
        .zip(from.components())
        .take_while(|(a, b)| a == b)
        .count();
    let up = from
        .components()
        .skip(shared)
        .map(|_| Component::ParentDir)
        .filter(|_| shared > 0);
    portable(&PathBuf::from_iter(
        up.chain(file.components().skip(shared)),
    ))
}

/// With `/` on every system, so that shards from different machines agree.
pub(crate) fn portable(path: &Path) -> String {
    without_dots(path)
        .to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}
