//! The screen routine: a few instructions that a probe runs on the halted console, so that it need
//! not read every pixel.
//!
//! The probe writes two addresses and a command at [`REQUEST`]. The routine works on the pixels
//! between them, fills [`BUFFER`], and replaces the command with the number of bytes there. A pixel is
//! a word, of which the top byte is ignored.

/// Where it loads and starts: in ITCM, which has no cache, and which the firmware does not use.
pub const ADDRESS: u32 = 0x0000_8000;
/// Marks it, four bytes in.
pub const MAGIC: [u8; 4] = *b"CBSC";
/// The first pixel's address, the address after the last, and the command.
pub const REQUEST: u32 = ADDRESS + 0x104;
/// The request's third word.
pub const COMMAND: u32 = REQUEST + 8;
/// Where the answer is.
pub const BUFFER: u32 = REQUEST + 12;
/// The longest answer.
pub const BUFFER_SIZE: usize = 4096;
/// The pixels in a row.
pub const ROW: usize = 800;

/// Asks for each row's [`sum`].
pub const SUMS: u32 = 0x8000_0001;
/// Asks for runs of one colour, as many as fit. Each is a word: the colour shifted left by 8, and its
/// length less one.
pub const RUNS: u32 = 0x8000_0002;
/// Of [`sum`].
pub const MULTIPLIER: u32 = 0x85EB_CA6B;

/// Every step can be undone, so two rows that differ in one pixel never have the same sum.
pub fn sum(pixels: &[u32]) -> u32 {
    let stir = |word: u32| {
        let word = word.wrapping_mul(MULTIPLIER);
        word ^ (word >> 15)
    };
    (pixels.iter()).fold(MULTIPLIER, |sum, pixel| stir(stir(sum ^ (pixel << 8))))
}
