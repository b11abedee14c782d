//! The root folder, and the edits that put a cart in it.
//!
//! A power cut can leave a sector part old and part new. So every edit that changes what a reader
//! sees changes a single byte, and longer edits are made only to entries that no reader trusts.

use std::ops::Range;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::table::Table;
use crate::extents::{number, pieces, put_number};
use crate::flash_error::FlashError;
use crate::layout::read_one;
use crate::plan::Steps;
use crate::{Medium, Result, SECTOR};

pub(super) const ENTRY: usize = 32;
const CART: &[u8; 11] = b"CART    BIN";
/// A cart that is not yet, or no longer, the cart. While it exists the table may be half written.
const UNFINISHED: &[u8; 11] = b"CART    BI~";
const END: u8 = 0;
const DELETED: u8 = 0xE5;
const READ_ONLY: u8 = 0x01;
const LABEL: u8 = 0x08;
const FOLDER: u8 = 0x10;
const ARCHIVE: u8 = 0x20;
const LONG_NAME: u8 = 0x0F;
const SHOW_IN_LOWER_CASE: u8 = 0x18;
/// FAT allows a folder 65,536 entries.
pub(super) const MAX_FOLDER_BYTES: usize = 65_536 * ENTRY;

#[derive(Clone, Debug)]
pub(super) struct File {
    pub slot: usize,
    short_name: [u8; 11],
    pub first_cluster: u32,
    pub size: u64,
    pub is_folder: bool,
    pub is_read_only: bool,
    /// False when only its long name is `cart.bin`.
    pub console_sees: bool,
}

impl File {
    /// Its short name. The code page is not known, so anything but ASCII is escaped.
    pub fn name(&self) -> String {
        let (stem, extension) = self.short_name.split_at(8);
        let [stem, extension] = [stem, extension].map(|part| part.trim_ascii_end().escape_ascii());
        format!("{stem}.{extension}")
            .trim_end_matches('.')
            .to_owned()
    }
}

/// The files and folders among a folder's entries, without `.` and `..`.
pub(super) fn files(bytes: &[u8], bits: u64) -> impl Iterator<Item = File> {
    let entries = bytes.chunks(ENTRY).take_while(|entry| entry[0] != END);
    entries.enumerate().filter_map(move |(slot, entry)| {
        let high = if bits == 32 { number(entry, 20, 2) } else { 0 };
        (!matches!(entry[0], DELETED | b'.') && entry[11] & LABEL == 0).then(|| File {
            slot,
            short_name: std::array::from_fn(|at| entry[at]),
            first_cluster: (high << 16 | number(entry, 26, 2)) as u32,
            size: number(entry, 28, 4),
            is_folder: entry[11] & FOLDER != 0,
            is_read_only: entry[11] & READ_ONLY != 0,
            console_sees: entry.starts_with(CART),
        })
    })
}

pub(super) struct Root {
    /// Its entries, at least as far as the end mark.
    bytes: Vec<u8>,
    /// The card offset of each sector of `bytes`.
    offsets: Vec<u64>,
    bits: u64,
    /// On FAT32, the last cluster that was read.
    pub last_cluster: Option<u32>,
    /// Whether a flash was cut short while it lengthened this folder.
    pub was_growing: bool,
}

impl Root {
    /// An empty root folder.
    pub fn blank(table: &Table) -> Self {
        let (mut root, first) = Self::start(table);
        root.append(first.clone(), vec![0; (first.end - first.start) as usize]);
        root
    }

    /// Nothing yet, and where the first entries lie.
    fn start(table: &Table) -> (Self, Range<u64>) {
        let volume = &table.volume;
        let last_cluster = (volume.bits == 32).then_some(volume.root_cluster);
        let root = Self {
            bytes: Vec::new(),
            offsets: Vec::new(),
            bits: volume.bits,
            last_cluster,
            was_growing: false,
        };
        let first = last_cluster.map_or(volume.fixed_root.clone(), |one| volume.cluster(one));
        (root, first)
    }

