//! Finds which bytes of a cart the card holds already, in place or elsewhere.

use std::ops::Range;

use super::moves::{self, Move};
use super::rolling::{Finder, Guess};
use super::{PlanStep, Steps};
use crate::extents::{Extents, merged, pieces, size, slice};
use crate::image::HEADER;
use crate::{Flasher, Phase, Result, SECTOR};

/// How much of a guess one digest confirms, and so what a CRC collision costs.
const CONFIRMED_AT_ONCE: u64 = 128 << 10;
/// A disk is compared only in those stretches whose first or last block matches, because reading
/// it takes about as long as writing it.
const DISK_STRETCH: u64 = 16 << 20;
const DISK_BLOCK: u64 = 64 << 10;

impl Flasher<'_> {
    /// The blocks of `cart` that `on_card` holds at the same position.
    pub(crate) fn same_blocks(
        &mut self,
        cart: &[u8],
        on_card: &Extents,
    ) -> Result<Vec<Range<u64>>> {
        let end = on_card.length().min(cart.len() as u64);
        let in_place = |part: Range<u64>| Guess {
            from: part.start,
            part,
        };
        let body = HEADER.min(end)..end;
        let mut guesses: Vec<Guess> = pieces(0..body.start, HEADER).map(in_place).collect();
        if self.is_disk() {
            for stretch in pieces(body, DISK_STRETCH) {
                let blocks: Vec<Guess> = pieces(stretch, DISK_BLOCK).map(in_place).collect();
                let ends = vec![blocks[0].clone(), blocks[blocks.len() - 1].clone()];
                if end <= DISK_STRETCH || self.compare(cart, on_card, &ends)?.contains(&true) {
                    guesses.extend(blocks);
                }
            }
        } else {
            let block = (end / 64).next_power_of_two().clamp(4 << 10, 1 << 20);
            guesses.extend(pieces(body, block).map(in_place));
        }
        let same = self.confirm(cart, on_card, guesses)?;
        Ok(merged(same.into_iter().map(|guess| guess.part).collect()))
    }

    /// The guesses that are right.
    fn confirm(&mut self, cart: &[u8], old: &Extents, guesses: Vec<Guess>) -> Result<Vec<Guess>> {
        let mut right = self.compare(cart, old, &guesses)?.into_iter();
        let right = guesses.into_iter().filter(|_| right.next() == Some(true));
        Ok(right.collect())
    }

    fn compare(&mut self, cart: &[u8], old: &Extents, guesses: &[Guess]) -> Result<Vec<bool>> {
        let (mut owners, mut expected) = (Vec::new(), Vec::new());
        for (index, Guess { part, from }) in guesses.iter().enumerate() {
            for (position, run) in old.map(*from..from + size(part)) {
                let start = part.start + (position - from);
                owners.push(index);
                expected.push((run.start, slice(cart, &(start..start + size(&run)))));
            }
        }
        let mut right = vec![true; guesses.len()];
        for (owner, holds) in owners
            .into_iter()
            .zip(self.holds(Phase::Compare, &expected)?)
        {
            right[owner] &= holds;
        }
        Ok(right)
    }
}

/// How each sector of a cart will reach its destination. What is not claimed is sent.
pub(crate) struct Search<'a> {
    cart: &'a [u8],
    destination: &'a Extents,
    missing: Vec<bool>,
    moves: Vec<Move>,
}

impl<'a> Search<'a> {
    pub fn new(cart: &'a [u8], destination: &'a Extents) -> Self {
        Self {
            cart,
            destination,
            missing: vec![true; cart.len().div_ceil(SECTOR as usize)],
            moves: Vec::new(),
        }
    }

    /// Leaves the header out: the caller writes it.
    pub fn without_header(mut self) -> Self {
        self.missing[..(HEADER / SECTOR) as usize].fill(false);
        self
    }

    /// Takes `parts` from the same positions of `old`.
    pub fn claim_same(&mut self, old: &Extents, parts: &[Range<u64>]) {
        for part in parts.iter().cloned() {
            let from = part.start;
            self.claim(old, &Guess { part, from });
        }
    }

