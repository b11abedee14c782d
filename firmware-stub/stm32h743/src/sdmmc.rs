//! An SDMMC controller as the card driver's host, with its internal DMA.

use cartbench_firmware_stub::card::{BusError, Host, Reply, Transfer};
use cartbench_protocol::SECTOR;
use cartbench_protocol::image::Wiring;

use crate::chip::dma::{self, Sector};
use crate::chip::registers::{rcc, sdmmc as reg};
use crate::clocks::{self, Timer};
use crate::gpio::{self, Speed};

const IDENTIFICATION_HZ: u32 = 400_000;
/// Nothing says how fast a board's supply falls and rises, so both are generous.
const POWER_OFF_MS: u32 = 100;
const POWER_ON_MS: u32 = 50;
/// The controller gives up on a response after 64 clocks. This guards against the controller.
const COMMAND_US: u32 = 50_000;
/// How long a card may pause within a transfer. SD allows 500 ms.
const DATA_PAUSE_SECONDS: u32 = 2;
const STOP_TRANSMISSION: u8 = 12;
const BOTH_PATHS: u32 = reg::CPSMACT | reg::DPSMACT;

pub struct Sdmmc {
    controller: Controller,
    wiring: Wiring,
    kernel_hz: u32,
    timer: Timer,
    spare: &'static mut Sector,
}

#[derive(Clone, Copy)]
struct Controller {
    block: reg::Block,
    gate: rcc::Gate,
    clkcr: u32,
    bus_hz: u32,
}

impl Sdmmc {
    pub fn new(wiring: Wiring, kernel_hz: u32, spare: &'static mut Sector) -> Self {
        let (block, gate) = match wiring.sdmmc {
            2 => (reg::SDMMC2, rcc::SDMMC2),
            _ => (reg::SDMMC1, rcc::SDMMC1),
        };
        Self {
            controller: Controller {
                block,
                gate,
                clkcr: 0,
                bus_hz: 0,
            },
            wiring,
            kernel_hz,
            timer: Timer::default(),
            spare,
        }
    }

    fn supply(&self, on: bool) {
        if let Some(pin) = self.wiring.power {
            gpio::drive(pin, on == self.wiring.power_on_high);
        }
        if let Some(pin) = self.wiring.reset {
            gpio::drive(pin, on);
        }
    }
}

impl Host for Sdmmc {
    fn power_cycle(&mut self) {
        let Controller { block, gate, .. } = self.controller;
        self.supply(false);
        clocks::restart(gate);
        // This state holds every line low, so that none feeds the card. One that keeps its power
        // may be driving them.
        let is_switched = self.wiring.power.is_some();
        if is_switched {
            block.power().write(reg::POWER_CYCLE);
        }
        gpio::connect(self.wiring.clock, Speed::VeryHigh, false);
        for &line in self
            .wiring
            .data
            .iter()
            .flatten()
            .chain([&self.wiring.command])
        {
            gpio::connect(line, Speed::VeryHigh, self.wiring.pull_ups);
        }
        clocks::delay_ms(if is_switched { POWER_OFF_MS } else { 1 });
        self.supply(true);
        clocks::delay_ms(if is_switched { POWER_ON_MS } else { 1 });
        block.power().write(reg::POWER_OFF);
        self.set_bus(1, IDENTIFICATION_HZ);
        clocks::delay_ms(1);
        block.power().write(reg::POWER_ON);
        clocks::delay_ms(2);
    }

    fn set_bus(&mut self, width: u8, max_hz: u32) -> u32 {
        let divider = self.kernel_hz.div_ceil(2 * max_hz).min(reg::CLKDIV_MAX);
        let width = match width {
            8 => reg::WIDBUS_8,
            4 => reg::WIDBUS_4,
            _ => 0,
        };
        let controller = &mut self.controller;
        // CLKCR ignores writes unless both paths are idle.
        controller.await_idle(BOTH_PATHS);
        controller.clkcr = divider | width | reg::HWFC_EN;
        controller.bus_hz = self.kernel_hz / (2 * divider);
        controller.block.clkcr().write(controller.clkcr);
        clocks::delay_us(100);
        controller.bus_hz
    }

    fn command(&mut self, index: u8, argument: u32, reply: Reply) -> Result<u128, BusError> {
        let block = self.controller.block;
        // The data path times a busy card too, and hangs if that runs out. The driver has its own
        // deadline, and asks for the status meanwhile.
        block.dtimer().write(u32::MAX);
        let stop = u32::from(index == STOP_TRANSMISSION) * reg::CMDSTOP;
        self.controller.send(index, argument, reply, stop)?;
        let words = [
            block.resp1r(),
            block.resp2r(),
            block.resp3r(),
            block.resp4r(),
        ];
        let count = if reply == Reply::Long { 4 } else { 1 };
        let append = |response: u128, word: u32| (response << 32) | u128::from(word);
        Ok(words[..count]
            .iter()
            .map(|word| word.read())
            .fold(0, append))
    }

