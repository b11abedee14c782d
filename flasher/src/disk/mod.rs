//! A card in a reader, the console's mass-storage mode, or an image file.

mod eject;
pub(crate) mod mounts;
#[cfg_attr(target_os = "macos", path = "macos.rs")]
#[cfg_attr(windows, path = "windows.rs")]
#[cfg_attr(not(any(target_os = "macos", windows)), path = "linux.rs")]
mod os;
mod readers;

use std::fs::{File, TryLockError};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use cartbench_protocol::Digester;
use cartbench_support::{Problem, codes};

pub(crate) use self::eject::eject;
pub use self::readers::{Reader, list_readers};
use crate::extents::{number, pieces, size};
use crate::{Area, CardInfo, CardKind, Digest, Error, Medium, Result, SECTOR, Traffic};

/// Uncached transfers need memory that starts on a page.
const PAGE: usize = 4096;
const BUFFER: u64 = 4 << 20;
/// Reads in flight, so that the device works while their bytes are being checked.
const READERS: usize = 3;

/// Whether a disk is opened to be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Only to be read, which a mounted or write-protected disk allows.
    Read,
    /// To be written, and by nothing else meanwhile.
    Write,
}

/// A block device or image file, read and written past the system's cache.
#[derive(Debug)]
pub struct Disk {
    path: PathBuf,
    handle: Handle,
    card: CardInfo,
}

/// What each system's `open` gives.
#[derive(Debug)]
struct Handle {
    file: File,
    kind: CardKind,
    capacity: u64,
    sector_size: u32,
    /// What every offset and length must be a multiple of: 1 if the cache could not be bypassed.
    alignment: u64,
    id: String,
    /// Whether `id` tells cards apart, and not just readers.
    id_is_the_cards: bool,
    /// Locks on the disk's volumes, on a system that needs them.
    _locks: Vec<File>,
}

#[derive(Debug, thiserror::Error)]
enum DiskError {
    #[error("there is no disk {}", .0.display())]
    Absent(PathBuf),
    #[error("there is no card image {}", .0.display())]
    NoImage(PathBuf),
    #[error("{} is neither a disk nor a card image", .0.display())]
    NotADisk(PathBuf),
    #[error("no permission to open {}", .0.display())]
    Forbidden(PathBuf),
    #[error("{} has a volume mounted at {at}", path.display())]
    Mounted { path: PathBuf, at: String },
    #[error("{} is in use by the system or another program", .0.display())]
    Busy(PathBuf),
    #[error("cannot {action} {}: {cause}", path.display())]
    Failed {
        path: PathBuf,
        action: String,
        cause: io::Error,
    },
}

impl DiskError {
    fn opening(path: &Path, cause: io::Error) -> Self {
        let is_device = path.starts_with("/dev") || path.to_string_lossy().starts_with(r"\\.\");
        let path = path.to_owned();
        match cause.kind() {
            io::ErrorKind::NotFound if is_device => Self::Absent(path),
            io::ErrorKind::NotFound => Self::NoImage(path),
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
                Self::Forbidden(path)
            }
            io::ErrorKind::ResourceBusy | io::ErrorKind::WouldBlock => Self::Busy(path),
            _ => Self::Failed {
                path,
                action: "open".to_owned(),
                cause,
            },
        }
    }
}

impl From<DiskError> for Error {
    fn from(error: DiskError) -> Self {
        let code = match &error {
            DiskError::Absent(..) => codes::DISK_ABSENT,
            DiskError::NoImage(..) => codes::DISK_NO_IMAGE,
            DiskError::NotADisk(..) => codes::DISK_NOT_A_DISK,
            DiskError::Forbidden(..) => codes::DISK_FORBIDDEN,
            DiskError::Mounted { .. } => codes::DISK_MOUNTED,
            DiskError::Busy(..) => codes::DISK_BUSY,
            DiskError::Failed { .. } => codes::DISK_FAILED,
        };
        Problem::of(code, &error).into()
    }
}

impl Disk {
    /// Opens a device or an existing image. For writing it must be unmounted and otherwise unused.
    pub fn open(path: &Path, access: Access) -> Result<Self> {
        cartbench_support::card_image::refuse_wrapped(path)?;
        Self::open_file(path, access)
    }

