//! Memory that a DMA controller reads or writes.

use core::ops::Range;

use cartbench_protocol::SECTOR;

use super::barrier;
use super::registers::{Register, dma, sdmmc};

/// The only RAM that SDMMC1's DMA reaches.
const AXI_SRAM: Range<usize> = 0x2400_0000..0x2408_0000;

pub const RING_SIZE: usize = 60 << 10;
pub(super) type RingBytes = [u8; RING_SIZE];

/// A circular buffer that DMA1's stream 0 fills from a peripheral.
pub struct Ring {
    bytes: *mut RingBytes,
    taken: usize,
}

impl Ring {
    /// # Safety
    ///
    /// `bytes` must be valid for ever, and used by nothing else.
    pub(super) unsafe fn new(bytes: *mut RingBytes) -> Self {
        Self { bytes, taken: 0 }
    }

    /// Starts the stream, which must be in its reset state.
    pub fn fill_from(&mut self, source: Register, request: u32) {
        dma::MUX_C0CR.write(request);
        dma::S0PAR.write(source.address());
        dma::S0M0AR.write(self.bytes.expose_provenance() as u32);
        dma::S0NDTR.write(RING_SIZE as u32);
        // ES0392: without this bit, which early silicon lacks, a stream can lock on a USART.
        let buffered = u32::from(!super::is_early_silicon()) * dma::TRBUFF;
        dma::S0CR.write(dma::MINC | dma::CIRC | buffered);
        barrier();
        dma::S0CR.set(dma::EN);
    }

    /// Moves new bytes into `buffer`, and says how many.
    pub fn take(&mut self, buffer: &mut [u8]) -> usize {
        let filled = RING_SIZE.saturating_sub(dma::S0NDTR.read() as usize) % RING_SIZE;
        let end = if filled < self.taken {
            RING_SIZE
        } else {
            filled
        };
        let length = buffer.len().min(end - self.taken);
        barrier();
        // SAFETY: the range is within the ring. DMA is done with it, and does not come round
        // again, because a host sends less than the ring holds before it waits for a reply.
        unsafe {
            let source = self.bytes.cast::<u8>().add(self.taken);
            source.copy_to_nonoverlapping(buffer.as_mut_ptr(), length);
        }
        self.taken = (self.taken + length) % RING_SIZE;
        length
    }
}

/// Stands in for a caller's sector that DMA cannot reach.
#[repr(align(32))]
pub struct Sector(pub [u8; SECTOR]);

pub fn card_can_reach(data: &[u8]) -> bool {
    let start = data.as_ptr().addr();
    start.is_multiple_of(4) && AXI_SRAM.contains(&start)
}

/// Lets an SDMMC's DMA write `data` while `transfer` runs, which must leave the controller idle.
pub fn card_into<T>(card: sdmmc::Block, data: &mut [u8], transfer: impl FnOnce() -> T) -> T {
    lend(card, data.as_mut_ptr(), data.len(), transfer)
}

/// Lets an SDMMC's DMA read `data`, on the terms of [`card_into`].
pub fn card_from<T>(card: sdmmc::Block, data: &[u8], transfer: impl FnOnce() -> T) -> T {
    lend(card, data.as_ptr(), data.len(), transfer)
}

fn lend<T>(card: sdmmc::Block, start: *const u8, length: usize, transfer: impl FnOnce() -> T) -> T {
    card.dlenr().write(length as u32);
    card.idmabase0r().write(start.expose_provenance() as u32);
    barrier();
    card.idmactrlr().write(sdmmc::IDMAEN);
    let result = transfer();
    card.idmactrlr().write(0);
    barrier();
    result
}
