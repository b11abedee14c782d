//! First-fit placement over a row of equal units, without walking a list of blocks.

/// Runs up to this long have a remembered place to start searching.
const HINTED: usize = 16;

#[derive(Clone)]
pub struct FirstFit {
    pub taken: Bits,
    /// No free run of `i + 1` units starts before `hints[i]`.
    hints: [i32; HINTED],
}

impl FirstFit {
    pub fn new(units: usize) -> Self {
        Self {
            taken: Bits::new(units),
            hints: [0; HINTED],
        }
    }

    /// Takes the lowest free run of `length` units.
    pub fn take(&mut self, length: usize) -> Option<usize> {
        let mut start = self.hints[length.min(HINTED) - 1] as usize;
        loop {
            start = self.taken.find(false, start, self.taken.len());
            let end = start
                .checked_add(length)
                .filter(|&end| end <= self.taken.len())?;
            match self.taken.find(true, start, end) {
                obstacle if obstacle < end => start = obstacle,
                _ => break,
            }
        }
        self.taken.fill(start, start + length, true);
        if let Some(hint) = self.hints.get_mut(length - 1) {
            *hint = (start + length) as i32;
        }
        Some(start)
    }

    /// Takes exactly these units, if all are free.
    pub fn take_at(&mut self, start: usize, end: usize) -> bool {
        let is_free = end <= self.taken.len() && self.taken.find(true, start, end) == end;
        if is_free {
            self.taken.fill(start, end, true);
        }
        is_free
    }

    pub fn release(&mut self, start: usize, end: usize) {
        self.taken.fill(start, end, false);
        // A longer free run before this one has already drawn every hint to itself.
        let floor = start.saturating_sub(HINTED);
        let run_start = self
            .taken
            .last_set(floor, start)
            .map_or(floor, |unit| unit + 1);
        let run_end = self
            .taken
            .find(true, end, (end + HINTED).min(self.taken.len()));
        // Without a branch and in `i32`, so that it becomes a few vector instructions.
        let (run_start, run_length) = (run_start as i32, (run_end - run_start) as i32);
        for (shorter, hint) in (0..).zip(&mut self.hints) {
            *hint = (*hint).min(if shorter < run_length {
                run_start
            } else {
                i32::MAX
            });
        }
    }
}

/// A row of bits, a multiple of 64 long.
#[derive(Clone)]
pub struct Bits(Vec<u64>);

impl Bits {
    pub fn new(length: usize) -> Self {
        Self(vec![0; length / 64])
    }

    fn len(&self) -> usize {
        self.0.len() * 64
    }

    /// The first bit in `from..to` that has this value, or else `to`.
    pub fn find(&self, value: bool, mut from: usize, to: usize) -> usize {
        while from < to {
            let word = self.0[from / 64];
            let matches = if value { word } else { !word } >> (from % 64);
            if matches != 0 {
                return to.min(from + matches.trailing_zeros() as usize);
            }
            from = (from / 64 + 1) * 64;
        }
        to
    }

    /// The set bits before this one.
    pub fn count_before(&self, end: usize) -> usize {
        self.words_before(end)
            .map(|word| word.count_ones() as usize)
            .sum()
    }

    /// The runs of clear bits that end before this one.
    pub fn gaps_before(&self, end: usize) -> usize {
        let mut below = 1;
        let gaps = |word: u64| {
            let before = word << 1 | std::mem::replace(&mut below, word >> 63);
            (word & !before).count_ones() as usize
        };
        self.words_before(end).map(gaps).sum()
    }

    fn words_before(&self, end: usize) -> impl Iterator<Item = u64> {
        let last = self
            .0
            .get(end / 64)
            .map(|word| word & ((1 << (end % 64)) - 1));
        self.0[..end / 64].iter().copied().chain(last)
    }

    pub fn last_set(&self, from: usize, mut to: usize) -> Option<usize> {
        while to > from {
            let last = to - 1;
            let matches = self.0[last / 64] << (63 - last % 64);
            if matches != 0 {
                return Some(last - matches.leading_zeros() as usize).filter(|&bit| bit >= from);
            }
            to = last / 64 * 64;
        }
        None
    }

    pub fn fill(&mut self, mut from: usize, to: usize, value: bool) {
        while from < to {
            let count = (to - from).min(64 - from % 64);
            let mask = u64::MAX >> (64 - count) << (from % 64);
            let word = &mut self.0[from / 64];
            *word = if value { *word | mask } else { *word & !mask };
            from += count;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_places_blocks_where_a_plain_search_would() {
        let (mut quick, mut plain) = (FirstFit::new(1024), [false; 1024]);
        let mut blocks = Vec::new();
        let mut noise = 1_usize;
        for _ in 0..20_000 {
            noise = noise.wrapping_mul(1_103_515_245).wrapping_add(12_345);
            let roll = (noise >> 8) & 0xFF_FFFF;
            if roll % 5 < 2 && !blocks.is_empty() {
                let (start, end) = blocks.swap_remove(roll / 5 % blocks.len());
                quick.release(start, end);
                plain[start..end].fill(false);
                continue;
            }
            let length = 1 + roll / 7 % if roll.is_multiple_of(7) { 90 } else { 6 };
            let expected = plain.windows(length).position(|run| !run.contains(&true));
            assert_eq!(quick.take(length), expected);
            if let Some(start) = expected {
                plain[start..start + length].fill(true);
                blocks.push((start, start + length));
            }
        }
    }
}
