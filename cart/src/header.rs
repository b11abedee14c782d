//! The 4096-byte header and its table of 15 slots.

use std::fmt;
use std::ops::Range;

use crate::bytes::{span, u32_at, u64_at, until_nul};
use crate::{CartError, Field, Manifest};

/// The length of the header, and the unit to which a cart is padded.
pub const HEADER_SIZE: usize = 4096;

const MAGIC: &[u8; 8] = b"XHGC_PAC";
const VERSION: u32 = 2;
const CART_ID: usize = 0x14;
const TITLE: Range<usize> = 0x1C..0x5C;
const TITLE_ZH: Range<usize> = 0x5C..0x9C;
const PUBLISHER: Range<usize> = 0x9C..0xDC;
const VERSION_TEXT: Range<usize> = 0xDC..0xFC;
pub(crate) const ENTRY_PATH: Range<usize> = 0xFC..0x17C;
const MIN_FW: Range<usize> = 0x17C..0x19C;
const SLOT_TABLE: usize = 0xF00;
const CRC: usize = 0xFFC;

pub(crate) const TEXT_FIELDS: [(Field, Range<usize>); 6] = [
    (Field::Title, TITLE),
    (Field::TitleZh, TITLE_ZH),
    (Field::Publisher, PUBLISHER),
    (Field::Version, VERSION_TEXT),
    (Field::Entry, ENTRY_PATH),
    (Field::MinFw, MIN_FW),
];

/// The most bytes that an `idx2` header holds in a field of this size. As the original packer has
/// it, all but the last field keep room for a NUL.
pub(crate) fn longest_text(field: Field, room: usize) -> usize {
    room - usize::from(field != Field::MinFw)
}

const SLOT_NAMES: [&str; 15] = [
    "ICON",
    "THMB",
    "MANF",
    "ENTRY",
    "INDEX",
    "DATA",
    "BNR",
    "COVR",
    "TITLE_A8",
    "SLOT9",
    "SLOT10",
    "SLOT11",
    "SLOT12",
    "SLOT13",
    "IMAGE_CRC",
];

/// One of the 15 positions in the slot table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SlotId(u8);

impl SlotId {
    /// The launcher's 200 x 200 picture.
    pub const ICON: Self = Self(0);
    /// A thumbnail.
    pub const THMB: Self = Self(1);
    /// The manifest.
    pub const MANF: Self = Self(2);
    /// The compiled entry script.
    pub const ENTRY: Self = Self(3);
    /// The directory of DATA.
    pub const INDEX: Self = Self(4);
    /// The members, back to back.
    pub const DATA: Self = Self(5);
    /// A banner. Early packers kept the image CRC here.
    pub const BNR: Self = Self(6);
    /// A cover picture.
    pub const COVR: Self = Self(7);
    /// The title as an alpha mask of 20 rows.
    pub const TITLE_A8: Self = Self(8);
    /// The checksum of the whole image.
    pub const IMAGE_CRC: Self = Self(14);

    /// Every slot, in table order.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..15).map(Self)
    }

    /// Its position, from 0.
    pub fn number(self) -> usize {
        self.0.into()
    }

    /// `ICON`, `MANF` and so on.
    pub fn name(self) -> &'static str {
        SLOT_NAMES[self.number()]
    }
}

impl fmt::Display for SlotId {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// Where a segment lies, as the header tells it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slot {
    /// From the start of the cart.
    pub offset: u64,
    /// 0 if the segment is absent.
    pub size: u32,
    /// 0 if none was recorded.
    pub crc32: u32,
}

impl Slot {
    pub(crate) fn within(self, length: usize) -> Option<Range<usize>> {
        span(self.offset, self.size.into(), length)
    }

    pub(crate) fn end(self) -> u64 {
        self.offset.saturating_add(self.size.into())
    }
}

/// A cart's first 4096 bytes.
#[derive(Clone, PartialEq, Eq)]
pub struct Header(Box<[u8; HEADER_SIZE]>);

