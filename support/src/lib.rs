//! What every part of cartbench must do the same way: tell of a [`Problem`] by one of the
//! [`codes`], write files and folders atomically, decode the text that people save, keep their text
//! inert on a terminal, read sizes and times, and own a [`Child`] process. Facts about the
//! [`console`] stand here too.
//!
//! ```
//! use cartbench_support::{text, units};
//!
//! assert_eq!(units::parse_size("64KiB")?, 65_536);
//! assert_eq!(text::decode(b"\xEF\xBB\xBFwait 5\r\n")?, "wait 5\n");
//! assert_eq!(text::printable("\x1b[2J"), "\\x1b[2J");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod atomic;
pub mod card_image;
mod child;
pub mod codes;
pub mod console;
#[doc(hidden)]
pub mod costs;
mod litter;
mod problem;
mod read;
mod stdin;
pub mod text;
pub mod tree;
pub mod units;

pub use child::Child;
pub use litter::Litter;
#[doc(hidden)]
pub use miette;
pub use problem::{Kind, Problem, Result};
pub use read::read_at_most;
pub use stdin::take_stdin;

/// The SHA-256 of `bytes`, in lower-case hex.
pub fn sha256(bytes: &[u8]) -> String {
    hex::encode(<sha2::Sha256 as sha2::Digest>::digest(bytes))
}
