//! Tidying a volume after a flash that was cut short while it changed the table.
//!
//! Nothing that the interrupted flash wrote is trusted, since a sector may be torn and a computer
//! may have added files since. The clusters to free are those that no other file reaches.

use super::directory::{self, File, Root};
use super::table::{FREE, Table};
use super::volume::FIRST_CLUSTER;
use crate::extents::pieces;
use crate::plan::{PlanStep, Steps};
use crate::{Medium, Result, SECTOR};

/// Adds the repairs, if any are due, and then returns the clusters, now free, that held the abandoned cart.
pub(super) fn recover(
    medium: &mut dyn Medium,
    table: &mut Table,
    root: &mut Root,
    steps: &mut Steps,
) -> Result<Option<Vec<u32>>> {
    let twins: Vec<File> = root.carts().into_iter().skip(1).collect();
    if twins.is_empty() && root.unfinished().is_empty() && !root.was_growing {
        return Ok(None);
    }
    for twin in twins.iter().filter(|twin| !twin.is_folder) {
        root.retire(steps, twin.slot);
    }
    let abandoned = root.unfinished();
    table.load(medium, 0..table.length())?;
    let mut leftover = match abandoned.first() {
        Some(file) => table.chain(medium, file.first_cluster, 0)?.clusters,
        None => Vec::new(),
    };
    let is_kept = |file: &File| abandoned.iter().all(|gone| gone.slot != file.slot);
    let reached = reached_clusters(medium, table, root.files().filter(is_kept).collect())?;
    leftover.retain(|&cluster| !reached[cluster as usize]);

    mend_mirrors(medium, table, steps)?;
    let mut free = 0;
    for cluster in FIRST_CLUSTER..table.volume.cluster_end {
        if !reached[cluster as usize] && table.get(cluster) != Some(table.bad_mark()) {
            table.set(cluster, FREE);
            free += 1;
        }
    }
    table.set_free_count(free);
    table.write_changes(steps);
    steps.push(PlanStep::Flush);
    steps.push(PlanStep::CheckPatches);
    for file in abandoned {
        root.delete(steps, file.slot);
    }
    Ok(Some(leftover))
}

/// Whether each cluster belongs to the root folder, to one of its `files` or to anything in them.
fn reached_clusters(
    medium: &mut dyn Medium,
    table: &mut Table,
    mut files: Vec<File>,
) -> Result<Vec<bool>> {
    let volume = table.volume.clone();
    let mut reached = vec![false; volume.cluster_end as usize];
    let root = table.chain(medium, volume.root_cluster, 0)?;
    if let (Some(&last), false) = (root.clusters.last(), root.is_whole) {
        table.set(last, table.end_mark());
    }
    let mut follow = |mut cluster: u32| {
        let mut chain = Vec::new();
        while volume.has_cluster(cluster)
            && !std::mem::replace(&mut reached[cluster as usize], true)
        {
            chain.push(cluster);
            cluster = table.get(cluster).expect("the whole table has been read");
        }
        chain
    };
    follow(volume.root_cluster);
    while !files.is_empty() {
        let mut folders = Vec::new();
        for file in files.drain(..) {
            let chain = follow(file.first_cluster);
            if file.is_folder {
                folders.extend(chain.into_iter().map(|cluster| volume.cluster(cluster)));
            }
        }
        for batch in folders.chunks(256) {
            for entries in medium.read(batch)? {
                files.extend(directory::files(&entries, volume.bits));
            }
        }
    }
    Ok(reached)
}

/// Rewrites whatever differs between the first copy of the table and the others.
fn mend_mirrors(medium: &mut dyn Medium, table: &Table, steps: &mut Steps) -> Result<()> {
    let sector = |index| table.sector(index).expect("the whole table has been read");
    let runs: Vec<(u64, Vec<u8>)> = pieces(0..table.length(), 64)
        .map(|run| {
            (
                run.start * SECTOR,
                run.map(|index| &sector(index)[..])
                    .collect::<Vec<_>>()
                    .concat(),
            )
        })
        .collect();
    for mirror in &table.volume.tables[1..] {
        let expected: Vec<_> = runs
            .iter()
            .map(|(at, bytes)| (mirror + at, &bytes[..]))
            .collect();
        for ((offset, bytes), holds) in expected.iter().zip(medium.holds(&expected)?) {
            if !holds {
                steps.patch(*offset, bytes.to_vec());
            }
        }
    }
    Ok(())
}
