//! How a virtual board is set up.

use std::path::PathBuf;
use std::time::Duration;

use cartbench_emulator::{Font, Storage};

use crate::card;

/// Everything about a board. Start from [`Options::new`] and set fields.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The image of the card's user area. It is made, sparse, if it is missing.
    pub card: PathBuf,
    /// The size of a new image.
    pub size: Option<u64>,
    /// eMMC or SD.
    pub kind: card::Kind,
    /// What runs when the power comes on.
    pub boot: Boot,
    /// Where the UART is offered.
    pub uart: Uart,
    /// A symbolic link to keep pointing at the pty.
    pub link: Option<PathBuf>,
    /// The loopback port for [`press`](crate::press); 0 takes any that is free.
    pub control_port: u16,
    /// Whether bytes take the time that the baud rate gives them, and need both ends at one rate.
    pub pace: bool,
    /// What the adapter adds to each direction.
    pub latency: Duration,
    /// The chip's unique id. By default it follows from the image's path.
    pub id: Option<[u8; 12]>,
    /// The console looks for its cart at this area and offset, and not on the FAT volume.
    pub raw_cart: Option<(card::Area, u64)>,
    /// Whether a finger starts the cart soon after every boot. The firmware itself never does.
    pub auto_launch: bool,
    /// The console's saves and its launcher's memory, which outlast resets and power cuts.
    pub storage: Storage,
    /// The font in the console's flash.
    pub font: Option<Font>,
    /// Whether the firmware's C library prints numbers wrongly, as some builds do.
    pub reduced_printf: bool,
    /// Whether carts run as slowly as they are estimated to on the console.
    pub console_speed: bool,
    /// Whether a cart's `load` takes only text.
    pub untrusted: bool,
    /// The card moves at most this many bytes a second.
    pub card_speed: Option<u64>,
    /// What is wrong with the card.
    pub card_faults: card::Faults,
    /// What is wrong with the link.
    pub link_faults: LinkFaults,
}

impl Options {
    /// A sound eMMC board with its stub running.
    pub fn new(card: impl Into<PathBuf>) -> Self {
        Self {
            card: card.into(),
            size: None,
            kind: card::Kind::Emmc,
            boot: Boot::Stub,
            uart: crate::uart::usual(),
            link: None,
            control_port: 0,
            pace: false,
            latency: Duration::ZERO,
            id: None,
            raw_cart: None,
            auto_launch: false,
            storage: Storage::default(),
            font: None,
            reduced_printf: false,
            console_speed: false,
            untrusted: false,
            card_speed: None,
            card_faults: card::Faults::default(),
            link_faults: LinkFaults::default(),
        }
    }
}

/// What runs when the power comes on.
///
/// A pty or a plain socket has no DTR and RTS with which a flasher could reset the board. In their
/// place, a board that starts in the bootloader or the stub goes back to it when its console hears
/// the bootloader being called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Boot {
    /// ST's ROM bootloader.
    Bootloader,
    /// The stub, as if it had been loaded.
    Stub,
    /// The console's firmware.
    Console,
}

/// Where the UART is offered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Uart {
    /// A pseudo-terminal. Not on Windows.
    Pty,
    /// A loopback port that passes bytes unchanged.
    Tcp,
    /// A loopback port that speaks RFC 2217, with RTS wired to NRST and DTR to BOOT0.
    Rfc2217,
}

/// One way along the serial line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the host.
    ToBoard,
    /// From the board.
    ToHost,
}

/// Defects of the serial link. Those that strike at random do so alike in every run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LinkFaults {
    /// One byte in this many is changed, in each direction.
    pub corrupt_one_in: Option<u64>,
    /// One byte in this many is lost, in each direction.
    pub drop_one_in: Option<u64>,
    /// Text and stray bytes come before and between the stub's frames, and from an idle console.
    pub chatter: bool,
    /// Rates at which one direction carries only garbage.
    pub garbled_rates: Vec<(u32, Direction)>,
    /// Rates at which nothing passes.
    pub silent_rates: Vec<u32>,
    /// Opening the port restarts the board, which then hears nothing for this long. A pty counts
    /// as opened when a byte comes after a second of silence.
    pub deaf_after_open: Option<Duration>,
    /// Nothing passes while DTR is released. Only RFC 2217 has that line.
    pub needs_dtr: bool,
    /// The RFC 2217 server neither obeys nor answers purge and modem-line requests.
    pub ignores_modem_requests: bool,
    /// An adapter drives NRST high, so the chip hangs when its stub tries to reset it.
    pub holds_reset_high: bool,
    /// The debug port is silent until a probe attaches under reset.
    pub sleeps: bool,
    /// The screen routine starts, and never answers.
    pub has_no_routine: bool,
    /// Each change of rate or parity releases DTR and RTS, as on Windows.
    pub drops_lines: bool,
    /// The board's transmitter fails for good once it has sent this many bytes.
    pub mute_after: Option<u64>,
    /// Every Nth line that a cart logs or prints is lost.
    pub lose_line_every: Option<u64>,
    /// The chip hangs, once, when this many bytes have been sent to it.
    pub hang_after: Option<u64>,
    /// The adapter is unplugged for a moment, once, when this many bytes have been sent to it.
    pub replug_after: Option<u64>,
}