impl Header {
    /// Reads the start of `bytes`, checking the magic, version, size and CRC.
    pub fn parse(bytes: &[u8]) -> Result<Self, CartError> {
        let header = Self::parse_without_crc(bytes)?;
        let (stored, computed) = (header.crc32(), header.computed_crc());
        if stored != computed && stored == header.after_first_pass().crc32() {
            return Err(CartError::StaleHeaderCrc);
        }
        if stored != computed {
            return Err(CartError::HeaderCrc { stored, computed });
        }
        Ok(header)
    }

    pub(crate) fn parse_without_crc(bytes: &[u8]) -> Result<Self, CartError> {
        if let Some(&found) = bytes.first_chunk().filter(|&found| found != MAGIC) {
            return Err(CartError::Magic { found });
        }
        let length = bytes.len();
        let header = Self(Box::new(
            *bytes.first_chunk().ok_or(CartError::TooShort { length })?,
        ));
        match (header.word(8), header.word(12)) {
            (VERSION, 4096) => Ok(header),
            (VERSION, found) => Err(CartError::HeaderSize { found }),
            (found, _) => Err(CartError::Version { found }),
        }
    }

    /// Whether `bytes` begin as a cart does, sound or not.
    pub fn has_magic(bytes: &[u8]) -> bool {
        bytes.starts_with(MAGIC)
    }

    /// The cart's length: the end of its last slot, rounded up to 4096. It comes from the header
    /// alone, so bound it by the medium before allocating. A `v1-unpadded` file, or one with an
    /// alignment above 4096, is not exactly this long, but all that is read of it lies within.
    pub fn cart_length(&self) -> u64 {
        let unit = HEADER_SIZE as u64;
        let end = Self::end_of_slots(&self.0).map_or(unit, |end| end.max(unit));
        end.checked_next_multiple_of(unit).unwrap_or(u64::MAX)
    }

    /// Where the last segment ends by the slot table in these bytes, whatever else they hold.
    /// `None` if no slot is in use.
    pub fn end_of_slots(bytes: &[u8; HEADER_SIZE]) -> Option<u64> {
        let unchecked = Self(Box::new(*bytes));
        unchecked.slots().map(|(_, slot)| slot.end()).max()
    }

    /// The slot, if it is in use.
    pub fn slot(&self, id: SlotId) -> Option<Slot> {
        let at = SLOT_TABLE + 16 * id.number();
        let slot = Slot {
            offset: u64_at(&*self.0, at)?,
            size: self.word(at + 8),
            crc32: self.word(at + 12),
        };
        (slot.size != 0).then_some(slot)
    }

    /// The slots in use, in table order.
    pub fn slots(&self) -> impl Iterator<Item = (SlotId, Slot)> {
        SlotId::all().filter_map(|id| Some((id, self.slot(id)?)))
    }

    /// The slot that holds a checksum of the whole image instead of a segment: 14, or in early
    /// carts 6. No real segment can start at offset 0.
    pub fn image_crc_slot(&self) -> Option<(SlotId, Slot)> {
        [SlotId::IMAGE_CRC, SlotId::BNR]
            .into_iter()
            .find_map(|id| Some((id, self.slot(id).filter(|slot| slot.offset == 0)?)))
    }

    /// The id by which the launcher and saved data know the cart.
    pub fn cart_id(&self) -> u64 {
        u64_at(&*self.0, CART_ID).unwrap_or_default()
    }

    /// The title.
    pub fn title(&self) -> String {
        self.text(TITLE)
    }

    /// The Chinese title.
    pub fn title_zh(&self) -> String {
        self.text(TITLE_ZH)
    }

    /// The publisher.
    pub fn publisher(&self) -> String {
        self.text(PUBLISHER)
    }

    /// The cart's own version.
    pub fn version(&self) -> String {
        self.text(VERSION_TEXT)
    }

    /// The entry script's path within the cart.
    pub fn entry(&self) -> String {
        self.text(ENTRY_PATH)
    }

    /// The firmware version asked for, which the console shows but does not enforce.
    pub fn min_fw(&self) -> String {
        self.text(MIN_FW)
    }

    /// The cart id and the text fields, under the names that the manifest has for them.
    pub fn fields(&self) -> impl Iterator<Item = (&'static str, String)> {
        let id = (Field::CartId, format!("{:#018X}", self.cart_id()));
        [id].into_iter()
            .chain(self.texts())
            .map(|(field, text)| (field.name(), text))
    }

