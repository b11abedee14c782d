//! A new card as the console likes it: an MBR with one FAT partition.

use super::table::Table;
use super::volume::{FIRST_CLUSTER, MAX_FAT12_CLUSTERS, MAX_FAT16_CLUSTERS, Volume};
use crate::extents::put_number;
use crate::flash_error::FlashError;
use crate::plan::{Holding, PlanStep, Steps};
use crate::{CardInfo, CardKind, Result, SECTOR};

const MIB: u64 = 1 << 20;
/// The smallest card that can be formatted.
const MIN_CARD: u64 = MIB;
/// The sectors of a GPT's backup, at the card's end. They are zeroed and stay outside the volume.
const GPT_BACKUP: u64 = 33;
/// A GPT, or any file system's signature, lies within this many bytes of the card's start.
const OLD_SIGNATURES: u64 = 68 << 10;
const FIXED_DISK: u8 = 0xF8;
const INFO_SECTOR: u64 = 1;
const BACKUP_BOOT_SECTOR: u64 = 6;

/// Sizes in sectors.
struct Geometry {
    bits: u64,
    start: u64,
    total: u64,
    reserved: u64,
    per_cluster: u64,
    per_table: u64,
    root: u64,
}

impl Geometry {
    fn for_card(capacity: u64) -> Self {
        // Cards erase in blocks of up to 4 MiB, and are quickest when the volume starts on one.
        let start = if capacity >= 256 * MIB {
            4 * MIB
        } else if capacity >= 16 * MIB {
            MIB
        } else {
            32 << 10
        } / SECTOR;
        let total = (capacity / SECTOR - GPT_BACKUP).min(u32::MAX.into()) - start;
        let (bits, per_cluster) = match total * SECTOR / MIB {
            // The margins keep the count clear of the limits, on which FAT drivers disagree.
            ..10 => (
                12,
                total.div_ceil(MAX_FAT12_CLUSTERS - 16).next_power_of_two(),
            ),
            10..300 => (
                16,
                total
                    .div_ceil(MAX_FAT16_CLUSTERS - 16)
                    .next_power_of_two()
                    .max(4),
            ),
            300..3000 => (32, 8),
            _ => (32, 64),
        };
        let per_table = ((total / per_cluster + 2) * bits).div_ceil(8 * SECTOR);
        let (reserved, root) = if bits == 32 { (32, 0) } else { (1, 32) };
        let overhead = 2 * per_table + root;
        Self {
            bits,
            start,
            total,
            reserved: (reserved + overhead).next_multiple_of(per_cluster.max(8)) - overhead,
            per_cluster,
            per_table,
            root,
        }
    }

    fn boot_sector(&self, serial: u32) -> Vec<u8> {
        let mut boot = signed_sector();
        let is_fat32 = self.bits == 32;
        let tail = if is_fat32 { 64 } else { 36 };
        let code = tail + 26;
        boot[..3].copy_from_slice(&[0xEB, code as u8 - 2, 0x90]);
        boot[3..11].copy_from_slice(b"MSWIN4.1");
        let mut fields = vec![
            (11, 2, SECTOR),
            (13, 1, self.per_cluster),
            (14, 2, self.reserved),
            (16, 1, 2),
            (17, 2, self.root * 16),
            (21, 1, FIXED_DISK.into()),
            (24, 2, 63),
            (26, 2, 255),
            (28, 4, self.start),
            if self.total < 0x1_0000 {
                (19, 2, self.total)
            } else {
                (32, 4, self.total)
            },
            if is_fat32 {
                (36, 4, self.per_table)
            } else {
                (22, 2, self.per_table)
            },
            (tail, 1, 0x80),
            (tail + 2, 1, 0x29),
            (tail + 3, 4, serial.into()),
        ];
        if is_fat32 {
            let root = FIRST_CLUSTER.into();
            fields.extend([
                (44, 4, root),
                (48, 2, INFO_SECTOR),
                (50, 2, BACKUP_BOOT_SECTOR),
            ]);
        }
        for (at, width, value) in fields {
            put_number(&mut boot, at, width, value);
        }
        boot[tail + 7..code].copy_from_slice(format!("NO NAME    FAT{}   ", self.bits).as_bytes());
        // A PC that tries to start from the card is told to try its next disk.
        boot[code..code + 4].copy_from_slice(&[0xCD, 0x18, 0xEB, 0xFE]);
        boot
    }

