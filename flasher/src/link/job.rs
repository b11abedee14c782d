//! One request to the card: what it touches, how long it may take, and how it fills a frame.

use std::borrow::Cow;
use std::ops::Range;
use std::time::Duration;

use cartbench_protocol::{Area, MAX_WRITE, Request, Sum};

use super::packer::{Block, Packer};

/// Writes are cut at multiples of this, wherever frames are at least as long.
pub const SEGMENT: usize = 4096;

/// The slowest card that is still waited for, in bytes a second.
const SLOWEST_CARD: f64 = 16.0 * 1024.0;

/// How long a card may take to start or to flush.
const CARD_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub enum CardJob {
    Open,
    Write {
        area: Area,
        offset: u64,
        bytes: Vec<u8>,
    },
    Copy {
        area: Area,
        from: u64,
        to: u64,
        length: u32,
    },
    Flush,
    /// Fills `into` of the session's results, from the card at `offset`.
    Read {
        area: Area,
        offset: u64,
        into: Range<usize>,
    },
    /// Fills `into` with the sums of the encoded `runs`, which lie within `span`.
    Sum {
        area: Area,
        sum: Sum,
        runs: Vec<u8>,
        span: Range<u64>,
        into: Range<usize>,
    },
}

/// A job as a frame carries it.
pub struct Packed<'a> {
    pub request: Request,
    pub data: Cow<'a, [u8]>,
    /// What did not fit, and is now a job of its own.
    pub rest: Option<CardJob>,
}

fn span(offset: u64, length: usize) -> Range<u64> {
    offset..offset.saturating_add(length as u64)
}

impl CardJob {
    /// The bytes that it reads and those that it writes.
    pub fn touches(&self) -> (Range<u64>, Range<u64>) {
        match self {
            Self::Write { offset, bytes, .. } => (0..0, span(*offset, bytes.len())),
            Self::Copy {
                from, to, length, ..
            } => (span(*from, *length as usize), span(*to, *length as usize)),
            Self::Read { offset, into, .. } => (span(*offset, into.len()), 0..0),
            Self::Sum { span, .. } => (span.clone(), 0..0),
            Self::Open | Self::Flush => (0..0, 0..0),
        }
    }

    /// Whether it may run only after `earlier` has.
    pub fn follows(&self, earlier: &Self) -> bool {
        let is_barrier = |job: &Self| matches!(job, Self::Open | Self::Flush);
        let overlap = |a: &Range<u64>, b: &Range<u64>| a.start.max(b.start) < a.end.min(b.end);
        let ((reads, writes), (read, written)) = (self.touches(), earlier.touches());
        is_barrier(self)
            || is_barrier(earlier)
            // A read-back must see what any earlier write did, even one to another address: a
            // counterfeit card maps several addresses to one place.
            || (self.has_result() && !written.is_empty())
            || overlap(&writes, &written)
            || overlap(&writes, &read)
            || overlap(&reads, &written)
    }

    /// Whether its reply matters beyond saying that it was done. Such a job is safe to repeat.
    pub fn has_result(&self) -> bool {
        matches!(self, Self::Open | Self::Read { .. } | Self::Sum { .. })
    }

    /// How long the stub may be busy with it between two signs of life.
    pub fn patience(&self) -> Duration {
        let (reads, writes) = self.touches();
        let bytes = (reads.end - reads.start).max(writes.end - writes.start);
        match self {
            Self::Open | Self::Flush => CARD_PATIENCE,
            _ => Duration::from_secs_f64(bytes.min(MAX_WRITE as u64) as f64 / SLOWEST_CARD),
        }
    }

    pub fn verb(&self) -> &'static str {
        match self {
            Self::Open => "start",
            Self::Write { .. } => "write",
            Self::Copy { .. } => "copy",
            Self::Flush => "flush",
            Self::Read { .. } | Self::Sum { .. } => "read",
        }
    }

    /// Cuts it down to about `limit` bytes on the wire, and encodes it.
    pub fn pack(&mut self, limit: usize, packer: &mut Packer) -> Packed<'_> {
        let whole = |request| Packed {
            request,
            data: Cow::Borrowed(&[]),
            rest: None,
        };
        match self {
            Self::Open => whole(Request::Open),
            Self::Flush => whole(Request::Flush),
            &mut Self::Copy {
                area,
                from,
                to,
                length,
            } => whole(Request::Copy {
                area,
                from,
                to,
                length,
            }),
            Self::Sum {
                area, sum, runs, ..
            } => Packed {
                data: Cow::Borrowed(runs),
                ..whole(Request::Sum {
                    area: *area,
                    sum: *sum,
                })
            },
            &mut Self::Read {
                area,
                offset,
                ref mut into,
            } => {
                let length = into.len().min(limit).min(cartbench_protocol::MAX_READ);
                let rest = into.start + length..into.end;
                into.end = rest.start;
                Packed {
                    rest: (!rest.is_empty()).then(|| Self::Read {
                        area,
                        offset: span(offset, length).end,
                        into: rest,
                    }),
                    ..whole(Request::Read {
                        area,
                        offset,
                        length: length as u32,
                    })
                }
            }
            &mut Self::Write {
                area,
                offset,
                ref mut bytes,
            } => pack_write(area, offset, bytes, limit, packer),
        }
    }
}

/// Takes as much of `bytes` as compresses into `limit`.
fn pack_write<'a>(
    area: Area,
    offset: u64,
    bytes: &'a mut Vec<u8>,
    limit: usize,
    packer: &mut Packer,
) -> Packed<'a> {
    let past_boundary = (offset % limit.min(SEGMENT) as u64) as usize;
    let first = |size: usize| &bytes[..(size - past_boundary).min(bytes.len())];
    let (mut size, mut best) = (limit, packer.compress(first(limit)));
    while size < MAX_WRITE
        && first(size).len() < bytes.len()
        && let Some(block) = &best
        && block.data.len() <= limit / 2
    {
        let larger = (size << (limit / block.data.len()).ilog2()).min(MAX_WRITE);
        match packer.compress(first(larger)) {
            Some(block) if block.data.len() <= limit => (size, best) = (larger, Some(block)),
            _ => break,
        }
    }
    let length = first(size).len();
    let rest = (length < bytes.len()).then(|| CardJob::Write {
        area,
        offset: span(offset, length).end,
        bytes: bytes.split_off(length),
    });
    let (request, data) = match best {
        Some(Block { data, delta }) => {
            let length = length as u32;
            (
                Request::WriteLz4 {
                    area,
                    offset,
                    length,
                    delta,
                },
                Cow::Owned(data),
            )
        }
        None => (Request::Write { area, offset }, Cow::Borrowed(&bytes[..])),
    };
    packer.note_sent(data.len());
    Packed {
        request,
        data,
        rest,
    }
}
