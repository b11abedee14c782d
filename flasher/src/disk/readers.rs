//! The removable disks of this computer, from what the system says of them. None is opened.

use std::path::Path;
use std::{fs, io};

use cartbench_support::Child;
use serde_json::Value;

/// A card reader, or another removable disk.
#[derive(Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Reader {
    /// Its device.
    pub path: String,
    /// Absent for a reader with no card.
    pub bytes: Option<u64>,
    /// What it calls itself.
    pub description: String,
    /// The folders at which its volumes are mounted.
    pub mounted_at: Vec<String>,
}

/// This computer's card readers. None is opened.
pub fn list_readers() -> io::Result<Vec<Reader>> {
    let mut readers = if cfg!(windows) {
        let query = "ConvertTo-Json @(Get-CimInstance Win32_DiskDrive | Select-Object DeviceID,Size,Model,MediaType)";
        from_powershell(&Child::output_of(
            "powershell",
            &["-NoProfile", "-Command", query],
        )?)
    } else if cfg!(target_os = "macos") {
        from_diskutil(&Child::output_of("diskutil", &["info", "-all"])?)
    } else {
        from_sysfs(Path::new("/sys/block"))
    };
    readers.sort_by(|a, b| a.path.cmp(&b.path));
    let mounts = if readers.is_empty() {
        Vec::new()
    } else {
        super::mounts::list()
    };
    for reader in &mut readers {
        let own = mounts.iter().filter(|mount| mount.is_on(&reader.path));
        reader.mounted_at = own.map(|mount| mount.at.display().to_string()).collect();
    }
    Ok(readers)
}

fn from_sysfs(folder: &Path) -> Vec<Reader> {
    let describe = |disk: fs::DirEntry| {
        let name = disk.file_name().into_string().ok()?;
        let attribute = |name| {
            Some(
                fs::read_to_string(disk.path().join(name))
                    .ok()?
                    .trim()
                    .to_owned(),
            )
        };
        // A card in a built-in slot does not count as removable; an optical drive does.
        let is_card = attribute("device/type").is_some_and(|kind| kind == "SD");
        (is_card || attribute("removable")? == "1" && name.starts_with("sd")).then_some(())?;
        let words = ["device/vendor", "device/model", "device/name"]
            .into_iter()
            .filter_map(attribute);
        Some(Reader {
            path: format!("/dev/{name}"),
            bytes: attribute("size")?
                .parse::<u64>()
                .ok()?
                .checked_mul(512)
                .filter(|&bytes| bytes > 0),
            description: words.collect::<Vec<_>>().join(" "),
            mounted_at: Vec::new(),
        })
    };
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(describe)
        .collect()
}

fn from_diskutil(text: &str) -> Vec<Reader> {
    let describe = |disk: &str| {
        let field = |name| {
            disk.lines()
                .find_map(|line| Some(line.trim().strip_prefix(name)?.trim()))
        };
        (field("Whole:")? == "Yes" && field("Removable Media:")? == "Removable").then_some(())?;
        Some(Reader {
            path: field("Device Node:")?.to_owned(),
            bytes: field("Disk Size:")
                .and_then(|size| size.split_once('(')?.1.split(' ').next()?.parse().ok()),
            description: field("Device / Media Name:").unwrap_or_default().to_owned(),
            mounted_at: Vec::new(),
        })
    };
    text.split("**********").filter_map(describe).collect()
}

fn from_powershell(text: &str) -> Vec<Reader> {
    let describe = |disk: &Value| {
        // An empty reader has no media type.
        disk["MediaType"]
            .as_str()
            .is_none_or(|kind| kind.starts_with("Removable"))
            .then_some(())?;
        Some(Reader {
            path: disk["DeviceID"].as_str()?.to_owned(),
            bytes: disk["Size"].as_u64().filter(|&bytes| bytes > 0),
            description: disk["Model"].as_str().unwrap_or_default().to_owned(),
            mounted_at: Vec::new(),
        })
    };
    let disks: Vec<Value> = serde_json::from_str(text).unwrap_or_default();
    disks.iter().filter_map(describe).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reader(path: &str, bytes: Option<u64>, description: &str) -> Reader {
        Reader {
            path: path.into(),
            bytes,
            description: description.into(),
            mounted_at: Vec::new(),
        }
    }

    #[test]
    fn linux_lists_readers_and_cards_but_no_fixed_disk() {
        let folder = tempfile::tempdir().unwrap();
        for (disk, attributes) in [
            ("sda", "removable=0 size=9 device/model=Fixed"),
            (
                "sdb",
                "removable=1 size=0 device/vendor=CartDesk device/model=MSC",
            ),
            ("sr0", "removable=1 size=9"),
            ("mmcblk0", "removable=0 size=9 device/type=MMC"),
            (
                "mmcblk1",
                "removable=0 size=2 device/type=SD device/name=SU08G",
            ),
        ] {
            fs::create_dir_all(folder.path().join(disk).join("device")).unwrap();
            for (name, value) in attributes
                .split(' ')
                .filter_map(|pair| pair.split_once('='))
            {
                fs::write(folder.path().join(disk).join(name), format!("{value}\n")).unwrap();
            }
        }
        let mut found = from_sysfs(folder.path());
        found.sort_by(|a, b| a.path.cmp(&b.path));
        assert_eq!(
            found,
            [
                reader("/dev/mmcblk1", Some(1024), "SU08G"),
                reader("/dev/sdb", None, "CartDesk MSC")
            ]
        );
    }

    #[test]
    fn macos_and_windows_list_no_fixed_disk() {
        let disk = |node, whole, media| {
            format!(
                "  Device Node: {node}\n  Whole: {whole}\n  Device / Media Name: SD\n  Disk Size: 2 KB (2048 Bytes)\n  Removable Media: {media}\n"
            )
        };
        let disks = [
            disk("/dev/disk0", "Yes", "Fixed"),
            disk("/dev/disk4", "Yes", "Removable"),
            disk("/dev/disk4s1", "No", "Removable"),
        ];
        assert_eq!(
            from_diskutil(&disks.join("\n**********\n")),
            [reader("/dev/disk4", Some(2048), "SD")]
        );
        let disks = r#"[{"DeviceID": "D0", "Size": 9, "Model": "A", "MediaType": "Fixed hard disk media"},
            {"DeviceID": "D1", "Size": 2048, "Model": "SD", "MediaType": "Removable Media"}]"#;
        assert_eq!(from_powershell(disks), [reader("D1", Some(2048), "SD")]);
    }
}