    /// Reads the root folder and, in the same round trip, the table's hints.
    pub fn read(medium: &mut dyn Medium, table: &mut Table) -> Result<Self> {
        let volume = table.volume.clone();
        if volume.bits == 32 && !volume.has_cluster(volume.root_cluster) {
            return Err(FlashError::Damaged("its root folder lies outside it").into());
        }
        let (mut root, first) = Self::start(table);
        let mut ranges = vec![first.clone()];
        ranges.extend(volume.info.map(|offset| offset..offset + SECTOR));
        let mut answers = medium.read(&ranges)?.into_iter();
        root.append(first, answers.next().unwrap_or_default());
        if let Some(info) = answers.next() {
            table.adopt_info(info);
        }
        if volume.bits == 32 && !root.has_end_mark() {
            let mut chain = table.chain(medium, volume.root_cluster, 1)?.clusters;
            root.was_growing = finish_growing(medium, table, &mut chain)?;
            if chain.len() as u64 * volume.cluster_size > MAX_FOLDER_BYTES as u64 {
                return Err(FlashError::Damaged("its root folder has no end").into());
            }
            let ranges: Vec<_> = chain[1..].iter().map(|&one| volume.cluster(one)).collect();
            for (bytes, range) in medium.read(&ranges)?.into_iter().zip(ranges) {
                root.append(range, bytes);
            }
            root.last_cluster = chain.last().copied();
        }
        Ok(root)
    }

    pub fn append(&mut self, range: Range<u64>, bytes: Vec<u8>) {
        self.offsets
            .extend(pieces(range, SECTOR).map(|sector| sector.start));
        self.bytes.extend(bytes);
    }

    fn has_end_mark(&self) -> bool {
        self.bytes.chunks(ENTRY).any(|entry| entry[0] == END)
    }

    pub fn can_grow(&self) -> bool {
        self.bits == 32 && self.bytes.len() < MAX_FOLDER_BYTES
    }

    pub fn files(&self) -> impl Iterator<Item = File> {
        files(&self.bytes, self.bits)
    }

    fn entry(&self, slot: usize) -> &[u8] {
        &self.bytes[slot * ENTRY..][..ENTRY]
    }

    /// Every entry called `cart.bin`, starting with the one that the console opens.
    pub fn carts(&self) -> Vec<File> {
        let named = |file: &File| file.console_sees || self.has_long_cart_name(file.slot);
        let mut carts: Vec<File> = self.files().filter(named).collect();
        carts.sort_by_key(|file| !file.console_sees);
        carts
    }

    fn has_long_cart_name(&self, slot: usize) -> bool {
        const ONLY_PART: u8 = 0x41;
        let Some(part) = self
            .long_name_slots(slot)
            .next()
            .map(|slot| self.entry(slot))
        else {
            return false;
        };
        let units = part[1..11].chunks(2).chain(part[14..22].chunks(2));
        let lower = units.map(|unit| [unit[0].to_ascii_lowercase(), unit[1]]);
        part[0] == ONLY_PART && lower.eq(b"cart.bin\0".map(|letter| [letter, 0]))
    }

    fn long_name_slots(&self, slot: usize) -> impl Iterator<Item = usize> {
        (0..slot).rev().take_while(|&before| {
            let entry = self.entry(before);
            entry[11] & 0x3F == LONG_NAME && entry[0] != DELETED
        })
    }

    /// What an interrupted flash left.
    pub fn unfinished(&self) -> Vec<File> {
        let is_ours = |file: &File| {
            let entry = self.entry(file.slot);
            // An editor's backup of a cart can have this short name, but has a long one too.
            entry.starts_with(UNFINISHED)
                && !file.is_folder
                && self.long_name_slots(file.slot).next().is_none()
        };
        self.files().filter(is_ours).collect()
    }

    pub fn spare_slot(&self) -> Option<usize> {
        let mut entries = self.bytes.chunks(ENTRY);
        entries.position(|entry| matches!(entry[0], END | DELETED))
    }

    fn edit(&mut self, steps: &mut Steps, slot: usize, change: impl FnOnce(&mut [u8])) {
        change(&mut self.bytes[slot * ENTRY..][..ENTRY]);
        let index = slot * ENTRY / SECTOR as usize;
        let sector = &self.bytes[index * SECTOR as usize..][..SECTOR as usize];
        steps.patch_durably(self.offsets[index], sector.to_vec());
    }

    /// Makes an empty, unfinished file in a spare slot.
    pub fn create(&mut self, steps: &mut Steps, slot: usize) {
        let next = self.bytes.get((slot + 1) * ENTRY);
        if self.entry(slot)[0] == END && next.is_some_and(|&first| first != END) {
            self.edit(steps, slot + 1, |entry| entry[0] = END);
        }
        self.edit(steps, slot, |entry| {
            entry.copy_from_slice(&unfinished_entry());
            entry[0] = DELETED;
        });
        self.edit(steps, slot, |entry| entry[0] = UNFINISHED[0]);
    }

