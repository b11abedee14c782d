//! Carrying out a plan.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::resume_unwind;
use std::thread;

use crate::extents::{overlap, pieces, size, slice};
use crate::image::HEADER;
use crate::look_alikes::Patched;
use crate::plan::{Holding, PlanStep};
use crate::report::Fault;
use crate::{Flasher, Phase, Plan, Report, Result, SECTOR, SegmentReport};

/// A cart up to this size is read back whole a second time, after the writes that make it
/// visible. Of a larger one, those writes, the header, the witnesses and the look-alikes are.
const DISK_READS_TWICE: u64 = 64 << 20;
const LINK_READS_TWICE: u64 = 1 << 20;
const LINK_PIECE: u64 = 64 << 10;
const DISK_PIECE: u64 = 16 << 20;
const ZEROS_AT_ONCE: u64 = 256 << 10;

impl Flasher<'_> {
    /// Makes the plan's writes and reads the card's CRCs back. A card that does not verify gives
    /// a report, not an error: see [`Report::check`]. An error says what the card now holds.
    pub fn execute(&mut self, plan: &Plan) -> Result<Report> {
        let mut run = Run {
            flasher: self,
            plan,
            holding: Holding::Untouched,
            patched: BTreeMap::new(),
            unchecked: Vec::new(),
            witnesses: Vec::new(),
            segments: Vec::new(),
            done: [0; 3],
            totals: totals(plan),
        };
        let fault = run.all().map_err(|error| error.adding(run.holding))?;
        let (holding, segments) = (run.holding, run.segments);
        Ok(Report {
            place: plan.place.clone(),
            offset: plan.offset(),
            size: plan.image.length(),
            wrote: !plan.steps.0.is_empty(),
            transfer: plan.transfer(),
            segments,
            wire: self.medium.traffic(),
            fault,
            holding: Some(holding),
        })
    }
}

const PHASES: [Phase; 3] = [Phase::Format, Phase::Move, Phase::Write];
const ZEROING: usize = 0;
const MOVING: usize = 1;
const SENDING: usize = 2;

/// The bytes of each of [`PHASES`].
fn totals(plan: &Plan) -> [u64; 3] {
    let mut totals = [0; 3];
    for step in &plan.steps.0 {
        match step {
            PlanStep::Zero(range) => totals[ZEROING] += size(range),
            PlanStep::Copy { length, .. } => totals[MOVING] += length,
            PlanStep::Send { part, .. } => totals[SENDING] += size(part),
            _ => {}
        }
    }
    totals
}

struct Run<'r, 'f> {
    flasher: &'r mut Flasher<'f>,
    plan: &'r Plan,
    holding: Holding,
    /// The CRC that each patched sector should have by now.
    patched: BTreeMap<u64, u32>,
    /// What has been patched or zeroed since the last check, and its CRC.
    unchecked: Vec<(Range<u64>, u32)>,
    /// Sectors that the plan does not write, and their CRCs from before it.
    witnesses: Vec<(Range<u64>, u32)>,
    segments: Vec<SegmentReport>,
    done: [u64; 3],
    totals: [u64; 3],
}

impl Run<'_, '_> {
    fn all(&mut self) -> Result<Option<Fault>> {
        let plan = self.plan;
        self.flasher.medium.select(plan.area)?;
        let witnesses = witnesses(plan);
        if !witnesses.is_empty() {
            let crcs = self.flasher.medium.crcs(&witnesses)?;
            self.witnesses = witnesses.into_iter().zip(crcs).collect();
        }
        let length = plan.image.length();
        let reads_twice = match self.flasher.is_disk() {
            true => length <= DISK_READS_TWICE,
            false => length <= LINK_READS_TWICE,
        };
        let mut look_alikes = None;
        for (index, step) in plan.steps.0.iter().enumerate() {
            let fault = if matches!(step, PlanStep::CheckCart { .. }) && !reads_twice {
                let patched = Patched::read(self.flasher, &plan.steps.0[index..])?;
                // The search fills the time in which the card is read back.
                thread::scope(|scope| {
                    let search = scope.spawn(|| patched.look_alikes(plan));
                    let fault = self.step(step);
                    look_alikes = Some(search.join().unwrap_or_else(|it| resume_unwind(it)));
                    fault
                })
            } else {
                self.step(step)
            };
            if let Some(fault) = fault? {
                return Ok(Some(fault));
            }
        }
        let patched = self.patched.iter();
        self.unchecked = patched.map(|(&at, &crc)| (at..at + SECTOR, crc)).collect();
        let again = look_alikes.as_ref().map_or(length, |_| HEADER);
        self.unchecked.extend(look_alikes.into_iter().flatten());
        let fault = self.check(0..again)?;
        if fault.is_some() && !plan.revoke.0.is_empty() {
            for step in &plan.revoke.0 {
                self.step(step)?;
            }
            self.holding = match self.check(0..0)? {
                None => Holding::NoCart,
                Some(_) => Holding::Unknown,
            };
        }
        Ok(fault)
    }

