//! Frames and messages between the cartbench flasher and its stub, defined once for both ends.
//!
//! A [`Frame`] carries one [`Request`] or [`Reply`]. It travels over a serial [`line`](mod@line)
//! or through a RAM [`mailbox`]. Nothing here allocates, waits or reads a clock.
//!
//! ```
//! use cartbench_protocol::{Area, Frame, Request};
//!
//! let message = Request::Write { area: Area::User, offset: 1 << 40 };
//! let sent = Frame { session: 7, sequence: 1, earlier: 0, message, data: b"cart" };
//! let mut buffer = [0; 64];
//! let bytes = sent.encode(&mut buffer).unwrap();
//! assert_eq!(Frame::<Request>::decode(bytes), Ok(sent));
//! ```

#![cfg_attr(not(test), no_std)]

mod card;
mod checksum;
pub mod deflated;
pub mod delta;
pub mod first_stage;
mod frame;
pub mod image;
pub mod line;
pub mod mailbox;
mod message;
pub mod screen;
pub mod telnet;

pub use card::{Area, CardError, CardFault, CardInfo, CardKind, SECTOR};
pub use checksum::{Crc32, DIGEST_SIZE, Digest, Digester};
pub use frame::{Frame, FrameError, Message};
pub use message::{BoardId, Greeting, Refusal, Reply, Request, Run, Sum};

/// Changes whenever one end could misread the other.
pub const VERSION: u8 = 1;

/// What has been added to this version. A `Hello` with any data gets it as the reply's data, and a
/// stub that gives none has revision 0. Revision 1 adds [`deflated`] and [`line::FILLED`].
pub const REVISION: u8 = 1;

/// The most bytes that one request writes, after decompression.
pub const MAX_WRITE: usize = 64 * 1024;

/// The most data in one reply.
pub const MAX_READ: usize = 16 * 1024;

/// The most that a frame adds to its data.
pub const MAX_OVERHEAD: usize = 96;

/// The longest request frame.
pub const MAX_REQUEST: usize = MAX_WRITE + MAX_OVERHEAD;

/// The longest reply frame.
pub const MAX_REPLY: usize = MAX_READ + MAX_OVERHEAD;
