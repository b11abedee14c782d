//! ST's ROM bootloader on a USART, as application note AN3155 describes it.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use cartbench_support::console::CHIP_ID;

use super::connection::TICK;
use super::error::LinkError;
use super::harmless::{Parity, is_harmless};
use super::port::Port;
use crate::{Error, Result};

pub const SYNC: u8 = 0x7F;
const ACK: u8 = 0x79;
const NACK: u8 = 0x1F;
const GET_VERSION: u8 = 0x01;
const GET_ID: u8 = 0x02;
const GO: u8 = 0x21;
const WRITE_MEMORY: u8 = 0x31;

const BLOCK: usize = 256;
const ATTEMPTS: usize = 5;
const ANSWER_WAIT: Duration = Duration::from_secs(2);
const SYNC_WAIT: Duration = Duration::from_millis(300);

/// Whether `heard` ends as the ROM's answers do. An ACK is also the letter y, so within text it
/// does not count.
pub fn seems_to_answer(heard: &[u8]) -> bool {
    heard.ends_with(&[NACK, NACK])
        || !heard.is_empty() && heard.iter().all(|byte| [ACK, NACK].contains(byte))
}

/// Whether [`Rom::load`] would send nothing harmful, even to a ROM that has lost step. A write is
/// followed by the next command, or by a call if it has failed.
pub fn can_load(address: u32, image: &[u8]) -> bool {
    writes(address, image).all(|(_, messages)| {
        [WRITE_MEMORY, GO, SYNC].into_iter().all(|next| {
            let sent = [&messages.concat()[..], &[next, SYNC]].concat();
            is_harmless(&sent, Parity::Even) && is_harmless(&sent, Parity::None)
        })
    })
}

/// Each block's address, and the three messages that write it. `image` is whole words.
fn writes(address: u32, image: &[u8]) -> impl Iterator<Item = (u32, [Vec<u8>; 3])> {
    let blocks = (address..).step_by(BLOCK).zip(image.chunks(BLOCK));
    blocks.map(|(address, block)| {
        let data = with_xor(&[&[(block.len() - 1) as u8], block].concat());
        let command = vec![WRITE_MEMORY, !WRITE_MEMORY];
        (address, [command, with_xor(&address.to_be_bytes()), data])
    })
}

fn with_xor(bytes: &[u8]) -> Vec<u8> {
    [bytes, &[bytes.iter().fold(0, |sum, byte| sum ^ byte)]].concat()
}

pub struct Rom<'a> {
    port: &'a mut Port,
    unread: VecDeque<u8>,
    pub version: u8,
    /// How long its latest ACK took.
    pub round_trip: Duration,
}

impl<'a> Rom<'a> {
    /// Gets in step with the ROM, and checks that the chip is one that the stub runs on.
    pub fn identify(port: &'a mut Port) -> Result<Self> {
        port.set_even_parity(true);
        let mut rom = Self {
            port,
            unread: VecDeque::new(),
            version: 0,
            round_trip: Duration::ZERO,
        };
        rom.synchronise()?;
        let version = rom.retry("does not give its version", |rom| rom.query(GET_VERSION))?;
        rom.version = version[0];
        let [_, high, low] = rom.retry("does not give the chip's id", |rom| rom.query(GET_ID))?;
        match u16::from_be_bytes([high, low]) {
            CHIP_ID => Ok(rom),
            id => Err(LinkError::WrongChip {
                port: rom.port.name().to_owned(),
                id,
            }
            .into()),
        }
    }

    /// Writes `image` to RAM. It must check itself, since a write's checksum is a single byte.
    pub fn load(&mut self, address: u32, image: &[u8]) -> Result<()> {
        for (address, [command, place, data]) in writes(address, image) {
            log::debug!("ROM: write at {address:#010x}");
            let what = format!("does not take the stub's bytes at {address:#010x}");
            self.retry(&what, |rom| {
                let stored = rom.acknowledged(&command)?
                    && rom.acknowledged(&place)?
                    && rom.acknowledged(&data)?;
                Ok(stored.then_some(()))
            })?;
        }
        Ok(())
    }

    /// Starts the program whose vector table is at `address`, unless that is refused. A missing
    /// ACK is no refusal.
    pub fn go(mut self, address: u32) -> Result<&'a mut Port> {
        let what = format!("does not start the stub at {address:#010x}");
        self.retry(&what, |rom| {
            log::debug!("ROM: go to {address:#010x}");
            for message in [vec![GO, !GO], with_xor(&address.to_be_bytes())] {
                rom.port.write(&message)?;
                if rom.take(1, SYNC_WAIT + rom.round_trip)? == [NACK] {
                    return Ok(None);
                }
            }
            Ok(Some(()))
        })?;
        self.port.set_even_parity(false);
        Ok(self.port)
    }

    fn retry<T>(&mut self, what: &str, step: impl Fn(&mut Self) -> Result<Option<T>>) -> Result<T> {
        for attempt in 1..=ATTEMPTS {
            if let Some(value) = step(self)? {
                return Ok(value);
            }
            log::debug!("ROM: {what}, in try {attempt} of {ATTEMPTS}");
            self.synchronise()?;
        }
        Err(self.failed(what))
    }

    /// Leaves the ROM waiting for the first byte of a command: any answer to a lone byte means
    /// that the byte was its first, or has completed something.
    fn synchronise(&mut self) -> Result<()> {
        for attempt in 0..ATTEMPTS {
            if attempt == 2 {
                // It may be waiting for the rest of a block.
                self.port.write(&[SYNC; BLOCK + 2])?;
            }
            let start = Instant::now();
            while !self.take(1, TICK * 5)?.is_empty() && start.elapsed() < ANSWER_WAIT {}
            self.port.write(&[SYNC])?;
            let answer = self.take(1, SYNC_WAIT)?;
            log::debug!("ROM: sync, answered {answer:02x?}");
            if let [ACK | NACK] = answer[..] {
                return Ok(());
            }
        }
        Err(self.failed("stopped answering"))
    }

    /// A command whose answer is three bytes between two ACKs.
    fn query(&mut self, command: u8) -> Result<Option<[u8; 3]>> {
        if !self.acknowledged(&[command, !command])? {
            return Ok(None);
        }
        let answer = self.take(4, ANSWER_WAIT)?;
        log::debug!("ROM: command {command:#04x}, answered {answer:02x?}");
        Ok(answer
            .strip_suffix(&[ACK])
            .and_then(|bytes| bytes.try_into().ok()))
    }

    fn acknowledged(&mut self, bytes: &[u8]) -> Result<bool> {
        let sent = Instant::now();
        self.port.write(bytes)?;
        let answer = self.take(1, ANSWER_WAIT)?;
        self.round_trip = sent.elapsed();
        if answer != [ACK] {
            let start = &bytes[..bytes.len().min(5)];
            log::debug!(
                "ROM: {} bytes from {start:02x?} were answered {answer:02x?}",
                bytes.len()
            );
        }
        Ok(answer == [ACK])
    }

    /// `count` bytes, or as many as come in time.
    fn take(&mut self, count: usize, wait: Duration) -> Result<Vec<u8>> {
        let start = Instant::now();
        while self.unread.len() < count && start.elapsed() < wait {
            self.unread.extend(self.port.read(TICK)?);
        }
        Ok(self.unread.drain(..count.min(self.unread.len())).collect())
    }

    fn failed(&self, what: &str) -> Error {
        LinkError::Rom {
            port: self.port.name().to_owned(),
            what: what.to_owned(),
        }
        .into()
    }
}
