//! The first stage. It polls USART1, with the whole chip on its internal oscillator.

use cartbench_firmware_stub::first_stage::{self, Chip, Request};

use crate::chip::first_stage as memory;
use crate::chip::registers::{rcc, tim2, usart1};
use crate::clocks::{self, HSI_HZ};
use crate::{chip, gpio, uart};

struct Board;

impl Chip for Board {
    fn milliseconds(&mut self) -> u32 {
        tim2::CNT.read()
    }

    fn receive(&mut self) -> Option<u8> {
        (usart1::ISR.read() & usart1::RXFNE != 0).then(|| usart1::RDR.read() as u8)
    }

    fn transmit(&mut self, word: u32) {
        for byte in word.to_le_bytes() {
            clocks::wait_for(usart1::ISR, usart1::TXFNF, usart1::TXFNF);
            usart1::TDR.write(byte.into());
        }
    }

    fn supports_baud(&self, baud: u32) -> bool {
        (9600..=HSI_HZ / 16).contains(&baud)
    }

    fn set_baud(&mut self, baud: u32) {
        drain();
        uart::switch_on((HSI_HZ + baud / 2).checked_div(baud).unwrap_or(0), 0);
    }

    fn store(&mut self, offset: usize, bytes: [u8; 8]) {
        memory::store(offset, bytes);
    }

    fn load(&mut self, offset: usize) -> u8 {
        memory::load(offset)
    }
}

fn drain() {
    clocks::wait_for(usart1::ISR, usart1::TC, usart1::TC);
}

pub extern "C" fn main(buffer: &mut Request) -> ! {
    clocks::start_on_hsi();
    clocks::restart(rcc::USART1);
    usart1::CR3.write(usart1::OVRDIS);
    for signal in memory::uart_pins() {
        gpio::connect(signal, gpio::Speed::Medium, true);
    }
    if !first_stage::run(&mut Board, buffer) {
        chip::reset();
    }
    drain();
    memory::start_stub()
}
