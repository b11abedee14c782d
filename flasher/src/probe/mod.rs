//! Reaching a board through a debug probe, with probe-rs.
//!
//! ```no_run
//! use cartbench_flasher::probe::{self, ProbeOptions};
//! use cartbench_flasher::{Cancel, Medium};
//!
//! let client = probe::connect(&ProbeOptions::default(), &Cancel::default())?;
//! println!("the card holds {} bytes", client.card().capacity);
//! # Ok::<(), cartbench_flasher::Error>(())
//! ```

mod error;
mod mailbox;
mod open;
mod routine;
mod screen;
mod worker;

use std::thread;
use std::time::{Duration, Instant};

use cartbench_protocol::{BoardId, image, mailbox as layout};
use cartbench_support::console::{CHIP_ID, UNIQUE_ID_ADDRESS};

use crate::flash_error::FlashError;
use crate::link::Client;
use crate::{BoardProfile, Cancel, Result, StubImage};
use error::ProbeError;
pub use mailbox::Mailbox;
pub use open::{ProbeInfo, list};
use screen::ScreenReader;
use worker::{Wire, Worker};

const DBGMCU_IDC: u32 = 0x5C00_1000;
const HALT_PATIENCE: Duration = Duration::from_secs(1);
/// The stub needs milliseconds, even to give up on a crystal. An emulated core needs far longer.
const START_PATIENCE: Duration = Duration::from_secs(8);

/// Which probe, and which board behind it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ProbeOptions {
    /// `VID:PID` or `VID:PID:SERIAL`. If absent or empty, the only probe that is connected.
    pub selector: Option<String>,
    /// The SWD clock; 4000 if absent.
    pub speed_khz: Option<u32>,
    /// What the stub is loaded with.
    pub profile: BoardProfile,
    /// The id, in hex, that the board must have.
    pub board_id: Option<String>,
}

/// Resets the board, loads and starts the stub, and starts the card.
pub fn connect(options: &ProbeOptions, cancel: &Cancel) -> Result<Client> {
    let mut probe = Probe::start(options, false, cancel)?;
    if let Err(error) = probe.check_chip() {
        if !matches!(probe.worker.failure(), Some(ProbeError::NoTarget { .. })) {
            return Err(error);
        }
        // Firmware that sleeps or takes over the debug pins lets a probe in only during a reset.
        // After power-on, the first such attempt can fail where the second works.
        for attempt in 1..=2 {
            drop(probe);
            probe = Probe::start(options, true, cancel)?;
            match probe.check_chip() {
                Ok(()) => break,
                Err(_) => cancel.check()?,
            }
            if attempt == 2 {
                return Err(error);
            }
        }
    }
    probe.check_board(options)?;
    probe.load_and_read_back(image::UNCHECKED)?;
    Client::over(probe.start_stub()?, cancel)
}

/// A probe attached to an STM32H743.
///
/// No call waits more than a few seconds for a probe that has gone. After a failure, attach anew.
pub struct Probe {
    worker: Worker,
    image: StubImage,
    speed_khz: u32,
    screen: ScreenReader,
}

impl Probe {
    /// Attaches without a reset. The core stops only for a moment, here and when this is dropped.
    pub fn attach(options: &ProbeOptions, cancel: &Cancel) -> Result<Self> {
        let mut probe = Self::start(options, false, cancel)?;
        probe.check_chip()?;
        probe.check_board(options)?;
        Ok(probe)
    }

    fn start(options: &ProbeOptions, under_reset: bool, cancel: &Cancel) -> Result<Self> {
        let chosen = open::choose(options.selector.as_deref())?;
        let (name, speed) = (&chosen.name, options.speed_khz);
        log::debug!("probe {name}: attaching (kHz {speed:?}, under reset {under_reset})");
        Ok(Self {
            worker: Worker::start(chosen, options.speed_khz, under_reset, cancel),
            image: StubImage::new(&options.profile),
            speed_khz: speed.unwrap_or(open::DEFAULT_KHZ),
            screen: ScreenReader::default(),
        })
    }

    fn check_chip(&mut self) -> Result<()> {
        self.worker
            .call(|wire| match wire.read_word(DBGMCU_IDC)? & 0xFFF {
                id if id == u32::from(CHIP_ID) => Ok(()),
                id => Err(ProbeError::WrongChip {
                    probe: wire.name(),
                    id,
                }),
            })
    }

    /// Comes before any reset, so that somebody else's board is left running.
    fn check_board(&mut self, options: &ProbeOptions) -> Result<()> {
        let Some(expected) = options.board_id.clone() else {
            return Ok(());
        };
        let mut id = BoardId([0; 12]);
        id.0.copy_from_slice(&self.read(UNIQUE_ID_ADDRESS, size_of::<BoardId>())?);
        let found = id.to_string();
        if expected.trim().eq_ignore_ascii_case(&found) {
            return Ok(());
        }
        Err(FlashError::WrongBoard { expected, found }.into())
    }

