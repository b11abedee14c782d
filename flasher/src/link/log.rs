//! What a console prints: boot text, log records and the carts' own `print`s, interleaved.

use std::fmt;

use cartbench_support::console::is_runtime_failure;

/// The first line of every boot.
const BOOT_MARK: &[u8] = b"[XHGC SDRAM LAYOUT]";
/// Longer lines are cut, so that a port that never ends a line cannot fill memory.
const MAX_LINE: usize = 256 * 1024;
/// A record's header and message are at most this long.
const MAX_RECORD: usize = 200;
const MAX_HEADER: usize = 37;

/// One piece of a console's output. Text may be broken UTF-8.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entry {
    /// The line with which the firmware starts after every reset.
    Boot,
    /// A log record.
    Record(Record),
    /// Any other line, without its end.
    Text(Vec<u8>),
}

/// `[ms][LEVEL][tag] message`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record {
    /// Milliseconds since the reset.
    pub uptime_ms: u32,
    /// How serious it is.
    pub level: Level,
    /// Who logged it, in at most 15 bytes.
    pub tag: String,
    /// What was logged. It may hold `\n`.
    pub message: Vec<u8>,
    /// Whether its end is missing. The firmware gives up on a line when it is too busy to send it.
    pub is_cut: bool,
}

/// How serious a record is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// `DEBUG`.
    Debug,
    /// `INFO`.
    Info,
    /// `WARN`.
    Warn,
    /// `ERROR`.
    Error,
}

impl Level {
    /// The console's spelling.
    pub fn name(self) -> &'static str {
        ["DEBUG", "INFO", "WARN", "ERROR"][self as usize]
    }
}

impl fmt::Display for Level {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

impl Record {
    /// Whether it is the first or the last record of a cart's run.
    pub fn is_run_boundary(&self) -> bool {
        self.tag == "lua-memory"
    }

    /// Whether it says that an error has ended the cart.
    pub fn is_cart_error(&self) -> bool {
        self.level == Level::Error && is_runtime_failure(&self.tag, &self.message)
    }

    /// Reads a header at the start of `bytes`; the rest is the message.
    fn parse(bytes: &[u8]) -> Option<Self> {
        let (uptime, rest) = bracketed(bytes, 10)?;
        let (level, rest) = bracketed(rest, 5)?;
        let (tag, rest) = bracketed(rest, 15)?;
        let levels = [Level::Debug, Level::Info, Level::Warn, Level::Error];
        uptime.iter().all(u8::is_ascii_digit).then_some(())?;
        Some(Self {
            uptime_ms: str::from_utf8(uptime).ok()?.parse().ok()?,
            level: levels
                .into_iter()
                .find(|known| known.name().as_bytes() == level)?,
            tag: String::from_utf8_lossy(tag).into_owned(),
            message: rest.strip_prefix(b" ")?.to_vec(),
            is_cut: false,
        })
    }
}

fn bracketed(bytes: &[u8], longest: usize) -> Option<(&[u8], &[u8])> {
    let inner = bytes.strip_prefix(b"[")?;
    let end = inner
        .iter()
        .take(longest + 1)
        .position(|&byte| byte == b']')?;
    (end > 0).then(|| (&inner[..end], &inner[end + 1..]))
}

impl Entry {
    /// The line as the console printed it, without its end.
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Boot => BOOT_MARK.to_vec(),
            Self::Text(text) => text.clone(),
            Self::Record(Record {
                uptime_ms,
                level,
                tag,
                message,
                ..
            }) => [
                format!("[{uptime_ms}][{level}][{tag}] ").as_bytes(),
                message,
            ]
            .concat(),
        }
    }
}

/// Turns a console's bytes into entries, however they are split.
#[derive(Clone, Debug, Default)]
pub struct LogParser {
    line: Vec<u8>,
}

