//! Finding the volume that the console would mount, and its geometry.

use std::ops::Range;

use crate::extents::{Extents, number};
use crate::flash_error::FlashError;
use crate::layout::{Layout, Scheme, fat_size, read_one};
use crate::{Medium, Result, SECTOR};

pub(super) const FIRST_CLUSTER: u32 = 2;
/// The cluster counts up to which a volume is FAT12 and FAT16.
pub(super) const MAX_FAT12_CLUSTERS: u64 = 4084;
pub(super) const MAX_FAT16_CLUSTERS: u64 = 65_524;
const MAX_FAT32_CLUSTERS: u64 = 0x0FFF_FFF5;

/// All offsets are bytes from the start of the card.
#[derive(Clone, Debug)]
pub(super) struct Volume {
    /// The width of a table entry: 12, 16 or 32.
    pub bits: u64,
    pub cluster_size: u64,
    /// One more than the last cluster's number.
    pub cluster_end: u32,
    /// Where each copy of the table starts. The console reads the first.
    pub tables: Vec<u64>,
    /// The root folder of FAT12 and FAT16. Empty on FAT32.
    pub fixed_root: Range<u64>,
    pub root_cluster: u32,
    /// FAT32's sector of free-space hints.
    pub info: Option<u64>,
    /// Whether its boot sector says that a system has it mounted.
    pub is_marked_in_use: bool,
}

impl Volume {
    /// Sector 0, or else the first primary MBR partition that has a FAT boot sector.
    pub fn find(medium: &mut dyn Medium) -> Result<Self> {
        let capacity = medium.card().capacity;
        let layout = Layout::read(medium, capacity)?;
        if console_accepts(layout.head.bytes()) {
            if !layout.entries.is_empty() {
                let both = "sector 0 is both a boot sector and a partition table";
                return Err(FlashError::Damaged(both).into());
            }
            return Self::parse(layout.head.bytes(), 0..capacity);
        }
        // The console knows no GPT, but does find what a hybrid MBR lists beside it.
        let (entries, mut obstacle) = match layout.scheme {
            Scheme::Gpt => (&layout.hybrid_entries, Some("a GPT partition table")),
            Scheme::Mbr => (&layout.entries, None),
            Scheme::None => (&layout.entries, foreign(layout.head.bytes())),
        };
        for entry in entries {
            let bytes = entry.bytes.start..entry.bytes.end.min(capacity);
            if bytes.start + SECTOR > capacity {
                continue;
            }
            let boot = read_one(medium, bytes.start..bytes.start + SECTOR)?;
            match (console_accepts(&boot), entry.number) {
                (true, ..=4) => return Self::parse(&boot, bytes),
                (true, _) => obstacle = Some("its FAT volume in a logical partition"),
                (false, _) => obstacle = obstacle.or(foreign(&boot)),
            }
        }
        Err(obstacle
            .map_or(FlashError::NoVolume, FlashError::Unreadable)
            .into())
    }

