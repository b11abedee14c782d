//! Byte ranges over a card that knows only sectors.

use cartbench_protocol::{Area, CardError, MAX_WRITE, Refusal, SECTOR};

use super::Card;

/// The only memory that the card reads or writes, aligned to the Cortex-M7's cache lines.
#[repr(C, align(32))]
pub struct Work {
    /// A transfer, with room for it to start anywhere in a sector.
    sectors: [u8; MAX_WRITE + SECTOR],
    /// A sector that a write covers only in part.
    edge: [u8; SECTOR],
}

impl Work {
    pub const EMPTY: Self = Self {
        sectors: [0; _],
        edge: [0; _],
    };
}

/// One area of an open card, for the length of a request.
pub struct Store<'a> {
    pub card: &'a mut dyn Card,
    pub area: Area,
    pub capacity: u64,
    /// Set once a write has been tried.
    pub unflushed: &'a mut bool,
    pub work: &'a mut Work,
    /// Called after each transfer.
    pub beat: &'a mut dyn FnMut(),
}

pub fn failed_at(offset: u64) -> impl Fn(CardError) -> Refusal {
    move |error| Refusal::Card { offset, error }
}

/// The sector that holds `offset`, and the place in it.
fn locate(offset: u64) -> (u64, usize) {
    (offset / SECTOR as u64, (offset % SECTOR as u64) as usize)
}

impl Store<'_> {
    pub fn check(&self, offset: u64, length: u64) -> Result<(), Refusal> {
        match offset.checked_add(length) {
            Some(end) if end <= self.capacity => Ok(()),
            _ => Err(Refusal::OutOfRange),
        }
    }

    /// Reads at most [`MAX_WRITE`] bytes.
    pub fn read(&mut self, offset: u64, length: usize) -> Result<&[u8], Refusal> {
        self.check(offset, length as u64)?;
        let (sector, start) = locate(offset);
        let sectors = &mut self.work.sectors[..(start + length).next_multiple_of(SECTOR)];
        if length > 0 {
            self.card
                .read(self.area, sector, sectors)
                .map_err(failed_at(offset))?;
            (self.beat)();
        }
        Ok(&sectors[start..start + length])
    }

    /// Writes the bytes that `fill` produces, unless it returns false.
    pub fn write(
        &mut self,
        offset: u64,
        length: usize,
        fill: &mut dyn FnMut(&mut [u8]) -> bool,
    ) -> Result<(), Refusal> {
        self.check(offset, length as u64)?;
        let (_, start) = locate(offset);
        if length > MAX_WRITE || !fill(&mut self.work.sectors[start..start + length]) {
            return Err(Refusal::Malformed);
        }
        self.write_back(offset, length)
    }

    pub fn copy(&mut self, from: u64, to: u64, length: u64) -> Result<(), Refusal> {
        self.check(from, length)?;
        self.check(to, length)?;
        let mut left = if from == to { 0..0 } else { 0..length };
        while !left.is_empty() {
            // Pieces end on the destination's sector boundaries, so that each sector is written
            // once, and start from the end that does not overwrite bytes still to be read.
            let (at, size);
            if to > from {
                let short = (to + left.end).wrapping_neg() % SECTOR as u64;
                size = (MAX_WRITE as u64 - short).min(left.end);
                left.end -= size;
                at = left.end;
            } else {
                at = left.start;
                size = (MAX_WRITE as u64 - (to + at) % SECTOR as u64).min(left.end - at);
                left.start += size;
            }
            let size = size as usize;
            self.read(from + at, size)?;
            let ((_, source), (_, destination)) = (locate(from + at), locate(to + at));
            self.work
                .sectors
                .copy_within(source..source + size, destination);
            self.write_back(to + at, size)?;
        }
        Ok(())
    }

    /// Writes bytes that already lie at their place in the work buffer, keeping their neighbours.
    fn write_back(&mut self, offset: u64, length: usize) -> Result<(), Refusal> {
        if length == 0 {
            return Ok(());
        }
        let Work { sectors, edge } = &mut *self.work;
        let (first, start) = locate(offset);
        let (last, tail) = locate(offset + length as u64);
        let end = start + length;
        let sectors = &mut sectors[..end.next_multiple_of(SECTOR)];
        let failed = failed_at(offset);
        if start > 0 {
            self.card.read(self.area, first, edge).map_err(&failed)?;
            sectors[..start].copy_from_slice(&edge[..start]);
        }
        if tail > 0 {
            self.card.read(self.area, last, edge).map_err(&failed)?;
            sectors[end..].copy_from_slice(&edge[tail..]);
        }
        *self.unflushed = true;
        self.card
            .write(self.area, first, sectors)
            .map_err(&failed)?;
        (self.beat)();
        Ok(())
    }
}
