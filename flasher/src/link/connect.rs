//! From a port's name to a card, whatever the board was doing.

use std::thread;
use std::time::{Duration, Instant};

use cartbench_protocol::line::START_BAUD;
use cartbench_protocol::{BoardId, Frame, FrameError, Greeting, Reply};

use super::client::{Client, check_board, random_session};
use super::connection::{Connection, TICK};
use super::error::LinkError;
use super::first_stage::FirstStage;
use super::framed::Framed;
use super::knock;
use super::port::Port;
use super::recover::DEFAULT_BAUD;
use super::rom::{self, Rom};
use super::wiring::{Controls, Wiring};
use crate::{BoardProfile, Cancel, Hooks, Result, StubImage};

/// A stub or a ROM that is ready answers within this, so the board is reset without more delay.
const FIRST_PATIENCE: Duration = Duration::from_millis(400);
/// Where the reset has no effect, this covers a stub left at another rate, and buttons pressed by hand.
const PATIENCE_AFTER_RESET: Duration = Duration::from_millis(6500);
const PATIENCE_AFTER_START: Duration = Duration::from_millis(3500);
/// Every connection pays this, so it covers little more than a USB adapter's 16 ms.
const ROM_WAIT: Duration = Duration::from_millis(25);
const NETWORK_ROM_WAIT: Duration = Duration::from_millis(150);
const HELLO_WAIT: Duration = Duration::from_millis(250);
/// How much of a board's text an error quotes, from the end.
const QUOTED_BYTES: usize = 240;

/// Where a board's UART is, and how to get its stub running.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PortOptions {
    /// A device's name, `tcp://HOST:PORT` or `rfc2217://HOST:PORT`.
    pub port: String,
    /// The fastest rate to try; 2,000,000 if absent.
    pub baud: Option<u32>,
    /// The id, in hex, that the board must have.
    pub board_id: Option<String>,
    /// Commands for reset, power and BOOT0.
    pub hooks: Hooks,
    /// The modem lines for reset and BOOT0, where there is no command.
    pub wiring: Wiring,
    /// What a stub is loaded with, if none is running.
    pub profile: BoardProfile,
}

impl PortOptions {
    /// The console's own board, on `port`.
    pub fn new(port: impl Into<String>) -> Self {
        Self {
            port: port.into(),
            ..Self::default()
        }
    }

    pub(super) fn controls<'a>(&'a self, cancel: &'a Cancel) -> Controls<'a> {
        Controls {
            wiring: self.wiring,
            hooks: &self.hooks,
            cancel,
        }
    }
}

/// A step of connecting that has succeeded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// The port is open.
    Opened,
    /// No stub was running, and the ROM bootloader of an STM32H743 answers.
    Bootloader {
        /// Its protocol version: 0x31 for 3.1.
        version: u8,
    },
    /// The stub is in RAM, and has been checked.
    Loaded {
        /// Its size.
        bytes: usize,
    },
    /// The stub answers.
    Greeted(BoardId),
    /// Both ends have settled on a rate.
    Settled {
        /// The rate, unless the port's cannot be set.
        baud: Option<u32>,
        /// Rates that did not work.
        failed: Vec<u32>,
    },
}

/// Opens the port, loads the stub if none answers, settles on a baud rate and starts the card.
pub fn connect(options: &PortOptions, cancel: &Cancel) -> Result<Client> {
    connect_in_stages(options, cancel, &mut |_| {})
}

/// Like [`connect`], and reports each stage as it is passed.
pub fn connect_in_stages(
    options: &PortOptions,
    cancel: &Cancel,
    passed: &mut dyn FnMut(Stage),
) -> Result<Client> {
    let mut passed = |stage| {
        log::debug!("{}: {stage:?}", options.port);
        passed(stage);
    };
    let port = Port::open(&options.port, START_BAUD, options.wiring, cancel)?;
    passed(Stage::Opened);
    let mut handshake = Handshake {
        line: Framed::new(port),
        text: Vec::new(),
    };
    let mut loaded_stub = false;
    let (greeting, round_trip) = handshake.reach_stub(options, cancel, &mut |stage| {
        loaded_stub |= matches!(stage, Stage::Loaded { .. });
        passed(stage);
    })?;
    if let Some(expected) = &options.board_id {
        check_board(options.port.clone(), expected, greeting.board)?;
    }
    passed(Stage::Greeted(greeting.board));

    let mut connection = Connection::new(Box::new(handshake.line), random_session(), cancel);
    (connection.greeting, connection.round_trip) = (Some(greeting), round_trip);
    connection.begin_session()?;
    let negotiated = connection.negotiate(options.baud.unwrap_or(DEFAULT_BAUD));
    negotiated.or_else(|disruption| connection.recover(disruption))?;
    let (baud, failed) = (
        connection.transport.traffic().baud,
        connection.failed_rates.clone(),
    );
    passed(Stage::Settled { baud, failed });
    Client::open_card(connection, loaded_stub)
}

