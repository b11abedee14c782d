//! What a card already holds: its partition table and its file systems.

use std::ops::Range;

use crate::extents::number;
use crate::{Medium, Result, SECTOR};

/// How many logical partitions are followed before the chain is taken for a loop.
const MAX_LOGICAL_PARTITIONS: u32 = 128;
/// The largest GPT entry array that is read. The usual one is 16 KiB.
const MAX_GPT_ARRAY: u64 = 1 << 20;
const GPT_PROTECTIVE: u8 = 0xEE;
const EXTENDED: [u8; 3] = [0x05, 0x0F, 0x85];

/// Names, and the bytes at an offset from a volume's start that give them away.
const SIGNATURES: [(&str, u64, &[u8]); 13] = [
    ("exFAT", 3, b"EXFAT   "),
    ("NTFS", 3, b"NTFS    "),
    ("XFS", 0, b"XFSB"),
    ("SquashFS", 0, b"hsqs"),
    ("LUKS", 0, b"LUKS\xBA\xBE"),
    ("littlefs", 8, b"littlefs"),
    ("APFS", 32, b"NXSB"),
    ("F2FS", 1024, b"\x10\x20\xF5\xF2"),
    ("HFS+", 1024, b"H+\0\x04"),
    ("EROFS", 1024, b"\xE2\xE1\xF5\xE0"),
    ("ext", 1080, b"\x53\xEF"),
    ("ISO 9660", 32_769, b"CD001"),
    ("Btrfs", 65_600, b"_BHRfS_M"),
];
const HEAD_PARTS: [Range<u64>; 3] = [0..4096, 32_768..32_776, 65_600..65_608];

/// The parts of a card, partition or region that show what it is.
pub(crate) struct Head(Vec<Vec<u8>>);

impl Head {
    /// What lies past the end of `within` reads as zeros.
    pub fn read(medium: &mut dyn Medium, within: &Range<u64>) -> Result<Self> {
        let clip = |at: u64| within.start.saturating_add(at).min(within.end);
        let ranges = HEAD_PARTS.map(|part| clip(part.start)..clip(part.end));
        let present = ranges.iter().take_while(|range| !range.is_empty()).count();
        let mut parts = medium.read(&ranges[..present])?;
        parts.resize(HEAD_PARTS.len(), Vec::new());
        for (bytes, part) in parts.iter_mut().zip(HEAD_PARTS) {
            bytes.resize((part.end - part.start) as usize, 0);
        }
        Ok(Self(parts))
    }

    /// The first 4 KiB.
    pub fn bytes(&self) -> &[u8] {
        &self.0[0]
    }

    pub fn file_system(&self) -> Option<&'static str> {
        if crate::image::is_cart_or_was(self.bytes()) {
            return None;
        }
        let has = |at: u64, magic: &[u8]| {
            HEAD_PARTS.iter().zip(&self.0).any(|(part, bytes)| {
                part.contains(&at) && bytes[(at - part.start) as usize..].starts_with(magic)
            })
        };
        // Two bytes are too common to name ext alone, so its block size must be sane too.
        let plausible = |name: &str| name != "ext" || number(self.bytes(), 1048, 4) <= 6;
        let known = SIGNATURES
            .iter()
            .find(|(name, at, magic)| has(*at, magic) && plausible(name));
        if self.fat_size().is_some() {
            return Some("FAT");
        }
        known.map(|(name, ..)| *name)
    }

    /// The size of the FAT volume that starts here, whether or not the console would accept it.
    pub fn fat_size(&self) -> Option<u64> {
        fat_size(self.bytes())
    }
}

pub(crate) fn fat_size(boot: &[u8]) -> Option<u64> {
    let sector = number(boot, 11, 2);
    let sectors = match number(boot, 19, 2) {
        0 => number(boot, 32, 4),
        few => few,
    };
    let is_fat = matches!(boot[0], 0xE9 | 0xEB)
        && matches!(sector, 512 | 1024 | 2048 | 4096)
        && boot[13].is_power_of_two()
        && matches!(boot[16], 1 | 2);
    is_fat.then_some(sector * sectors)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    None,
    Mbr,
    Gpt,
}

#[derive(Clone, Debug)]
pub(crate) struct TableEntry {
    pub number: u32,
    pub label: String,
    pub bytes: Range<u64>,
    /// The MBR type; 0 in a GPT.
    pub kind: u8,
}

pub(crate) struct Layout {
    pub head: Head,
    pub scheme: Scheme,
    /// Where the tables themselves lie.
    pub tables: Vec<Range<u64>>,
    /// Without extended partitions, which only hold others.
    pub entries: Vec<TableEntry>,
    /// What the MBR before a GPT lists besides it.
    pub hybrid_entries: Vec<TableEntry>,
}

