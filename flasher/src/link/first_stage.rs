//! Loading the stub: the ROM bootloader takes the [first stage](cartbench_protocol::first_stage),
//! and that takes the stub.

use std::time::{Duration, Instant};

use cartbench_protocol::first_stage::{ADDRESS, BLOCK, SET_BAUD, START};
use cartbench_protocol::line::{START_BAUD, TRIAL_MS};

use super::connection::TICK;
use super::error::LinkError;
use super::framed::on_the_line;
use super::harmless;
use super::port::Port;
use super::recover::{DEFAULT_BAUD, rates_from};
use super::rom::{self, Rom};
use crate::stub_image::first_stage;
use crate::{BoardProfile, ErrorKind, Result};

/// How long the first stage is called after each Go. It covers its falling back from another rate.
const CALL_PATIENCE: Duration = Duration::from_millis(TRIAL_MS as u64 + 1400);
const GO_ATTEMPTS: usize = 3;
/// Rounds without progress at the starting rate, after which the line is held to be unusable.
const IDLE_ROUNDS: u32 = 5;

/// A first stage that has answered.
pub struct FirstStage<'a> {
    port: &'a mut Port,
    /// How long a reply is waited for, once its request has left.
    reply_wait: Duration,
}

/// A request as the line carries it, and the reply that accepts it.
struct Request {
    line: Vec<u8>,
    crc: u32,
}

impl Request {
    fn new(first: u32, rest: &[u8]) -> Self {
        let mut bytes = [&first.to_le_bytes(), rest].concat();
        let crc = crc32fast::hash(&bytes);
        bytes.extend(crc.to_le_bytes());
        let line = harmless::fill(&on_the_line(&bytes));
        Self { line, crc }
    }

    fn set_baud(baud: u32) -> Self {
        Self::new(SET_BAUD, &baud.to_le_bytes())
    }
}

/// The first stage under the first mask that keeps harmful commands from the ROM.
fn harmless_image(profile: &BoardProfile) -> Vec<u8> {
    (0..=u16::MAX)
        .map(|index| first_stage(profile, u32::from(index).wrapping_mul(0x9E37_79B9)))
        .find(|image| rom::can_load(ADDRESS, image))
        .expect("a test tries every choice of pins")
}

impl<'a> FirstStage<'a> {
    /// Loads and starts it. Go's last ACK cannot be asked for again, so only an answer tells.
    pub fn start(mut rom: Rom<'a>, profile: &BoardProfile) -> Result<Self> {
        rom.load(ADDRESS, &harmless_image(profile))?;
        let mut attempt = 0;
        loop {
            attempt += 1;
            let mut stage = Self {
                reply_wait: TICK * 3 + rom.round_trip * 2,
                port: rom.go(ADDRESS)?,
            };
            let port = stage.port.name().to_owned();
            if stage
                .ask(&Request::set_baud(START_BAUD), CALL_PATIENCE)?
                .is_some()
            {
                return Ok(stage);
            }
            log::debug!("the first stage does not answer, in try {attempt} of {GO_ATTEMPTS}");
            match Rom::identify(stage.port) {
                Ok(again) if attempt < GO_ATTEMPTS => rom = again,
                Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
                _ => return Err(LinkError::NotStarted(port).into()),
            }
        }
    }