    /// Looks for what is still missing anywhere in `old`, outside its header and the parts that
    /// are the `same`.
    pub fn claim_moved(
        &mut self,
        flasher: &mut Flasher,
        old: &Extents,
        same: &[Range<u64>],
    ) -> Result<()> {
        let missing = self.missing_within(HEADER..self.cart.len() as u64);
        // Through a disk a copy costs more than a write.
        if missing.is_empty() || flasher.is_disk() {
            return Ok(());
        }
        let block = (old.length() / 2048)
            .next_power_of_two()
            .clamp(1 << 10, 64 << 10);
        let is_same = |part: &Range<u64>| {
            let after = same.partition_point(|same| same.end < part.end);
            same.get(after).is_some_and(|same| same.start <= part.start)
        };
        let blocks: Vec<Range<u64>> = pieces(HEADER..old.length(), block)
            .filter(|part| size(part) == block && !is_same(part))
            .collect();
        let crcs = flasher.crcs_of(Phase::Compare, old, &blocks, &[])?;
        let finder = Finder::new(block, blocks.iter().map(|part| part.start).zip(crcs));
        let mut found = Vec::new();
        for part in missing {
            flasher.cancel.check()?;
            finder.scan(self.cart, part, &mut found);
        }
        let widened = found.iter().flat_map(|found| self.widen(found, block, old));
        for guess in flasher.confirm(self.cart, old, widened.collect())? {
            self.claim(old, &guess);
        }
        Ok(())
    }

    /// `found` in whole sectors, with small pieces on both sides: the bytes that moved with it
    /// end somewhere within a block of its ends.
    fn widen(&self, found: &Guess, block: u64, old: &Extents) -> Vec<Guess> {
        let Guess { part, from } = found;
        let inner = whole_sectors(part);
        let reach = whole_sectors(
            &(part.start - block.min(from - HEADER).min(part.start)
                ..part.end + block.min(old.length() - (from + size(part)))),
        );
        let fine = (block / 8).max(SECTOR);
        let zones = [
            (reach.start..inner.start, fine),
            (inner.clone(), CONFIRMED_AT_ONCE),
            (inner.end..reach.end, fine),
        ];
        let mut guesses = Vec::new();
        for (zone, step) in zones {
            let missing = self.missing_within(zone).into_iter();
            guesses.extend(
                missing
                    .flat_map(|run| pieces(run, step))
                    .map(|piece| Guess {
                        from: from + piece.start - part.start,
                        part: piece,
                    }),
            );
        }
        guesses
    }

    fn claim(&mut self, old: &Extents, guess: &Guess) {
        let in_old = |position: u64| guess.from + (position - guess.part.start);
        for run in self.missing_within(guess.part.clone()) {
            for (position, to) in self.destination.map(run) {
                let source = in_old(position)..in_old(position) + size(&to);
                for (old_position, from) in old.map(source.clone()) {
                    let skipped = old_position - source.start;
                    let part = position + skipped..position + skipped + size(&from);
                    self.claim_run(part, from.start, to.start + skipped);
                }
            }
        }
    }

    /// `part` of the cart lies at card offset `from` and belongs at `to`.
    fn claim_run(&mut self, part: Range<u64>, from: u64, to: u64) {
        let mut sectors = whole_sectors(&part);
        if from == to && part.end == self.cart.len() as u64 {
            sectors.end = part.end.next_multiple_of(SECTOR);
        }
        if sectors.is_empty() {
            return;
        }
        self.missing[(sectors.start / SECTOR) as usize..(sectors.end / SECTOR) as usize]
            .fill(false);
        let skipped = sectors.start - part.start;
        if from != to {
            self.moves.push(Move {
                position: sectors.start,
                from: from + skipped,
                to: to + skipped,
                length: size(&sectors),
            });
        }
    }

    /// The runs of `part`, which starts on a sector, that nothing has claimed.
    fn missing_within(&self, part: Range<u64>) -> Vec<Range<u64>> {
        let end = part.end.min(self.cart.len() as u64);
        let mut runs: Vec<Range<u64>> = Vec::new();
        for sector in pieces(part.start..end, SECTOR) {
            match runs.last_mut() {
                _ if !self.missing[(sector.start / SECTOR) as usize] => {}
                Some(last) if last.end == sector.start => last.end = sector.end,
                _ => runs.push(sector),
            }
        }
        runs
    }

    /// Adds the copies, then the writes, which may land on what the copies read. `after_end` is
    /// what follows the cart in its last sector.
    pub fn finish(self, steps: &mut Steps, after_end: &[u8]) {
        let mut sent = self.missing_within(0..self.cart.len() as u64);
        let (ordered, given_up) = moves::order(self.moves);
        sent.extend(given_up);
        for Move {
            from, to, length, ..
        } in ordered
        {
            steps.push(PlanStep::Copy { from, to, length });
        }
        for part in merged(sent) {
            for (position, run) in self.destination.map(part) {
                steps.push(PlanStep::Send {
                    offset: run.start,
                    part: position..position + size(&run),
                    after_end: after_end.to_vec(),
                });
            }
        }
    }
}

fn whole_sectors(range: &Range<u64>) -> Range<u64> {
    range.start.next_multiple_of(SECTOR)..range.end / SECTOR * SECTOR
}