impl Layout {
    pub fn read(medium: &mut dyn Medium, capacity: u64) -> Result<Self> {
        let block = u64::from(medium.card().sector_size);
        let mut layout = Self {
            head: Head::read(medium, &(0..capacity))?,
            scheme: Scheme::None,
            tables: Vec::new(),
            entries: Vec::new(),
            hybrid_entries: Vec::new(),
        };
        let Some(primaries) = mbr_entries(layout.head.bytes(), 0, block) else {
            return Ok(layout);
        };
        if primaries.is_empty() && layout.head.file_system().is_some() {
            return Ok(layout);
        }
        layout.tables.push(0..block);
        if primaries.iter().any(|entry| entry.kind == GPT_PROTECTIVE) {
            layout.scheme = Scheme::Gpt;
            layout.hybrid_entries = primaries;
            layout
                .hybrid_entries
                .retain(|entry| entry.kind != GPT_PROTECTIVE);
            layout.read_gpt(medium, capacity, block)?;
            return Ok(layout);
        }
        layout.scheme = Scheme::Mbr;
        for entry in primaries {
            if EXTENDED.contains(&entry.kind) {
                layout.read_logicals(medium, entry.bytes.start, capacity, block)?;
            } else {
                layout.entries.push(entry);
            }
        }
        layout.entries.sort_by_key(|entry| entry.number);
        Ok(layout)
    }

    fn read_logicals(
        &mut self,
        medium: &mut dyn Medium,
        container: u64,
        capacity: u64,
        block: u64,
    ) -> Result<()> {
        let mut at = container;
        for number in 5..5 + MAX_LOGICAL_PARTITIONS {
            let table = at..at + block;
            if table.end > capacity || self.tables.contains(&table) {
                break;
            }
            self.tables.push(table);
            let sector = read_one(medium, at..at + SECTOR)?;
            let entries = mbr_entries(&sector, at, block).unwrap_or_default();
            let (links, own): (Vec<_>, Vec<_>) = entries
                .into_iter()
                .partition(|entry| EXTENDED.contains(&entry.kind));
            let own = own.into_iter().take(1);
            self.entries
                .extend(own.map(|entry| TableEntry { number, ..entry }));
            let Some(link) = links.first() else { break };
            // A link counts from the container, unlike the partition beside it.
            at = container + (link.bytes.start - at);
        }
        Ok(())
    }

    /// Reads the primary table or, if that is damaged, the backup.
    fn read_gpt(&mut self, medium: &mut dyn Medium, capacity: u64, block: u64) -> Result<()> {
        let last = (capacity / block).saturating_sub(1) * block;
        for at in [block, last]
            .into_iter()
            .filter(|at| at + block <= capacity)
        {
            let mut header = read_one(medium, at..at + SECTOR)?;
            let (length, crc) = (number(&header, 12, 4) as usize, number(&header, 16, 4));
            header[16..20].fill(0);
            let sealed = header.get(..length).map(crc32fast::hash) == Some(crc as u32);
            let offset = |field| number(&header, field, 8).saturating_mul(block);
            let width = number(&header, 84, 4);
            let array = offset(72)..offset(72).saturating_add(number(&header, 80, 4) * width);
            let sane = width >= 128
                && array.end <= capacity.min(array.start.saturating_add(MAX_GPT_ARRAY));
            if !(header.starts_with(b"EFI PART") && sealed && sane) {
                continue;
            }
            let entries = read_one(medium, array.clone())?;
            if crc32fast::hash(&entries) != number(&header, 88, 4) as u32 {
                continue;
            }
            let array_size = (array.end - array.start).next_multiple_of(block);
            let backup = offset(24).max(offset(32));
            self.tables.extend([
                0..2 * block + array_size,
                array,
                backup.saturating_sub(array_size)..backup.saturating_add(block),
            ]);
            let rows = (1..).zip(entries.chunks(width as usize));
            let used = rows.filter(|(_, row)| row[..16] != [0; 16]);
            self.entries = used.map(|(n, row)| gpt_entry(n, row, block)).collect();
            return Ok(());
        }
        // Neither copy can be read, so any sector may belong to a partition.
        self.tables.push(0..capacity);
        Ok(())
    }
}

fn gpt_entry(index: u32, row: &[u8], block: u64) -> TableEntry {
    let units = row[56..128].as_chunks().0.iter();
    let name: Vec<u16> = units
        .map(|&unit| u16::from_le_bytes(unit))
        .take_while(|&unit| unit != 0)
        .collect();
    let (first, last) = (number(row, 32, 8), number(row, 40, 8));
    TableEntry {
        number: index,
        label: String::from_utf16_lossy(&name),
        bytes: first.saturating_mul(block)..last.saturating_add(1).saturating_mul(block),
        kind: 0,
    }
}

/// The used entries of the table in `sector`, or `None` if it is not one.
fn mbr_entries(sector: &[u8], base: u64, block: u64) -> Option<Vec<TableEntry>> {
    let rows = sector[446..510].chunks(16);
    if sector[510..512] != [0x55, 0xAA] || rows.clone().any(|row| row[0] & 0x7F != 0) {
        return None;
    }
    let entries = (1..).zip(rows).filter_map(|(index, row)| {
        let (first, count) = (number(row, 8, 4), number(row, 12, 4));
        // mtools lists an unpartitioned volume as a partition at sector 0.
        (row[4] != 0 && first != 0).then(|| TableEntry {
            number: index,
            label: String::new(),
            bytes: base + first * block..base + (first + count) * block,
            kind: row[4],
        })
    });
    Some(entries.collect())
}

pub(crate) fn read_one(medium: &mut dyn Medium, range: Range<u64>) -> Result<Vec<u8>> {
    Ok(medium.read(&[range])?.pop().unwrap_or_default())
}
