//! USART1, 8N1. DMA receives, so bytes keep arriving while the core waits for the card.

use cartbench_protocol::image::Wiring;
use cartbench_protocol::line::START_BAUD;

use crate::chip::dma::{RING_SIZE, Ring};
use crate::chip::registers::{rcc, usart1};
use crate::clocks;
use crate::gpio::{self, Speed};

/// Longer than the 16-byte FIFO takes to empty at the slowest rate.
const PATIENCE_US: u32 = 200_000;

pub struct Uart {
    clock_hz: u32,
    ring: Ring,
}

impl Uart {
    /// A full ring could not be told from an empty one.
    pub const CAPACITY: u32 = RING_SIZE as u32 - 1;

    pub fn start(wiring: &Wiring, clock_hz: u32, mut ring: Ring) -> Self {
        clocks::restart(rcc::USART1);
        clocks::restart(rcc::DMA1);
        ring.fill_from(usart1::RDR, usart1::RX_REQUEST);
        // Reception must go on after noise or an overrun: each frame's CRC finds the damage.
        usart1::CR3.write(usart1::OVRDIS);
        gpio::connect(wiring.uart_tx, Speed::Medium, true);
        gpio::connect(wiring.uart_rx, Speed::Medium, true);
        let mut uart = Self { clock_hz, ring };
        uart.set_baud(START_BAUD);
        uart
    }

    /// The divider for `baud`, if one gives it within 2%.
    pub fn divider(&self, baud: u32) -> Option<u32> {
        let divider = (self.clock_hz + baud / 2).checked_div(baud)?;
        let close = || (self.clock_hz / divider).abs_diff(baud) <= baud / 50;
        ((16..=0xFFFF).contains(&divider) && close()).then_some(divider)
    }

    pub fn set_baud(&mut self, baud: u32) {
        let Some(divider) = self.divider(baud) else {
            return;
        };
        await_flag(usart1::TC);
        switch_on(divider, usart1::DMAR);
    }

    pub fn receive(&mut self, buffer: &mut [u8]) -> usize {
        self.ring.take(buffer)
    }

    pub fn transmit(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            if !await_flag(usart1::TXFNF) {
                return;
            }
            usart1::TDR.write(byte.into());
        }
    }
}

/// Starts the USART anew. `dma` is `DMAR`, or 0 to poll.
pub fn switch_on(divider: u32, dma: u32) {
    // The divider and the FIFO can be set only while the USART is off, and switching it off
    // must not cut into a DMA request.
    usart1::CR3.clear(usart1::DMAR);
    usart1::CR1.clear(usart1::UE);
    usart1::BRR.write(divider);
    usart1::CR1.write(usart1::FIFOEN | usart1::TE | usart1::RE);
    usart1::CR3.set(dma);
    usart1::CR1.set(usart1::UE);
}

fn await_flag(flag: u32) -> bool {
    let is_set = || usart1::ISR.read() & flag != 0;
    is_set() || clocks::wait_until(PATIENCE_US, is_set)
}
