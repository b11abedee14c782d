//! The plan for `cart.bin`.
//!
//! The new cart goes into free clusters and is verified before the volume learns of it. Only then
//! does it get a chain and a name, and only after that is the old cart removed. Where both do not
//! fit, the old cart is hidden first and its clusters are reused.

use super::directory::{self, File, Root};
use super::table::{FREE, Table};
use super::volume::Volume;
use super::{check, format, recover};
use crate::flash_error::FlashError;
use crate::image::Image;
use crate::plan::{Holding, PlanStep, Search, Steps};
use crate::{Area, Flasher, Medium, Options, Plan, Result};

pub(crate) fn plan(flasher: &mut Flasher, image: &Image, options: &Options) -> Result<Plan> {
    let (cart, length) = (image.bytes(), image.length());
    if length > u32::MAX.into() {
        return Err(FlashError::TooBigForFat(length).into());
    }
    flasher.medium.select(Area::User)?;
    let (mut edit, leftover) = Edit::open(flasher.medium, options)?;
    let volume = edit.table.volume.clone();
    let old = edit.root.carts().into_iter().next();
    let (old_clusters, source) = match &old {
        Some(file) => {
            let clusters = edit.table.file_chain(flasher.medium, file)?;
            let source = volume.extents(&clusters, file.size);
            (clusters, source)
        }
        None => (Vec::new(), volume.extents(&leftover, u64::MAX)),
    };
    let same = match options.full {
        true => Vec::new(),
        false => flasher.same_blocks(cart, &source)?,
    };
    let visible = old.as_ref().filter(|file| file.console_sees);
    let is_unchanged =
        visible.is_some_and(|file| file.size == length) && same.first() == Some(&(0..length));
    if !options.format && (edit.is_mended || !is_unchanged) {
        check::check_files(flasher.medium, &mut edit.table, &edit.root)?;
        // An interrupted flash of ours leaves the copies different too.
        if !edit.is_mended {
            check::check_copies(flasher.medium, &edit.table)?;
        }
    }
    if is_unchanged {
        let mut plan = Plan::new(image.clone(), Area::User, volume.place(), source);
        plan.steps = edit.steps;
        return Ok(plan);
    }
    if old.as_ref().is_some_and(|file| file.is_read_only) && !options.force {
        return Err(FlashError::CartReadOnly.into());
    }

    let room = edit.find_room(
        flasher.medium,
        length,
        old.as_ref(),
        &old_clusters,
        leftover,
    )?;
    let destination = volume.extents(&room.clusters, length);
    let mut search = Search::new(cart, &destination);
    if !options.full {
        if destination.start() != source.start() {
            search.claim_same(&destination, &flasher.same_blocks(cart, &destination)?);
        }
        search.claim_same(&source, &same);
        search.claim_moved(flasher, &source, &same)?;
    }

    let mut plan = Plan::new(
        image.clone(),
        Area::User,
        volume.place(),
        destination.clone(),
    );
    let slot = match (&room.name, &old) {
        (Name::OfOldCart, Some(old)) => {
            plan.overwrites_old_cart = true;
            edit.overwrite(old, &old_clusters, &room.clusters, search, length)
        }
        _ => edit.replace(old.as_ref(), &old_clusters, &room, search, length),
    };
    edit.root.retire(&mut plan.revoke, slot);
    plan.steps = edit.steps;
    plan.destroys = options.format.then(|| "everything on the card".to_owned());
    Ok(plan)
}

/// Where the new cart's bytes and its directory entry go.
struct Room {
    clusters: Vec<u32>,
    name: Name,
}

enum Name {
    InSlot(usize),
    /// In this cluster, added to a full root folder.
    InNewCluster(u32),
    OfOldCart,
}

/// The volume as it will be once `steps` have run.
struct Edit {
    table: Table,
    root: Root,
    steps: Steps,
    /// Whether the steps tidy up after an interrupted flash.
    is_mended: bool,
}

impl Edit {
    /// Also returns the clusters of a cart that an interrupted flash abandoned.
    fn open(medium: &mut dyn Medium, options: &Options) -> Result<(Self, Vec<u32>)> {
        let mut steps = Steps::default();
        if options.format {
            let table = format::format(medium.card(), &mut steps)?;
            let root = Root::blank(&table);
            return Ok((
                Self {
                    table,
                    root,
                    steps,
                    is_mended: false,
                },
                Vec::new(),
            ));
        }
        let mut table = Table::new(Volume::find(medium)?);
        let mut root = Root::read(medium, &mut table)?;
        let leftover = recover::recover(medium, &mut table, &mut root, &mut steps)?;
        let is_mended = leftover.is_some();
        Ok((
            Self {
                table,
                root,
                steps,
                is_mended,
            },
            leftover.unwrap_or_default(),
        ))
    }