    pub fn parse(boot: &[u8], within: Range<u64>) -> Result<Self> {
        let field = |at, width| number(boot, at, width);
        let either = |short, long| match field(short, 2) {
            0 => field(long, 4),
            sectors => sectors,
        };
        if field(11, 2) != SECTOR {
            return Err(FlashError::Unreadable("sectors that are not 512 bytes").into());
        }
        let (per_cluster, reserved, copies) = (field(13, 1), field(14, 2), field(16, 1));
        let (root_entries, total, per_table) = (field(17, 2), either(19, 32), either(22, 36));
        let root_start = reserved + copies * per_table;
        let data_start = root_start + root_entries / 16;
        let sane = per_cluster.is_power_of_two()
            && reserved > 0
            && matches!(copies, 1 | 2)
            && root_entries.is_multiple_of(16)
            && data_start + per_cluster <= total;
        let impossible = || FlashError::Damaged("its boot sector holds impossible sizes").into();
        if !sane {
            return Err(impossible());
        }
        let at = |sector: u64| within.start + sector * SECTOR;
        if at(total) > within.end {
            return Err(FlashError::Damaged("it is larger than its partition or the card").into());
        }
        let clusters = (total - data_start) / per_cluster;
        let bits = match clusters {
            ..=MAX_FAT12_CLUSTERS => 12,
            _ if clusters <= MAX_FAT16_CLUSTERS => 16,
            _ => 32,
        };
        // The count of clusters alone decides the type, so the console's FatFs takes such a volume
        // for FAT16 and finds no root folder.
        if root_entries == 0 && bits != 32 {
            let small = "a FAT32 volume of fewer than 65525 clusters";
            return Err(FlashError::Unreadable(small).into());
        }
        // FatFs draws both lines one cluster higher than the standard does.
        if [MAX_FAT12_CLUSTERS + 1, MAX_FAT16_CLUSTERS + 1].contains(&clusters) {
            let ambiguous = "a count of clusters that it takes for another type of FAT";
            return Err(FlashError::Unreadable(ambiguous).into());
        }
        let table_fits = ((clusters + 2) * bits).div_ceil(8) <= per_table * SECTOR;
        if !table_fits || clusters > MAX_FAT32_CLUSTERS || (bits == 32 && root_entries != 0) {
            return Err(impossible());
        }
        if bits == 32 && field(40, 2) & 0x8F > 0x80 {
            return Err(FlashError::Unreadable("its first FAT switched off").into());
        }
        if bits == 32 && field(42, 2) != 0 {
            return Err(FlashError::Unreadable("a later version of FAT32").into());
        }
        Ok(Self {
            bits,
            cluster_size: per_cluster * SECTOR,
            cluster_end: FIRST_CLUSTER + clusters as u32,
            tables: (0..copies)
                .map(|copy| at(reserved + copy * per_table))
                .collect(),
            fixed_root: at(root_start)..at(data_start),
            is_marked_in_use: field(if bits == 32 { 65 } else { 37 }, 1) & 1 != 0,
            root_cluster: if bits == 32 { field(44, 4) as u32 } else { 0 },
            info: (bits == 32 && (1..reserved).contains(&field(48, 2))).then(|| at(field(48, 2))),
        })
    }

    pub fn place(&self) -> String {
        format!("cart.bin on the FAT{} volume", self.bits)
    }

    pub fn has_cluster(&self, cluster: u32) -> bool {
        (FIRST_CLUSTER..self.cluster_end).contains(&cluster)
    }

    pub fn cluster(&self, cluster: u32) -> Range<u64> {
        let start = self.fixed_root.end + u64::from(cluster - FIRST_CLUSTER) * self.cluster_size;
        start..start + self.cluster_size
    }

    pub fn clusters_for(&self, bytes: u64) -> usize {
        bytes.div_ceil(self.cluster_size) as usize
    }

    /// The first `length` bytes of these clusters.
    pub fn extents(&self, clusters: &[u32], length: u64) -> Extents {
        let whole: Extents = clusters.iter().map(|&one| self.cluster(one)).collect();
        whole.map(0..length).map(|(_, run)| run).collect()
    }
}

/// The test that the console applies to a boot sector.
fn console_accepts(boot: &[u8]) -> bool {
    boot[510..512] == [0x55, 0xAA]
        && matches!(boot, [0xE9, ..] | [0xEB, _, 0x90, ..])
        && (boot[54..].starts_with(b"FAT") || boot[82..].starts_with(b"FAT3"))
}

fn foreign(boot: &[u8]) -> Option<&'static str> {
    match &boot[3..11] {
        b"EXFAT   " => Some("an exFAT volume"),
        b"NTFS    " => Some("an NTFS volume"),
        _ => fat_size(boot).map(|_| "a FAT boot sector without the marks that it looks for"),
    }
}
