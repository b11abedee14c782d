//! A verified cart, cut into the parts that are read back, and the traces of one on a card.

use std::ops::Range;

use cartbench_cart::{Cart, CartError, Dialect, HEADER_SIZE, Header};
use cartbench_support::Problem;

use crate::{Error, Result, SECTOR, SegmentReport};

pub(crate) const HEADER: u64 = HEADER_SIZE as u64;
/// Fifteen slots of 4 GiB reach no further.
const MAX_CART: u64 = 1 << 36;
const UNFINISHED: &[u8] = b"cartbench: this flash has not finished\n";

#[derive(Clone, Debug)]
pub(crate) struct Image {
    cart: Cart,
    parts: Vec<Part>,
}

/// A segment, or the padding after one. Together they cover the cart.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub range: Range<u64>,
    name: String,
    crc: u32,
    is_padding: bool,
}

impl From<CartError> for Error {
    fn from(error: CartError) -> Self {
        Problem::from(error).into()
    }
}

impl Image {
    pub fn new(cart: &Cart) -> Result<Self> {
        cart.verify()?;
        let bytes = cart.bytes();
        let part = |name, range: Range<usize>, recorded: Option<u32>, is_padding| Part {
            crc: recorded.unwrap_or_else(|| crc32fast::hash(&bytes[range.clone()])),
            range: range.start as u64..range.end as u64,
            name,
            is_padding,
        };
        let mut parts = Vec::new();
        let starts = cart.segments().iter().map(|segment| segment.range.start);
        for (segment, next) in cart
            .segments()
            .iter()
            .zip(starts.skip(1).chain([bytes.len()]))
        {
            let slot = segment.slot.and_then(|slot| cart.header().slot(slot));
            let recorded = slot.map(|slot| slot.crc32).filter(|&crc| crc != 0);
            parts.push(part(
                segment.name.to_owned(),
                segment.range.clone(),
                recorded,
                false,
            ));
            if segment.range.end < next {
                let name = format!("the padding after {}", segment.name);
                parts.push(part(name, segment.range.end..next, None, true));
            }
        }
        let cart = cart.clone();
        Ok(Self { cart, parts })
    }

    pub fn bytes(&self) -> &[u8] {
        self.cart.bytes()
    }

    pub fn length(&self) -> u64 {
        self.bytes().len() as u64
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// Fails if the cart's file has been rewritten since it was verified.
    pub fn check_unchanged(&self) -> Result<()> {
        Ok(self.cart.image().check_unchanged()?)
    }
}

impl Part {
    /// Padding is reported only if it is wrong.
    pub fn report(&self, card_crc: u32, first_difference: Option<u64>) -> Option<SegmentReport> {
        let ok = card_crc == self.crc && first_difference.is_none();
        (!(ok && self.is_padding)).then(|| SegmentReport {
            name: self.name.clone(),
            offset: self.range.start,
            size: self.range.end - self.range.start,
            crc: self.crc,
            card_crc,
            ok,
            first_difference,
        })
    }
}

/// What stands in a raw cart's first sector while the rest is written.
pub(crate) fn unfinished_mark() -> Vec<u8> {
    let mut sector = UNFINISHED.to_vec();
    sector.resize(SECTOR as usize, 0);
    sector
}

pub(crate) fn is_cart(header: &[u8]) -> bool {
    Header::has_magic(header)
}

pub(crate) fn is_cart_or_was(header: &[u8]) -> bool {
    is_cart(header) || header.starts_with(UNFINISHED)
}

/// The length of the cart that starts, or once started, with these 4 KiB. It goes by the slot
/// table alone, which outlives the invalidation of the header.
pub(crate) fn length_by_slots(header: &[u8]) -> Option<u64> {
    let end = Header::end_of_slots(header.first_chunk()?);
    let end = end.filter(|&end| end <= MAX_CART);
    let end = end.or(is_cart_or_was(header).then_some(HEADER))?;
    Some(end.next_multiple_of(HEADER))
}

/// Where a `v1-unpadded` cart ends, which its header overstates. `None` for anything else.
pub(crate) fn unpadded_length(bytes: &cartbench_cart::Image) -> Option<usize> {
    let cart = Cart::parse(bytes.clone()).ok()?;
    let checksummed = cart
        .header()
        .image_crc_slot()
        .map(|(_, slot)| slot.size as usize);
    let ends = cart.segments().iter().map(|segment| segment.range.end);
    ends.chain(checksummed)
        .max()
        .filter(|_| cart.dialect() == Dialect::V1Unpadded)
}
