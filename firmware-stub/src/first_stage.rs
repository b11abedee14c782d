//! The [first stage](cartbench_protocol::first_stage): [`run`] it on a [`Chip`].
//!
//! The ROM bootloader loads about 2 KB a second, so this uses no tables, and no library's loops.

use cartbench_protocol::first_stage::{BLOCK, PATIENCE_MS, SET_BAUD, START};
use cartbench_protocol::image::MAX_SIZE;
use cartbench_protocol::line::{START_BAUD, TRIAL_MS};

/// Room for a request: its first word, a block and the CRC.
pub type Request = [u8; 4 + BLOCK + 4];

/// What the CRC's register holds once it has taken in its own result.
const CRC_RESIDUE: u32 = 0xDEBB_20E3;

/// What the first stage needs of the chip.
pub trait Chip {
    /// A count of milliseconds, which may wrap.
    fn milliseconds(&mut self) -> u32;

    /// The UART's next byte, if one has come.
    fn receive(&mut self) -> Option<u8>;

    /// Sends a little-endian word.
    fn transmit(&mut self, word: u32);

    /// Whether the UART can run at `baud`.
    fn supports_baud(&self, baud: u32) -> bool;

    /// Changes the rate, once all that was transmitted has left.
    fn set_baud(&mut self, baud: u32);

    /// Writes to the stub's image, at a multiple of 8 below its greatest size.
    fn store(&mut self, offset: usize, bytes: [u8; 8]);

    /// Reads a byte of the image.
    fn load(&mut self, offset: usize) -> u8;
}

/// Takes in the stub. True once that is whole and should start; false if the host has gone.
pub fn run(chip: &mut impl Chip, buffer: &mut Request) -> bool {
    let (mut decoder, mut heard) = (Decoder::START, chip.milliseconds());
    let (mut baud, mut wanted) = (0, START_BAUD);
    loop {
        if baud != wanted {
            baud = wanted;
            chip.set_baud(baud);
        }
        let now = chip.milliseconds();
        match now.wrapping_sub(heard) {
            PATIENCE_MS.. => return false,
            TRIAL_MS.. => wanted = START_BAUD,
            _ => {}
        }
        let Some(length) = chip.receive().and_then(|byte| decoder.feed(byte, buffer)) else {
            continue;
        };
        heard = now;
        let Some([first, words @ .., crc]) = buffer.as_chunks().0.get(..length / 4) else {
            continue;
        };
        let first = u32::from_le_bytes(*first);
        let is_done = match (first, words) {
            (SET_BAUD, &[rate]) => {
                let rate = u32::from_le_bytes(rate);
                chip.supports_baud(rate) && {
                    wanted = rate;
                    true
                }
            }
            (START, &[length, crc]) => {
                holds(chip, u32::from_le_bytes(length), u32::from_le_bytes(crc))
            }
            _ => store(chip, first as usize, words.as_flattened().as_chunks().0),
        };
        let crc = u32::from_le_bytes(*crc);
        chip.transmit(if is_done { crc } else { !crc });
        if is_done && first == START {
            return true;
        }
    }
}

fn store(chip: &mut impl Chip, offset: usize, pieces: &[[u8; 8]]) -> bool {
    let fits = offset.is_multiple_of(8) && offset <= MAX_SIZE - 8 * pieces.len();
    if fits {
        for (index, &piece) in pieces.iter().enumerate() {
            chip.store(offset + 8 * index, piece);
        }
    }
    fits
}

fn holds(chip: &mut impl Chip, length: u32, crc: u32) -> bool {
    let length = length as usize;
    (8..=MAX_SIZE).contains(&length)
        && (0..length).fold(!0, |crc, offset| extend(crc, chip.load(offset))) == !crc
}

#[inline(never)]
fn extend(crc: u32, byte: u8) -> u32 {
    let step = |crc: u32, _| (crc >> 1) ^ (0xEDB8_8320 & (crc & 1).wrapping_neg());
    (0..8).fold(crc ^ u32::from(byte), step)
}

/// Undoes fillers and COBS byte by byte, since the UART holds only 16 of them.
struct Decoder {
    length: usize,
    crc: u32,
    /// Bytes left in this COBS group, and whether a zero follows it.
    left: u8,
    zero_follows: bool,
    after_zero: bool,
}

impl Decoder {
    const START: Self = Self {
        length: 0,
        crc: !0,
        left: 0,
        zero_follows: false,
        after_zero: true,
    };

    /// Returns the length of a request that has ended undamaged.
    fn feed(&mut self, mut byte: u8, buffer: &mut Request) -> Option<usize> {
        match (core::mem::replace(&mut self.after_zero, byte == 0), byte) {
            (true, 0) => {
                let Self { length, crc, .. } = core::mem::replace(self, Self::START);
                return (crc == CRC_RESIDUE && length.is_multiple_of(4)).then_some(length);
            }
            (true, _) | (_, 0) => return None,
            _ if self.left > 0 => self.left -= 1,
            _ => {
                self.left = byte - 1;
                if !core::mem::replace(&mut self.zero_follows, byte != 0xFF) {
                    return None;
                }
                byte = 0;
            }
        }
        if let Some(slot) = buffer.get_mut(self.length) {
            *slot = byte;
        }
        self.length += 1;
        self.crc = extend(self.crc, byte);
        None
    }
}