    /// Points an unfinished file at its clusters.
    pub fn fill(&mut self, steps: &mut Steps, slot: usize, first_cluster: u32, size: u64) {
        self.edit(steps, slot, |entry| {
            entry.copy_from_slice(&unfinished_entry());
            put_number(entry, 20, 2, (first_cluster >> 16).into());
            put_number(entry, 26, 2, (first_cluster & 0xFFFF).into());
            put_number(entry, 28, 4, size);
        });
    }

    /// Turns an unfinished file into the cart.
    pub fn publish(&mut self, steps: &mut Steps, slot: usize) {
        self.edit(steps, slot, |entry| entry[..11].copy_from_slice(CART));
    }

    /// Turns a cart into an unfinished file.
    pub fn retire(&mut self, steps: &mut Steps, slot: usize) {
        for part in self.long_name_slots(slot).collect::<Vec<_>>() {
            self.delete(steps, part);
        }
        self.edit(steps, slot, |entry| entry[..11].copy_from_slice(UNFINISHED));
    }

    pub fn delete(&mut self, steps: &mut Steps, slot: usize) {
        self.edit(steps, slot, |entry| entry[0] = DELETED);
    }
}

/// Lengthening the root folder has no entry to announce it, so it starts with the second copy of
/// the table. Where that copy links to a cluster of ours, the first may be torn and is corrected.
/// Returns whether the copies differ along `chain`.
fn finish_growing(
    medium: &mut dyn Medium,
    table: &mut Table,
    chain: &mut Vec<u32>,
) -> Result<bool> {
    let &[_, mirror] = &table.volume.tables[..] else {
        return Ok(false);
    };
    let entry =
        |&cluster: &u32| mirror + u64::from(cluster) * 4..mirror + u64::from(cluster) * 4 + 4;
    let links = medium.read(&chain.iter().map(entry).collect::<Vec<_>>())?;
    let links = links
        .iter()
        .map(|link| number(link, 0, 4) as u32 & table.end_mark());
    let differs = |&(index, link): &(usize, u32)| table.get(chain[index]) != Some(link);
    let Some((index, added)) = links.enumerate().find(differs) else {
        return Ok(false);
    };
    if table.volume.has_cluster(added) {
        let start = table.volume.cluster(added).start;
        if read_one(medium, start..start + UNFINISHED.len() as u64)? == UNFINISHED {
            table.load(medium, table.sectors_of(added..added + 1))?;
            table.link(&[chain[index], added]);
            chain.splice(index + 1.., [added]);
        }
    }
    Ok(true)
}

pub(super) fn unfinished_entry() -> [u8; ENTRY] {
    let mut entry = [0; ENTRY];
    entry[..11].copy_from_slice(UNFINISHED);
    entry[11] = ARCHIVE;
    entry[12] = SHOW_IN_LOWER_CASE;
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    let (date, time) = timestamp(now.map_or(0, |since| since.as_secs()));
    for (at, value) in [(14, time), (16, date), (18, date), (22, time), (24, date)] {
        put_number(&mut entry, at, 2, value);
    }
    entry
}

/// FAT's date and time fields for a Unix time, in UTC.
fn timestamp(seconds: u64) -> (u64, u64) {
    // FAT's calendar runs from 1980 to 2107.
    let time = UNIX_EPOCH + Duration::from_secs(seconds.clamp(315_532_800, 4_354_819_199));
    let text = humantime::format_rfc3339_seconds(time).to_string();
    let mut fields = text.split(['-', 'T', ':', 'Z']).flat_map(str::parse::<u64>);
    let [year, month, day, hour, minute, second] =
        std::array::from_fn(|_| fields.next().unwrap_or_default());
    (
        (year - 1980) << 9 | month << 5 | day,
        hour << 11 | minute << 5 | (second / 2),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leap_day_is_stamped_rightly() {
        // 2024-02-29 23:59:58.
        let expected = (44 << 9 | 2 << 5 | 29, 23 << 11 | 59 << 5 | 29);
        assert_eq!(timestamp(1_709_251_198), expected);
    }

    #[test]
    fn a_clock_outside_the_calendar_gives_its_first_or_last_day() {
        assert_eq!(timestamp(0), (1 << 5 | 1, 0));
        assert_eq!(timestamp(u64::MAX).0, 127 << 9 | 12 << 5 | 31);
    }
}