    fn find_room(
        &mut self,
        medium: &mut dyn Medium,
        length: u64,
        old: Option<&File>,
        old_clusters: &[u32],
        leftover: Vec<u32>,
    ) -> Result<Room> {
        let needed = self.table.volume.clusters_for(length);
        let slot = self.root.spare_slot();
        let with_name = needed + usize::from(slot.is_none());
        let has_name = slot.is_some() || self.root.can_grow();
        let mut clusters = Vec::new();
        if has_name {
            clusters = self.top_up(medium, leftover, with_name, old.is_none())?;
            if clusters.len() == with_name {
                let name = match slot {
                    Some(slot) => Name::InSlot(slot),
                    None => Name::InNewCluster(clusters.pop().expect("one was added for this")),
                };
                return Ok(Room { clusters, name });
            }
        }
        if old.is_some() {
            clusters = self.top_up(medium, old_clusters.to_vec(), needed, true)?;
            if clusters.len() == needed {
                let name = Name::OfOldCart;
                return Ok(Room { clusters, name });
            }
        } else if !has_name || clusters.len() == needed {
            return Err(FlashError::RootFull.into());
        }
        Err(FlashError::VolumeFull {
            needed: length,
            room: clusters.len() as u64 * self.table.volume.cluster_size,
        }
        .into())
    }

    /// `clusters`, cut or filled with free ones to `count`, as far as there are any.
    fn top_up(
        &mut self,
        medium: &mut dyn Medium,
        mut clusters: Vec<u32>,
        count: usize,
        essential: bool,
    ) -> Result<Vec<u32>> {
        clusters.truncate(count);
        let more = self
            .table
            .find_free(medium, count - clusters.len(), &clusters, essential)?;
        clusters.extend(more);
        Ok(clusters)
    }

    /// Writes the new cart beside the old one, if there is one. Returns the new one's slot.
    fn replace(
        &mut self,
        old: Option<&File>,
        old_clusters: &[u32],
        room: &Room,
        search: Search,
        length: u64,
    ) -> usize {
        let (before, between) = match old.is_some_and(|file| file.console_sees) {
            true => (Holding::OldCart, Holding::OldOrNew),
            false => (Holding::NoCart, Holding::NoneOrNew),
        };
        self.steps.push(PlanStep::MayHold(before));
        self.write_cart(search);
        let slot = match room.name {
            Name::InSlot(slot) => {
                self.root.create(&mut self.steps, slot);
                slot
            }
            Name::InNewCluster(cluster) => self.grow_root(cluster),
            Name::OfOldCart => unreachable!("that is an overwrite"),
        };
        self.publish(slot, &room.clusters, length, between);
        if let Some(old) = old {
            self.steps.push(PlanStep::CheckPatches);
            self.root.retire(&mut self.steps, old.slot);
            self.steps.push(PlanStep::CheckPatches);
            self.steps.push(PlanStep::MayHold(Holding::NewCart));
            self.free(old_clusters);
            self.table.write_changes(&mut self.steps);
            self.steps.push(PlanStep::Flush);
            self.root.delete(&mut self.steps, old.slot);
        }
        slot
    }

    /// Writes the new cart over the old one, whose slot it takes.
    fn overwrite(
        &mut self,
        old: &File,
        old_clusters: &[u32],
        clusters: &[u32],
        search: Search,
        length: u64,
    ) -> usize {
        self.steps.push(PlanStep::MayHold(Holding::OldOrNone));
        self.root.retire(&mut self.steps, old.slot);
        self.steps.push(PlanStep::CheckPatches);
        self.steps.push(PlanStep::MayHold(Holding::NoCart));
        self.write_cart(search);
        self.free(old_clusters.get(clusters.len()..).unwrap_or_default());
        self.publish(old.slot, clusters, length, Holding::NoneOrNew);
        old.slot
    }

    fn write_cart(&mut self, search: Search) {
        search.finish(&mut self.steps, &[]);
        self.steps.push(PlanStep::Flush);
        self.steps.push(PlanStep::CheckCart { from: 0 });
    }

    fn publish(&mut self, slot: usize, clusters: &[u32], length: u64, meanwhile: Holding) {
        self.table.link(clusters);
        self.table.set_next_free(clusters[clusters.len() - 1]);
        self.table.write_changes(&mut self.steps);
        self.steps.push(PlanStep::Flush);
        self.root.fill(&mut self.steps, slot, clusters[0], length);
        self.steps.push(PlanStep::CheckPatches);
        self.steps.push(PlanStep::MayHold(meanwhile));
        self.root.publish(&mut self.steps, slot);
    }

    fn free(&mut self, clusters: &[u32]) {
        for &cluster in clusters {
            self.table.set(cluster, FREE);
        }
        // The next flash then lands on this cart's bytes, and most of them may be kept.
        if let Some(&first) = clusters.first() {
            self.table.set_next_free(first);
        }
    }

    /// Adds a cluster that holds an unfinished file to the root folder. Returns that file's slot.
    fn grow_root(&mut self, cluster: u32) -> usize {
        let last = self.root.last_cluster.expect("only a chained root grows");
        let range = self.table.volume.cluster(cluster);
        let mut entries = directory::unfinished_entry().to_vec();
        entries.resize(self.table.volume.cluster_size as usize, 0);
        self.steps.patch_durably(range.start, entries.clone());
        self.steps.push(PlanStep::CheckPatches);
        self.root.append(range, entries);

        self.table.link(&[cluster]);
        let mut changes = self.table.take_changes();
        self.table.set(last, cluster);
        changes.extend(self.table.take_changes());
        // The second copy goes first: recovery looks for that difference.
        for copy in self.table.volume.tables.iter().rev() {
            for (offset, bytes) in &changes {
                self.steps.patch_durably(copy + offset, bytes.clone());
            }
        }
        self.root.unfinished()[0].slot
    }
}
