//! `cart.bin` on a FAT12, FAT16 or FAT32 volume.
//!
//! This is no general FAT library: those choose the order of their own writes and read the table
//! as if it were near. Here every write is a step of a plan, and the table is far away.

mod check;
mod directory;
mod format;
mod recover;
mod replace;
mod table;
mod volume;

pub(crate) use replace::plan;

use self::directory::Root;
use self::table::Table;
use self::volume::Volume;
use crate::extents::Extents;
use crate::flasher::Stored;
use crate::{Medium, Result};

/// Finds the file that the console would open.
pub(crate) fn locate(medium: &mut dyn Medium) -> Result<Stored> {
    let mut table = Table::new(Volume::find(medium)?);
    let root = Root::read(medium, &mut table)?;
    let mut stored = Stored {
        place: table.volume.place(),
        extents: Extents::default(),
        length: None,
    };
    if let Some(file) = root.carts().into_iter().find(|file| file.console_sees) {
        let clusters = table.file_chain(medium, &file)?;
        stored.extents = table.volume.extents(&clusters, file.size);
        stored.length = Some(file.size);
    }
    Ok(stored)
}

/// The short names in the root folder of the volume `within`, whether or not the console mounts it.
pub(crate) fn root_names(
    medium: &mut dyn Medium,
    boot: &[u8],
    within: std::ops::Range<u64>,
) -> Result<Vec<String>> {
    let root = Root::read(medium, &mut Table::new(Volume::parse(boot, within)?))?;
    Ok(root.files().map(|file| file.name()).collect())
}
