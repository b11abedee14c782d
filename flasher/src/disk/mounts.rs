//! The volumes that this computer has mounted, from what the system says of them.

use std::fs;
use std::path::{Path, PathBuf};

use cartbench_support::Child;
use serde_json::Value;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Mount {
    /// The device of the volume or, on Windows, of its disk.
    pub device: String,
    pub at: PathBuf,
    /// In the system's own word.
    pub file_system: String,
}

impl Mount {
    pub fn is_fat(&self) -> bool {
        ["vfat", "msdos", "fat", "fat32"].contains(&self.file_system.to_lowercase().as_str())
    }

    /// Whether it is `disk`, or a partition of it: `sdb1`, `mmcblk0p1` or `disk4s1`.
    pub fn is_on(&self, disk: &str) -> bool {
        self.device.strip_prefix(disk).is_some_and(|rest| {
            let number = match disk.ends_with(|last: char| last.is_ascii_digit()) {
                true => rest.strip_prefix(['p', 's']),
                false => Some(rest),
            };
            rest.is_empty() || number.is_some_and(|it| it.parse::<u32>().is_ok())
        })
    }
}

/// None if the system does not say. Of two at one place, the later hides the earlier.
pub(crate) fn list() -> Vec<Mount> {
    let found = if cfg!(windows) {
        let query = "ConvertTo-Json @(Get-Partition | ? DriveLetter | Select-Object DiskNumber,\
                     @{n='Letter';e={[string]$_.DriveLetter}},@{n='Type';e={($_ | Get-Volume).FileSystem}})";
        Child::output_of("powershell", &["-NoProfile", "-Command", query])
            .map(|it| from_powershell(&it))
    } else if cfg!(target_os = "macos") {
        Child::output_of("mount", &[]).map(|it| from_mount(&it))
    } else {
        fs::read("/proc/self/mounts").map(|it| from_proc(&String::from_utf8_lossy(&it)))
    };
    found.unwrap_or_default()
}

/// The volume that `folder` is on, and whether it is that volume's root.
pub(crate) fn holding(folder: &Path) -> Option<(Mount, bool)> {
    let real = folder.canonicalize().ok()?;
    let volumes = list()
        .into_iter()
        .filter_map(|it| Some((it.at.canonicalize().ok()?, it)));
    let holders = volumes.filter(|(at, _)| real.starts_with(at));
    let (at, volume) = holders.max_by_key(|(at, _)| at.components().count())?;
    Some((volume, at == real))
}

/// The same, but perhaps without the device, for which Windows would start PowerShell.
pub(crate) fn quickly_holding(folder: &Path) -> Option<(Mount, bool)> {
    #[cfg(windows)]
    return super::os::volume_holding(folder);
    #[cfg(not(windows))]
    holding(folder)
}

/// To Windows, `E:` alone is the current folder on that drive.
pub(crate) fn with_root(path: &Path) -> PathBuf {
    match path.as_os_str().as_encoded_bytes() {
        [_, b':'] if cfg!(windows) => format!("{}\\", path.display()).into(),
        _ => path.to_owned(),
    }
}

fn mount(device: &str, at: &str, file_system: &str) -> Mount {
    Mount {
        device: device.to_owned(),
        at: at.into(),
        file_system: file_system.to_owned(),
    }
}

/// A path as Linux's tables of mounts write it.
pub(super) fn unescape(path: &str) -> String {
    let escapes = [
        ("\\040", " "),
        ("\\011", "\t"),
        ("\\012", "\n"),
        ("\\134", "\\"),
    ];
    let undo = |path: String, (code, plain): (&str, &str)| path.replace(code, plain);
    escapes.into_iter().fold(path.to_owned(), undo)
}

fn from_proc(text: &str) -> Vec<Mount> {
    let describe = |line: &str| {
        let mut fields = line.split(' ');
        let (device, at) = (fields.next()?, fields.next()?);
        Some(mount(device, &unescape(at), fields.next()?))
    };
    text.lines().filter_map(describe).collect()
}

fn from_mount(text: &str) -> Vec<Mount> {
    let describe = |line: &str| {
        let (device, rest) = line.split_once(" on ")?;
        let (at, details) = rest.rsplit_once(" (")?;
        Some(mount(device, at, details.split([',', ')']).next()?))
    };
    text.lines().filter_map(describe).collect()
}

fn from_powershell(text: &str) -> Vec<Mount> {
    let describe = |volume: &Value| {
        let device = format!(r"\\.\PHYSICALDRIVE{}", volume["DiskNumber"].as_u64()?);
        let at = format!(r"{}:\", volume["Letter"].as_str()?);
        Some(mount(&device, &at, volume["Type"].as_str()?))
    };
    let volumes: Vec<Value> = serde_json::from_str(text).unwrap_or_default();
    volumes.iter().filter_map(describe).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_systems_list_is_read() {
        let linux = from_proc("/dev/sdb1 /media/我的\\040卡 vfat rw 0 0\n");
        assert_eq!(linux, [mount("/dev/sdb1", "/media/我的 卡", "vfat")]);
        let macos = from_mount("/dev/disk4s1 on /Volumes/A (1) (msdos, local, nodev)\n");
        assert_eq!(macos, [mount("/dev/disk4s1", "/Volumes/A (1)", "msdos")]);
        let windows = from_powershell(r#"[{"DiskNumber": 2, "Letter": "E", "Type": "FAT32"}]"#);
        assert_eq!(windows, [mount(r"\\.\PHYSICALDRIVE2", r"E:\", "FAT32")]);
        assert!([linux, macos, windows].iter().all(|it| it[0].is_fat()));
        assert!(!mount("", "", "exFAT").is_fat());
    }

    #[test]
    fn a_volume_is_on_its_own_disk_only() {
        for (volume, disk, is_on) in [
            ("sdb1", "sdb", true),
            ("sdb", "sdb", true),
            ("sdba1", "sdb", false),
            ("mmcblk1p2", "mmcblk1", true),
            ("mmcblk10", "mmcblk1", false),
            ("disk4s1", "disk4", true),
        ] {
            assert_eq!(mount(volume, "", "").is_on(disk), is_on, "{volume}");
        }
    }
}
