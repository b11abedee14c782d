//! Why a cart cannot be read, or is damaged.

use std::io;
use std::path::PathBuf;

use cartbench_support::{Problem, codes};

use crate::SlotId;

/// Why a cart cannot be read, or what is wrong with it.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant's message documents it")]
pub enum CartError {
    #[error("cannot read {}: {source}", path.display())]
    Unreadable { path: PathBuf, source: io::Error },

    #[error("offset {offset} is not inside {}, which has {length} bytes", path.display())]
    OffsetPastEnd {
        path: PathBuf,
        offset: u64,
        length: u64,
    },

    #[error("{} was {how} while it was in use", path.display())]
    Changed { path: PathBuf, how: &'static str },

    #[error("{length} bytes are too few for a cart, whose header alone has 4096")]
    TooShort { length: usize },

    #[error("not a cart: the magic is \"{}\" instead of \"XHGC_PAC\"", found.escape_ascii())]
    Magic { found: [u8; 8] },

    #[error("header version {found} is not 2{}", if *found == 1 { ": this is the prototype layout, which no console reads" } else { "" })]
    Version { found: u32 },

    #[error("the header gives its own size as {found} instead of 4096")]
    HeaderSize { found: u32 },

    #[error("the header CRC does not match: stored {stored:08x}, computed {computed:08x}")]
    HeaderCrc { stored: u32, computed: u32 },

    #[error(
        "the header CRC does not match: it is the stale one that the original packer leaves when header_crc32 is false"
    )]
    StaleHeaderCrc,

    #[error("{slot} ({size} bytes at offset {offset}) {}", match offset.checked_add(u64::from(*size)) {
        Some(_) => format!("runs past the end of the file, at {length}"),
        None => "overflows a 64-bit offset".to_owned(),
    })]
    SlotRange {
        slot: SlotId,
        offset: u64,
        size: u32,
        length: usize,
    },

    #[error("{first} overlaps {second}")]
    Overlap {
        first: &'static str,
        second: &'static str,
    },

    #[error("{slot} has {size} bytes, but must have {expected}")]
    SegmentSize {
        slot: SlotId,
        size: usize,
        expected: &'static str,
    },

    #[error("the CRC of {slot} does not match: stored {stored:08x}, computed {computed:08x}")]
    SegmentCrc {
        slot: SlotId,
        stored: u32,
        computed: u32,
    },

    #[error(
        "the CRC of member {path} in DATA does not match: stored {stored:08x}, computed {computed:08x}"
    )]
    MemberCrc {
        path: String,
        stored: u32,
        computed: u32,
    },

    #[error("the image CRC does not match: stored {stored:08x}, computed {computed:08x}")]
    ImageCrc { stored: u32, computed: u32 },

    #[error("MANF is malformed: {0}")]
    Manifest(String),

    #[error("INDEX is malformed: {0}")]
    Index(String),

    #[error(
        "member {path} ({size} bytes at offset {offset}) runs past the end of DATA, at {length}"
    )]
    MemberRange {
        path: String,
        offset: u32,
        size: u32,
        length: usize,
    },

    #[error("member path {path:?} {why}")]
    MemberPath { path: String, why: &'static str },

    #[error("member {path} is not valid lz4: {why}")]
    Lz4 { path: String, why: String },

    #[error("{what} exceeds the limit of {limit}")]
    Limit { what: String, limit: String },
}

impl From<&CartError> for Problem {
    fn from(error: &CartError) -> Self {
        let code = match error {
            CartError::Unreadable { .. } => codes::FILE_UNREADABLE,
            CartError::OffsetPastEnd { .. } => codes::CART_OFFSET,
            CartError::Changed { .. } => codes::CART_CHANGED,
            CartError::TooShort { .. } => codes::CART_TOO_SHORT,
            CartError::Magic { .. } => codes::CART_MAGIC,
            CartError::Version { .. } => codes::CART_VERSION,
            CartError::HeaderSize { .. } => codes::CART_HEADER_SIZE,
            CartError::HeaderCrc { .. } => codes::CART_HEADER_CRC,
            CartError::StaleHeaderCrc => codes::CART_HEADER_CRC_STALE,
            CartError::SlotRange { .. } => codes::CART_SLOT_RANGE,
            CartError::Overlap { .. } => codes::CART_OVERLAP,
            CartError::SegmentSize { .. } => codes::CART_SEGMENT_SIZE,
            CartError::SegmentCrc { .. } => codes::CART_SEGMENT_CRC,
            CartError::MemberCrc { .. } => codes::CART_MEMBER_CRC,
            CartError::ImageCrc { .. } => codes::CART_IMAGE_CRC,
            CartError::Manifest(..) => codes::CART_MANIFEST,
            CartError::Index(..) => codes::CART_INDEX,
            CartError::MemberRange { .. } => codes::CART_MEMBER_RANGE,
            CartError::MemberPath { .. } => codes::CART_MEMBER_PATH,
            CartError::Lz4 { .. } => codes::CART_LZ4,
            CartError::Limit { .. } => codes::CART_LIMIT,
        };
        Self::of(code, error)
    }
}

cartbench_support::diagnostic!(CartError);

impl CartError {
    /// Whether the bytes were examined and are wrong, rather than out of reach.
    pub fn is_damage(&self) -> bool {
        !matches!(
            self,
            Self::Unreadable { .. } | Self::OffsetPastEnd { .. } | Self::Changed { .. }
        )
    }
}
