//! Making sure that writing a cart cannot cost another file.
//!
//! A flash takes clusters that the table calls free, and frees those of the old cart. Both are safe
//! only if every other file's chain is whole, and its own.

use std::collections::HashSet;

use super::directory::{self, File, MAX_FOLDER_BYTES, Root};
use super::table::Table;
use super::volume::Volume;
use crate::extents::{merged, number, pieces};
use crate::flash_error::FlashError;
use crate::layout::read_one;
use crate::{Medium, Result, SECTOR};

/// Walks every folder. Only the parts of the table that files use are read.
pub(super) fn check_files(medium: &mut dyn Medium, table: &mut Table, root: &Root) -> Result<()> {
    let volume = table.volume.clone();
    let mut taken = HashSet::new();
    taken.extend(table.chain(medium, volume.root_cluster, 1)?.clusters);
    let mut files: Vec<File> = root.files().collect();
    while !files.is_empty() {
        load_likely_chains(medium, table, &files)?;
        let (mut lengths, mut ranges) = (Vec::new(), Vec::new());
        for file in files.drain(..) {
            let expected = if file.is_folder {
                0
            } else {
                volume.clusters_for(file.size)
            };
            let chain = table.chain(medium, file.first_cluster, expected)?;
            let is_endless = file.is_folder
                && chain.clusters.len() > volume.clusters_for(MAX_FOLDER_BYTES as u64);
            let fault = |what| Err(FlashError::DamagedFile(file.name(), what).into());
            if !chain.is_whole || chain.clusters.len() < expected || is_endless {
                return fault("has a broken chain of clusters");
            }
            if !chain.clusters.iter().all(|&cluster| taken.insert(cluster)) {
                return fault("shares clusters with another file");
            }
            if file.is_folder {
                lengths.push(chain.clusters.len());
                ranges.extend(chain.clusters.iter().map(|&one| volume.cluster(one)));
            }
        }
        let mut clusters = medium.read(&ranges)?.into_iter();
        for length in lengths {
            let entries: Vec<u8> = clusters.by_ref().take(length).flatten().collect();
            files.extend(directory::files(&entries, volume.bits));
        }
    }
    Ok(())
}

/// Most files lie in one piece, so their chains come in a few round trips.
fn load_likely_chains(medium: &mut dyn Medium, table: &mut Table, files: &[File]) -> Result<()> {
    let volume = &table.volume;
    let sectors = |file: &File| {
        let count = volume.clusters_for(file.size).max(1) as u32;
        let end = file
            .first_cluster
            .saturating_add(count)
            .min(volume.cluster_end);
        table.sectors_of(file.first_cluster..end)
    };
    let placed = files
        .iter()
        .filter(|file| volume.has_cluster(file.first_cluster));
    for run in merged(placed.map(sectors).collect()) {
        table.load(medium, run)?;
    }
    Ok(())
}

/// Many cards carry the mark of an unclean removal and are sound. If the table's copies differ as
/// well, a repair may need the second, which a flash would overwrite.
pub(super) fn check_copies(medium: &mut dyn Medium, table: &Table) -> Result<()> {
    let volume = &table.volume;
    if volume.tables.len() < 2 || !was_left_in_use(medium, volume)? {
        return Ok(());
    }
    let mut digests = |start: u64| {
        // Systems differ on which copies they mark, so the entries that hold the marks are left out.
        let entries = start + volume.bits / 4..start + table.length() * SECTOR;
        medium.digests(&Vec::from_iter(pieces(entries, 1 << 20)))
    };
    if digests(volume.tables[0])? != digests(volume.tables[1])? {
        return Err(
            FlashError::Damaged("it was removed while in use, and its two tables differ").into(),
        );
    }
    Ok(())
}

fn was_left_in_use(medium: &mut dyn Medium, volume: &Volume) -> Result<bool> {
    let first = read_one(medium, volume.tables[0]..volume.tables[0] + 8)?;
    Ok(volume.is_marked_in_use
        || match volume.bits {
            16 => number(&first, 2, 2) & 0x8000 == 0,
            32 => number(&first, 4, 4) & 0x0800_0000 == 0,
            _ => false,
        })
}
