//! A card behind a stub.

use std::ops::Range;
use std::time::Duration;

use cartbench_protocol::line::START_BAUD;
use cartbench_protocol::{self as protocol, BoardId, MAX_READ, MAX_WRITE, Request, Run, Sum};

use super::connection::Connection;
use super::error::LinkError;
use super::job::CardJob;
use super::recover::Disruption;
use super::transport::Transport;
use crate::{Area, Cancel, CardInfo, CardKind, Digest, Medium, Result, Traffic};

/// The most that one request copies, so that an interruption never waits long for the stub.
const MAX_COPY: u64 = 4 << 20;
const RESET_PATIENCE: Duration = Duration::from_secs(1);

/// The host's end of the stub protocol.
pub struct Client {
    connection: Connection,
    card: CardInfo,
    details: protocol::CardInfo,
    area: protocol::Area,
    loaded_stub: bool,
}

impl Client {
    /// Greets the stub that runs behind `transport`, and starts its card.
    pub fn over(transport: impl Transport + 'static, cancel: &Cancel) -> Result<Self> {
        let mut connection = Connection::new(Box::new(transport), random_session(), cancel);
        connection.begin_session()?;
        // Nothing reaches a mailbox but a probe that has just loaded the stub.
        let loaded_stub = !connection.transport.is_line();
        Self::open_card(connection, loaded_stub)
    }

    pub(super) fn open_card(mut connection: Connection, loaded_stub: bool) -> Result<Self> {
        connection.submit(CardJob::Open)?;
        connection.finish()?;
        let details = connection.card.expect("a finished Open has set it");
        log::debug!("card: {details:?}");
        let kind = match details.kind {
            protocol::CardKind::Sd => CardKind::Sd,
            protocol::CardKind::Emmc => CardKind::Emmc,
        };
        let cid = hex::encode_upper(details.cid);
        let mut card = CardInfo::new(kind, details.capacity(protocol::Area::User), cid);
        card.boot_capacity = details.capacity(protocol::Area::Boot0);
        card.board_id = connection
            .greeting
            .map(|greeting| greeting.board.to_string());
        Ok(Self {
            connection,
            card,
            details,
            area: protocol::Area::User,
            loaded_stub,
        })
    }

    /// What the stub's driver found out about the card and its bus.
    pub fn card_details(&self) -> &protocol::CardInfo {
        &self.details
    }

    fn sums(&mut self, sum: Sum, ranges: &[Range<u64>]) -> Result<Vec<u8>> {
        self.connection.results = vec![0; ranges.len() * sum.size()];
        let mut done = 0;
        while done < ranges.len() {
            let limit = self.connection.frame_size().min(MAX_READ);
            let batch = &ranges[done..ranges.len().min(done + limit / sum.size())];
            let (runs, count) = encode_runs(batch, limit);
            let batch = &batch[..count];
            let start = batch.iter().map(|range| range.start).min().unwrap_or(0);
            let end = batch.iter().map(|range| range.end).fold(start, u64::max);
            let into = done * sum.size()..(done + count) * sum.size();
            self.connection.submit(CardJob::Sum {
                area: self.area,
                sum,
                runs,
                span: start..end,
                into,
            })?;
            done += count;
        }
        self.results()
    }

    fn results(&mut self) -> Result<Vec<u8>> {
        self.connection.finish()?;
        Ok(std::mem::take(&mut self.connection.results))
    }
}

impl Medium for Client {
    fn card(&self) -> &CardInfo {
        &self.card
    }

    fn select(&mut self, area: Area) -> Result<()> {
        self.area = match area {
            Area::User => protocol::Area::User,
            Area::Boot0 => protocol::Area::Boot0,
            Area::Boot1 => protocol::Area::Boot1,
        };
        Ok(())
    }

    fn write(&mut self, mut offset: u64, bytes: &[u8]) -> Result<()> {
        for piece in bytes.chunks(MAX_WRITE) {
            self.connection.submit(CardJob::Write {
                area: self.area,
                offset,
                bytes: piece.to_vec(),
            })?;
            offset = offset.saturating_add(piece.len() as u64);
        }
        Ok(())
    }

