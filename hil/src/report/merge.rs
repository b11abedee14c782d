//! Joining the reports of a run's shards.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use cartbench_support::{Problem, codes, text};

use super::{Coverage, Gallery, Heading, Record, Report, Summary};
use crate::error::{Error, Result};
use crate::settings::Shard;

type Records = Box<dyn Iterator<Item = Result<Record<'static>>>>;

/// The most that is held in memory at once.
const LARGEST_RECORD: u64 = 128 << 20;

/// A reader that fails once it has used up the shared count of bytes.
struct Rationed(Box<dyn Read>, Rc<Cell<u64>>);

impl Read for Rationed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        let left = self.1.get().checked_sub(length as u64);
        let too_long = || io::Error::other("a record is larger than 128 MiB");
        self.1.set(left.ok_or_else(too_long)?);
        Ok(length)
    }
}

fn refuse(path: &Path, cause: impl Display) -> Error {
    Problem::new(codes::TEST_MERGE, format!("{}: {cause}", path.display())).into()
}

impl Report {
    /// Reads what [`write_json`](Self::write_json) wrote on each shard. A shard that is missing,
    /// repeated, cut short or of other carts or tests is an error, since the result would
    /// look whole.
    pub fn merge(paths: &[PathBuf]) -> Result<Self> {
        let mut headings = Vec::new();
        for path in paths {
            headings.push(open(path)?.0);
        }
        check_shards(paths, &headings)?;
        let mut heading = headings[0].clone();
        heading.shard = None;
        heading.tests = headings
            .iter()
            .map(|shard| shard.tests)
            .fold(0, usize::saturating_add);
        heading.boards = headings
            .iter()
            .flat_map(|shard| shard.boards.clone())
            .collect();
        let mut report = Self::start(heading)?;
        report.summary.run_ids = headings.into_iter().map(|shard| shard.run_id).collect();

        let (mut coverage, mut longest_ms, mut interrupted) = (Coverage::default(), 0, false);
        for path in paths {
            let summary = report.absorb(path, &mut coverage)?;
            longest_ms = longest_ms.max(summary.duration_ms);
            interrupted |= summary.interrupted;
            report.summary.set_aside.extend(summary.set_aside);
        }
        report.finish(Duration::from_millis(longest_ms), interrupted, coverage);
        Ok(report)
    }

    fn absorb(&mut self, path: &Path, coverage: &mut Coverage) -> Result<Summary> {
        let (heading, records) = open(path)?;
        let (before, mut summary) = (self.entries.len(), None);
        for record in records {
            match record? {
                Record::Test(result) => self.add(&result)?,
                Record::Picture { png, .. } => {
                    let png = BASE64_STANDARD
                        .decode(png)
                        .map_err(|_| refuse(path, "a picture is damaged"))?;
                    Gallery::new(self.folder())
                        .add(&png)
                        .map_err(|error| Problem::cannot_write(self.folder(), &error))?;
                }
                Record::Coverage(lines) => coverage.absorb(&lines, |file| Some(file.to_owned())),
                Record::Summary(last) => summary = Some(last.into_owned()),
                Record::Start(_) => return Err(refuse(path, "it holds more than one run")),
                Record::Other => {}
            }
        }
        let found = self.entries.len() - before;
        summary.filter(|_| found == heading.tests).ok_or_else(|| {
            refuse(
                path,
                format!("it is cut short, with {found} of {} results", heading.tests),
            )
        })
    }
}

fn open(path: &Path) -> Result<(Heading, Records)> {
    let unreadable = |error| Problem::cannot_read(path, &error);
    let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
    let input: Box<dyn Read> = if file.fill_buf().map_err(unreadable)?.starts_with(b"{\"") {
        Box::new(file)
    } else {
        // Windows PowerShell's `>` writes UTF-16.
        let length = file.get_ref().metadata().map_err(unreadable)?.len();
        let mut bytes = Vec::new();
        if length <= LARGEST_RECORD {
            let mut bounded = file.take(LARGEST_RECORD);
            bounded.read_to_end(&mut bytes).map_err(unreadable)?;
        }
        if length.max(bytes.len() as u64) >= LARGEST_RECORD {
            let cause = "it is larger than 128 MiB, and does not begin as a test report does";
            return Err(refuse(path, cause));
        }
        let decoded = text::decode(&bytes).map_err(|_| refuse(path, "it is not a test report"))?;
        Box::new(io::Cursor::new(decoded.into_owned()))
    };
    let (name, room) = (path.to_owned(), Rc::new(Cell::new(LARGEST_RECORD)));
    let input = BufReader::new(Rationed(input, Rc::clone(&room)));
    let records = serde_json::Deserializer::from_reader(input).into_iter();
    let mut records = records.map(move |record| {
        room.set(LARGEST_RECORD);
        record.map_err(|error| refuse(&name, format!("it is cut short or damaged: {error}")))
    });
    match records.next() {
        Some(Ok(Record::Start(heading))) => Ok((heading.into_owned(), Box::new(records))),
        _ => Err(refuse(path, "it is not a test report")),
    }
}

fn check_shards(paths: &[PathBuf], headings: &[Heading]) -> Result<()> {
    let shard_of = |heading: &Heading| heading.shard.unwrap_or(Shard { index: 1, count: 1 });
    let first = headings
        .first()
        .ok_or_else(|| Problem::new(codes::TEST_MERGE, "there is no report to merge".to_owned()))?;
    let count = shard_of(first).count;
    for (index, (path, heading)) in paths.iter().zip(headings).enumerate() {
        let shard = shard_of(heading);
        if heading.plan_sha256 != first.plan_sha256 || shard.count != count {
            return Err(refuse(
                path,
                format!(
                    "its carts, tests or number of shards differ from those of {}",
                    paths[0].display()
                ),
            ));
        }
        if headings[..index]
            .iter()
            .any(|earlier| shard_of(earlier) == shard)
        {
            return Err(refuse(path, format!("shard {shard} is given twice")));
        }
    }
    match (1..=count).find(|&index| {
        !headings
            .iter()
            .any(|heading| shard_of(heading).index == index)
    }) {
        Some(index) => Err(Problem::new(
            codes::TEST_MERGE,
            format!("shard {index}/{count} is missing"),
        )
        .into()),
        None => Ok(()),
    }
}
