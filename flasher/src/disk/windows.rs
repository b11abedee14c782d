//! Windows: `FILE_FLAG_NO_BUFFERING` bypasses the cache. Windows mounts every volume that it sees,
//! so each one on the disk is locked and dismounted, which fails if any file on it is open.

use std::fs::{self, File, OpenOptions};
use std::os::windows::ffi::OsStrExt;
use std::os::windows::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::os::windows::io::AsRawHandle;
use std::path::{self, Path};
use std::time::{Duration, Instant};
use std::{io, ptr, thread};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_NOT_READY, ERROR_SHARING_VIOLATION, INVALID_HANDLE_VALUE,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_NO_BUFFERING, FILE_FLAG_WRITE_THROUGH, FILE_SHARE_READ, FindFirstVolumeW,
    FindNextVolumeW, FindVolumeClose, GetVolumeInformationW, GetVolumePathNameW,
};
use windows_sys::Win32::System::IO::DeviceIoControl;
use windows_sys::Win32::System::Ioctl::{
    FSCTL_DISMOUNT_VOLUME, FSCTL_LOCK_VOLUME, IOCTL_DISK_GET_LENGTH_INFO,
    IOCTL_STORAGE_EJECT_MEDIA, IOCTL_STORAGE_GET_DEVICE_NUMBER,
};

use super::mounts::Mount;
use super::{Access, DiskError, Handle, find_alignment};
use crate::extents::number;
use crate::{CardKind, SECTOR};

/// Just after a card goes in, Explorer, the indexer and virus scanners hold it for a while.
const PATIENCE: Duration = Duration::from_secs(10);

fn code_of(error: &io::Error) -> Option<u32> {
    error.raw_os_error().map(i32::cast_unsigned)
}

/// Repeats `attempt` while it fails with `busy`.
fn patiently<T>(busy: u32, attempt: impl Fn() -> io::Result<T>) -> io::Result<T> {
    let start = Instant::now();
    loop {
        match attempt() {
            Err(error) if code_of(&error) == Some(busy) && start.elapsed() < PATIENCE => {
                thread::sleep(Duration::from_millis(100));
            }
            result => return result,
        }
    }
}

pub(super) fn open(path: &Path, access: Access) -> Result<Handle, DiskError> {
    let opening = |cause: io::Error| match code_of(&cause) {
        Some(ERROR_NOT_READY) => DiskError::Absent(path.to_owned()),
        Some(ERROR_SHARING_VIOLATION) => DiskError::Busy(path.to_owned()),
        _ => DiskError::opening(path, cause),
    };
    let name = path.to_string_lossy().to_ascii_lowercase();
    let is_disk = name.starts_with(r"\\.\physicaldrive");
    if !is_disk && !fs::metadata(path).map_err(opening)?.is_file() {
        return Err(DiskError::NotADisk(path.to_owned()));
    }
    let writing = access == Access::Write;
    let open_with = |flags: u32| {
        let mut options = OpenOptions::new();
        options.read(true).write(writing).custom_flags(flags);
        if writing {
            options.share_mode(FILE_SHARE_READ);
        }
        let opened = match is_disk {
            true => patiently(ERROR_SHARING_VIOLATION, || options.open(path)),
            false => options.open(path),
        };
        opened.map_err(opening)
    };
    let mut locks = Vec::new();
    if is_disk && writing {
        let disk = OpenOptions::new().access_mode(0).open(path);
        let disk = disk
            .and_then(|disk| device_number(&disk))
            .map_err(opening)?;
        locks = lock_volumes(path, disk)?;
    }
    let mut file = open_with(FILE_FLAG_NO_BUFFERING | FILE_FLAG_WRITE_THROUGH)?;
    let (capacity, id) = if is_disk {
        let length = control(&file, IOCTL_DISK_GET_LENGTH_INFO).map_err(opening)?;
        let capacity = number(&length, 0, 8);
        (capacity, format!("disk-{capacity}"))
    } else {
        let metadata = file.metadata().map_err(opening)?;
        (
            metadata.len(),
            format!("file-{:x}", metadata.creation_time()),
        )
    };
    let alignment = find_alignment(capacity, |buffer| file.seek_read(buffer, 0));
    if alignment.is_none() {
        drop(file);
        file = open_with(FILE_FLAG_WRITE_THROUGH)?;
    }
    Ok(Handle {
        file,
        kind: if is_disk {
            CardKind::Disk
        } else {
            CardKind::Image
        },
        capacity,
        sector_size: alignment.filter(|_| is_disk).unwrap_or(SECTOR) as u32,
        alignment: alignment.unwrap_or(1),
        id,
        id_is_the_cards: !is_disk,
        _locks: locks,
    })
}

/// The device's type and number, which a volume shares with its disk.
fn device_number(file: &File) -> io::Result<u64> {
    Ok(number(
        &control(file, IOCTL_STORAGE_GET_DEVICE_NUMBER)?,
        0,
        8,
    ))
}

