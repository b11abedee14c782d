//! USART1, and the DMA stream that may empty its receiver. Bytes pass only if all is set up rightly.

use std::collections::VecDeque;

use super::ram::{AXI_SRAM, Ram};
use super::system::System;

const CR1: u32 = 0x4001_1000;
const CR3: u32 = 0x4001_1008;
const BRR: u32 = 0x4001_100C;
pub const ISR: u32 = 0x4001_101C;
pub const RDR: u32 = 0x4001_1024;
pub const TDR: u32 = 0x4001_1028;
const AXI_TARG7_FN_MOD: u32 = 0x5100_8108;
const STREAM_CR: u32 = 0x4002_0010;
pub const STREAM_NDTR: u32 = 0x4002_0014;
const STREAM_PAR: u32 = 0x4002_0018;
const STREAM_M0AR: u32 = 0x4002_001C;
const DMAMUX_C0CR: u32 = 0x4002_0800;

#[derive(Default)]
pub struct Uart {
    /// Each rate at which the USART was switched on.
    pub rates: Vec<u32>,
    pub sent: Vec<u8>,
    /// What has come while DMA was not in use.
    pub unread: VecDeque<u8>,
    ring_size: u32,
}

impl Uart {
    /// The transmitter is always ready and always done.
    pub fn status(&self) -> u32 {
        0xC0 | u32::from(!self.unread.is_empty()) << 5
    }

    pub fn is_polled(system: &System) -> bool {
        system.bit(CR1, 0) && !system.bit(CR3, 6)
    }

    /// Sees each write before the register changes.
    pub fn write(&mut self, system: &mut System, address: u32, value: u32) {
        let is_on = system.bit(CR1, 0);
        match address {
            // Only DMAR may change at any time.
            CR3 if (value ^ system.get(CR3)) & !(1 << 6) == 0 => {}
            CR1 if is_on && value & 1 == 0 => {
                system.require(!system.bit(CR3, 6), "the USART is switched off under DMA");
            }
            CR3 | BRR => system.require(!is_on, "the USART is configured while it is on"),
            CR1 if !is_on && value & 1 != 0 => {
                system.require(value & !(1 << 29) == 0xD, "the USART is not 8N1 both ways");
                system.require(system.get(BRR) >= 16, "BRR is below 16");
                self.unread.clear();
                self.rates.push(system.usart1_hz() / system.get(BRR).max(1));
            }
            STREAM_NDTR | STREAM_PAR | STREAM_M0AR => {
                system.require(!system.bit(STREAM_CR, 0), "DMA is configured while it runs");
                if address == STREAM_NDTR {
                    self.ring_size = value & 0xFFFF;
                }
            }
            TDR if is_on && system.is_routed(system.hardware.uart[0]) => {
                self.sent.push(value as u8);
            }
            _ => {}
        }
    }

    /// Bytes come down the wire, whatever the core is doing.
    pub fn receive(&mut self, system: &mut System, ram: &Ram, mut bytes: &[u8]) {
        if Self::is_polled(system) && system.is_routed(system.hardware.uart[1]) {
            system.require(system.bit(CR1, 29), "the USART is polled without its FIFO");
            system.require(system.bit(CR3, 12), "an overrun would stop the USART");
            return self.unread.extend(bytes);
        }
        let is_listening = system.is_routed(system.hardware.uart[1])
            && system.bit(CR1, 0)
            && system.bit(CR3, 6)
            && system.get(DMAMUX_C0CR) == 41
            && system.get(STREAM_PAR) == RDR
            // Enabled, from the peripheral, circular, single bytes, to rising addresses.
            && system.get(STREAM_CR) & 0x7FE1 == 0x0501;
        if !is_listening || self.ring_size == 0 {
            return;
        }
        let ring = system.get(STREAM_M0AR);
        system.require(AXI_SRAM.contains(&ring), "DMA1 cannot reach the ring");
        system.require(!system.data_cache_is_on(), "DMA runs behind the data cache");
        let is_early = system.hardware.revision < 0x2000;
        system.require(
            system.bit(STREAM_CR, 20) != is_early,
            "TRBUFF is wrong for this revision",
        );
        system.require(
            system.bit(AXI_TARG7_FN_MOD, 0) == is_early,
            "the AXI SRAM's reads are set wrongly for this revision",
        );
        while !bytes.is_empty() {
            let left = system.get(STREAM_NDTR);
            let (piece, rest) = bytes.split_at(bytes.len().min(left as usize));
            ram.write(ring + self.ring_size - left, piece);
            let left = left - piece.len() as u32;
            system.set(STREAM_NDTR, if left == 0 { self.ring_size } else { left });
            bytes = rest;
        }
    }
}