    fn step(&mut self, step: &PlanStep) -> Result<Option<Fault>> {
        self.flasher.cancel.check()?;
        match step {
            PlanStep::Patch { offset, bytes } => {
                self.flasher.medium.write(*offset, bytes)?;
                let written = *offset..offset + bytes.len() as u64;
                self.unchecked
                    .retain(|(range, _)| !overlap(range, &written));
                for (range, sector) in pieces(written, SECTOR).zip(bytes.chunks(SECTOR as usize)) {
                    let crc = crc32fast::hash(sector);
                    self.patched.insert(range.start, crc);
                    self.unchecked.push((range, crc));
                }
            }
            PlanStep::Zero(range) => {
                for piece in pieces(range.clone(), ZEROS_AT_ONCE) {
                    let zeros = &vec![0; size(&piece) as usize];
                    self.flasher.medium.write(piece.start, zeros)?;
                    self.advance(ZEROING, size(&piece))?;
                    self.unchecked.push((piece, crc32fast::hash(zeros)));
                }
            }
            PlanStep::Copy { from, to, length } => {
                self.flasher.medium.copy(*from, *to, *length)?;
                self.advance(MOVING, *length)?;
            }
            PlanStep::Send {
                offset,
                part,
                after_end,
            } => self.send(*offset, slice(self.plan.image.bytes(), part), after_end)?,
            PlanStep::Flush => self.flasher.medium.flush()?,
            PlanStep::CheckPatches => return self.check(0..0),
            PlanStep::CheckCart { from } => return self.check(*from..self.plan.image.length()),
            PlanStep::MayHold(holding) => self.holding = *holding,
        }
        Ok(None)
    }

    fn send(&mut self, mut offset: u64, bytes: &[u8], after_end: &[u8]) -> Result<()> {
        let (mut whole, tail) = bytes.split_at(bytes.len() - bytes.len() % SECTOR as usize);
        let step = if self.flasher.is_disk() {
            DISK_PIECE
        } else {
            LINK_PIECE
        };
        while !whole.is_empty() {
            let length = (step - offset % step).min(whole.len() as u64);
            let piece;
            (piece, whole) = whole.split_at(length as usize);
            self.flasher.medium.write(offset, piece)?;
            offset += length;
            self.advance(SENDING, length)?;
        }
        if !tail.is_empty() {
            let mut sector = [tail, after_end].concat();
            sector.resize(SECTOR as usize, 0);
            self.flasher.medium.write(offset, &sector)?;
            self.advance(SENDING, tail.len() as u64)?;
        }
        Ok(())
    }

    fn advance(&mut self, phase: usize, bytes: u64) -> Result<()> {
        self.done[phase] += bytes;
        self.flasher
            .advance(PHASES[phase], self.done[phase], self.totals[phase])
    }

    /// Reads back the segments within `part` of the cart, the unchecked patches and the witnesses.
    fn check(&mut self, part: Range<u64>) -> Result<Option<Fault>> {
        let patches = std::mem::take(&mut self.unchecked);
        let others = patches.iter().chain(&self.witnesses);
        let ranges: Vec<Range<u64>> = others.clone().map(|(range, _)| range.clone()).collect();
        let Plan {
            image, destination, ..
        } = self.plan;
        let (segments, crcs) = self.flasher.read_back(image, destination, part, &ranges)?;
        image.check_unchanged()?;
        let differences = SegmentReport::differences(&segments);
        for segment in segments {
            self.segments.retain(|old| old.name != segment.name);
            self.segments.push(segment);
        }
        self.segments.sort_by_key(|segment| segment.offset);

        let wrong = |(index, ((range, expected), found)): (usize, (&(Range<u64>, u32), u32))| {
            (*expected != found).then_some((index, range.start))
        };
        let wrong: Vec<(usize, u64)> = others.zip(crcs).enumerate().filter_map(wrong).collect();
        if let Some((_, at)) = wrong.iter().find(|(index, _)| *index >= patches.len()) {
            self.holding = Holding::Unknown;
            return Ok(Some(Fault::Wraps(*at)));
        }
        let sector = wrong
            .first()
            .map(|(_, at)| format!("the sector at {at:#x}"));
        Ok(differences.or(sector).map(Fault::ReadBack))
    }
}

/// A counterfeit card keeps only the low bits of an address, so a cart can read back well while
/// it has overwritten something else. These are the sectors where samples of it would land.
fn witnesses(plan: &Plan) -> Vec<Range<u64>> {
    const SAMPLES: u64 = 4;
    const SMALLEST_CARD_BITS: u32 = 16;
    let writes = plan.writes();
    if writes.is_empty() {
        return Vec::new();
    }
    let sectors = plan.image.length() / SECTOR;
    let positions = (0..=SAMPLES).map(|sample| (sectors - 1) * sample / SAMPLES * SECTOR);
    let samples = positions.flat_map(|at| plan.destination.map(at..at + 1));
    let mut landings: Vec<u64> = samples
        .flat_map(|(_, run)| (SMALLEST_CARD_BITS..48).map(move |bits| run.start % (1 << bits)))
        .chain([0])
        .collect();
    landings.sort_unstable();
    landings.dedup();
    let sectors = landings.into_iter().map(|at| at..at + SECTOR);
    sectors
        .filter(|sector| !writes.iter().any(|written| overlap(written, sector)))
        .collect()
}
