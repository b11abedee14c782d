//! Unpacking into a folder: all or nothing, never outside it, never through a link.
//!
//! Everything is built in a hidden draft folder, links last, and moved into place only when
//! every file has been written.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::SystemTime;

use crate::atomic::folder_of;
use crate::{Problem, codes};

/// The most folders that a path may be nested in.
pub const MAX_DEPTH: usize = 256;
/// The longest path, in bytes.
pub const MAX_PATH: usize = 4096;
/// The most files, folders and links in one tree.
pub const MAX_ENTRIES: usize = 200_000;
/// Each thread may hold a decompressor's dictionary, so their number bounds memory.
const MAX_THREADS: usize = 4;

/// What stands at a path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A regular file.
    File,
    /// A folder.
    Folder,
    /// A symbolic link, with its target.
    Symlink(String),
    /// Another name for the file at this path of the same tree.
    HardLink(String),
    /// A device, pipe or socket, with the name of its type. These are never created.
    Special(String),
}

/// One entry of a tree.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Item {
    /// Relative, with `/` between its parts.
    pub path: String,
    /// What it is.
    pub kind: Kind,
    /// Unix permissions. Set-id and sticky bits are never applied.
    pub mode: Option<u32>,
    /// When it last changed.
    pub modified: Option<SystemTime>,
}

impl Item {
    /// An entry with no permissions or time of its own.
    pub fn new(path: impl Into<String>, kind: Kind) -> Self {
        Self {
            path: path.into(),
            kind,
            mode: None,
            modified: None,
        }
    }

    /// Whether [`extract`] passes over it on this system.
    pub fn is_skipped(&self) -> bool {
        match self.kind {
            Kind::Special(_) => true,
            Kind::Symlink(_) => cfg!(not(unix)),
            _ => false,
        }
    }
}