    fn mbr(&self, serial: u32) -> Vec<u8> {
        let mut mbr = signed_sector();
        put_number(&mut mbr, 440, 4, serial.into());
        let kind = match self.bits {
            12 => 0x01,
            16 => 0x0E,
            _ => 0x0C,
        };
        mbr[447..450].copy_from_slice(&cylinder_head_sector(self.start));
        mbr[450] = kind;
        mbr[451..454].copy_from_slice(&cylinder_head_sector(self.start + self.total - 1));
        put_number(&mut mbr, 454, 4, self.start);
        put_number(&mut mbr, 458, 4, self.total);
        mbr
    }
}

fn signed_sector() -> Vec<u8> {
    let mut sector = vec![0; SECTOR as usize];
    sector[510..].copy_from_slice(&[0x55, 0xAA]);
    sector
}

fn cylinder_head_sector(index: u64) -> [u8; 3] {
    let index = index.min(1024 * 255 * 63 - 1);
    let (cylinder, head, sector) = (index / (255 * 63), index / 63 % 255, index % 63 + 1);
    [
        head as u8,
        (cylinder >> 8 << 6 | sector) as u8,
        cylinder as u8,
    ]
}

/// Adds the writes that make the volume, and returns its table. The old partition table goes
/// first and the new one comes last, so that no half-made volume is ever mounted.
pub(super) fn format(card: &CardInfo, steps: &mut Steps) -> Result<Table> {
    let obstacle = match card {
        _ if card.kind == CardKind::DiskPartition => Some("this is a partition, not a whole card"),
        _ if u64::from(card.sector_size) != SECTOR => Some("its sectors are not 512 bytes"),
        _ if card.capacity < MIN_CARD => Some("the card is too small"),
        _ => None,
    };
    if let Some(obstacle) = obstacle {
        return Err(FlashError::CannotFormat(obstacle).into());
    }
    let geometry = Geometry::for_card(card.capacity);
    let serial = getrandom::u32().unwrap_or(geometry.total as u32);
    let (start, end) = (geometry.start * SECTOR, card.capacity / SECTOR * SECTOR);
    let boot = geometry.boot_sector(serial);
    let volume = Volume::parse(&boot, start..end)?;

    steps.push(PlanStep::MayHold(Holding::HalfFormatted));
    steps.push(PlanStep::Zero(0..start.min(OLD_SIGNATURES)));
    steps.push(PlanStep::Flush);
    steps.push(PlanStep::Zero(end - GPT_BACKUP * SECTOR..end));
    // No further than the root folder: the plan may keep what the free clusters hold.
    let root_cluster = if geometry.bits == 32 {
        volume.cluster_size
    } else {
        0
    };
    steps.push(PlanStep::Zero(start..volume.fixed_root.end + root_cluster));
    steps.push(PlanStep::Flush);
    steps.push(PlanStep::CheckPatches);

    let mut table = Table::blank(volume.clone());
    table.set(0, table.end_mark() & !0xFF | u32::from(FIXED_DISK));
    table.set(1, table.end_mark());
    if geometry.bits == 32 {
        let mut info = signed_sector();
        info[..4].copy_from_slice(b"RRaA");
        info[484..488].copy_from_slice(b"rrAa");
        info[488..496].fill(0xFF);
        let backup = start + BACKUP_BOOT_SECTOR * SECTOR;
        steps.patch(backup, [&boot[..], &info].concat());
        table.adopt_info(info);
        table.set_free_count(volume.cluster_end - FIRST_CLUSTER);
        table.link(&[volume.root_cluster]);
    }
    table.write_changes(steps);
    steps.patch_durably(start, boot);
    steps.patch_durably(0, geometry.mbr(serial));
    Ok(table)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_card_size_gives_the_type_that_was_meant() {
        let small = (2..1400).map(|halves| halves * MIB / 2);
        for capacity in small
            .chain((1..400).map(|tenths| (tenths << 30) / 10))
            .chain([4 << 40])
        {
            let geometry = Geometry::for_card(capacity);
            let within = geometry.start * SECTOR..capacity;
            let volume = Volume::parse(&geometry.boot_sector(1), within).unwrap();
            assert_eq!(volume.bits, geometry.bits, "{capacity}");
            assert!(volume.cluster(FIRST_CLUSTER).start.is_multiple_of(4096));
        }
    }
}
