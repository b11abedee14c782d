//! The requests and replies. Their order and fields are the wire format: see [`crate::VERSION`].

use core::fmt;

use serde::{Deserialize, Serialize};

use crate::{Area, CardError, CardInfo, DIGEST_SIZE};

/// What the host asks. Offsets and lengths are in bytes and need no alignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Request {
    /// Makes the frame's session the current one. Answered by [`Reply::Hello`].
    Hello,
    /// Sends the frame's data back.
    Echo,
    /// Replies, then tries this baud rate: see [`crate::line::TRIAL_MS`].
    SetBaud(u32),
    /// Initialises the card. Answered by [`Reply::Card`].
    Open,
    /// Replies with up to [`crate::MAX_READ`] bytes of the card.
    Read {
        /// Where to read.
        area: Area,
        /// The first byte.
        offset: u64,
        /// How many bytes.
        length: u32,
    },
    /// Writes the frame's data.
    Write {
        /// Where to write.
        area: Area,
        /// The first byte.
        offset: u64,
    },
    /// Writes the frame's data, which is one lz4 block, or [deflated](crate::deflated).
    WriteLz4 {
        /// Where to write.
        area: Area,
        /// The first byte.
        offset: u64,
        /// The size after decompression, at most [`crate::MAX_WRITE`].
        length: u32,
        /// Whether the block holds the data in the form of [`crate::delta`].
        delta: bool,
    },
    /// Flushes, reads every range of the [`Run`]s in the frame's data from the medium, and replies
    /// with a sum for each.
    Sum {
        /// Where to read.
        area: Area,
        /// Which sum.
        sum: Sum,
    },
    /// Copies within an area, as `memmove` does.
    Copy {
        /// Where to copy.
        area: Area,
        /// The first byte of the source.
        from: u64,
        /// The first byte of the destination.
        to: u64,
        /// How many bytes.
        length: u32,
    },
    /// Returns once all earlier writes would survive a power cut.
    Flush,
    /// Flushes, replies and resets the board.
    Reset,
}

/// What the stub answers, in the session and with the sequence number of the request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reply {
    /// Done. Any result is the frame's data.
    Done,
    /// Done, and the result is one lz4 block.
    DoneLz4,
    /// Not the answer yet: the request is making progress.
    Working,
    /// Who the stub is.
    Hello(Greeting),
    /// The card is ready.
    Card(CardInfo),
    /// The request failed.
    Refused(Refusal),
}

/// A stub's identity and limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Greeting {
    /// The chip's unique id.
    pub board: BoardId,
    /// How many bytes its UART can receive while it is busy with the card.
    pub receive_buffer: u32,
    /// The rate of its UART.
    pub baud: u32,
}

/// The 96-bit unique id of an STM32, as it lies in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct BoardId(pub [u8; 12]);

impl fmt::Display for BoardId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02X}"))
    }
}

/// Why a request failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Refusal {
    /// The frame is not of the current session: the stub has restarted, or is another board's.
    Session,
    /// A transmission that it depends on was lost, or failed.
    Skipped,
    /// The request makes no sense, or its reply would be too long.
    Malformed,
    /// The UART cannot run at that rate.
    Baud,
    /// No [`Request::Open`] has succeeded.
    NotOpen,
    /// The range reaches beyond the area.
    OutOfRange,
    /// The card failed.
    Card {
        /// The first byte of the transfer that failed.
        offset: u64,
        /// How it failed.
        error: CardError,
    },
}

/// A way to sum up a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sum {
    /// A little-endian [`crate::Crc32`].
    Crc32,
    /// A [`crate::Digest`].
    Digest,
}

impl Sum {
    /// Bytes in each sum.
    pub const fn size(self) -> usize {
        match self {
            Self::Crc32 => 4,
            Self::Digest => DIGEST_SIZE,
        }
    }
}

/// `count` ranges of one length that follow one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Run {
    /// The first byte of the first range.
    pub offset: u64,
    /// The length of each range.
    pub length: u64,
    /// How many ranges.
    pub count: u32,
}

impl Run {
    /// The most bytes that one takes on the wire.
    pub const MAX_SIZE: usize = 25;

    /// Encodes it into `buffer`.
    pub fn encode<'a>(&self, buffer: &'a mut [u8; Self::MAX_SIZE]) -> &'a [u8] {
        postcard::to_slice(self, buffer).map_or(&[], |used| used)
    }

    /// The first run of `data`, and the rest.
    pub fn take(data: &[u8]) -> Option<(Self, &[u8])> {
        postcard::take_from_bytes(data).ok()
    }
}