    /// The same for a file with any content.
    pub(crate) fn open_file(path: &Path, access: Access) -> Result<Self> {
        let handle = os::open(path, access)?;
        log::debug!("{}: opened for {access:?}, {handle:?}", path.display());
        if access == Access::Write && handle.kind == CardKind::Image {
            // A file system without locks is no reason to refuse.
            if let Err(TryLockError::WouldBlock) = handle.file.try_lock() {
                return Err(DiskError::Busy(path.to_owned()).into());
            }
        }
        if handle.capacity == 0 && handle.kind != CardKind::Image {
            return Err(DiskError::Absent(path.to_owned()).into());
        }
        let mut card = CardInfo::new(handle.kind, handle.capacity, handle.id.clone());
        card.sector_size = handle.sector_size;
        let path = path.to_owned();
        let mut disk = Self { path, handle, card };
        if !disk.handle.id_is_the_cards {
            // A reader hides the card's CID. The serial number that formatting gave it stands in.
            let first = crate::layout::read_one(&mut disk, 0..SECTOR)?;
            let at = match (&first[82..85], &first[54..57]) {
                (b"FAT", _) => 67,
                (_, b"FAT") => 39,
                _ => 440,
            };
            disk.card.id = format!("{}/{:08x}", disk.card.id, number(&first, at, 4));
        }
        Ok(disk)
    }

    fn failed(&self, action: &str, offset: u64, cause: io::Error) -> Error {
        Error::from(DiskError::Failed {
            path: self.path.clone(),
            action: format!("{action} at {offset:#x} of"),
            cause,
        })
    }

    fn aligned(&self, range: &Range<u64>) -> Range<u64> {
        let unit = self.handle.alignment;
        range.start / unit * unit..range.end.next_multiple_of(unit)
    }

    /// Passes `range` to `take` a buffer at a time.
    fn scan(
        &self,
        range: Range<u64>,
        buffer: &mut Vec<u8>,
        mut take: impl FnMut(&[u8]),
    ) -> Result<()> {
        for piece in pieces(range, BUFFER) {
            let outer = self.aligned(&piece);
            let window = page_aligned(buffer, size(&outer));
            os::read_at(&self.handle, window, outer.start)
                .map_err(|cause| self.failed("read", piece.start, cause))?;
            take(&window[(piece.start - outer.start) as usize..][..size(&piece) as usize]);
        }
        Ok(())
    }

    /// Answers every question, in order, on a few threads if there is much to read.
    fn answer<Q: Sync, A: Send>(
        &self,
        questions: &[Q],
        answer: impl Fn(&Q, &mut Vec<u8>) -> Result<A> + Sync,
    ) -> Result<Vec<A>> {
        let next = AtomicUsize::new(0);
        let work = || -> Result<Vec<(usize, A)>> {
            let mut buffer = Vec::new();
            let mut answers = Vec::new();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(question) = questions.get(index) else {
                    return Ok(answers);
                };
                answers.push((index, answer(question, &mut buffer)?));
            }
        };
        let mut answers = thread::scope(|scope| -> Result<Vec<(usize, A)>> {
            let helpers: Vec<_> = (1..READERS.min(questions.len() / 4))
                .map(|_| scope.spawn(work))
                .collect();
            let mut answers = work()?;
            for helper in helpers {
                answers.extend(helper.join().expect("reading does not panic")?);
            }
            Ok(answers)
        })?;
        answers.sort_by_key(|(index, _)| *index);
        Ok(answers.into_iter().map(|(_, answer)| answer).collect())
    }
}

fn page_aligned(buffer: &mut Vec<u8>, length: u64) -> &mut [u8] {
    let length = length as usize;
    if buffer.len() < length + PAGE {
        *buffer = vec![0; length + PAGE];
    }
    let skip = buffer.as_ptr().addr().wrapping_neg() % PAGE;
    &mut buffer[skip..skip + length]
}

/// The smallest unit in which `file`, opened past the cache, can be read to its very end.
fn find_alignment(capacity: u64, read: impl Fn(&mut [u8]) -> io::Result<usize>) -> Option<u64> {
    let mut buffer = Vec::new();
    [SECTOR, PAGE as u64].into_iter().find(|&unit| {
        capacity.is_multiple_of(unit) && read(page_aligned(&mut buffer, unit)).is_ok()
    })
}

