//! A run's results, and the files made from them. Results wait on disk, so memory does not grow
//! with the number of tests.

mod coverage;
mod gallery;
mod html;
mod junit;
mod merge;
mod results;

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use cartbench_support::Problem;
use cartbench_support::atomic::AtomicFile;
use cartbench_support::text::printable_lines;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

pub(crate) use self::coverage::{Coverage, line_ranges};
pub(crate) use self::gallery::Gallery;
pub use self::results::{
    Attempt, Comparison, Failure, Heading, Outcome, SetAside, Step, Summary, TestResult,
};
use crate::error::{Error, Result};

/// One line of a run's JSON.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Record<'a> {
    Start(Cow<'a, Heading>),
    Test(Cow<'a, TestResult>),
    Picture {
        name: Cow<'a, str>,
        png: String,
    },
    Coverage(Cow<'a, Coverage>),
    Summary(Cow<'a, Summary>),
    #[serde(other)]
    Other,
}

impl Heading {
    /// As the first line of a run's JSON.
    pub fn record(&self) -> impl Serialize {
        Record::Start(Cow::Borrowed(self))
    }
}

impl TestResult {
    /// As a line of a run's JSON.
    pub fn record(&self) -> impl Serialize {
        Record::Test(Cow::Borrowed(self))
    }
}

impl Summary {
    /// As the last line of a run's JSON.
    pub fn record(&self) -> impl Serialize {
        Record::Summary(Cow::Borrowed(self))
    }
}

/// Where a result lies in the spool.
#[derive(Debug)]
struct SpoolEntry {
    order: (usize, Option<u32>),
    file: usize,
    outcome: Outcome,
    duration_ms: u64,
    offset: u64,
    length: usize,
}

/// The results of a run, or of several shards.
#[derive(Debug)]
pub struct Report {
    heading: Heading,
    summary: Summary,
    coverage: Coverage,
    files: Vec<String>,
    entries: Vec<SpoolEntry>,
    spool: File,
    folder: TempDir,
}

impl Report {
    pub(crate) fn start(heading: Heading) -> Result<Self> {
        let unwritable = |error| Problem::cannot_write(&std::env::temp_dir(), &error);
        Ok(Self {
            summary: Summary {
                run_ids: vec![heading.run_id.clone()],
                ..Summary::default()
            },
            heading,
            coverage: Coverage::default(),
            files: Vec::new(),
            entries: Vec::new(),
            spool: tempfile::tempfile().map_err(unwritable)?,
            folder: TempDir::with_prefix("cartbench-test-").map_err(unwritable)?,
        })
    }

    pub(crate) fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub(crate) fn add(&mut self, result: &TestResult) -> Result<()> {
        let json = serde_json::to_vec(result).expect("results have string keys");
        let stored = self
            .spool
            .seek(SeekFrom::End(0))
            .and_then(|offset| self.spool.write_all(&json).map(|()| offset));
        let offset =
            stored.map_err(|error| Problem::cannot_write(&std::env::temp_dir(), &error))?;
        let file = self
            .files
            .iter()
            .rposition(|file| *file == result.file)
            .unwrap_or_else(|| {
                self.files.push(result.file.clone());
                self.files.len() - 1
            });
        self.entries.push(SpoolEntry {
            order: (result.order, result.repetition),
            file,
            outcome: result.outcome,
            duration_ms: result.duration_ms,
            offset,
            length: json.len(),
        });
        self.summary.count(result.outcome);
        if result.outcome == Outcome::Error {
            self.summary.error = result
                .attempts
                .last()
                .and_then(|attempt| attempt.bench_fault.clone());
        }
        Ok(())
    }

    pub(crate) fn set_aside(&mut self, board: &str, error: &Error) {
        self.summary.set_aside.push(SetAside {
            board: board.to_owned(),
            error: error.clone(),
        });
    }

    pub(crate) fn finish(&mut self, duration: Duration, interrupted: bool, coverage: Coverage) {
        self.entries.sort_unstable_by_key(|entry| entry.order);
        self.coverage = coverage;
        self.summary.duration_ms = duration.as_millis() as u64;
        self.summary.interrupted = interrupted;
        self.summary.ok = !interrupted && self.summary.failed + self.summary.errors == 0;
    }

    /// What was known as the run started.
    pub fn heading(&self) -> &Heading {
        &self.heading
    }

    /// The counts.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// How many of the carts' lines ran, and how many could have.
    pub fn lines_covered(&self) -> (usize, usize) {
        self.coverage.totals()
    }

    /// Every result, in the order of declaration.
    pub fn results(&self) -> impl Iterator<Item = io::Result<TestResult>> {
        self.entries.iter().map(|entry| self.read(entry))
    }

    fn read(&self, entry: &SpoolEntry) -> io::Result<TestResult> {
        let (mut spool, mut json) = (&self.spool, vec![0; entry.length]);
        spool.seek(SeekFrom::Start(entry.offset))?;
        spool.read_exact(&mut json)?;
        Ok(serde_json::from_slice(&json)?)
    }

    /// Each suite's name and entries.
    fn suites(&self) -> impl Iterator<Item = (&str, &[SpoolEntry])> {
        let suites = self.entries.chunk_by(|one, next| one.file == next.file);
        suites.map(|entries| (self.files[entries[0].file].as_str(), entries))
    }

    /// Writes JUnit XML.
    pub fn write_junit(&self, path: &Path) -> Result<()> {
        write_file(path, |out| junit::write(self, out))
    }

    /// Writes one page that needs no other file.
    pub fn write_html(&self, path: &Path) -> Result<()> {
        write_file(path, |out| html::write(self, out))
    }

    /// Writes the carts' coverage as lcov.
    pub fn write_lcov(&self, path: &Path) -> Result<()> {
        write_file(path, |out| self.coverage.write_lcov(out))
    }

    /// Writes everything, pictures and coverage included, as lines of JSON that
    /// [`merge`](Self::merge) reads.
    pub fn write_json(&self, path: &Path) -> Result<()> {
        write_file(path, |out| {
            let mut line = |record: Record<'_>| {
                serde_json::to_writer(&mut *out, &record)?;
                writeln!(out)
            };
            line(Record::Start(Cow::Borrowed(&self.heading)))?;
            for result in self.results() {
                line(Record::Test(Cow::Owned(result?)))?;
            }
            Gallery::new(self.folder()).for_each(|name, png| {
                line(Record::Picture {
                    name: name.into(),
                    png,
                })
            })?;
            line(Record::Coverage(Cow::Borrowed(&self.coverage)))?;
            line(Record::Summary(Cow::Borrowed(&self.summary)))
        })
    }
}

fn write_file(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let write = || {
        let mut out = BufWriter::new(AtomicFile::create(path)?);
        fill(&mut out)?;
        out.into_inner()?.commit()
    };
    Ok(write().map_err(|error| Problem::cannot_write(path, &error))?)
}

/// `text` for an element or attribute of XML 1.0 or HTML. What those cannot hold is spelled out.
fn markup(text: &str) -> String {
    let shown = printable_lines(text.as_bytes())
        .replace('\u{FFFE}', "\\u{fffe}")
        .replace('\u{FFFF}', "\\u{ffff}");
    quick_xml::escape::escape(shown).into_owned()
}

/// `2026-01-31T09:05:00`, in UTC.
fn timestamp(seconds: u64) -> String {
    // humantime cannot write a year after 9999, which a merged file could name.
    const LAST_SECOND: u64 = 253_402_300_799;
    let time = UNIX_EPOCH + Duration::from_secs(seconds.min(LAST_SECOND));
    humantime::format_rfc3339_seconds(time)
        .to_string()
        .replace('Z', "")
}

#[cfg(test)]
mod tests {
    #[test]
    fn timestamps_follow_the_calendar() {
        assert_eq!(super::timestamp(0), "1970-01-01T00:00:00");
        assert_eq!(super::timestamp(1_709_251_199), "2024-02-29T23:59:59");
        assert_eq!(super::timestamp(4_107_542_400), "2100-03-01T00:00:00");
        assert_eq!(super::timestamp(u64::MAX), "9999-12-31T23:59:59");
    }
}