    /// The probe's selector.
    pub fn name(&self) -> &str {
        self.worker.name()
    }

    /// Reads memory while the core runs. What it needs lies in uncached memory.
    pub fn read(&mut self, address: u32, length: usize) -> Result<Vec<u8>> {
        self.worker.call(move |wire| wire.read(address, length))
    }

    /// Reads memory with the core halted, so that it cannot change meanwhile.
    pub fn read_halted(&mut self, address: u32, length: usize) -> Result<Vec<u8>> {
        self.while_halted(move |wire| wire.read(address, length))
    }

    /// The B, G, R and A of each pixel on show. The firmware stands still meanwhile.
    pub fn read_screen(&mut self) -> Result<Vec<u8>> {
        let mut reader = std::mem::take(&mut self.screen);
        let bytes;
        (bytes, self.screen) = self.while_halted(move |wire| Ok((reader.read(wire)?, reader)))?;
        Ok(bytes)
    }

    fn while_halted<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut Wire) -> Result<T, ProbeError> + Send + 'static,
    ) -> Result<T> {
        self.worker.call(move |wire| {
            wire.step(|| "halt the core".into(), |core| core.halt(HALT_PATIENCE))?;
            let result = work(wire);
            let resumed = wire.resume();
            result.and_then(|value| resumed.map(|()| value))
        })
    }

    /// Writes memory while the core runs, in order of address.
    pub fn write(&mut self, address: u32, bytes: &[u8]) -> Result<()> {
        let bytes = bytes.to_vec();
        self.worker.call(move |wire| {
            wire.write(address, &bytes)?;
            wire.flush()
        })
    }

    /// Resets the chip into its own firmware.
    pub fn reset(&mut self) -> Result<()> {
        log::debug!("probe: resetting the chip");
        self.worker
            .call(|wire| wire.step(|| "reset the chip".into(), |core| core.reset()))
    }

    /// Resets and halts the chip, writes the stub to RAM and reads it back. Returns its size.
    pub fn load_stub(&mut self) -> Result<usize> {
        self.load_and_read_back(self.image.bytes().len())
    }

    /// The stub checks all but its first bytes itself, but cannot say where they are wrong.
    fn load_and_read_back(&mut self, length: usize) -> Result<usize> {
        let image = self.image.clone();
        log::debug!(
            "probe: resetting and halting, to load {} bytes of stub",
            image.bytes().len()
        );
        self.worker.call(move |wire| {
            let action = || "reset and halt the chip".into();
            wire.step(action, |core| core.reset_and_halt(HALT_PATIENCE))?;
            // RAM survives a reset, and with it an earlier stub's sign of being ready.
            wire.write(layout::ADDRESS, &[0; layout::HEADER_SIZE])?;
            wire.write(StubImage::LOAD_ADDRESS, image.bytes())?;
            let loaded = wire.read(StubImage::LOAD_ADDRESS, length)?;
            match loaded.iter().zip(image.bytes()).position(|(a, b)| a != b) {
                None => Ok(image.bytes().len()),
                Some(offset) => Err(ProbeError::LoadDamaged {
                    probe: wire.name(),
                    address: StubImage::LOAD_ADDRESS + offset as u32,
                }),
            }
        })
    }

    /// Starts the stub that [`Self::load_stub`] has loaded, and waits until it is ready.
    pub fn start_stub(mut self) -> Result<Mailbox> {
        let vectors = self.image.bytes().as_chunks().0;
        let [stack, entry] = [vectors[0], vectors[1]].map(u32::from_le_bytes);
        log::debug!("probe: starting the stub at {entry:#010x}, with its stack at {stack:#010x}");
        self.worker.call(move |wire| {
            wire.step(
                || "start the stub".into(),
                |core| {
                    core.write_core_reg(core.stack_pointer(), stack)?;
                    core.write_core_reg(core.program_counter(), entry & !1)?;
                    core.run()
                },
            )?;
            await_ready(wire)
        })?;
        Ok(Mailbox::new(self.worker, self.speed_khz))
    }
}

fn await_ready(wire: &mut Wire) -> Result<(), ProbeError> {
    let start = Instant::now();
    while wire.read_word(layout::ADDRESS + layout::READY as u32)? != layout::MAGIC {
        let stage = mailbox::read_stage(wire)?;
        if stage == image::DAMAGED {
            return Err(ProbeError::SumWrong(wire.name()));
        } else if start.elapsed() > START_PATIENCE {
            return Err(mailbox::stopped(wire, stage));
        }
        thread::sleep(Duration::from_millis(1));
    }
    Ok(())
}
