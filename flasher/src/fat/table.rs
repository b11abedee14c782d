//! The allocation table: the sectors that have been read, and the plan's changes to them.
//!
//! A big card's table is megabytes long, and nearly all of it is either free or chains that run
//! straight on. Both can be predicted, so a digest confirms them and only the rest is read.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ops::Range;

use super::directory::File;
use super::volume::{FIRST_CLUSTER, Volume};
use crate::extents::{merged, number, pieces, put_number, size};
use crate::flash_error::FlashError;
use crate::plan::Steps;
use crate::{Digest, Medium, Result, SECTOR};

type Sector = [u8; SECTOR as usize];
const FREE_SECTOR: Sector = [0; SECTOR as usize];
pub(super) const FREE: u32 = 0;
/// A table of up to this many sectors is simply read.
const SMALL_TABLE: u64 = 12;
/// A table of more sectors than this is read through only if there is no other way.
const LARGE_TABLE: u64 = 512;

pub(super) struct Table {
    pub volume: Volume,
    sectors: BTreeMap<u64, Sector>,
    changed: BTreeSet<u64>,
    /// A volume that the plan is about to make: whatever has not been set is free.
    blank: bool,
    /// FAT32's hint sector, if it is valid.
    info: Option<Vec<u8>>,
}

/// The clusters of a chain, and whether it ended as a chain should.
pub(super) struct Chain {
    pub clusters: Vec<u32>,
    pub is_whole: bool,
}

impl Table {
    pub fn new(volume: Volume) -> Self {
        Self {
            volume,
            sectors: BTreeMap::new(),
            changed: BTreeSet::new(),
            blank: false,
            info: None,
        }
    }

    pub fn blank(volume: Volume) -> Self {
        Self {
            blank: true,
            ..Self::new(volume)
        }
    }

    /// Sectors in use in one copy.
    pub fn length(&self) -> u64 {
        self.sectors_of(0..self.volume.cluster_end).end
    }

    pub fn end_mark(&self) -> u32 {
        (1 << self.volume.bits.min(28)) - 1
    }

    pub fn bad_mark(&self) -> u32 {
        self.end_mark() - 8
    }

    pub fn sectors_of(&self, clusters: Range<u32>) -> Range<u64> {
        let bit = |cluster: u32| u64::from(cluster) * self.volume.bits;
        bit(clusters.start) / (8 * SECTOR)..bit(clusters.end).div_ceil(8 * SECTOR)
    }

    /// The clusters whose entries start in these sectors.
    fn clusters_in(&self, sectors: &Range<u64>) -> Range<u32> {
        let first = |sector: u64| (sector * SECTOR * 8).div_ceil(self.volume.bits) as u32;
        first(sectors.start).max(FIRST_CLUSTER)..first(sectors.end).min(self.volume.cluster_end)
    }

    pub fn sector(&self, index: u64) -> Option<&Sector> {
        self.sectors
            .get(&index)
            .or(self.blank.then_some(&FREE_SECTOR))
    }

    /// The bytes of the table that hold an entry, and its shift within them.
    fn span(&self, cluster: u32) -> (Range<u64>, u32) {
        let bit = u64::from(cluster) * self.volume.bits;
        (
            bit / 8..(bit + self.volume.bits).div_ceil(8),
            (bit % 8) as u32,
        )
    }

    fn word(&self, bytes: Range<u64>) -> Option<u32> {
        let (index, at) = (bytes.start / SECTOR, (bytes.start % SECTOR) as usize);
        let sector = self.sector(index)?;
        if at + size(&bytes) as usize <= sector.len() {
            return Some(number(sector, at, size(&bytes) as usize) as u32);
        }
        // Only a FAT12 entry straddles two sectors.
        Some(u32::from(sector[at]) | u32::from(self.sector(index + 1)?[0]) << 8)
    }

    /// `None` if its sector has not been read.
    pub fn get(&self, cluster: u32) -> Option<u32> {
        let (bytes, shift) = self.span(cluster);
        Some(self.word(bytes)? >> shift & self.end_mark())
    }

    pub fn set(&mut self, cluster: u32, value: u32) {
        let (bytes, shift) = self.span(cluster);
        let old = self
            .word(bytes.clone())
            .expect("an entry is read before it is set");
        let word = old & !(self.end_mark() << shift) | value << shift;
        if word == old {
            return;
        }
        for (at, byte) in bytes.zip(word.to_le_bytes()) {
            self.sectors.entry(at / SECTOR).or_insert(FREE_SECTOR)[(at % SECTOR) as usize] = byte;
            self.changed.insert(at / SECTOR);
        }
        let was_free = old >> shift & self.end_mark() == FREE;
        if let Some(count) = self.free_count().filter(|_| cluster >= FIRST_CLUSTER) {
            let count = count + u32::from(value == FREE);
            self.set_free_count(count.checked_sub(was_free.into()).unwrap_or(u32::MAX));
        }
    }

