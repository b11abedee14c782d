//! What several fuzz targets share. Targets repair checksums, so that mutations reach the parsers
//! behind them.

pub mod stub;

use cartbench_archives::Archive;
use cartbench_cart::{Cart, PackOptions, Project};

/// Keeps a run fast: larger sizes take the same paths.
const MAX_UNPACKED: u64 = 4 << 20;

/// Reads all of an archive, and checks what callers rely on.
pub fn read_archive(bytes: &[u8]) {
    let Ok(archive) = Archive::open(bytes) else {
        return;
    };
    let members = archive.members();
    if (0..members.len())
        .map(|index| archive.size(index))
        .sum::<u64>()
        > MAX_UNPACKED
    {
        return;
    }
    for (index, member) in members.iter().enumerate() {
        assert!(
            member
                .path
                .split('/')
                .all(|part| !matches!(part, "" | "." | ".."))
        );
        let mut content = Vec::new();
        if archive.copy(index, &mut content).is_ok() {
            assert_eq!(content.len() as u64, archive.size(index));
        }
    }
    assert!(archive.describe()["members"].is_array());
}

/// `bytes` and their CRC-32, as a protocol frame ends.
pub fn with_crc(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat()
}

/// Splits input that is a length byte, then that many bytes, and so on.
pub fn pieces(mut input: &[u8]) -> Vec<&[u8]> {
    let mut pieces = Vec::new();
    while let Some((&length, after)) = input.split_first() {
        let piece;
        (piece, input) = after.split_at(after.len().min(length.into()));
        pieces.push(piece);
    }
    pieces
}

/// A cart of one script.
pub fn pack(script: &str, options: &PackOptions) -> Cart {
    let folder = tempfile::tempdir().unwrap();
    cartbench_testkit::write_project(folder.path(), script, &[]);
    let project = Project::open(folder.path()).unwrap();
    project.pack(options).unwrap().cart
}
