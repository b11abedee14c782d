//! Pins.

use cartbench_protocol::image::{PORTS, Pin, Signal};

use crate::chip::registers::{Register, gpio, rcc};
use crate::{chip, clocks};

const OUTPUT: u32 = 1;
const ALTERNATE: u32 = 2;

/// The values are those of OSPEEDR.
#[derive(Clone, Copy)]
pub enum Speed {
    Medium = 1,
    VeryHigh = 3,
}

/// Makes `pin` a push-pull output that is at this level from its first moment.
pub fn drive(pin: Pin, high: bool) {
    let port = prepare(pin);
    port.bsrr
        .write(1 << (pin.number + if high { 0 } else { 16 }));
    set_field(port.moder, pin.number, 2, OUTPUT);
}

/// Drives the pins that the header names, for as long as the stub runs.
pub fn hold_pins() {
    for port in 0..PORTS as u8 {
        let held = chip::held_pins(port);
        for bit in (0..32).filter(|bit| held >> bit & 1 == 1) {
            let number = bit % 16;
            drive(Pin { port, number }, bit < 16);
        }
    }
}

/// Hands a pin to its peripheral.
pub fn connect(Signal { pin, function }: Signal, speed: Speed, pull_up: bool) {
    let port = prepare(pin);
    set_field(port.ospeedr, pin.number, 2, speed as u32);
    set_field(port.pupdr, pin.number, 2, pull_up.into());
    let afr = port.afr[usize::from(pin.number / 8)];
    set_field(afr, pin.number % 8, 4, function.into());
    set_field(port.moder, pin.number, 2, ALTERNATE);
}

fn prepare(pin: Pin) -> gpio::Port {
    clocks::enable(rcc::AHB4ENR, 1 << pin.port);
    let port = gpio::port(pin.port);
    set_field(port.otyper, pin.number, 1, 0);
    port
}

fn set_field(register: Register, index: u8, bits: u8, value: u32) {
    let shift = index * bits;
    register.replace(((1 << bits) - 1) << shift, value << shift);
}