    pub fn link(&mut self, clusters: &[u32]) {
        let nexts = clusters.iter().skip(1).copied().chain([self.end_mark()]);
        for (&cluster, next) in clusters.iter().zip(nexts) {
            self.set(cluster, next);
        }
    }

    /// The runs changed since the last call: their offsets within a copy, and their bytes.
    pub fn take_changes(&mut self) -> Vec<(u64, Vec<u8>)> {
        let changed = std::mem::take(&mut self.changed).into_iter();
        let runs = merged(changed.map(|index| index..index + 1).collect());
        let bytes = |run: Range<u64>| run.flat_map(|index| self.sectors[&index]).collect();
        runs.into_iter()
            .map(|run| (run.start * SECTOR, bytes(run)))
            .collect()
    }

    /// Adds the writes of the changes to every copy, and of the hints.
    pub fn write_changes(&mut self, steps: &mut Steps) {
        let changes = self.take_changes();
        for copy in &self.volume.tables {
            for (offset, bytes) in &changes {
                steps.patch(copy + offset, bytes.clone());
            }
        }
        if let (Some(offset), Some(info)) = (self.volume.info, &self.info) {
            steps.patch(offset, info.clone());
        }
    }

    pub fn adopt_info(&mut self, sector: Vec<u8>) {
        let valid = sector.starts_with(b"RRaA") && sector[484..488] == *b"rrAa";
        self.info = valid.then_some(sector);
    }

    pub fn free_count(&self) -> Option<u32> {
        let count = number(self.info.as_ref()?, 488, 4) as u32;
        (count < self.volume.cluster_end).then_some(count)
    }

    pub fn set_free_count(&mut self, count: u32) {
        if let Some(info) = &mut self.info {
            put_number(info, 488, 4, count.into());
        }
    }

    /// Says where the next search for free clusters should start.
    pub fn set_next_free(&mut self, cluster: u32) {
        if let Some(info) = &mut self.info {
            put_number(info, 492, 4, cluster.into());
        }
    }

    fn unread(&self, sectors: Range<u64>) -> Vec<Range<u64>> {
        let unread = sectors.filter(|&index| self.sector(index).is_none());
        merged(unread.map(|index| index..index + 1).collect())
    }

    fn on_card(&self, runs: &[Range<u64>]) -> Vec<Range<u64>> {
        let at = |sector: u64| self.volume.tables[0] + sector * SECTOR;
        runs.iter().map(|run| at(run.start)..at(run.end)).collect()
    }

    fn keep(&mut self, run: &Range<u64>, bytes: &[u8]) {
        let sectors = bytes.as_chunks().0.iter().copied();
        self.sectors.extend(run.clone().zip(sectors));
    }

    pub fn load(&mut self, medium: &mut dyn Medium, sectors: Range<u64>) -> Result<()> {
        let mut runs = self.unread(sectors.start..sectors.end.min(self.length()));
        while self.volume.bits != 12 && runs.iter().any(|run| size(run) > 2) {
            runs = self.recognise(medium, runs, 16)?;
        }
        if !runs.is_empty() {
            let runs = merged(runs);
            for (run, bytes) in runs.iter().zip(medium.read(&self.on_card(&runs))?) {
                self.keep(run, &bytes);
            }
        }
        Ok(())
    }

    /// Cuts each run `ways` ways, keeps the pieces that are predictable and returns the others.
    fn recognise(
        &mut self,
        medium: &mut dyn Medium,
        runs: Vec<Range<u64>>,
        ways: u64,
    ) -> Result<Vec<Range<u64>>> {
        let cut = |run: Range<u64>| pieces(run.clone(), size(&run).div_ceil(ways));
        let runs: Vec<Range<u64>> = runs.into_iter().flat_map(cut).collect();
        if runs.is_empty() {
            return Ok(runs);
        }
        let digests = medium.digests(&self.on_card(&runs))?;
        let mut unknown = Vec::new();
        for (run, digest) in runs.into_iter().zip(digests) {
            match self.predict(&run, digest) {
                Some(bytes) => self.keep(&run, &bytes),
                None => unknown.push(run),
            }
        }
        Ok(unknown)
    }

