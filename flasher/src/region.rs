//! Raw regions: finding one, and what a write there would destroy.

use std::ops::Range;

use cartbench_support::units::format_size;

use crate::extents::{overlap, size};
use crate::flash_error::FlashError;
use crate::layout::{Head, Layout, Scheme, TableEntry};
use crate::{Area, Medium, Partition, Result, SECTOR};

/// The MBR type for data that is not a file system.
const NON_FILE_SYSTEM: u8 = 0xDA;

pub(crate) struct Region {
    pub area: Area,
    pub bytes: Range<u64>,
    /// The size of the whole area.
    pub capacity: u64,
    pub head: Head,
    /// How a report names it.
    pub name: String,
    layout: Layout,
    named: Option<TableEntry>,
}

impl Region {
    /// Leaves the region's area selected.
    pub fn find(
        medium: &mut dyn Medium,
        partition: Option<&Partition>,
        offset: u64,
        length: Option<u64>,
    ) -> Result<Self> {
        if !offset.is_multiple_of(SECTOR) {
            return Err(FlashError::Unaligned(offset).into());
        }
        let card = medium.card();
        let (area, capacity) = match partition {
            Some(Partition::Boot0) => (Area::Boot0, card.boot_capacity),
            Some(Partition::Boot1) => (Area::Boot1, card.boot_capacity),
            _ => (Area::User, card.capacity),
        };
        if let Some(name) = partition.filter(|_| area != Area::User && capacity == 0) {
            return Err(FlashError::NoPartition {
                name: name.to_string(),
                reason: ": only an eMMC behind a stub shows boot partitions",
                remedy: "choose another place; on Linux, --disk takes /dev/mmcblkNboot0".into(),
            }
            .into());
        }
        medium.select(area)?;
        let layout = Layout::read(medium, capacity)?;
        let named = match partition {
            Some(name) if area == Area::User => Some(find_entry(&layout, name)?),
            _ => None,
        };
        let container = match &named {
            Some(entry) => entry.bytes.start.min(capacity)..entry.bytes.end.min(capacity),
            None => 0..capacity,
        };
        let within = partition.map_or("the card".to_owned(), |name| format!("partition {name}"));
        let end = offset.saturating_add(length.unwrap_or(0));
        if end > size(&container) {
            let capacity = size(&container);
            return Err(FlashError::OutOfRange {
                end,
                within,
                capacity,
            }
            .into());
        }
        let start = container.start + offset;
        let bytes = start..length.map_or(container.end, |length| start + length);
        let name = match (partition, offset) {
            (Some(_), 0) => within,
            (Some(_), _) => format!("the raw region at {offset:#x} of {within}"),
            (None, _) => format!("the raw region at {offset:#x}"),
        };
        Ok(Self {
            head: Head::read(medium, &(start..container.end))?,
            area,
            bytes,
            capacity,
            name,
            layout,
            named,
        })
    }

    /// Refuses a write over a table, or over a partition or file system that was not named.
    pub fn guard(&self, written: &Range<u64>) -> Result<()> {
        match self.victim(written) {
            None => Ok(()),
            Some((victim, remedy)) => Err(FlashError::WouldDestroy {
                start: written.start,
                end: written.end,
                victim,
                remedy,
            }
            .into()),
        }
    }

    fn victim(&self, written: &Range<u64>) -> Option<(String, String)> {
        let layout = &self.layout;
        let elsewhere = || "choose another place, such as --fat".to_owned();
        if layout.tables.iter().any(|table| overlap(table, written)) {
            let scheme = if layout.scheme == Scheme::Gpt {
                "GPT"
            } else {
                "MBR"
            };
            return Some((format!("the {scheme} partition table"), elsewhere()));
        }
        if let Some(name) = layout.head.file_system() {
            let volume = 0..layout.head.fat_size().unwrap_or(self.capacity);
            if overlap(&volume, written) && self.named.is_none() {
                return Some((format!("the card's {name} file system"), elsewhere()));
            }
        }
        let is_named = |entry: &TableEntry| {
            self.named
                .as_ref()
                .is_some_and(|n| n.number == entry.number)
        };
        let is_for_raw_data = |entry: &TableEntry| {
            let inside = entry.bytes.start <= written.start && written.end <= entry.bytes.end;
            entry.kind == NON_FILE_SYSTEM && inside
        };
        let mut hit = layout.entries.iter().filter(|e| overlap(&e.bytes, written));
        if let Some(entry) = hit.find(|entry| !is_named(entry) && !is_for_raw_data(entry)) {
            let number = entry.number;
            return Some((
                format!("what is in partition {number}, which may be a file system"),
                format!("use --fat, or name the partition with --partition {number}"),
            ));
        }
        let name = self.head.file_system().filter(|_| self.named.is_none())?;
        Some((
            format!("the {name} file system that starts there"),
            elsewhere(),
        ))
    }

    /// The file system of the partition that was named, which a write there destroys.
    pub fn named_file_system(&self, medium: &mut dyn Medium) -> Result<Option<&'static str>> {
        Ok(match &self.named {
            None => None,
            Some(entry) if entry.bytes.start == self.bytes.start => self.head.file_system(),
            Some(entry) => {
                let partition = entry.bytes.start..entry.bytes.end.min(self.capacity);
                Head::read(medium, &partition)?.file_system()
            }
        })
    }
}

fn find_entry(layout: &Layout, name: &Partition) -> Result<TableEntry> {
    let mut found = layout.entries.iter().filter(|entry| match name {
        Partition::Number(number) => entry.number == *number,
        Partition::Label(label) => entry.label == *label,
        Partition::Boot0 | Partition::Boot1 => false,
    });
    let reason = match (found.next(), found.next(), layout.scheme, name) {
        (Some(entry), None, ..) => return Ok(entry.clone()),
        (Some(_), Some(_), ..) => " alone: several have that label",
        (_, _, Scheme::None, _) => ": it has no partition table",
        (_, _, Scheme::Mbr, Partition::Label(_)) => ": an MBR has no labels",
        _ => "",
    };
    let describe = |entry: &TableEntry| {
        let size = format_size(size(&entry.bytes));
        match entry.label.as_str() {
            "" => format!("{} ({size})", entry.number),
            label => format!("{} ({label:?}, {size})", entry.number),
        }
    };
    let choices: Vec<String> = layout.entries.iter().map(describe).collect();
    let remedy = if choices.is_empty() {
        "give the region with --offset N".to_owned()
    } else {
        format!("choose one of: {}", choices.join(", "))
    };
    Err(FlashError::NoPartition {
        name: name.to_string(),
        reason,
        remedy,
    }
    .into())
}
