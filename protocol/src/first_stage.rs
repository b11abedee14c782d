//! The first stage: a small program that the slow ROM bootloader loads, and that takes the stub at
//! the line's full rate.
//!
//! A request is little-endian words and their CRC-32, sent as a [filled](crate::line::FILLED) frame.
//! Its first word is [`SET_BAUD`], [`START`], or the offset in the stub of the words that follow.
//! The reply is the four bytes of that CRC, inverted for a refusal.

/// Where it loads: above the stub's image and the mailbox.
pub const ADDRESS: u32 = 0x2407_8000;
/// Marks it, at [`MAGIC_AT`].
pub const MAGIC: [u8; 4] = *b"CBS1";
/// The offset of [`MAGIC`].
pub const MAGIC_AT: usize = 8;
/// The offset of a word of the loader's choice, by which the words from [`MASKED_AT`] on are XORed.
/// So the loader can avoid bytes that the ROM must never hear.
pub const MASK_AT: usize = 12;
/// Where masking starts. There lie the UART's TX and RX: port, number and function, a word for each.
pub const MASKED_AT: usize = 0x90;

/// The sum by which a loaded program checks itself. The first stage runs only if that of its unmasked
/// words from [`MASKED_AT`] on is 0, which the loader sees to with the last word.
pub fn sum(words: impl Iterator<Item = u32>) -> u32 {
    words.fold(0, |sum, word| word.wrapping_add(sum.rotate_right(5)))
}

/// The most of the stub in one request. It and the offset are multiples of 8.
pub const BLOCK: usize = 512;
/// Followed by a rate. It replies, and then switches.
pub const SET_BAUD: u32 = 0x8000_0001;
/// Followed by the stub's length and CRC-32. If RAM agrees, it replies and starts the stub.
pub const START: u32 = 0x8000_0002;

/// After this many milliseconds without a request it resets the chip, so that a host that has
/// gone does not leave the console dead.
pub const PATIENCE_MS: u32 = 5000;