    fn predict(&self, run: &Range<u64>, digest: Digest) -> Option<Vec<u8>> {
        let mut bytes = vec![0; (size(run) * SECTOR) as usize];
        if cartbench_protocol::Digester::of(&bytes) == digest {
            return Some(bytes);
        }
        let width = (self.volume.bits / 8) as usize;
        let nexts = run.start * SECTOR / width as u64 + 1..;
        for (entry, next) in bytes.chunks_mut(width).zip(nexts) {
            put_number(entry, 0, width, next);
        }
        (cartbench_protocol::Digester::of(&bytes) == digest).then_some(bytes)
    }

    /// Follows a chain of about `expected` clusters.
    pub fn chain(&mut self, medium: &mut dyn Medium, first: u32, expected: usize) -> Result<Chain> {
        let (mut clusters, mut seen, mut cluster) = (Vec::new(), HashSet::new(), first);
        while self.volume.has_cluster(cluster) && seen.insert(cluster) {
            if self.get(cluster).is_none() {
                let ahead = expected.saturating_sub(clusters.len()).max(1) as u32;
                let end = cluster.saturating_add(ahead).min(self.volume.cluster_end);
                self.load(medium, self.sectors_of(cluster..end))?;
            }
            clusters.push(cluster);
            cluster = self.get(cluster).expect("just read");
        }
        let is_whole = cluster > self.bad_mark() || first == FREE;
        Ok(Chain { clusters, is_whole })
    }

    pub fn file_chain(&mut self, medium: &mut dyn Medium, file: &File) -> Result<Vec<u32>> {
        if file.is_folder {
            return Err(FlashError::CartIsFolder.into());
        }
        let expected = self.volume.clusters_for(file.size);
        let chain = self.chain(medium, file.first_cluster, expected)?;
        // A chain that runs on past the file may run into another file, which freeing it would cut.
        if !chain.is_whole || !(expected..=expected.max(1)).contains(&chain.clusters.len()) {
            return Err(
                FlashError::Damaged("the clusters of cart.bin do not match its size").into(),
            );
        }
        Ok(chain.clusters)
    }

    /// Up to `count` free clusters outside `taken`. The same table gives the same answer, which is
    /// how a flash finds its earlier work again. Unless the clusters are `essential`, a large table
    /// is not read through when the volume's own count says that they are not there.
    pub fn find_free(
        &mut self,
        medium: &mut dyn Medium,
        count: usize,
        taken: &[u32],
        essential: bool,
    ) -> Result<Vec<u32>> {
        let taken: HashSet<u32> = taken.iter().copied().collect();
        let mut found = Vec::new();
        let said_to_lack = self
            .free_count()
            .is_some_and(|free| (free as usize) < count);
        let hopeless = !essential && said_to_lack && self.length() > LARGE_TABLE;
        // Wholly free sectors come first. They cost no reading, and a power cut that tears one
        // cannot reach another file's chain.
        let passes = [
            (self.length() > SMALL_TABLE).then_some(true),
            (!hopeless).then_some(false),
        ];
        for whole_sectors in passes.into_iter().flatten() {
            found.clear();
            for window in self.windows(count) {
                if found.len() == count {
                    break;
                }
                if whole_sectors {
                    self.recognise(medium, self.unread(window.clone()), 32)?;
                } else {
                    self.load(medium, window.start..window.end + 1)?;
                }
                let usable = window
                    .filter(|&index| !whole_sectors || self.sector(index) == Some(&FREE_SECTOR))
                    .flat_map(|index| self.clusters_in(&(index..index + 1)))
                    .filter(|cluster| self.get(*cluster) == Some(FREE) && !taken.contains(cluster));
                found.extend(usable.take(count - found.len()));
            }
            if found.len() == count {
                break;
            }
        }
        Ok(found)
    }

    /// The whole table in growing stretches, from the volume's hint round to it again.
    fn windows(&self, count: usize) -> Vec<Range<u64>> {
        let hint = self.info.as_ref().map(|info| number(info, 492, 4) as u32);
        let hint = hint
            .filter(|&hint| self.volume.has_cluster(hint))
            .unwrap_or(0);
        let first = self.sectors_of(hint..hint + 1).start;
        let mut step = self.sectors_of(0..count as u32).end + SMALL_TABLE;
        let mut windows = Vec::new();
        for Range { mut start, end } in [first..self.length(), 0..first] {
            while start < end {
                windows.push(start..end.min(start + step));
                start += step;
                step *= 2;
            }
        }
        windows
    }
}
