//! A flash as data: every write, in order, worked out before the first is made.

mod moves;
pub(crate) mod raw;
mod rolling;
mod search;

use std::fmt::{self, Display};
use std::ops::Range;

pub(crate) use search::Search;

use crate::extents::{Extents, merged, size};
use crate::image::Image;
use crate::{Area, SECTOR};

/// How to flash.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Send every byte, whatever the card holds.
    pub full: bool,
    /// Write over a partition table, an unnamed file system or a read-only `cart.bin`.
    pub force: bool,
    /// Erase the card and make a FAT volume first. Ask the user before executing such a plan.
    pub format: bool,
}

/// Everything that a flash will do. Making one only reads the card.
#[derive(Debug)]
pub struct Plan {
    pub(crate) image: Image,
    pub(crate) area: Area,
    pub(crate) place: String,
    pub(crate) destination: Extents,
    pub(crate) steps: Steps,
    /// Hides the new cart again, if the last pass finds it damaged.
    pub(crate) revoke: Steps,
    /// Bytes of the cart that go as patches.
    pub(crate) header_bytes: u64,
    pub(crate) destroys: Option<String>,
    pub(crate) overwrites_old_cart: bool,
}

/// How the bytes of a cart reach the card. The three add up to its size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Transfer {
    /// Sent from this computer, counted before compression.
    pub sent: u64,
    /// Copied from elsewhere on the card.
    pub moved: u64,
    /// In place already.
    pub kept: u64,
}

impl Plan {
    pub(crate) fn new(image: Image, area: Area, place: String, destination: Extents) -> Self {
        Self {
            image,
            area,
            place,
            destination,
            steps: Steps::default(),
            revoke: Steps::default(),
            header_bytes: 0,
            destroys: None,
            overwrites_old_cart: false,
        }
    }

    /// Where the cart goes, in words.
    pub fn place(&self) -> &str {
        &self.place
    }

    /// The offset of the cart's first byte on the card.
    pub fn offset(&self) -> u64 {
        self.destination.start()
    }

    /// What will be lost besides an older cart, in words.
    pub fn destroys(&self) -> Option<&str> {
        self.destroys.as_deref()
    }

    /// Whether a FAT volume lacks room for both carts, so that the old one goes first.
    pub fn overwrites_old_cart(&self) -> bool {
        self.overwrites_old_cart
    }

    /// How much is sent, moved and kept.
    pub fn transfer(&self) -> Transfer {
        let (mut sent, mut moved) = (self.header_bytes, 0);
        for step in &self.steps.0 {
            match step {
                PlanStep::Send { part, .. } => sent += size(part),
                PlanStep::Copy { length, .. } => moved += length,
                _ => {}
            }
        }
        let kept = self.image.length() - sent - moved;
        Transfer { sent, moved, kept }
    }

    /// Every byte range of the card that will be written, ascending.
    pub fn writes(&self) -> Vec<Range<u64>> {
        merged(self.steps.0.iter().filter_map(PlanStep::written).collect())
    }
}

#[derive(Debug)]
pub(crate) enum PlanStep {
    /// Writes sectors that the plan made: tables, directories, marks, the header.
    Patch {
        offset: u64,
        bytes: Vec<u8>,
    },
    Zero(Range<u64>),
    Copy {
        from: u64,
        to: u64,
        length: u64,
    },
    /// Writes `part` of the cart. A last, partial sector is completed by `after_end`, then zeros.
    Send {
        offset: u64,
        part: Range<u64>,
        after_end: Vec<u8>,
    },
    Flush,
    /// Reads back what was patched and zeroed since the last check.
    CheckPatches,
    /// Reads back that, and the cart's segments from a position on.
    CheckCart {
        from: u64,
    },
    /// What an interruption from here on leaves.
    MayHold(Holding),
}

impl PlanStep {
    pub fn written(&self) -> Option<Range<u64>> {
        let (start, length) = match self {
            Self::Patch { offset, bytes } => (*offset, bytes.len() as u64),
            Self::Zero(range) => (range.start, size(range)),
            Self::Copy { to, length, .. } => (*to, *length),
            Self::Send { offset, part, .. } => (*offset, size(part).next_multiple_of(SECTOR)),
            _ => return None,
        };
        Some(start..start + length)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Steps(pub Vec<PlanStep>);

impl Steps {
    pub fn push(&mut self, step: PlanStep) {
        self.0.push(step);
    }

    pub fn patch(&mut self, offset: u64, bytes: Vec<u8>) {
        self.push(PlanStep::Patch { offset, bytes });
    }

    /// A patch that is on the medium before anything after it starts.
    pub fn patch_durably(&mut self, offset: u64, bytes: Vec<u8>) {
        self.patch(offset, bytes);
        self.push(PlanStep::Flush);
    }
}

/// What a console would find on the card.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holding {
    Untouched,
    OldCart,
    OldOrNone,
    OldOrNew,
    NoCart,
    NoneOrNew,
    NewCart,
    HalfFormatted,
    Unknown,
}

impl Display for Holding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Untouched => "the card holds what it held before",
            Self::OldCart => "the card still holds the old cart",
            Self::OldOrNone => "the card now holds the old cart or no cart",
            Self::OldOrNew => "the card now holds the old cart or the new one, whole",
            Self::NoCart => "the card now holds no cart",
            Self::NoneOrNew => "the card now holds the new cart or no cart",
            Self::NewCart => "the card now holds the new cart",
            Self::HalfFormatted => "the card is partly formatted and holds no cart",
            Self::Unknown => "nothing that the card holds can be trusted",
        })
    }
}
