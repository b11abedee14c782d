//! Linux: `O_EXCL` claims a block device, and `O_DIRECT` bypasses the page cache.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use cartbench_support::Child;
use nix::fcntl::{PosixFadviseAdvice, posix_fadvise};
use nix::libc;
use nix::sys::stat::{major, minor};

use super::mounts::Mount;
use super::{Access, DiskError, Handle, find_alignment};
use crate::{CardKind, SECTOR};

pub(super) fn open(path: &Path, access: Access) -> Result<Handle, DiskError> {
    let opening = |cause: io::Error| match cause.raw_os_error() {
        Some(libc::ENOMEDIUM | libc::ENXIO) => DiskError::Absent(path.to_owned()),
        _ => DiskError::opening(path, cause),
    };
    let metadata = fs::metadata(path).map_err(opening)?;
    let is_device = metadata.file_type().is_block_device();
    if !is_device && !metadata.is_file() {
        return Err(DiskError::NotADisk(path.to_owned()));
    }
    let device = is_device.then(|| {
        let number = metadata.rdev();
        PathBuf::from(format!(
            "/sys/dev/block/{}:{}",
            major(number),
            minor(number)
        ))
    });
    let writing = access == Access::Write;
    if writing && let Some(at) = mount_point(path, device.as_deref()) {
        let path = path.to_owned();
        return Err(DiskError::Mounted { path, at });
    }
    let claim = if writing && is_device {
        libc::O_EXCL
    } else {
        0
    };
    let open_with = |flags| {
        let mut options = OpenOptions::new();
        options
            .read(true)
            .write(writing)
            .custom_flags(claim | flags);
        let mut file = options.open(path)?;
        let capacity = file.seek(SeekFrom::End(0))?;
        io::Result::Ok((file, capacity))
    };
    let direct = open_with(libc::O_DIRECT).ok().and_then(|(file, capacity)| {
        let alignment = find_alignment(capacity, |buffer| file.read_at(buffer, 0))?;
        Some(((file, capacity), alignment))
    });
    let ((file, capacity), alignment) = match direct {
        Some(direct) => direct,
        None => (open_with(0).map_err(opening)?, 1),
    };
    let mut handle = Handle {
        file,
        kind: CardKind::Image,
        capacity,
        sector_size: SECTOR as u32,
        alignment,
        id: format!("file-{:x}-{:x}", metadata.dev(), metadata.ino()),
        id_is_the_cards: true,
        _locks: Vec::new(),
    };
    if let Some(device) = device {
        describe(&mut handle, &device);
    }
    Ok(handle)
}

fn attribute(device: &Path, name: &str) -> Option<String> {
    let text = fs::read_to_string(device.join(name)).ok()?;
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

fn describe(handle: &mut Handle, device: &Path) {
    let (kind, whole) = match attribute(device, "partition") {
        Some(_) => (CardKind::DiskPartition, device.join("..")),
        None => (CardKind::Disk, device.to_owned()),
    };
    let backing = attribute(&whole, "loop/backing_file").and_then(|file| fs::metadata(file).ok());
    let of_card = attribute(&whole, "device/cid")
        .or(backing.map(|file| format!("file-{:x}-{:x}", file.dev(), file.ino())));
    handle.kind = kind;
    handle.sector_size = handle.sector_size.max(handle.alignment as u32);
    handle.id_is_the_cards = of_card.is_some();
    handle.id = of_card.unwrap_or_else(|| format!("disk-{}", handle.capacity));
}

/// Where the device, one of its partitions, or a loop device over the image is mounted.
fn mount_point(path: &Path, device: Option<&Path>) -> Option<String> {
    let children = |folder: &Path| {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries.map(|entry| entry.path()).collect::<Vec<_>>()
    };
    let devices = match device {
        Some(device) => vec![device.to_owned()],
        None => {
            let image = fs::canonicalize(path).ok()?;
            let mut loops = children(Path::new("/sys/block"));
            loops.retain(|one| {
                attribute(one, "loop/backing_file").is_some_and(|file| image == Path::new(&file))
            });
            loops
        }
    };
    let partitions = devices.iter().flat_map(|device| children(device));
    let partitions = partitions.filter(|child| child.join("partition").exists());
    let numbers: Vec<String> = partitions
        .chain(devices.iter().cloned())
        .filter_map(|device| attribute(&device, "dev"))
        .collect();
    let mounts = fs::read("/proc/self/mountinfo").ok()?;
    mounted_among(&String::from_utf8_lossy(&mounts), &numbers)
}

fn mounted_among(mountinfo: &str, devices: &[String]) -> Option<String> {
    mountinfo.lines().find_map(|line| {
        let fields: Vec<&str> = line.split(' ').collect();
        let (number, at) = (fields.get(2)?, fields.get(4)?);
        devices
            .iter()
            .any(|device| device == number)
            .then(|| super::mounts::unescape(at))
    })
}

pub(super) fn eject(device: &str, volumes: &[Mount]) -> io::Result<()> {
    for volume in volumes {
        // What a desktop has mounted, only its disk service unmounts for an ordinary user.
        Child::output_of("umount", &["--", &volume.at.to_string_lossy()]).or_else(|refusal| {
            let by_service = [
                "unmount",
                "--no-user-interaction",
                "--block-device",
                &volume.device,
            ];
            Child::output_of("udisksctl", &by_service).map_err(|_| refusal)
        })?;
    }
    // The card is safe by now. Only the console's own storage mode waits to be told.
    if let Err(error) = Child::output_of("eject", &["--no-unmount", device]) {
        log::debug!("{device}: the reader was not told: {error}");
    }
    Ok(())
}

pub(super) fn read_at(handle: &Handle, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    if handle.alignment == 1 {
        forget(&handle.file);
    }
    handle.file.read_exact_at(buffer, offset)
}

/// Without direct I/O, dropping the flushed pages is the next best way to reach the medium.
fn forget(file: &File) {
    let _ = posix_fadvise(file, 0, 0, PosixFadviseAdvice::POSIX_FADV_DONTNEED);
}

pub(super) fn write_at(handle: &Handle, bytes: &[u8], offset: u64) -> io::Result<()> {
    handle.file.write_all_at(bytes, offset)
}

pub(super) fn flush(handle: &Handle) -> io::Result<()> {
    handle.file.sync_data()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mounted_partition_is_found_by_its_device_number() {
        let mountinfo = "22 1 8:2 / / rw - ext4 /dev/sda2 rw\n\
                         90 22 8:17 / /media/NO\\040NAME rw - vfat /dev/sdb1 rw\n";
        let among = |devices: [&str; 2]| mounted_among(mountinfo, &devices.map(str::to_owned));
        assert_eq!(among(["8:16", "8:17"]).as_deref(), Some("/media/NO NAME"));
        assert_eq!(among(["8:1", "8:32"]), None);
    }
}
