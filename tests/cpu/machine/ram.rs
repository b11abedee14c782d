//! The RAM that the core, DMA, the ROM bootloader and the probe share.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

pub const AXI_SRAM: Range<u32> = 0x2400_0000..0x2408_0000;
const DTCM: Range<u32> = 0x2000_0000..0x2002_0000;

pub struct Bank {
    pub base: u32,
    pub executable: bool,
    pub words: Box<[AtomicU32]>,
}

pub struct Ram(Vec<Bank>);

impl Ram {
    pub fn new() -> Self {
        Self::of(&[(AXI_SRAM, true), (DTCM, false)])
    }

    /// Each range with whether it is executable. Not zeros, as real RAM is not at power-up.
    pub fn of(banks: &[(Range<u32>, bool)]) -> Self {
        let bank = |(range, executable): &(Range<u32>, bool)| Bank {
            base: range.start,
            executable: *executable,
            words: (range.clone().step_by(4))
                .map(|at| at.wrapping_mul(0x9E37_79B9).into())
                .collect(),
        };
        Self(banks.iter().map(bank).collect())
    }

    pub fn banks(&self) -> &[Bank] {
        &self.0
    }

    fn word(&self, address: u32) -> Option<&AtomicU32> {
        (self.0.iter())
            .find_map(|bank| bank.words.get(address.checked_sub(bank.base)? as usize / 4))
    }

    /// Each aligned word is one access. `None` outside the RAM.
    pub fn read(&self, mut address: u32, mut data: &mut [u8]) -> Option<()> {
        while !data.is_empty() {
            let lane = address as usize % 4;
            let piece = data.split_off_mut(..data.len().min(4 - lane))?;
            let word = self.word(address)?.load(SeqCst).to_le_bytes();
            piece.copy_from_slice(&word[lane..][..piece.len()]);
            address += piece.len() as u32;
        }
        Some(())
    }

    pub fn write(&self, mut address: u32, mut data: &[u8]) -> Option<()> {
        while !data.is_empty() {
            let lane = address as usize % 4;
            let piece = data.split_off(..data.len().min(4 - lane))?;
            self.word(address)?.update(SeqCst, SeqCst, |old| {
                let mut word = old.to_le_bytes();
                word[lane..][..piece.len()].copy_from_slice(piece);
                u32::from_le_bytes(word)
            });
            address += piece.len() as u32;
        }
        Some(())
    }

    pub fn read_word(&self, address: u32) -> Option<u32> {
        Some(self.word(address)?.load(SeqCst))
    }
}