fn lock_volumes(path: &Path, disk: u64) -> Result<Vec<File>, DiskError> {
    let is_on_disk = |name: &String| {
        let peek = OpenOptions::new().access_mode(0).open(name);
        peek.and_then(|volume| device_number(&volume)).ok() == Some(disk)
    };
    let lock = |name: String| {
        let volume = open_volume(&name).map_err(|cause| DiskError::opening(path, cause))?;
        match dismount(&volume) {
            Ok(()) => Ok(volume),
            Err(cause) if code_of(&cause) == Some(ERROR_ACCESS_DENIED) => Err(DiskError::Mounted {
                path: path.to_owned(),
                at: format!("{name}, with files open"),
            }),
            Err(cause) => Err(DiskError::opening(path, cause)),
        }
    };
    volumes().into_iter().filter(is_on_disk).map(lock).collect()
}

fn open_volume(name: &str) -> io::Result<File> {
    patiently(ERROR_SHARING_VIOLATION, || {
        OpenOptions::new().read(true).write(true).open(name)
    })
}

/// It stays locked until it is closed.
fn dismount(volume: &File) -> io::Result<()> {
    patiently(ERROR_ACCESS_DENIED, || control(volume, FSCTL_LOCK_VOLUME))?;
    control(volume, FSCTL_DISMOUNT_VOLUME).map(drop)
}

pub(super) fn eject(device: &str, volumes: &[Mount]) -> io::Result<()> {
    let mut locks = Vec::new();
    for volume in volumes {
        let letter = volume.at.to_string_lossy();
        let volume = open_volume(&format!(r"\\.\{}", letter.trim_end_matches('\\')))?;
        dismount(&volume)?;
        locks.push(volume);
    }
    // Only an administrator may open the disk, so a volume is asked where there is one.
    let reader = locks.pop().map_or_else(|| open_volume(device), Ok)?;
    control(&reader, IOCTL_STORAGE_EJECT_MEDIA).map(drop)
}

fn text_of(buffer: &[u16]) -> String {
    String::from_utf16_lossy(buffer.split(|&unit| unit == 0).next().unwrap_or(&[]))
}

/// The volume that `folder` is on, with no device, and whether it is that volume's root.
#[allow(unsafe_code)]
pub(super) fn volume_holding(folder: &Path) -> Option<(Mount, bool)> {
    let whole = path::absolute(folder).ok()?;
    let name: Vec<u16> = whole.as_os_str().encode_wide().chain([0]).collect();
    let (mut root, mut kind) = ([0u16; 1024], [0u16; 64]);
    // SAFETY: both paths end in a zero, and each call gets its buffer's true length.
    let is_known = unsafe {
        GetVolumePathNameW(name.as_ptr(), root.as_mut_ptr(), root.len() as u32) != 0
            && GetVolumeInformationW(
                root.as_ptr(),
                ptr::null_mut(),
                0,
                ptr::null_mut(),
                ptr::null_mut(),
                ptr::null_mut(),
                kind.as_mut_ptr(),
                kind.len() as u32,
            ) != 0
    };
    let volume = is_known.then(|| Mount {
        device: String::new(),
        at: text_of(&root).into(),
        file_system: text_of(&kind),
    })?;
    let is_root = volume.at.canonicalize().ok()? == whole.canonicalize().ok()?;
    Some((volume, is_root))
}

/// The device of every volume, whether it has a letter or not.
#[allow(unsafe_code)]
fn volumes() -> Vec<String> {
    let (mut names, mut name) = (Vec::new(), [0u16; 64]);
    // SAFETY: each call gets the buffer's true length, and the search is closed once, at the end.
    unsafe {
        let search = FindFirstVolumeW(name.as_mut_ptr(), name.len() as u32);
        if search == INVALID_HANDLE_VALUE {
            return names;
        }
        loop {
            // With its last backslash the name is that of the volume's top folder.
            names.push(text_of(&name).trim_end_matches('\\').to_owned());
            if FindNextVolumeW(search, name.as_mut_ptr(), name.len() as u32) == 0 {
                break;
            }
        }
        FindVolumeClose(search);
    }
    names
}

#[allow(unsafe_code)]
fn control(file: &File, code: u32) -> io::Result<[u8; 16]> {
    let (mut answer, mut returned) = (0u128, 0u32);
    // SAFETY: the handle is open and synchronous, and the output is the 16 bytes declared.
    let done = unsafe {
        DeviceIoControl(
            file.as_raw_handle(),
            code,
            ptr::null(),
            0,
            (&raw mut answer).cast(),
            16,
            &raw mut returned,
            ptr::null_mut(),
        )
    };
    match done {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(answer.to_le_bytes()),
    }
}

pub(super) fn read_at(handle: &Handle, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    let mut done = 0;
    while done < buffer.len() {
        match handle
            .file
            .seek_read(&mut buffer[done..], offset + done as u64)?
        {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => done += count,
        }
    }
    Ok(())
}

pub(super) fn write_at(handle: &Handle, bytes: &[u8], offset: u64) -> io::Result<()> {
    let mut done = 0;
    while done < bytes.len() {
        match handle
            .file
            .seek_write(&bytes[done..], offset + done as u64)?
        {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            count => done += count,
        }
    }
    Ok(())
}

pub(super) fn flush(handle: &Handle) -> io::Result<()> {
    handle.file.sync_all()
}
