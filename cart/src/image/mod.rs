//! A cart's bytes, mapped from a file or held in memory.

#[cfg(unix)]
mod guard;

use std::fs::{self, File, Metadata};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memmap2::{Mmap, MmapOptions};

use crate::{CartError, HEADER_SIZE, Header};

/// Windows lets nobody replace a mapped file, so there a cart up to this size is copied instead.
const LARGEST_COPIED: usize = if cfg!(windows) { 256 << 20 } else { 0 };

/// Bytes that may be a cart; nothing about them has been checked. Cloning is cheap.
///
/// If a mapped file shrinks, the lost pages read as zeros instead of ending the process. Call
/// [`check_unchanged`](Self::check_unchanged) before trusting a result.
#[derive(Clone)]
pub struct Image(Arc<Storage>);

enum Storage {
    Owned(Vec<u8>),
    Mapped(Box<Mapped>),
}

struct Mapped {
    // Declared first: the addresses must be forgotten before they can be reused.
    #[cfg(unix)]
    guard: guard::Guard,
    map: Mmap,
    file: File,
    /// `None` for a file that has no name.
    path: Option<PathBuf>,
    opened: Metadata,
    /// Set for a cart within a card image, the rest of which may change freely.
    header_on_card: Option<Vec<u8>>,
}

impl Image {
    /// Maps a whole file. On Windows it reads one of up to 256 MiB, so that it can be replaced.
    ///
    /// On Unix, the first mapping installs a handler for SIGBUS in the whole process, so that a
    /// file that shrinks is an error and no crash. It passes other faults to the earlier handler.
    pub fn open(path: &Path) -> Result<Self, CartError> {
        let mapped =
            open_file(path).and_then(|(file, length)| Self::map(Some(path), file, 0, length, None));
        mapped.map_err(unreadable(path))
    }

    /// Maps the cart at `offset` of a card image or a disk, and no more of it than the cart's
    /// header claims.
    pub fn open_at(path: &Path, offset: u64) -> Result<Self, CartError> {
        let (mut file, length) = open_file(path).map_err(unreadable(path))?;
        if offset >= length {
            return Err(CartError::OffsetPastEnd {
                path: path.to_owned(),
                offset,
                length,
            });
        }
        let mut start = Vec::new();
        file.seek(SeekFrom::Start(offset))
            .and_then(|_| (&file).take(HEADER_SIZE as u64).read_to_end(&mut start))
            .map_err(unreadable(path))?;
        let Ok(header) = Header::parse_without_crc(&start) else {
            return Ok(start.into());
        };
        let size = header.cart_length().min(length - offset);
        Self::map(Some(path), file, offset, size, Some(start)).map_err(unreadable(path))
    }

    /// Maps a whole file that is already open, such as a temporary one without a name.
    pub fn from_file(file: File) -> io::Result<Self> {
        let length = file.metadata()?.len();
        Self::map(None, file, 0, length, None)
    }

    #[allow(unsafe_code)]
    fn map(
        path: Option<&Path>,
        file: File,
        offset: u64,
        size: u64,
        header_on_card: Option<Vec<u8>>,
    ) -> io::Result<Self> {
        if size == 0 {
            return Ok(Vec::new().into());
        }
        let opened = file.metadata()?;
        let size = usize::try_from(size).map_err(io::Error::other)?;
        // SAFETY: another process may change the file. The bytes are only read as plain data
        // through checked ranges of a fixed length, and the guard (on Windows, the system's
        // refusal to shorten a mapped file) keeps every page readable.
        let map = unsafe { MmapOptions::new().offset(offset).len(size).map(&file)? };
        let mapped = Mapped {
            #[cfg(unix)]
            guard: guard::Guard::over(&map)?,
            map,
            file,
            path: path.map(std::path::absolute).transpose()?,
            opened,
            header_on_card,
        };
        if path.is_some() && size > 0 && LARGEST_COPIED.checked_sub(size).is_some() {
            let bytes = mapped.map.to_vec();
            return match mapped.change() {
                Some(how) => Err(io::Error::other(format!("it was {how} meanwhile"))),
                None => Ok(bytes.into()),
            };
        }
        Ok(Self(Arc::new(Storage::Mapped(Box::new(mapped)))))
    }

    /// Fails if the file was truncated, rewritten, replaced or removed since it was mapped. It
    /// costs two `stat` calls.
    pub fn check_unchanged(&self) -> Result<(), CartError> {
        match &*self.0 {
            Storage::Owned(_) => Ok(()),
            Storage::Mapped(mapped) => mapped.change().map_or(Ok(()), |how| {
                Err(CartError::Changed {
                    path: mapped
                        .path
                        .clone()
                        .unwrap_or_else(|| "the cart's file".into()),
                    how,
                })
            }),
        }
    }
}

impl Mapped {
    fn change(&self) -> Option<&'static str> {
        let now = self.file.metadata().ok()?;
        if now.len() < self.opened.len() {
            return Some("truncated");
        }
        #[cfg(unix)]
        if self.guard.has_tripped() {
            return Some("truncated or unreadable");
        }
        let rewritten = match &self.header_on_card {
            Some(header) => !self.map.starts_with(header),
            None => {
                now.len() != self.opened.len() || now.modified().ok() != self.opened.modified().ok()
            }
        };
        if rewritten {
            return Some("rewritten");
        }
        match fs::metadata(self.path.as_ref()?) {
            Ok(named) => (!is_same_file(&named, &now)).then_some("replaced"),
            Err(_) => Some("removed"),
        }
    }
}

#[cfg(unix)]
fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

#[cfg(not(unix))]
fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    (one.len(), one.created().ok()) == (other.len(), other.created().ok())
}

fn open_file(path: &Path) -> io::Result<(File, u64)> {
    // Asked first, because opening a named pipe would wait for a writer.
    let kind = fs::metadata(path)?.file_type();
    #[cfg(unix)]
    let is_disk = std::os::unix::fs::FileTypeExt::is_block_device(&kind);
    #[cfg(not(unix))]
    let is_disk = false;
    if !kind.is_file() && !is_disk {
        return Err(io::Error::other(if kind.is_dir() {
            "it is a folder"
        } else {
            "it is not a regular file"
        }));
    }
    let mut file = File::open(path)?;
    let length = file.seek(SeekFrom::End(0))?;
    Ok((file, length))
}

fn unreadable(path: &Path) -> impl Fn(io::Error) -> CartError {
    move |source| CartError::Unreadable {
        path: path.to_owned(),
        source,
    }
}

impl From<Vec<u8>> for Image {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Storage::Owned(bytes)))
    }
}

impl Deref for Image {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &*self.0 {
            Storage::Owned(bytes) => bytes,
            Storage::Mapped(mapped) => &mapped.map,
        }
    }
}

impl AsRef<[u8]> for Image {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl std::fmt::Debug for Image {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Image({} bytes)", self.len())
    }
}