    /// The stored header CRC.
    pub fn crc32(&self) -> u32 {
        self.word(CRC)
    }

    /// The header as stored.
    pub fn bytes(&self) -> &[u8; HEADER_SIZE] {
        &self.0
    }

    /// A header with no slots and no CRC yet. Text must already fit its field.
    pub(crate) fn describing(manifest: &Manifest, cart_id: u64) -> Self {
        let mut header = Self(Box::new([0; HEADER_SIZE]));
        header.put(0, MAGIC);
        header.put(8, &VERSION.to_le_bytes());
        header.put(12, &(HEADER_SIZE as u32).to_le_bytes());
        header.set_cart_id(cart_id);
        for (field, place) in TEXT_FIELDS {
            let text = manifest.get(field).unwrap_or_default();
            header.put(
                place.start,
                &text.as_bytes()[..text.floor_char_boundary(place.len())],
            );
        }
        header
    }

    /// The fields that the manifest repeats.
    pub(crate) fn texts(&self) -> impl Iterator<Item = (Field, String)> {
        TEXT_FIELDS
            .into_iter()
            .map(|(field, place)| (field, self.text(place)))
    }

    /// The fields whose text is longer than [`longest_text`] allows, each with that limit.
    pub(crate) fn overlong_texts(&self) -> impl Iterator<Item = (Field, usize)> {
        TEXT_FIELDS.into_iter().filter_map(|(field, place)| {
            let limit = longest_text(field, place.len());
            (until_nul(&self.0[place]).len() > limit).then_some((field, limit))
        })
    }

    /// Cuts a field's text to `limit` bytes, between characters.
    pub(crate) fn shorten(&mut self, field: Field, limit: usize) {
        for (_, place) in TEXT_FIELDS.into_iter().filter(|(known, _)| *known == field) {
            let bytes = &mut self.0[place];
            let starts_character = |&at: &usize| bytes[at] & 0xC0 != 0x80;
            let end = (0..=limit).rfind(starts_character).unwrap_or(limit);
            bytes[end..].fill(0);
        }
    }

    pub(crate) fn set_cart_id(&mut self, cart_id: u64) {
        self.put(CART_ID, &cart_id.to_le_bytes());
    }

    pub(crate) fn set_slot(&mut self, id: SlotId, slot: Slot) {
        let at = SLOT_TABLE + 16 * id.number();
        self.put(at, &slot.offset.to_le_bytes());
        self.put(at + 8, &slot.size.to_le_bytes());
        self.put(at + 12, &slot.crc32.to_le_bytes());
    }

    pub(crate) fn copy_slot(&mut self, id: SlotId, from: &Self) {
        let at = SLOT_TABLE + 16 * id.number();
        self.put(at, &from.0[at..at + 16]);
    }

    pub(crate) fn without_slots(&self) -> Self {
        let mut header = self.clone();
        SlotId::all().for_each(|id| header.set_slot(id, Slot::default()));
        header
    }

    /// As the original packer has it when only the icon has been written.
    pub(crate) fn after_first_pass(&self) -> Self {
        let mut first = self.without_slots();
        first.copy_slot(SlotId::ICON, self);
        first.seal();
        first
    }

    /// Brings the header CRC up to date.
    pub(crate) fn seal(&mut self) {
        self.put(CRC, &self.computed_crc().to_le_bytes());
    }

    pub(crate) fn computed_crc(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(&self.0[..CRC]);
        hasher.update(&[0; 4]);
        hasher.finalize()
    }

    fn put(&mut self, at: usize, bytes: &[u8]) {
        self.0[at..at + bytes.len()].copy_from_slice(bytes);
    }

    fn word(&self, at: usize) -> u32 {
        u32_at(&*self.0, at).unwrap_or_default()
    }

    fn text(&self, field: Range<usize>) -> String {
        String::from_utf8_lossy(until_nul(&self.0[field])).into_owned()
    }
}

impl fmt::Debug for Header {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "Header({:#018X}, {:?})",
            self.cart_id(),
            self.title()
        )
    }
}
