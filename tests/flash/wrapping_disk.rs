//! A counterfeit card in a reader, which no image file can imitate.

use std::ops::Range;

use cartbench_flasher::{
    Area, Cancel, CardInfo, CardKind, Digest, Flasher, Medium, Place, Result, Traffic,
};
use cartbench_protocol::Digester;

use crate::fixtures::{MIB, cart_that_hides_a_wrap};

/// Too much to be read back whole a second time.
const TRUE_SIZE: u64 = 64 * MIB;

struct WrappingDisk {
    card: CardInfo,
    bytes: Vec<u8>,
}

impl Medium for WrappingDisk {
    fn card(&self) -> &CardInfo {
        &self.card
    }

    fn select(&mut self, _: Area) -> Result<()> {
        Ok(())
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        for (at, sector) in (offset..).step_by(512).zip(bytes.chunks(512)) {
            self.bytes[(at % TRUE_SIZE) as usize..][..512].copy_from_slice(sector);
        }
        Ok(())
    }

    fn copy(&mut self, from: u64, to: u64, length: u64) -> Result<()> {
        let bytes = self.bytes_at(&(from..from + length));
        self.write(to, &bytes)
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn read(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        Ok(ranges.iter().map(|range| self.bytes_at(range)).collect())
    }

    fn crcs(&mut self, ranges: &[Range<u64>]) -> Result<Vec<u32>> {
        let crc = |range| crc32fast::hash(&self.bytes_at(range));
        Ok(ranges.iter().map(crc).collect())
    }

    fn digests(&mut self, ranges: &[Range<u64>]) -> Result<Vec<Digest>> {
        let digest = |range| Digester::of(&self.bytes_at(range));
        Ok(ranges.iter().map(digest).collect())
    }

    fn traffic(&self) -> Option<Traffic> {
        None
    }

    fn boot_console(&mut self) -> Result<()> {
        Ok(())
    }
}

impl WrappingDisk {
    fn bytes_at(&self, range: &Range<u64>) -> Vec<u8> {
        let length = (range.end - range.start) as usize;
        let first = &self.bytes[(range.start % TRUE_SIZE) as usize..];
        let before = first.len().min(length);
        [&first[..before], &self.bytes[..length - before]].concat()
    }
}

#[test]
fn a_header_that_lands_on_a_large_carts_own_end_is_caught() {
    let mut disk = WrappingDisk {
        card: CardInfo::new(CardKind::Disk, 2 * TRUE_SIZE, "fake".to_owned()),
        bytes: vec![0; TRUE_SIZE as usize],
    };
    let cart = cart_that_hides_a_wrap(TRUE_SIZE);
    let flashed = Flasher::new(&mut disk, &Cancel::default()).flash(
        &cart,
        &Place::at(0),
        &Default::default(),
    );
    let message = flashed.unwrap_err().to_string();
    assert!(message.contains("the sector at 0x4000000"), "{message}");
}
