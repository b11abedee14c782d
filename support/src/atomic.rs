//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

/// Windows cannot replace a file while a watcher or a virus scanner glances at it.
const REPLACING_PATIENCE: Duration = Duration::from_secs(if cfg!(windows) { 2 } else { 0 });

/// A file being written beside its destination. Dropping it leaves the destination as it was.
#[derive(Debug)]
pub struct AtomicFile {
    draft: NamedTempFile,
    destination: PathBuf,
}

impl AtomicFile {
    /// Starts a file that will replace `path`, creating missing folders.
    pub fn create(path: &Path) -> io::Result<Self> {
        // Renaming over a link would replace the link, not the file that the user means.
        let destination = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let existing = fs::metadata(&destination).ok();
        if existing.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(io::Error::other("it exists and is not a regular file"));
        }
        let folder = folder_of(&destination);
        fs::create_dir_all(folder)?;
        // Opened by us, so that it gets the user's usual permissions and not tempfile's 0600.
        let draft = tempfile::Builder::new()
            .prefix(".cartbench-")
            .make_in(folder, |draft| File::create_new(draft))?;
        if let Some(old) = existing {
            // File systems without permissions, such as FAT, may refuse this.
            let _ = draft.as_file().set_permissions(old.permissions());
        }
        Ok(Self { draft, destination })
    }

    /// Puts the file in place. Readers see the old file or the new one, whenever this process dies.
    pub fn commit(self) -> io::Result<()> {
        let (mut draft, started) = (self.draft, Instant::now());
        while let Err(refusal) = draft.persist(&self.destination) {
            if refusal.error.kind() != io::ErrorKind::PermissionDenied
                || started.elapsed() >= REPLACING_PATIENCE
            {
                return Err(refusal.error);
            }
            draft = refusal.file;
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(())
    }

    /// Like [`commit`](Self::commit), and also safe against power loss. For what cannot be rebuilt.
    pub fn commit_durably(self) -> io::Result<()> {
        self.draft.as_file().sync_all()?;
        self.commit()
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.draft.as_file_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.draft.as_file_mut().flush()
    }
}

impl Seek for AtomicFile {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.draft.as_file_mut().seek(position)
    }
}

/// Replaces `path` with `bytes` in one step.
pub fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut file = AtomicFile::create(path)?;
    file.write_all(bytes)?;
    file.commit()
}

/// The folder that holds `path`: `.` for a bare file name.
pub fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(parent) if !parent.as_os_str().is_empty() => parent,
        _ => Path::new("."),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abandoned_file_leaves_the_old_one_and_no_litter() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/cart.bin");
        write(&path, b"old").unwrap();
        let mut file = AtomicFile::create(&path).unwrap();
        file.write_all(b"half").unwrap();
        drop(file);
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder_of(&path)).unwrap().count(), 1);
    }

    #[test]
    fn a_folder_is_never_replaced() {
        let folder = tempfile::tempdir().unwrap();
        assert!(write(folder.path(), b"x").is_err());
        assert!(folder.path().is_dir());
    }

    #[cfg(unix)]
    #[test]
    fn a_link_keeps_pointing_at_the_rewritten_file() {
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("real"), folder.path().join("link"));
        write(&real, b"old").unwrap();
        std::os::unix::fs::symlink(&real, &link).unwrap();
        write(&link, b"new").unwrap();
        assert_eq!(fs::read(&real).unwrap(), b"new");
    }
}
