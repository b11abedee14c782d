//! Talking to a board: the stub's client, serial and network ports, ST's ROM bootloader, and the
//! console's log.
//!
//! ```no_run
//! use cartbench_flasher::link::{self, PortOptions};
//! use cartbench_flasher::{Cancel, Medium};
//!
//! let mut client = link::connect(&PortOptions::new("/dev/ttyUSB0"), &Cancel::default())?;
//! let crcs = client.crcs(&[0..512, 512..1024])?;
//! println!("{} bytes, first CRCs {crcs:x?}", client.card().capacity);
//! # Ok::<(), cartbench_flasher::Error>(())
//! ```

mod client;
mod connect;
mod connection;
mod console;
mod error;
mod first_stage;
mod framed;
mod harmless;
mod job;
mod knock;
mod log;
mod packer;
mod port;
mod recover;
mod rom;
#[cfg(test)]
mod tests;
mod transport;
mod wiring;

pub use client::Client;
pub use connect::{PortOptions, Stage, connect, connect_in_stages};
pub use console::{ConsolePort, open_console};
pub use log::{Entry, Level, Record};
pub use port::{PortInfo, list_ports};
pub use transport::{Received, Transport};
pub use wiring::{Signal, Wiring};