    fn copy(&mut self, from: u64, to: u64, length: u64) -> Result<()> {
        let pieces = length.div_ceil(MAX_COPY);
        for index in 0..pieces {
            let at = MAX_COPY * if to > from { pieces - 1 - index } else { index };
            self.connection.submit(CardJob::Copy {
                area: self.area,
                from: from.saturating_add(at),
                to: to.saturating_add(at),
                length: (length - at).min(MAX_COPY) as u32,
            })?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.connection.submit(CardJob::Flush)
    }

    fn read(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        let lengths = || ranges.iter().map(|range| length(range) as usize);
        self.connection.results = vec![0; lengths().sum()];
        let mut start = 0;
        for (range, length) in ranges
            .iter()
            .zip(lengths())
            .filter(|(_, length)| *length > 0)
        {
            let (offset, into) = (range.start, start..start + length);
            self.connection.submit(CardJob::Read {
                area: self.area,
                offset,
                into,
            })?;
            start += length;
        }
        let results = self.results()?;
        let mut rest = &results[..];
        Ok(lengths()
            .map(|length| rest.split_off(..length).unwrap_or_default().to_vec())
            .collect())
    }

    fn crcs(&mut self, ranges: &[Range<u64>]) -> Result<Vec<u32>> {
        let sums = self.sums(Sum::Crc32, ranges)?;
        Ok(sums
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(u32::from_le_bytes)
            .collect())
    }

    fn digests(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Digest>> {
        Ok(self.sums(Sum::Digest, ranges)?.as_chunks().0.to_vec())
    }

    fn traffic(&self) -> Option<Traffic> {
        let resent_frames = self.connection.resent_frames;
        Some(Traffic {
            resent_frames,
            ..self.connection.transport.traffic()
        })
    }

    fn loaded_stub(&self) -> bool {
        self.loaded_stub
    }

    fn boot_console(&mut self) -> Result<()> {
        self.flush()?;
        self.connection.finish()?;
        // A reply may be lost to the reset itself, so its absence proves nothing.
        let reset = self.connection.call(Request::Reset, &[], RESET_PATIENCE);
        self.connection.transport.set_baud(START_BAUD);
        match reset {
            Err(Disruption::Fatal(error)) => Err(error),
            _ => Ok(()),
        }
    }
}

impl Drop for Connection {
    /// Spares the next host the wait for the stub to give up our rate.
    fn drop(&mut self) {
        if self
            .transport
            .traffic()
            .baud
            .is_some_and(|rate| rate != START_BAUD)
        {
            // The reply is waited for only so that it is not left in the port.
            let _ = self.call(Request::SetBaud(START_BAUD), &[], self.answer_time(0));
        }
    }
}

pub(super) fn check_board(port: String, expected: &str, found: BoardId) -> Result<()> {
    if expected.trim().eq_ignore_ascii_case(&found.to_string()) {
        return Ok(());
    }
    Err(LinkError::WrongBoard {
        port,
        expected: expected.to_owned(),
        found,
    }
    .into())
}

pub(super) fn random_session() -> u32 {
    let clock = || {
        std::time::UNIX_EPOCH
            .elapsed()
            .map_or(0, |time| time.subsec_nanos())
    };
    getrandom::u32().unwrap_or_else(|_| clock())
}

fn length(range: &Range<u64>) -> u64 {
    range.end.saturating_sub(range.start)
}

/// As many of `ranges` as fit about `limit` bytes, and their number.
fn encode_runs(ranges: &[Range<u64>], limit: usize) -> (Vec<u8>, usize) {
    let (mut runs, mut count) = (Vec::new(), 0);
    for run in ranges.chunk_by(|a, b| a.end == b.start && length(a) == length(b)) {
        if runs.len() + Run::MAX_SIZE > limit {
            break;
        }
        let (offset, length) = (run[0].start, length(&run[0]));
        runs.extend(
            Run {
                offset,
                length,
                count: run.len() as u32,
            }
            .encode(&mut [0; _]),
        );
        count += run.len();
    }
    (runs, count)
}