enum Found {
    /// With the time that its answer took.
    Stub(Greeting, Duration),
    Rom,
    Nothing,
}

struct Handshake {
    line: Framed,
    /// The last that the board said, frames aside.
    text: Vec<u8>,
}

impl Handshake {
    fn reach_stub(
        &mut self,
        options: &PortOptions,
        cancel: &Cancel,
        passed: &mut dyn FnMut(Stage),
    ) -> Result<(Greeting, Duration)> {
        let (port, controls) = (options.port.clone(), options.controls(cancel));
        let mut found = self.call_rom_and_stub(FIRST_PATIENCE, true)?;
        if let Found::Nothing = found {
            controls.enter_bootloader(&mut self.line.port)?;
            found = self.call_rom_and_stub(PATIENCE_AFTER_RESET, true)?;
        }
        match found {
            Found::Stub(greeting, round_trip) => return Ok((greeting, round_trip)),
            Found::Rom => {}
            Found::Nothing => {
                return Err(
                    match String::from_utf8_lossy(&self.text).trim().to_owned() {
                        text if text.is_empty() => LinkError::NoAnswer(port),
                        text => LinkError::OnlyText { port, text },
                    }
                    .into(),
                );
            }
        }
        let image = StubImage::new(&options.profile);
        let rom = Rom::identify(&mut self.line.port)?;
        passed(Stage::Bootloader {
            version: rom.version,
        });
        FirstStage::start(rom, &options.profile)?
            .load(image.bytes(), options.baud.unwrap_or(DEFAULT_BAUD))?;
        passed(Stage::Loaded {
            bytes: image.bytes().len(),
        });
        match self.call_rom_and_stub(PATIENCE_AFTER_START, false)? {
            Found::Stub(greeting, round_trip) => Ok((greeting, round_trip)),
            _ => Err(LinkError::NotStarted(port).into()),
        }
    }

    /// Calls the ROM bootloader and the stub in turn. The ROM comes first: it measures the baud
    /// rate on the first byte that it hears, and should not be sent frames.
    fn call_rom_and_stub(&mut self, patience: Duration, or_rom: bool) -> Result<Found> {
        let hello = knock::bytes();
        // What came before is no answer to us, and would hide the ROM's.
        self.pass_over_input()?;
        let whom = if or_rom {
            "the ROM and the stub"
        } else {
            "the stub"
        };
        log::debug!("calling {whom}, for up to {patience:?}");
        let start = Instant::now();
        while start.elapsed() < patience {
            let mut heard = Vec::new();
            if or_rom {
                // Once synchronised, the ROM answers only to pairs of bytes.
                for _ in 0..2 {
                    self.line.port.write(&[rom::SYNC])?;
                    thread::sleep(Duration::from_millis(1));
                }
                let is_remote = self.line.port.name().contains("://");
                let wait = if is_remote {
                    NETWORK_ROM_WAIT
                } else {
                    ROM_WAIT
                };
                if let Some(found) = self.listen(wait, &mut heard)? {
                    return Ok(found);
                }
            }
            self.line.port.write(&hello)?;
            match self.listen(HELLO_WAIT, &mut heard)? {
                Some(Found::Rom) if !or_rom => {}
                Some(found) => return Ok(found),
                None => {}
            }
            log::debug!("no answer; heard \"{}\"", heard.escape_ascii());
            self.text.extend(heard);
            self.text
                .drain(..self.text.len().saturating_sub(QUOTED_BYTES));
        }
        Ok(Found::Nothing)
    }

    fn pass_over_input(&mut self) -> Result<()> {
        let start = Instant::now();
        while start.elapsed() < HELLO_WAIT {
            match self.line.port.read(Duration::ZERO)? {
                bytes if bytes.is_empty() => break,
                bytes => self.text.extend(bytes),
            }
        }
        Ok(())
    }

    fn listen(&mut self, wait: Duration, heard: &mut Vec<u8>) -> Result<Option<Found>> {
        let start = Instant::now();
        while let Some(left) = wait.checked_sub(start.elapsed()) {
            let bytes = self.line.port.read(left.min(TICK))?;
            heard.extend(&bytes);
            self.line.take_in(&bytes);
            while let Some(frame) = self.line.next_frame() {
                match Frame::<Reply>::decode(&frame) {
                    Ok(Frame {
                        message: Reply::Hello(greeting),
                        session,
                        data: revision,
                        ..
                    }) if session == knock::SESSION => {
                        self.line.takes_fillers = !revision.is_empty();
                        return Ok(Some(Found::Stub(greeting, start.elapsed())));
                    }
                    Err(FrameError::Version(version)) => {
                        let port = self.line.port.name().to_owned();
                        return Err(LinkError::Version { port, version }.into());
                    }
                    _ => {}
                }
            }
        }
        Ok(rom::seems_to_answer(heard).then_some(Found::Rom))
    }
}
