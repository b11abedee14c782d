//! The plan for a raw region: invalidate the header, write the rest, verify, write the header.

use super::{Holding, Options, Plan, PlanStep, Search, Steps};
use crate::extents::{Extents, size, slice};
use crate::flash_error::FlashError;
use crate::image::{self, HEADER, Image};
use crate::layout::read_one;
use crate::region::Region;
use crate::{Flasher, Result, SECTOR};

pub(crate) fn plan(
    flasher: &mut Flasher,
    image: &Image,
    region: &Region,
    options: &Options,
) -> Result<Plan> {
    let (needed, room) = (image.length(), size(&region.bytes));
    if needed > room {
        return Err(FlashError::DoesNotFit { needed, room }.into());
    }
    let start = region.bytes.start;
    let written = start..start + needed;
    let destination = Extents::single(written.clone());
    let mut plan = Plan::new(
        image.clone(),
        region.area,
        region.name.clone(),
        destination.clone(),
    );

    let (cart, old_header) = (image.bytes(), region.head.bytes());
    let old_length = image::length_by_slots(old_header).filter(|_| !options.full);
    let same = match old_length {
        Some(_) => flasher.same_blocks(cart, &destination)?,
        None => Vec::new(),
    };
    if same.first() == Some(&(0..needed)) {
        return Ok(plan);
    }
    if !options.force {
        region.guard(&written)?;
    }
    if let Some(name) = region.named_file_system(flasher.medium)? {
        plan.destroys = Some(format!("the {name} file system in {}", region.name));
    }

    let mut search = Search::new(cart, &destination).without_header();
    search.claim_same(&destination, &same);
    if let Some(old_length) = old_length {
        // An interrupted flash leaves parts of both carts, so look as far as either reaches.
        let reach = old_length.clamp(needed, needed.saturating_mul(4).max(64 << 20));
        search.claim_moved(
            flasher,
            &Extents::single(start..start + reach.min(room)),
            &same,
        )?;
    }
    let neighbours = written.end..written.end.next_multiple_of(SECTOR).min(region.capacity);
    let after_end = match neighbours.is_empty() {
        true => Vec::new(),
        false => read_one(flasher.medium, neighbours)?,
    };

    let mut steps = Steps::default();
    if image::is_cart(old_header) {
        steps.push(PlanStep::MayHold(Holding::OldOrNone));
        steps.patch_durably(start, image::unfinished_mark());
        // A worn card may drop that write, and would then show the old header over a mixture.
        steps.push(PlanStep::CheckPatches);
        steps.push(PlanStep::MayHold(Holding::NoCart));
    } else {
        steps.push(PlanStep::MayHold(Holding::NoCart));
        steps.patch_durably(start, image::unfinished_mark());
    }
    search.finish(&mut steps, &after_end);
    steps.push(PlanStep::Flush);
    steps.push(PlanStep::CheckCart { from: HEADER });
    steps.push(PlanStep::MayHold(Holding::NoneOrNew));
    steps.patch_durably(start + SECTOR, slice(cart, &(SECTOR..HEADER)).to_vec());
    steps.patch_durably(start, slice(cart, &(0..SECTOR)).to_vec());
    plan.steps = steps;
    plan.header_bytes = HEADER;
    plan.revoke.patch_durably(start, image::unfinished_mark());
    Ok(plan)
}
