//! The STM32H743 stub's image: where it loads, and the header by which its loader and it talk.
//!
//! The image starts with a vector table, so the ROM bootloader's `Go` at [`ADDRESS`] starts it.

use serde::{Deserialize, Serialize};

/// Where the image loads: in AXI SRAM, above the 208 KiB that ST's ROM bootloader may use.
pub const ADDRESS: u32 = 0x2404_0000;
/// The most bytes that the image may have.
pub const MAX_SIZE: usize = 64 << 10;
/// Marks an image, at [`MAGIC_AT`].
pub const MAGIC: [u8; 8] = *b"CBSTUB01";
/// The offset of [`MAGIC`].
pub const MAGIC_AT: usize = 0x40;
/// The offset of the word in which the running stub notes its [`Stage`].
pub const STAGE_AT: usize = 0x48;
/// The offset at which the loader puts the [`Wiring`].
pub const WIRING_AT: usize = 0x4C;
/// The room for the [`Wiring`].
pub const WIRING_SIZE: usize = 0x54;

/// The offset of a word for each GPIO port from A to K. Bit `n` holds pin `n` high, and bit
/// `n + 16` holds it low.
pub const HELD_AT: usize = 0xA0;
/// How many such words there are.
pub const PORTS: usize = 11;

/// The offset at which the loader puts the [sum](crate::first_stage::sum) of all later words.
pub const SUM_AT: usize = HELD_AT + 4 * PORTS;
/// The header, and the code that checks that sum, lie within this many bytes.
pub const UNCHECKED: usize = 512;
/// Stands in place of a [`Stage`] when the sum is wrong. The stub has then stopped.
pub const DAMAGED: u32 = 5;

/// What the stub is doing, so that a probe can tell where a silent one stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Stage {
    /// It has not started.
    Loaded = 0,
    /// It waits for the core's supply voltage.
    Supply = 1,
    /// It waits for its clocks.
    Clocks = 2,
    /// It serves requests.
    Serving = 3,
    /// It met a CPU fault or a panic, and stopped.
    Crashed = 4,
}

/// A GPIO pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pin {
    /// 0 for port A, up to 10 for port K.
    pub port: u8,
    /// 0 to 15.
    pub number: u8,
}

/// A pin, and the alternate function that connects it to a peripheral.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signal {
    /// The pin.
    pub pin: Pin,
    /// Its alternate function.
    pub function: u8,
}

/// How a board is wired. The loader has checked that the chip allows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wiring {
    /// The crystal's frequency, a multiple of 4 or 5; 0 if there is none.
    pub crystal_mhz: u8,
    /// USART1's TX.
    pub uart_tx: Signal,
    /// USART1's RX.
    pub uart_rx: Signal,
    /// 1 for SDMMC1, 2 for SDMMC2.
    pub sdmmc: u8,
    /// The fastest clock of the card's bus.
    pub bus_clock_hz: u32,
    /// The card's clock.
    pub clock: Signal,
    /// The card's command line.
    pub command: Signal,
    /// The first 1, 4 or 8 data lines.
    pub data: [Option<Signal>; 8],
    /// Whether the command and data lines need the chip's own pull-ups.
    pub pull_ups: bool,
    /// The pin that switches the card's supply.
    pub power: Option<Pin>,
    /// Whether a high level on it turns the supply on.
    pub power_on_high: bool,
    /// The pin on an eMMC's RST_n.
    pub reset: Option<Pin>,
}

impl Wiring {
    /// Its bytes in the header. Any wiring fits.
    pub fn encode(&self) -> [u8; WIRING_SIZE] {
        let mut bytes = [0; WIRING_SIZE];
        let _ = postcard::to_slice(self, &mut bytes);
        bytes
    }

    /// The wiring in a header; `None` in an image that no loader has filled in.
    pub fn decode(bytes: &[u8; WIRING_SIZE]) -> Option<Self> {
        postcard::from_bytes(bytes).ok()
    }
}
