//! macOS: `/dev/rdiskN` has no cache, and `F_NOCACHE` keeps an image file out of it.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use cartbench_support::Child;
use nix::libc;

use super::mounts::{self, Mount};
use super::{Access, DiskError, Handle, find_alignment, list_readers};
use crate::{CardKind, SECTOR};

const DKIOCGETBLOCKSIZE: libc::c_ulong = 0x4004_6418;
const DKIOCGETBLOCKCOUNT: libc::c_ulong = 0x4008_6419;
const DKIOCSYNCHRONIZECACHE: libc::c_ulong = 0x2000_6416;

pub(super) fn open(path: &Path, access: Access) -> Result<Handle, DiskError> {
    let opening = |cause| DiskError::opening(path, cause);
    let real = fs::canonicalize(path).map_err(opening)?;
    let metadata = fs::metadata(&real).map_err(opening)?;
    let writing = access == Access::Write;
    let mut options = OpenOptions::new();
    options.read(true).write(writing);
    if metadata.is_file() {
        let file = options.open(&real).map_err(opening)?;
        bypass_cache(&file).map_err(opening)?;
        return Ok(Handle {
            file,
            kind: CardKind::Image,
            capacity: metadata.len(),
            sector_size: SECTOR as u32,
            alignment: 1,
            id: format!("file-{:x}-{:x}", metadata.dev(), metadata.ino()),
            id_is_the_cards: true,
            _locks: Vec::new(),
        });
    }
    let kind = metadata.file_type();
    let name = real.to_string_lossy();
    let unit = name
        .strip_prefix("/dev/rdisk")
        .or(name.strip_prefix("/dev/disk"));
    let Some(unit) = unit.filter(|_| kind.is_block_device() || kind.is_char_device()) else {
        return Err(DiskError::NotADisk(path.to_owned()));
    };
    if writing {
        if let Some(at) = still_mounted(&format!("/dev/disk{unit}")) {
            let path = path.to_owned();
            return Err(DiskError::Mounted { path, at });
        }
        options.custom_flags(libc::O_EXLOCK | libc::O_NONBLOCK);
    }
    let raw = PathBuf::from(format!("/dev/rdisk{unit}"));
    let file = options.open(raw).map_err(opening)?;
    // The block size is 32 bits wide, and every Mac is little-endian.
    let sector_size = control(&file, DKIOCGETBLOCKSIZE).map_err(opening)?;
    let capacity = sector_size * control(&file, DKIOCGETBLOCKCOUNT).map_err(opening)?;
    let alignment = find_alignment(capacity, |buffer| file.read_at(buffer, 0));
    Ok(Handle {
        kind: if unit.contains('s') {
            CardKind::DiskPartition
        } else {
            CardKind::Disk
        },
        capacity,
        sector_size: sector_size as u32,
        alignment: alignment.unwrap_or(SECTOR).max(sector_size),
        id: format!("disk-{capacity}"),
        id_is_the_cards: false,
        _locks: Vec::new(),
        file,
    })
}

/// macOS mounts a disk again whenever a writer closes it, so a card is unmounted here. Any other
/// disk is left alone, and so refused.
fn still_mounted(device: &str) -> Option<String> {
    let mounted = || mounts::list().into_iter().find(|it| it.is_on(device));
    let volume = mounted()?;
    if list_readers().is_ok_and(|readers| readers.iter().any(|it| volume.is_on(&it.path))) {
        let unmounted = Child::output_of("diskutil", &["unmountDisk", device]);
        log::debug!("{device}: unmounting: {unmounted:?}");
    }
    mounted().map(|volume| volume.at.display().to_string())
}

pub(super) fn eject(device: &str, _: &[Mount]) -> io::Result<()> {
    Child::output_of("diskutil", &["eject", device]).map(drop)
}

#[allow(unsafe_code)]
fn control(file: &File, request: libc::c_ulong) -> io::Result<u64> {
    let mut answer = 0u64;
    // SAFETY: the descriptor is open, and each request above writes at most 8 bytes.
    match unsafe { libc::ioctl(file.as_raw_fd(), request, &raw mut answer) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(answer),
    }
}

#[allow(unsafe_code)]
fn bypass_cache(file: &File) -> io::Result<()> {
    // SAFETY: the descriptor is open, and F_NOCACHE takes an integer.
    match unsafe { libc::fcntl(file.as_raw_fd(), libc::F_NOCACHE, 1) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

pub(super) fn read_at(handle: &Handle, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    handle.file.read_exact_at(buffer, offset)
}

pub(super) fn write_at(handle: &Handle, bytes: &[u8], offset: u64) -> io::Result<()> {
    handle.file.write_all_at(bytes, offset)
}

pub(super) fn flush(handle: &Handle) -> io::Result<()> {
    if handle.kind == CardKind::Image {
        return handle.file.sync_data();
    }
    match control(&handle.file, DKIOCSYNCHRONIZECACHE) {
        // A reader with no cache has nothing to flush.
        Err(error) if matches!(error.raw_os_error(), Some(libc::ENOTSUP | libc::ENOTTY)) => Ok(()),
        result => result.map(drop),
    }
}
