//! The cartbench stub for the STM32H743. It runs from RAM, and polls with interrupts off.
//!
//! The data cache stays off, so DMA and a debug probe see what the core sees, and a read-back can
//! never come from it. All `unsafe` code is in `chip`.
//!
//! It is linked twice: by `stub.x` from `main`, and by `first_stage.x` from `first_stage::main`.

#![no_std]
#![no_main]

#[allow(unsafe_code)]
mod chip;
mod clocks;
mod first_stage;
mod gpio;
mod sdmmc;
mod uart;

use cartbench_firmware_stub::card::{Driver, Limits};
use cartbench_firmware_stub::{Platform, Step, Stub};
use cartbench_protocol::BoardId;
use cartbench_protocol::image::Stage;

use chip::{Memory, mailbox};
use clocks::Timer;
use sdmmc::Sdmmc;
use uart::Uart;

/// Lets a probe fetch the last reply before the console's firmware takes the RAM.
const RESET_DELAY_MS: u32 = 250;

struct Board {
    id: BoardId,
    timer: Timer,
    uart: Uart,
}

impl Platform for Board {
    fn board_id(&self) -> BoardId {
        self.id
    }

    fn milliseconds(&mut self) -> u32 {
        self.timer.millis()
    }

    fn receive_buffer(&self) -> u32 {
        Uart::CAPACITY
    }

    fn receive(&mut self, buffer: &mut [u8]) -> usize {
        self.uart.receive(buffer)
    }

    fn transmit(&mut self, bytes: &[u8]) {
        self.uart.transmit(bytes);
    }

    fn supports_baud(&self, baud: u32) -> bool {
        self.uart.divider(baud).is_some()
    }

    fn set_baud(&mut self, baud: u32) {
        self.uart.set_baud(baud);
    }

    fn read_mailbox(&mut self, offset: usize, buffer: &mut [u8]) {
        mailbox::read(offset, buffer);
    }

    fn write_mailbox(&mut self, offset: usize, bytes: &[u8]) {
        mailbox::write(offset, bytes);
    }
}

fn main(memory: Memory) -> ! {
    let Some(wiring) = chip::wiring() else {
        chip::crash();
    };
    let id = chip::unique_id();
    let Some(rates) = clocks::start(wiring.crystal_mhz) else {
        chip::stop();
    };
    gpio::hold_pins();
    let mut board = Board {
        id,
        timer: Timer::default(),
        uart: Uart::start(&wiring, rates.apb_hz, memory.ring),
    };
    let limits = Limits {
        bus_width: wiring.data.iter().flatten().count() as u8,
        clock_hz: wiring.bus_clock_hz,
    };
    let host = Sdmmc::new(wiring, rates.sdmmc_hz, memory.sector);
    let mut stub = Stub::start(Driver::new(host, limits), &mut board);
    chip::note(Stage::Serving);
    while stub.poll(&mut board, memory.buffers) != Step::Reset {}
    clocks::delay_ms(RESET_DELAY_MS);
    chip::reset()
}
