//! The sectors of a cart that a flash's last patches could spoil. If a card keeps two addresses in
//! one place, both hold the same bytes, so only sectors that look like a patched one are at risk.

use std::collections::BTreeSet;
use std::ops::Range;

use crate::extents::{pieces, size, slice};
use crate::image::HEADER;
use crate::plan::PlanStep;
use crate::{Flasher, Plan, Result, SECTOR};

/// What the card holds in the sectors that are yet to be patched.
pub(crate) struct Patched {
    crcs: BTreeSet<u32>,
    /// Their first bytes, where reading costs nothing. Those spare most sectors a CRC.
    starts: Option<BTreeSet<Option<u64>>>,
}

fn start(sector: &[u8]) -> Option<u64> {
    sector.first_chunk().copied().map(u64::from_ne_bytes)
}

impl Patched {
    pub fn read(flasher: &mut Flasher<'_>, later: &[PlanStep]) -> Result<Self> {
        let patched = later.iter().filter_map(|step| match step {
            PlanStep::Patch { offset, bytes } => Some(*offset..offset + bytes.len() as u64),
            _ => None,
        });
        let sectors: Vec<_> = patched.flat_map(|range| pieces(range, SECTOR)).collect();
        if !flasher.is_disk() {
            let crcs = BTreeSet::from_iter(flasher.medium.crcs(&sectors)?);
            return Ok(Self { crcs, starts: None });
        }
        let held = flasher.medium.read(&sectors)?;
        Ok(Self {
            crcs: held.iter().map(|sector| crc32fast::hash(sector)).collect(),
            starts: Some(held.iter().map(|sector| start(sector)).collect()),
        })
    }

    /// The runs at risk, by their places on the card, with their CRCs.
    pub fn look_alikes(&self, plan: &Plan) -> Vec<(Range<u64>, u32)> {
        let cart = plan.image.bytes();
        let mut runs: Vec<Range<u64>> = Vec::new();
        for part in pieces(HEADER..plan.image.length(), SECTOR) {
            // What follows the cart in its last sector is not known here.
            if size(&part) < SECTOR || self.resembles(slice(cart, &part)) {
                let before = runs.pop_if(|run| run.end == part.start);
                runs.push(before.map_or(part.start, |run| run.start)..part.end);
            }
        }
        let crc = |part| crc32fast::hash(slice(cart, &part));
        let placed = runs.into_iter().flat_map(|run| plan.destination.map(run));
        placed
            .map(|(at, run)| (run.clone(), crc(at..at + size(&run))))
            .collect()
    }

    fn resembles(&self, sector: &[u8]) -> bool {
        let starts = self.starts.as_ref();
        starts.is_none_or(|starts| starts.contains(&start(sector)))
            && self.crcs.contains(&crc32fast::hash(sector))
    }
}