    /// Sends the stub at the fastest rate that works, `fastest` at most, and starts it.
    pub fn load(mut self, image: &[u8], fastest: u32) -> Result<()> {
        let blocks = (0..).step_by(BLOCK).zip(image.chunks(BLOCK));
        let mut missing: Vec<_> = blocks.map(|(at, block)| Request::new(at, block)).collect();
        let has_rates = self.port.traffic().baud.is_some();
        let rates = rates_from(fastest.min(DEFAULT_BAUD));
        for rate in rates.filter(|&rate| has_rates && rate > START_BAUD) {
            if self.try_rate(rate)? {
                while !missing.is_empty() && self.send(&mut missing)? >= 0.25 {}
                if missing.is_empty() {
                    break;
                }
            }
            log::debug!("first stage: {rate} baud does not work");
            self.port.set_baud(START_BAUD);
            self.ask(&Request::set_baud(START_BAUD), CALL_PATIENCE)?
                .ok_or_else(|| self.unusable())?;
        }
        let mut idle_rounds = 0;
        while !missing.is_empty() {
            idle_rounds += u32::from(self.send(&mut missing)? == 0.0);
            if idle_rounds == IDLE_ROUNDS {
                return Err(self.unusable());
            }
        }
        let whole = [image.len() as u32, crc32fast::hash(image)].map(u32::to_le_bytes);
        // A stub that has started does not repeat a lost reply, so silence is no failure yet.
        let verdict = self.ask(
            &Request::new(START, whole.as_flattened()),
            self.reply_wait * 4,
        )?;
        self.port.set_baud(START_BAUD);
        match verdict {
            Some(false) => Err(LinkError::Rom {
                port: self.port.name().to_owned(),
                what: "has taken the stub, but its RAM holds other bytes".into(),
            }
            .into()),
            _ => Ok(()),
        }
    }

    fn try_rate(&mut self, rate: u32) -> Result<bool> {
        let (request, patience) = (Request::set_baud(rate), self.reply_wait * 3);
        Ok(self.ask(&request, patience)? == Some(true)
            && self.port.set_baud(rate)
            && self.ask(&request, patience)? == Some(true))
    }

    /// Repeats a request until it is accepted or refused.
    fn ask(&mut self, request: &Request, patience: Duration) -> Result<Option<bool>> {
        let (start, mut heard) = (Instant::now(), Vec::new());
        while start.elapsed() < patience {
            self.port.write(&request.line)?;
            let sent = Instant::now();
            while sent.elapsed() < self.reply_wait {
                heard.extend(self.port.read(TICK)?);
                let verdict = [true, false].into_iter().find(|&accepts| {
                    holds(&heard, if accepts { request.crc } else { !request.crc })
                });
                if verdict.is_some() {
                    return Ok(verdict);
                }
            }
        }
        Ok(None)
    }

    /// Sends each block once, and keeps those that are not accepted. Returns the share that was.
    fn send(&mut self, blocks: &mut Vec<Request>) -> Result<f64> {
        let line: Vec<u8> = blocks
            .iter()
            .flat_map(|block| &block.line)
            .copied()
            .collect();
        let (count, mut heard) = (blocks.len(), Vec::new());
        log::debug!("first stage: sending {count} blocks");
        let baud = self.port.traffic().baud.unwrap_or(START_BAUD);
        let line_time = Duration::from_secs_f64(10.0 * line.len() as f64 / f64::from(baud));
        let mut until = Instant::now() + line_time + self.reply_wait;
        self.port.write(&line)?;
        while !blocks.is_empty() && Instant::now() < until {
            heard.drain(..heard.len().saturating_sub(3));
            heard.extend(self.port.read(TICK)?);
            let left = blocks.len();
            blocks.retain(|block| !holds(&heard, block.crc));
            if blocks.len() < left {
                until = until.max(Instant::now() + self.reply_wait);
            }
        }
        Ok(1.0 - blocks.len() as f64 / count as f64)
    }

    fn unusable(&self) -> crate::Error {
        LinkError::Noisy(self.port.name().to_owned()).into()
    }
}

fn holds(heard: &[u8], word: u32) -> bool {
    heard
        .array_windows()
        .any(|bytes| *bytes == word.to_le_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_choice_of_pins_has_a_mask() {
        for tx in ["PA9", "PB6", "PB14"] {
            for rx in ["PA10", "PB7", "PB15"] {
                let profile = toml::from_str(&format!("uart_tx = '{tx}'\nuart_rx = '{rx}'"));
                let image = harmless_image(&profile.unwrap());
                for has_parity in [false, true] {
                    let heard = cartbench_testkit::uart::harmful_commands(&image, has_parity);
                    assert_eq!(heard, [0u8; 0]);
                }
            }
        }
    }
}
