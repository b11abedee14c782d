//! Telling a card's image from a file that only holds one.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::{Problem, Result, codes};

const WRAPPERS: [(&[u8], &str); 11] = [
    (b"\x1F\x8B\x08", "compressed with gzip"),
    (b"\xFD7zXZ\0", "compressed with xz"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd"),
    (b"BZh", "compressed with bzip2"),
    (b"\x04\x22\x4D\x18", "compressed with lz4"),
    (b"PK\x03\x04", "a compressed zip archive"),
    (b"7z\xBC\xAF\x27\x1C", "a compressed 7z archive"),
    (b"Rar!\x1A\x07", "a compressed RAR archive"),
    (b"QFI\xFB", "a qcow2 virtual disk"),
    (b"vhdxfile", "a VHDX virtual disk"),
    (b"KDMV", "a VMDK virtual disk"),
];

/// Refuses a file that writing sectors into would ruin. One that cannot be read is left for its
/// opener to report.
pub fn refuse_wrapped(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|file| file.take(8).read_to_end(&mut start));
    }
    match WRAPPERS.iter().find(|(mark, _)| start.starts_with(mark)) {
        Some((_, what)) => Err(Problem::new(
            codes::DISK_WRAPPED,
            format!("{} is {what}, and not a plain card image", path.display()),
        )),
        None => Ok(()),
    }
}
