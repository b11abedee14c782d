//! Where snapshots lie, what they say of themselves, and which are no longer used.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use cartbench_support::{Problem, codes};

/// In characters, so that a name of four-byte ones still fits a file system's 255 bytes.
const LONGEST_FILE_NAME: usize = 56;
/// What follows a snapshot's name in the files that belong to it.
const VARIANTS: [&str; 4] = [".actual", ".diff", ".font", ".boxes"];

/// A PNG text chunk, by which a snapshot says how it was drawn.
#[derive(Clone, Copy)]
pub(super) enum Mark {
    /// It holds the frame buffer. One without this may be of the screen drawn afresh.
    FrameBuffer,
    /// The built-in font was at hand, and was not needed.
    NeedsNoFont,
    /// It may hold characters from the built-in font.
    BuiltInFont,
}

impl Mark {
    fn chunk(self) -> &'static [u8] {
        match self {
            Self::FrameBuffer => b"tEXtSource\0XHGC frame buffer",
            Self::NeedsNoFont => b"tEXtFont\0not needed",
            Self::BuiltInFont => b"tEXtFont\0built in",
        }
    }

    pub fn is_in(self, png: &[u8]) -> bool {
        // After the signature, each chunk has a length, a type, its data and a checksum.
        let mut rest = png.get(8..);
        while let Some((length, chunk)) = rest.and_then(<[u8]>::split_first_chunk) {
            if chunk.starts_with(self.chunk()) {
                return true;
            }
            rest = chunk.get((u32::from_be_bytes(*length) as usize).saturating_add(8)..);
        }
        false
    }

    /// Puts it before the last chunk, which has 12 bytes.
    pub fn add_to(self, mut png: Vec<u8>) -> Vec<u8> {
        let chunk = self.chunk();
        let [length, checksum] =
            [chunk.len() as u32 - 4, crc32fast::hash(chunk)].map(u32::to_be_bytes);
        let end = png.len() - 12;
        png.splice(end..end, [&length, chunk, &checksum].concat());
        png
    }
}

/// The snapshots of one test.
pub(crate) struct SnapshotFolder(PathBuf);

impl SnapshotFolder {
    pub fn of(suite: &Path, test: &str) -> Self {
        let usual = folder_of_suite(suite).join(file_name(test, ' '));
        // A group's test, such as `moves > the look`, has `moves.the-look` unless the other exists.
        let parts: Vec<String> = test.split(" > ").map(|it| file_name(it, ' ')).collect();
        let is_plain = parts.iter().all(|it| !it.contains(['+', '.']))
            && test.chars().count() <= LONGEST_FILE_NAME;
        Self(match is_plain && !usual.exists() {
            true => usual.with_file_name(parts.join(".")),
            false => usual,
        })
    }

    /// The usual file of a screenshot. Its variants replace the extension.
    pub fn path(&self, name: &str) -> PathBuf {
        let shot = file_name(name.strip_suffix(".png").unwrap_or(name), '-');
        self.0.join(format!("{shot}.png"))
    }

    /// Whether they were all recorded with boxes for Chinese, so that the test must be drawn so too.
    pub fn holds_only_boxes(&self) -> bool {
        let had_font = |path: PathBuf| {
            let png = read_png(&path).unwrap_or_default();
            Mark::NeedsNoFont.is_in(&png) || Mark::BuiltInFont.is_in(&png)
        };
        let mut usual = self
            .pictures()
            .filter(|path| *path == usual_file(path))
            .peekable();
        usual.peek().is_some() && !usual.any(had_font)
    }

    /// A warning for each that is not among the usual files in `used`.
    pub fn obsolete(&self, used: &HashSet<PathBuf>) -> Vec<Problem> {
        let unused = self
            .pictures()
            .filter(|path| !used.contains(&usual_file(path)));
        unused.map(|path| obsolete(&path, "step")).collect()
    }

    fn pictures(&self) -> impl Iterator<Item = PathBuf> {
        let is_png = |path: &PathBuf| path.extension().is_some_and(|it| it == "png");
        entries(&self.0).into_iter().filter(is_png)
    }
}

/// A warning for each folder of a suite's snapshots that belongs to none of its `tests`.
pub(crate) fn obsolete_folders<'a>(
    suite: &Path,
    tests: impl Iterator<Item = &'a str>,
) -> Vec<Problem> {
    let found = entries(&folder_of_suite(suite));
    if found.is_empty() {
        return Vec::new();
    }
    let used: HashSet<PathBuf> = tests
        .map(|test| SnapshotFolder::of(suite, test).0)
        .collect();
    let unused = found
        .iter()
        .filter(|path| path.is_dir() && !used.contains(*path));
    unused.map(|path| obsolete(path, "test")).collect()
}

fn obsolete(path: &Path, user: &str) -> Problem {
    let message = format!("no {user} uses {}", path.display());
    Problem::new(codes::TEST_SNAPSHOT_OBSOLETE, message)
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let shown = entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let mut paths: Vec<PathBuf> = shown.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

fn usual_file(picture: &Path) -> PathBuf {
    let stem = picture.file_stem().unwrap_or_default().to_string_lossy();
    let name = VARIANTS
        .iter()
        .fold(&*stem, |name, variant| name.trim_end_matches(variant));
    picture.with_file_name(format!("{name}.png"))
}

fn folder_of_suite(suite: &Path) -> PathBuf {
    let name = suite.file_name().unwrap_or_default().to_string_lossy();
    let stem = name.trim_end_matches(".lua").trim_end_matches(".test");
    suite.with_file_name(format!("{stem}.snapshots"))
}

/// A name that every file system takes. Where more than `separator` had to change, a checksum
/// keeps different names apart.
fn file_name(name: &str, separator: char) -> String {
    let lower = name.to_lowercase();
    let words: Vec<&str> = lower
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let plain: String = words.join("-").chars().take(LONGEST_FILE_NAME).collect();
    let is_windows_device = matches!(
        plain.trim_end_matches(|c: char| c.is_ascii_digit()),
        "con" | "prn" | "aux" | "nul" | "com" | "lpt"
    );
    if !plain.is_empty() && !is_windows_device && plain.replace('-', &separator.to_string()) == name
    {
        return plain;
    }
    format!("{plain}+{:08x}", crc32fast::hash(name.as_bytes()))
}

/// A stored screen. Even unpacked, one is a tenth of the limit.
pub(super) fn read_png(path: &Path) -> std::io::Result<Vec<u8>> {
    cartbench_support::read_at_most(path, 32 << 20)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn file_names_are_safe_and_stay_apart() {
        assert_eq!(file_name("the count survives", ' '), "the-count-survives");
        assert_eq!(file_name("翻面 card_1", ' '), "翻面-card_1");
        let long = "𠀀".repeat(300);
        let names = [
            "a b",
            "a-b",
            "A b",
            "a  b",
            "../a/b",
            "",
            "..",
            "nul",
            "com1",
            &long,
            &long[4..],
        ];
        let files: HashSet<String> = names.iter().map(|name| file_name(name, ' ')).collect();
        assert_eq!(files.len(), names.len());
        assert!(
            files
                .iter()
                .all(|file| !file.contains(['/', '.']) && file.len() < 240)
        );
        assert!(!files.contains("nul") && !files.contains("com1"));
    }
}