impl Medium for Disk {
    fn card(&self) -> &CardInfo {
        &self.card
    }

    fn select(&mut self, area: Area) -> Result<()> {
        match area {
            Area::User => Ok(()),
            _ => Err(self.failed(
                "find a boot partition",
                0,
                io::ErrorKind::Unsupported.into(),
            )),
        }
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        log::debug!("disk: write {} bytes at {offset:#x}", bytes.len());
        // An image file may end within a sector, and must not grow.
        let range = offset..self.card.capacity.min(offset + bytes.len() as u64);
        if size(&range) + SECTOR <= bytes.len() as u64 {
            return Err(self.failed("write", offset, io::ErrorKind::StorageFull.into()));
        }
        let bytes = &bytes[..size(&range) as usize];
        let put = |bytes: &[u8], at: u64| {
            os::write_at(&self.handle, bytes, at).map_err(|cause| self.failed("write", at, cause))
        };
        let unit = self.handle.alignment as usize;
        if self.aligned(&range) == range && bytes.as_ptr().addr().is_multiple_of(unit) {
            return put(bytes, offset);
        }
        let mut buffer = Vec::new();
        for (piece, bytes) in pieces(range, BUFFER).zip(bytes.chunks(BUFFER as usize)) {
            let outer = self.aligned(&piece);
            let window = page_aligned(&mut buffer, size(&outer));
            if outer != piece {
                os::read_at(&self.handle, window, outer.start)
                    .map_err(|cause| self.failed("read", outer.start, cause))?;
            }
            window[(piece.start - outer.start) as usize..][..bytes.len()].copy_from_slice(bytes);
            put(window, outer.start)?;
        }
        Ok(())
    }

    fn copy(&mut self, from: u64, to: u64, length: u64) -> Result<()> {
        let bytes = crate::layout::read_one(self, from..from + length)?;
        self.write(to, &bytes)
    }

    fn flush(&mut self) -> Result<()> {
        log::debug!("disk: flush");
        os::flush(&self.handle).map_err(|cause| {
            let (path, action) = (self.path.clone(), "finish writing".to_owned());
            Error::from(DiskError::Failed {
                path,
                action,
                cause,
            })
        })
    }

    fn read(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        log::debug!(
            "disk: read of {} ranges, from {:x?}",
            ranges.len(),
            ranges.first()
        );
        self.answer(ranges, |range, buffer| {
            let mut bytes = Vec::with_capacity(size(range) as usize);
            self.scan(range.clone(), buffer, |more| bytes.extend_from_slice(more))?;
            Ok(bytes)
        })
    }

    fn crcs(&mut self, ranges: &[Range<u64>]) -> Result<Vec<u32>> {
        log::debug!(
            "disk: crcs of {} ranges, from {:x?}",
            ranges.len(),
            ranges.first()
        );
        self.answer(ranges, |range, buffer| {
            let mut crc = crc32fast::Hasher::new();
            self.scan(range.clone(), buffer, |more| crc.update(more))?;
            Ok(crc.finalize())
        })
    }

    fn digests(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Digest>> {
        log::debug!(
            "disk: digests of {} ranges, from {:x?}",
            ranges.len(),
            ranges.first()
        );
        self.answer(ranges, |range, buffer| {
            let mut digester = Digester::default();
            self.scan(range.clone(), buffer, |more| digester.update(more))?;
            Ok(digester.finish())
        })
    }

    fn holds(&mut self, expected: &[(u64, &[u8])]) -> Result<Vec<bool>> {
        self.answer(expected, |&(offset, bytes), buffer| {
            let mut rest = Some(bytes);
            self.scan(offset..offset + bytes.len() as u64, buffer, |more| {
                rest = rest.and_then(|rest| rest.strip_prefix(more));
            })?;
            Ok(rest.is_some())
        })
    }

    fn traffic(&self) -> Option<Traffic> {
        None
    }

    fn boot_console(&mut self) -> Result<()> {
        Ok(())
    }
}