/// Why a tree cannot be unpacked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message describes its variant")]
pub enum TreeError {
    #[error("the member {path:?} {problem}")]
    BadPath { path: String, problem: &'static str },

    #[error("there are more than {MAX_ENTRIES} files and folders")]
    TooMany,

    #[error("{} is in the way: it is {found}", path.display())]
    InTheWay { path: PathBuf, found: &'static str },

    #[error("cannot write {}: {source}", path.display())]
    Write { path: PathBuf, source: io::Error },
}

impl From<&TreeError> for Problem {
    fn from(error: &TreeError) -> Self {
        let code = match error {
            TreeError::BadPath { .. } => codes::MEMBER_PATH,
            TreeError::TooMany => codes::MEMBER_COUNT,
            TreeError::InTheWay { .. } => codes::EXTRACT_BLOCKED,
            TreeError::Write { .. } => codes::FILE_UNWRITABLE,
        };
        Self::of(code, error)
    }
}

crate::diagnostic!(TreeError);

/// Checks that every path stays inside the tree and that no two collide.
pub fn check(items: &[Item]) -> Result<(), TreeError> {
    layout(items).map(drop)
}

fn bad_path(path: &str, problem: &'static str) -> TreeError {
    let path = path.chars().take(200).collect();
    TreeError::BadPath { path, problem }
}

/// What stands at each path, the folders that are only implied included.
fn layout(items: &[Item]) -> Result<HashMap<&str, &Kind>, TreeError> {
    let bad = |item: &Item, problem| bad_path(&item.path, problem);
    let mut kinds = HashMap::with_capacity(items.len());
    for item in items {
        if let Some(problem) = path_problem(&item.path) {
            return Err(bad(item, problem));
        }
        let earlier = kinds.insert(item.path.as_str(), &item.kind);
        if earlier.is_some_and(|earlier| (earlier, &item.kind) != (&Kind::Folder, &Kind::Folder)) {
            return Err(bad(item, "has the same path as another"));
        }
        for (end, _) in item.path.rmatch_indices('/') {
            match kinds.insert(&item.path[..end], &Kind::Folder) {
                None => {}
                Some(Kind::Folder) => break,
                Some(_) => return Err(bad(item, "lies inside a link or a file")),
            }
        }
        if kinds.len() > MAX_ENTRIES {
            return Err(TreeError::TooMany);
        }
    }
    for item in items {
        match &item.kind {
            Kind::HardLink(to) if kinds.get(to.as_str()) != Some(&&Kind::File) => {
                return Err(bad(item, "is a hard link to no file"));
            }
            Kind::Symlink(to) if to.is_empty() || to.contains('\0') => {
                return Err(bad(item, "is a link with no usable target"));
            }
            _ => {}
        }
    }
    Ok(kinds)
}

fn path_problem(path: &str) -> Option<&'static str> {
    if path.len() > MAX_PATH || path.split('/').count() > MAX_DEPTH {
        return Some("is too long or too deeply nested");
    }
    path.split('/').find_map(|part| match part {
        ".." => Some("climbs out of its folder"),
        "" | "." => Some("is absolute or has an empty part"),
        _ if part.contains('\0') => Some("holds a NUL"),
        _ => None,
    })
}

fn is_special_on_windows(part: &str) -> bool {
    let stem = part
        .split('.')
        .next()
        .unwrap_or(part)
        .trim_end()
        .to_ascii_uppercase();
    let is_port = matches!(
        stem.as_bytes(),
        [b'C', b'O', b'M', b'0'..=b'9'] | [b'L', b'P', b'T', b'0'..=b'9']
    );
    is_port
        || matches!(stem.as_str(), "CON" | "PRN" | "AUX" | "NUL")
        || part.contains(|it| it < ' ' || r#"\:<>"|?*"#.contains(it))
        || part.ends_with(['.', ' '])
}

/// Creates `items` under `destination`, replacing files of the same names. `fill` writes the
/// content of the file with that index; it is called from several threads.
pub fn extract<E: From<TreeError> + Send>(
    destination: &Path,
    items: &[Item],
    fill: impl Fn(usize, &mut dyn Write) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let mut paths: Vec<(&str, &Kind)> = layout(items)?.into_iter().collect();
    paths.sort_unstable_by_key(|&(path, _)| path);
    // Not in `check`, whose verdict is the same on every system.
    let is_special = |path: &str| cfg!(windows) && path.split('/').any(is_special_on_windows);
    if let Some((path, _)) = paths.iter().find(|(path, _)| is_special(path)) {
        return Err(bad_path(path, "is not a plain name on Windows").into());
    }
    let is_new = !destination.exists();
    if !is_new {
        check_room(destination, &paths)?;
    }
    let at = |path: &str, result: io::Result<()>| {
        result.map_err(|source| TreeError::Write {
            path: destination.join(path),
            source,
        })
    };

    let host = if is_new {
        folder_of(destination)
    } else {
        destination
    };
    let scratch = fs::create_dir_all(host)
        .and_then(|()| {
            tempfile::Builder::new()
                .prefix(".cartbench-")
                .tempdir_in(host)
        })
        .map_err(|source| TreeError::Write {
            path: destination.to_owned(),
            source,
        })?;
    let draft = scratch.path().join("tree");
    at("", fs::create_dir(&draft))?;
    for (path, _) in paths.iter().filter(|(_, kind)| **kind == Kind::Folder) {
        at(path, fs::create_dir(draft.join(path)))?;
    }
    for_each_index(items.len(), |index| -> Result<(), E> {
        let item = &items[index];
        if item.kind == Kind::File {
            let mut file = create_file(&draft.join(&item.path), item.mode).map_err(|source| {
                TreeError::Write {
                    path: destination.join(&item.path),
                    source,
                }
            })?;
            fill(index, &mut file)?;
            // A time that the file system cannot hold is no reason to lose the file.
            let _ = item.modified.map(|time| file.set_modified(time));
        }
        Ok(())
    })?;
    for item in items {
        if let Kind::HardLink(original) = &item.kind {
            let (from, to) = (draft.join(original), draft.join(&item.path));
            // FAT has no hard links.
            at(
                &item.path,
                fs::hard_link(&from, &to).or_else(|_| fs::copy(&from, &to).map(drop)),
            )?;
        }
    }
    #[cfg(unix)]
    for item in items {
        if let Kind::Symlink(target) = &item.kind {
            at(
                &item.path,
                std::os::unix::fs::symlink(target, draft.join(&item.path)),
            )?;
        }
    }

    if is_new {
        return Ok(at("", fs::rename(&draft, destination))?);
    }
    for (path, kind) in paths {
        let (from, to) = (draft.join(path), destination.join(path));
        let is_merged =
            *kind == Kind::Folder && to.symlink_metadata().is_ok_and(|found| found.is_dir());
        // What is no longer in the draft has moved with its folder.
        if !is_merged && from.symlink_metadata().is_ok() {
            at(path, fs::rename(from, to))?;
        }
    }
    Ok(())
}

/// Finds, before anything is written, what would stop the draft from moving into place.
fn check_room(destination: &Path, paths: &[(&str, &Kind)]) -> Result<(), TreeError> {
    if !destination.is_dir() {
        return Err(TreeError::InTheWay {
            path: destination.to_owned(),
            found: "a file",
        });
    }
    for &(path, kind) in paths {
        let path = destination.join(path);
        let Ok(existing) = path.symlink_metadata() else {
            continue;
        };
        let found = match (*kind == Kind::Folder, existing.is_dir()) {
            (true, false) if existing.is_symlink() => "a link, and nothing is written through one",
            (true, false) => "a file",
            (false, true) => "a folder",
            _ => continue,
        };
        return Err(TreeError::InTheWay { path, found });
    }
    Ok(())
}

fn create_file(path: &Path, mode: Option<u32>) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode.map_or(0o666, |mode| mode & 0o777));
    #[cfg(not(unix))]
    let _ = mode;
    options.write(true).create_new(true).open(path)
}

/// Runs `work` for `0..count` on a few threads, and returns the error of the lowest index.
pub fn for_each_index<E: Send>(
    count: usize,
    work: impl Fn(usize) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let next = AtomicUsize::new(0);
    let worker = || loop {
        let index = next.fetch_add(1, Ordering::Relaxed);
        if index >= count {
            return None;
        }
        if let Err(error) = work(index) {
            next.store(count, Ordering::Relaxed);
            return Some((index, error));
        }
    };
    let threads = thread::available_parallelism()
        .map_or(1, usize::from)
        .min(MAX_THREADS)
        .min(count);
    thread::scope(|scope| {
        let helpers: Vec<_> = (1..threads)
            .flat_map(|_| thread::Builder::new().spawn_scoped(scope, worker))
            .collect();
        let own = worker();
        let others = helpers.into_iter().map(|helper| {
            helper
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        others
            .chain([own])
            .flatten()
            .min_by_key(|&(index, _)| index)
            .map_or(Ok(()), |(_, error)| Err(error))
    })
}
