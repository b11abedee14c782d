//! Agreeing on a baud rate, and finding the stub again after losing it.

use std::thread;
use std::time::{Duration, Instant};

use cartbench_protocol::line::{NOISE_MS, START_BAUD, TRIAL_MS};
use cartbench_protocol::{Greeting, REVISION, Reply, Request};

use super::connection::{Connection, TICK};
use super::error::LinkError;
use crate::{Error, Result};

/// The fastest rate that is tried unless the user names one.
pub const DEFAULT_BAUD: u32 = 2_000_000;
const FALLBACK_RATES: [u32; 4] = [DEFAULT_BAUD, 921_600, 460_800, 230_400];

/// Long enough for a stub to give up a rate and answer at the starting one.
const FALLBACK_PATIENCE: Duration = Duration::from_millis(NOISE_MS as u64 + 1000);
/// How long a port that has vanished may take to come back.
const REOPEN_PATIENCE: Duration = Duration::from_secs(4);
const HELLO_PATIENCE: Duration = Duration::from_secs(5);
const MAX_RECOVERIES: u32 = 5;

/// The rates to try, in order.
pub fn rates_from(fastest: u32) -> impl Iterator<Item = u32> {
    let slower = FALLBACK_RATES
        .into_iter()
        .filter(move |&rate| rate < fastest);
    std::iter::once(fastest).chain(slower)
}

/// Why work cannot simply go on.
#[derive(Debug)]
pub enum Disruption {
    /// The transport failed.
    Lost(Error),
    /// Nothing has been heard since then.
    Silent(Instant),
    /// Pings get through and work does not.
    Noisy,
    /// The stub does not know this session.
    Forgotten,
    Fatal(Error),
}

impl From<LinkError> for Disruption {
    fn from(error: LinkError) -> Self {
        Self::Fatal(error.into())
    }
}

impl Connection {
    /// The error for disruption that is not to be recovered from.
    pub fn give_up(&mut self, disruption: Disruption) -> Error {
        let port = self.port();
        match disruption {
            Disruption::Lost(error) | Disruption::Fatal(error) => error,
            Disruption::Silent(since) => LinkError::Silent {
                port,
                waited: since.elapsed(),
            }
            .into(),
            Disruption::Noisy => LinkError::Noisy(port).into(),
            Disruption::Forgotten => match (self.greeting, self.hello(FALLBACK_PATIENCE)) {
                (Some(ours), Ok(Some(theirs))) if ours.board != theirs.board => {
                    let (expected, found) = (ours.board.to_string(), theirs.board);
                    LinkError::WrongBoard {
                        port,
                        expected,
                        found,
                    }
                    .into()
                }
                _ => LinkError::Restarted(port).into(),
            },
        }
    }

    /// Makes the stub take up this connection's session.
    pub fn begin_session(&mut self) -> Result<()> {
        let start = Instant::now();
        let greeted = self.hello(HELLO_PATIENCE);
        let greeting = greeted.and_then(|greeting| greeting.ok_or(Disruption::Silent(start)));
        self.greeting = Some(greeting.map_err(|disruption| self.give_up(disruption))?);
        Ok(())
    }

    fn hello(&mut self, patience: Duration) -> Result<Option<Greeting>, Disruption> {
        // A stub that is new to the session has no record of them.
        self.abandon_jobs();
        Ok(match self.call(Request::Hello, &[REVISION], patience)? {
            Some((Reply::Hello(greeting), revision)) => {
                self.packer.may_deflate = !revision.is_empty();
                Some(greeting)
            }
            _ => None,
        })
    }

    /// Moves both ends from the starting rate to the fastest that works, `fastest` at most.
    pub fn negotiate(&mut self, fastest: u32) -> Result<(), Disruption> {
        if self.transport.traffic().baud.is_none() || fastest == START_BAUD {
            return Ok(());
        }
        for rate in rates_from(fastest) {
            if self.failed_rates.contains(&rate) {
                continue;
            }
            if self.try_rate(rate)? {
                break;
            }
            log::debug!("{rate} baud does not work");
            self.failed_rates.push(rate);
        }
        Ok(())
    }

