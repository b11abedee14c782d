//! What a cart has logged and printed, within a bound on memory.

use std::borrow::Cow;
use std::collections::VecDeque;

use cartbench_support::text::printable_lines;
use serde::{Deserialize, Serialize};

/// What log records may take, and as much again for printed lines.
const MOST_BYTES: usize = 32 << 20;
/// Reports cut a line here.
const SHOWN_BYTES: usize = 4096;

/// A log record, or a line of `print`.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Line {
    /// Its place among all lines, from 0.
    pub number: u64,
    heading: Option<Box<Heading>>,
    text: Vec<u8>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Heading {
    pub ms: u64,
    pub level: String,
    pub tag: String,
}

impl Line {
    pub fn message(&self) -> Cow<'_, str> {
        str::from_utf8(&self.text).map_or_else(|_| String::from_utf8_lossy(&self.text), Cow::from)
    }

    /// The level of a printed line is `print`.
    pub fn says(&self, text: &str, level: Option<&str>) -> bool {
        let own = self.heading.as_ref().map_or("print", |it| &it.level);
        level.is_none_or(|level| level.eq_ignore_ascii_case(own)) && self.message().contains(text)
    }

    /// For a report.
    pub fn shown(&self) -> String {
        let is_boundary = |&at: &usize| self.text.get(at).is_none_or(|byte| byte & 0xC0 != 0x80);
        let end = self.text.len().min(SHOWN_BYTES);
        let end = (end.saturating_sub(3)..=end)
            .rfind(is_boundary)
            .unwrap_or(end);
        let text = printable_lines(&self.text[..end]);
        match (self.heading.as_deref(), self.text.len() - end) {
            (Some(Heading { ms, level, tag }), _) => {
                format!("[{ms}][{level}][{tag}] {}", text.trim_end())
            }
            (None, 0) => text,
            (None, more) => format!("{text}… and {more} more bytes"),
        }
    }

    fn size(&self) -> usize {
        self.text.capacity() + 2 * size_of::<Self>()
    }
}

/// The latest lines. The two kinds are kept apart, so that a flood of `print` loses no record.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Transcript {
    records: Latest,
    printed: Latest,
    count: u64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Latest {
    lines: VecDeque<Line>,
    bytes: usize,
    /// The number of the last line that had to go.
    forgotten: Option<u64>,
}

impl Latest {
    fn push(&mut self, line: Line) {
        self.bytes += line.size();
        self.lines.push_back(line);
        while self.bytes > MOST_BYTES
            && let Some(oldest) = self.lines.pop_front()
        {
            self.bytes -= oldest.size();
            self.forgotten = self.forgotten.max(Some(oldest.number));
        }
    }

    fn append(&mut self, later: Self, shift: u64) {
        self.forgotten = later.forgotten.map(|it| it + shift).or(self.forgotten);
        for mut line in later.lines {
            line.number += shift;
            self.push(line);
        }
    }

    fn since(&self, first: u64) -> impl DoubleEndedIterator<Item = &Line> {
        self.lines
            .range(self.lines.partition_point(|line| line.number < first)..)
    }
}

impl Transcript {
    pub fn push(&mut self, heading: Option<Heading>, text: Vec<u8>) {
        let kind = match heading {
            Some(_) => &mut self.records,
            None => &mut self.printed,
        };
        kind.push(Line {
            number: self.count,
            heading: heading.map(Box::new),
            text,
        });
        self.count += 1;
    }

    pub fn append(&mut self, later: Self) {
        self.records.append(later.records, self.count);
        self.printed.append(later.printed, self.count);
        self.count += later.count;
    }

    /// How many lines there have been.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The first line, from the number `first` on, that [says](Line::says) this.
    pub fn find(&self, first: u64, text: &str, level: Option<&str>) -> Option<&Line> {
        let found = [&self.records, &self.printed]
            .into_iter()
            .filter_map(|kind| kind.since(first).find(|line| line.says(text, level)));
        found.min_by_key(|line| line.number)
    }

    /// Whether [`find`](Self::find) may have missed a line because it is no longer kept.
    pub fn has_forgotten(&self, first: u64, level: Option<&str>) -> bool {
        level != Some("print") && self.records.forgotten >= Some(first)
            || level.is_none_or(|it| it == "print") && self.printed.forgotten >= Some(first)
    }

    /// Up to `count` of the last lines, in order.
    pub fn last(&self, count: usize) -> Vec<&Line> {
        let first = self.count.saturating_sub(count as u64);
        let mut lines = Vec::from_iter(self.records.since(first).chain(self.printed.since(first)));
        lines.sort_by_key(|line| line.number);
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn info() -> Option<Heading> {
        Some(Heading {
            ms: 5,
            level: "INFO".into(),
            tag: "cart".into(),
        })
    }

    #[test]
    fn a_flood_loses_only_printed_lines_and_owns_up_to_it() {
        let (mut all, mut later) = (Transcript::default(), Transcript::default());
        all.push(None, b"early".into());
        all.push(info(), b"ready".into());
        assert!(!all.has_forgotten(0, None));
        (0..40).for_each(|_| later.push(None, vec![b'x'; 1 << 20]));
        later.push(info(), b"ready again".into());
        all.append(later);
        assert!(all.printed.bytes <= MOST_BYTES);
        assert_eq!(all.find(0, "ready", Some("info")).unwrap().number, 1);
        assert_eq!(all.find(2, "ready", None).unwrap().number, 42);
        assert!(all.has_forgotten(2, None) && all.has_forgotten(0, Some("print")));
        assert!(!all.has_forgotten(0, Some("info")) && !all.has_forgotten(30, None));
        let shown: Vec<_> = all.last(2).into_iter().map(Line::shown).collect();
        assert!(shown[0].ends_with("x… and 1044480 more bytes"));
        assert_eq!(shown[1], "[5][INFO][cart] ready again");
    }

    #[test]
    fn a_long_line_is_cut_between_characters() {
        let mut all = Transcript::default();
        all.push(None, "中".repeat(2000).into());
        assert!(all.last(1)[0].shown().ends_with("中… and 1905 more bytes"));
    }
}