    fn read(&mut self, index: u8, argument: u32, data: &mut [u8]) -> Transfer {
        let (controller, bytes) = (self.controller, data.len());
        controller.await_idle(BOTH_PATHS);
        let run = || controller.transfer(index, argument, reg::DTDIR_READ, bytes);
        if dma::card_can_reach(data) {
            return dma::card_into(controller.block, data, run);
        }
        // The engine's buffers are in reach. EXT_CSD, on the driver's stack, is not.
        assert!(bytes == SECTOR);
        let transfer = dma::card_into(controller.block, &mut self.spare.0, run);
        data.copy_from_slice(&self.spare.0);
        transfer
    }

    fn write(&mut self, index: u8, argument: u32, data: &[u8]) -> Transfer {
        assert!(dma::card_can_reach(data));
        let controller = self.controller;
        controller.await_idle(BOTH_PATHS);
        let run = || controller.transfer(index, argument, 0, data.len());
        dma::card_from(controller.block, data, run)
    }

    fn max_transfer(&self) -> usize {
        128 << 10
    }

    fn millis(&mut self) -> u32 {
        self.timer.millis()
    }

    fn pause(&mut self) {
        clocks::delay_us(50);
    }
}

impl Controller {
    fn send(self, index: u8, argument: u32, reply: Reply, flags: u32) -> Result<(), BusError> {
        let (response, done) = match reply {
            Reply::None => (0, reg::CMDSENT),
            Reply::Short => (reg::WAITRESP_SHORT, reg::CMDREND),
            Reply::Unchecked => (reg::WAITRESP_NO_CRC, reg::CMDREND),
            Reply::Long => (reg::WAITRESP_LONG, reg::CMDREND),
        };
        self.await_idle(reg::CPSMACT);
        self.block.icr().write(reg::ALL_FLAGS);
        self.block.argr().write(argument);
        let command = u32::from(index) | response | flags | reg::CPSMEN;
        self.block.cmdr().write(command);
        match self.await_any(done | reg::CCRCFAIL | reg::CTIMEOUT, COMMAND_US) {
            reg::CCRCFAIL if reply == Reply::Unchecked => Ok(()),
            status if status & reg::CCRCFAIL != 0 => Err(BusError::ResponseCrc),
            status if status == done => Ok(()),
            _ => Err(BusError::NoResponse),
        }
    }

    /// Runs a command with data, once DMA has been aimed. It leaves the data path idle.
    fn transfer(self, index: u8, argument: u32, direction: u32, bytes: usize) -> Transfer {
        const DAMAGE: u32 = reg::DCRCFAIL | reg::TXUNDERR | reg::RXOVERR;
        const ENDS: u32 = reg::DATAEND | reg::DTIMEOUT | reg::IDMATE | DAMAGE;
        self.block.dtimer().write(DATA_PAUSE_SECONDS * self.bus_hz);
        self.block.dctrl().write(reg::DBLOCKSIZE_512 | direction);
        let mut status = 0;
        let outcome = self
            .send(index, argument, Reply::Short, reg::CMDTRANS)
            .and_then(|()| {
                status = self.block.resp1r().read();
                let on_one_line_ms = bytes as u32 * 10 / (self.bus_hz / 1000);
                let patience_ms = on_one_line_ms + (DATA_PAUSE_SECONDS + 1) * 1000;
                match self.await_any(ENDS, patience_ms * 1000) {
                    reg::DATAEND => Ok(()),
                    flags if flags & DAMAGE != 0 => Err(BusError::DataCrc),
                    _ => Err(BusError::DataTimeout),
                }
            });
        if outcome.is_err() {
            self.recover();
        }
        self.await_idle(BOTH_PATHS);
        Transfer { status, outcome }
    }

    fn await_any(self, flags: u32, micros: u32) -> u32 {
        clocks::wait_until(micros, || self.block.star().read() & flags != 0);
        self.block.star().read() & flags
    }

    fn await_idle(self, paths: u32) {
        let idle = || self.block.star().read() & paths == 0;
        if !clocks::wait_until(DATA_PAUSE_SECONDS * 1_000_000, idle) {
            self.recover();
        }
    }

    /// A failed transfer leaves the data path waiting and its FIFO dirty. Only a reset is sure to
    /// end that; the card keeps its power and its state.
    fn recover(self) {
        clocks::restart(self.gate);
        self.block.clkcr().write(self.clkcr);
        self.block.power().write(reg::POWER_ON);
        clocks::delay_ms(1);
    }
}
