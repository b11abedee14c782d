//! A virtual XHGC board: card, UART, ROM bootloader and SWD port.
//!
//! It runs the stub's real engine and card driver, and after a reset the emulator. Clients reach it
//! only as they would reach hardware: through a port, a probe and its buttons.
//!
//! ```
//! use cartbench_board::{Action, Options, VirtualBoard};
//!
//! let folder = tempfile::tempdir()?;
//! let mut options = Options::new(folder.path().join("card.img"));
//! options.size = Some(64 << 20);
//! let board = VirtualBoard::start(options)?;
//! println!("--port {} --probe {}", board.port(), board.probe());
//! board.press(Action::PowerOff);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod board;
pub mod card;
mod chip;
mod console;
mod control;
mod faults;
mod first_stage;
mod memory;
mod options;
mod programs;
pub mod rom;
mod screen_routine;
pub mod swd;
mod uart;

pub use board::{StartError, VirtualBoard};
pub use console::firmware_elf;
pub use control::{Action, press};
pub use faults::FAULTS;
pub use options::{Boot, Direction, LinkFaults, Options, Uart};
