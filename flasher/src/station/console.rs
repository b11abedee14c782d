//! The running console: resetting it and hearing its log.

use std::thread;
use std::time::{Duration, Instant};

use cartbench_support::{Kind, Problem, Result, codes};

use super::{After, Station};
use crate::link::{self, ConsolePort, Entry};
use crate::{Access, ResetStrategy};

/// How long boot text is awaited where it may never come.
pub(super) const BOOT_TIME: Duration = Duration::from_secs(3);
/// How long it is awaited after the stub's own reset, before another way is tried.
const PROMPT_BOOT_TIME: Duration = Duration::from_millis(1500);
/// The longest that one read of the port waits.
pub(super) const TICK: Duration = Duration::from_millis(10);
/// How long a port that has vanished may take to come back.
const REOPEN_PATIENCE: Duration = Duration::from_secs(5);

impl<G> Station<G> {
    /// Opens the console's port, at `baud` for firmware that was built with another rate. Says
    /// whether the port took that rate.
    pub fn listen(&mut self, baud: Option<u32>) -> Result<bool> {
        let port = self.port()?;
        Ok(baud.is_none_or(|baud| port.set_baud(baud)))
    }

    /// The log's next entry, if one comes in a moment.
    pub fn hear(&mut self) -> Result<Option<Entry>> {
        self.cancel.check()?;
        if self.unread.is_empty() {
            self.receive()?;
        }
        Ok(self.unread.pop_front())
    }

    /// After [`hear`](Self::hear) has failed with `loss`, gives the port a few seconds to come back.
    pub fn reopen_port(&mut self, loss: Problem) -> Result<()> {
        let started = Instant::now();
        while loss.kind == Kind::Bench && started.elapsed() < REOPEN_PATIENCE {
            self.cancel.check()?;
            thread::sleep(TICK * 10);
            if self.port.as_mut().is_some_and(|port| port.reopen().is_ok()) {
                return Ok(());
            }
        }
        Err(loss)
    }

    /// Resets the console by the first [`ResetStrategy`] that it has, if any. Nothing that it
    /// printed before can be heard afterwards.
    pub fn reset(&mut self) -> Result<Option<ResetStrategy>> {
        self.hold(&mut ())?;
        if self.target.port.is_some() {
            self.discard_log()?;
        }
        let (hooks, cancel) = (self.target.hooks.clone(), self.cancel.clone());
        let mut port = self.port.take();
        let strategy = ResetStrategy::first_of(
            &hooks,
            &cancel,
            Some(&mut || Ok(self.reset_by_probe()?)),
            Some(&mut || Ok(port.as_mut().is_some_and(ConsolePort::pulse_reset_line))),
        );
        self.port = port;
        // A command may have reset the debug port too.
        if !matches!(strategy, Ok(Some(ResetStrategy::Probe))) {
            self.close_probe();
        }
        self.note_reset();
        Ok(strategy?)
    }

    /// Like [`reset`](Self::reset), and says whether the console then boots within `patience`.
    /// Where power or a line has no effect, the stub is loaded and asked instead.
    pub fn restart(&mut self, patience: Duration) -> Result<bool> {
        if !self.resets_by_stub {
            match self.reset()? {
                Some(ResetStrategy::Command | ResetStrategy::Probe) => {
                    return self.boots_within(patience);
                }
                Some(ResetStrategy::Power) if self.boots_within(patience)? => return Ok(true),
                Some(ResetStrategy::Line) if self.boots_within(BOOT_TIME)? => return Ok(true),
                _ => {}
            }
        }
        // The port is closed while the boot text goes by, so that cannot be awaited.
        let medium = self.open(Access::Read, &mut ())?;
        self.resets_by_stub = true;
        self.leave(medium, After::Reset)
    }

    /// Passes over the boot text of the last reset, so that it is not taken for the next one's.
    pub fn skip_boot_text(&mut self) -> Result<()> {
        self.boots_within(BOOT_TIME).map(drop)
    }

    /// The stub's reset fails if something holds NRST high, and starts the ROM if BOOT0 is. Only
    /// boot text shows that it worked, so nothing is known where a probe alone is in use.
    pub(super) fn confirm_start(&mut self) -> Result<()> {
        let was_listening = self.port.is_some();
        if !was_listening && self.target.probe.is_some() {
            return Ok(());
        }
        let mut has_started = || -> Result<bool> {
            if self.await_boot(PROMPT_BOOT_TIME)? {
                return Ok(true);
            }
            log::debug!("no boot text came, so resetting again");
            self.reset()?;
            self.await_boot(BOOT_TIME)
        };
        let has_started = has_started();
        if !was_listening {
            self.disconnect();
        }
        let message =
            "no boot text came after the closing reset, so the console may not have started";
        has_started?
            .then_some(())
            .ok_or(Problem::new(codes::FLASH_NOT_STARTED, message))
    }

    /// Like `boots_within`, but what is heard stays unread.
    fn await_boot(&mut self, time: Duration) -> Result<bool> {
        while self.booted_at.is_none() && self.reset_at.elapsed() < time {
            self.receive()?;
        }
        Ok(self.booted_at.is_some())
    }

    fn boots_within(&mut self, time: Duration) -> Result<bool> {
        let started = Instant::now();
        while started.elapsed() < time {
            if self.hear()? == Some(Entry::Boot) {
                return Ok(true);
            }
        }
        log::debug!("no boot text came within {time:?}");
        Ok(false)
    }

    pub(super) fn receive(&mut self) -> Result<()> {
        for entry in self.port()?.read(TICK)? {
            log::debug!("console: {}", String::from_utf8_lossy(&entry.to_bytes()));
            if entry == Entry::Boot {
                self.booted_at.get_or_insert_with(Instant::now);
            }
            self.unread.push_back(entry);
        }
        Ok(())
    }

    pub(super) fn note_reset(&mut self) {
        (self.reset_at, self.booted_at) = (Instant::now(), None);
    }

    pub(super) fn discard_log(&mut self) -> Result<()> {
        self.unread.clear();
        Ok(self.port()?.discard()?)
    }

    pub(super) fn port(&mut self) -> Result<&mut ConsolePort> {
        let port = match self.port.take() {
            Some(port) => port,
            None => {
                let options = self.target.port_options().ok_or_else(|| {
                    let name = &self.target.name;
                    let message =
                        format!("{name} has no serial port, and a console logs nowhere else");
                    Problem::new(codes::MONITOR_NO_PORT, message)
                })?;
                link::open_console(&options, &self.cancel)?
            }
        };
        Ok(self.port.insert(port))
    }
}
