//! How often each line of a cart ran.

use std::collections::BTreeMap;
use std::io::{self, Write};

use cartbench_support::text::printable;
use serde::{Deserialize, Serialize};

/// For each file, its executable lines in order, with their hits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Coverage {
    files: BTreeMap<String, Vec<(u32, u64)>>,
}

impl Coverage {
    pub fn add(&mut self, file: &str, line: u32, hits: u64) {
        let lines = self.files.entry(file.to_owned()).or_default();
        match lines.binary_search_by_key(&line, |&(line, _)| line) {
            Ok(index) => lines[index].1 = lines[index].1.saturating_add(hits),
            Err(index) => lines.insert(index, (line, hits)),
        }
    }

    pub fn absorb(&mut self, other: &Self, rename: impl Fn(&str) -> Option<String>) {
        for (file, lines) in &other.files {
            let Some(file) = rename(file) else { continue };
            for &(line, hits) in lines {
                self.add(&file, line, hits);
            }
        }
    }

    /// The lines that ran, and all executable lines.
    pub fn totals(&self) -> (usize, usize) {
        let lines = || self.files.values().flatten();
        (
            lines().filter(|&&(_, hits)| hits > 0).count(),
            lines().count(),
        )
    }

    /// Each file, how many of its lines hold code, and those of them that never ran.
    pub fn missed(&self) -> impl Iterator<Item = (&str, usize, Vec<u32>)> {
        self.files.iter().map(|(file, lines)| {
            let missed = lines.iter().filter(|(_, hits)| *hits == 0);
            (
                &**file,
                lines.len(),
                missed.map(|(line, _)| *line).collect(),
            )
        })
    }

    pub fn write_lcov(&self, out: &mut dyn Write) -> io::Result<()> {
        for (file, lines) in &self.files {
            writeln!(out, "TN:\nSF:{}", printable(file))?;
            for (line, hits) in lines {
                writeln!(out, "DA:{line},{hits}")?;
            }
            let hit = lines.iter().filter(|&&(_, hits)| hits > 0).count();
            writeln!(out, "LF:{}\nLH:{hit}\nend_of_record", lines.len())?;
        }
        Ok(())
    }
}

/// Such as `3, 7-9`.
pub(crate) fn line_ranges(lines: &[u32]) -> String {
    let ranges = lines.chunk_by(|a, b| a + 1 == *b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    ranges.collect::<Vec<_>>().join(", ")
}