impl LogParser {
    /// The entries that `bytes` complete.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Entry> {
        let mut entries = Vec::new();
        for &byte in bytes {
            self.line.push(byte);
            if self.line.len() >= MAX_LINE || byte == b'\n' && !self.is_inside_a_record() {
                entries.extend(self.finish());
            } else if let Some(start) = self.next_record_within_one() {
                let next = self.line.split_off(start);
                entries.extend(self.finish());
                if let Some(Entry::Record(record)) = entries.last_mut() {
                    record.is_cut = true;
                }
                self.line = next;
            }
        }
        entries
    }

    /// Where a header has just ended in a record that is no younger. An older one is only quoted.
    fn next_record_within_one(&self) -> Option<usize> {
        self.line.ends_with(b"] ").then_some(())?;
        let near = |length| self.line.len().saturating_sub(length);
        let (start, next) = (near(MAX_HEADER)..self.line.len())
            .rev()
            .find_map(|start| {
                Some((
                    start,
                    Record::parse(&self.line[start..]).filter(|it| it.message.is_empty())?,
                ))
            })?;
        let (_, first) = find_record(&self.line[near(MAX_RECORD + MAX_HEADER)..start])?;
        (first.uptime_ms <= next.uptime_ms).then_some(start)
    }

    /// The entries of a line that has not ended.
    pub fn finish(&mut self) -> Vec<Entry> {
        let whole = std::mem::take(&mut self.line);
        let line = whole.strip_suffix(b"\n").unwrap_or(&whole);
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        // A reset can cut a line short, and a record can follow a `print` that ended none.
        let (before, last) = match (line.strip_suffix(BOOT_MARK), find_record(line)) {
            (_, Some((0, record))) if record.message == BOOT_MARK => {
                (&[][..], Entry::Record(record))
            }
            (Some(before), _) => (before, Entry::Boot),
            (None, Some((start, record))) => (&line[..start], Entry::Record(record)),
            (None, None) if whole.is_empty() => return Vec::new(),
            (None, None) => return vec![Entry::Text(line.to_vec())],
        };
        let before = (!before.is_empty()).then(|| Entry::Text(before.to_vec()));
        before.into_iter().chain([last]).collect()
    }

    /// A record ends only at `\r\n`.
    fn is_inside_a_record(&self) -> bool {
        !self.line.ends_with(b"\r\n")
            && find_record(&self.line)
                .is_some_and(|(start, _)| self.line.len() - start < MAX_RECORD)
    }
}

fn find_record(line: &[u8]) -> Option<(usize, Record)> {
    (0..line.len()).find_map(|start| Some((start, Record::parse(&line[start..])?)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_split_gives_the_same_entries() {
        let output = b"cut sh[XHGC SDRAM LAYOUT]\r\nbare\n\n[x][INFO][a] no\r\n\
            hi[7][ERROR][lua-runtime] one\ntwo \xE8\r\n[9][WARN][app] [1][INFO][b] c\r\ntail";
        let text = |bytes: &[u8]| Entry::Text(bytes.to_vec());
        let record = |uptime_ms, level, tag: &str, message: &[u8]| {
            Entry::Record(Record {
                uptime_ms,
                level,
                tag: tag.into(),
                message: message.to_vec(),
                is_cut: false,
            })
        };
        let expected = [
            text(b"cut sh"),
            Entry::Boot,
            text(b"bare"),
            text(b""),
            text(b"[x][INFO][a] no"),
            text(b"hi"),
            record(7, Level::Error, "lua-runtime", b"one\ntwo \xE8"),
            record(9, Level::Warn, "app", b"[1][INFO][b] c"),
            text(b"tail"),
        ];
        for step in [1, 5, output.len()] {
            let mut parser = LogParser::default();
            let mut entries: Vec<_> = output
                .chunks(step)
                .flat_map(|piece| parser.push(piece))
                .collect();
            entries.extend(parser.finish());
            assert_eq!(entries, expected);
        }
    }

    #[test]
    fn a_record_that_was_given_up_ends_at_the_next() {
        let entries =
            LogParser::default().push(b"[5][INFO][app] on[5][INFO][app] tw[9][WARN][a] 3\r\n");
        let records = entries.iter().map(|entry| match entry {
            Entry::Record(record) => (&record.message[..], record.is_cut),
            other => panic!("{other:?}"),
        });
        assert_eq!(
            records.collect::<Vec<_>>(),
            [(&b"on"[..], true), (b"tw", true), (b"3", false)]
        );
    }

    #[test]
    fn an_endless_line_is_cut() {
        assert_eq!(
            LogParser::default().push(&vec![b'['; 2 * MAX_LINE]).len(),
            2
        );
    }
}