    fn try_rate(&mut self, rate: u32) -> Result<bool, Disruption> {
        let start = Instant::now();
        match self.call(Request::SetBaud(rate), &[], FALLBACK_PATIENCE * 2)? {
            Some((Reply::Done, _)) => {}
            Some(_) => return Ok(false),
            None => return Err(Disruption::Silent(start)),
        }
        if self.transport.set_baud(rate) {
            let every_byte: Vec<u8> = (0..=255).collect();
            let trial = Duration::from_millis(TRIAL_MS.into());
            let patience = trial.max(self.answer_time(2 * every_byte.len()) * 3);
            if self.call(Request::Echo, &every_byte, patience)?.is_some() {
                return Ok(true);
            }
        }
        if self.fall_back(FALLBACK_PATIENCE * 2)? {
            Ok(false)
        } else {
            Err(Disruption::Silent(start))
        }
    }

    /// Returns to the starting rate, and says whether the stub answers there. One that can still
    /// hear us obeys the request; to any other it is noise, which has the same effect.
    fn fall_back(&mut self, patience: Duration) -> Result<bool, Disruption> {
        self.transport.set_baud(START_BAUD);
        Ok(self
            .call(Request::SetBaud(START_BAUD), &[], patience)?
            .is_some())
    }

    /// Finds the same stub again, in the same session, or says why not.
    pub fn recover(&mut self, mut disruption: Disruption) -> Result<()> {
        while self.transport.is_line() && self.recoveries_in_a_row < MAX_RECOVERIES {
            self.recoveries_in_a_row += 1;
            log::debug!(
                "recovery {} of {MAX_RECOVERIES}, from {disruption:?}",
                self.recoveries_in_a_row
            );
            let found = match disruption {
                Disruption::Lost(_) => self.reopen().and_then(|open| Ok(open && self.find_stub()?)),
                Disruption::Silent(_) => self.find_stub(),
                Disruption::Noisy => self.slow_down(),
                Disruption::Forgotten | Disruption::Fatal(_) => break,
            };
            match found {
                Ok(true) => return Ok(()),
                Ok(false) => break,
                Err(next) => disruption = next,
            }
        }
        Err(self.give_up(disruption))
    }

    fn reopen(&mut self) -> Result<bool, Disruption> {
        let start = Instant::now();
        while start.elapsed() < REOPEN_PATIENCE {
            self.cancel.check().map_err(Disruption::Fatal)?;
            thread::sleep(TICK * 5);
            if self.transport.reopen() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Pings at the rate in use, then at the starting rate, to which the stub may have gone back.
    fn find_stub(&mut self) -> Result<bool, Disruption> {
        let rate = self.transport.traffic().baud.unwrap_or(START_BAUD);
        let patience = self.answer_time(0) * 2 + TICK * 20;
        if rate != START_BAUD && self.call(Request::Echo, &[], patience)?.is_some() {
            return Ok(true);
        }
        if !self.fall_back(FALLBACK_PATIENCE)? {
            return Ok(false);
        }
        if self.recoveries_in_a_row > 1 && rate != START_BAUD {
            self.failed_rates.push(rate);
        }
        self.negotiate(rate).map(|()| true)
    }

    fn slow_down(&mut self) -> Result<bool, Disruption> {
        let Some(rate) = self
            .transport
            .traffic()
            .baud
            .filter(|&rate| rate > START_BAUD)
        else {
            return Ok(false);
        };
        self.failed_rates.push(rate);
        if !self.fall_back(FALLBACK_PATIENCE * 2)? {
            return Ok(false);
        }
        self.negotiate(rate).map(|()| true)
    }
}
