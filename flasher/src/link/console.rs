//! Listening to a console's UART.

use std::time::{Duration, Instant};

use cartbench_protocol::line::START_BAUD;

use super::connect::PortOptions;
use super::connection::TICK;
use super::log::{Entry, LogParser};
use super::port::Port;
use crate::{Cancel, Result};

/// After this much quiet, text without a line end is passed on as it is.
const UNFINISHED_LINE_WAIT: Duration = Duration::from_millis(500);

/// A port on which a console logs. Nothing is ever sent on it.
pub struct ConsolePort {
    port: Port,
    options: PortOptions,
    cancel: Cancel,
    parser: LogParser,
    heard: Instant,
}

/// Opens a port at the console's rate, 115,200 baud. What it already holds is kept.
pub fn open_console(options: &PortOptions, cancel: &Cancel) -> Result<ConsolePort> {
    Ok(ConsolePort {
        port: Port::open(&options.port, START_BAUD, options.wiring, cancel)?,
        options: options.clone(),
        cancel: cancel.clone(),
        parser: LogParser::default(),
        heard: Instant::now(),
    })
}

impl ConsolePort {
    /// Listens at another rate, for firmware that was built with one. Says whether the port can.
    pub fn set_baud(&mut self, baud: u32) -> bool {
        self.port.set_baud(baud)
    }

    /// The next bytes, as soon as there are any; none if `wait` passes first.
    fn read_bytes(&mut self, wait: Duration) -> Result<Vec<u8>> {
        let start = Instant::now();
        loop {
            let bytes = self
                .port
                .read(wait.saturating_sub(start.elapsed()).min(TICK))?;
            if !bytes.is_empty() || start.elapsed() >= wait {
                return Ok(bytes);
            }
        }
    }

    /// The entries that the next bytes complete, which may be none.
    pub fn read(&mut self, wait: Duration) -> Result<Vec<Entry>> {
        let bytes = self.read_bytes(wait)?;
        if !bytes.is_empty() {
            self.heard = Instant::now();
        } else if self.heard.elapsed() > UNFINISHED_LINE_WAIT {
            return Ok(self.parser.finish());
        }
        Ok(self.parser.push(&bytes))
    }

    /// Throws away what has been received so far, for at most a second.
    pub fn discard(&mut self) -> Result<()> {
        let start = Instant::now();
        while !self.port.read(TICK)?.is_empty() && start.elapsed().as_secs() == 0 {}
        self.parser = LogParser::default();
        Ok(())
    }

    /// Resets the board by its commands, or else by a modem line. Says whether there was a way to
    /// try; only the boot text proves that a line is wired.
    pub fn reset_board(&mut self) -> Result<bool> {
        self.options.controls(&self.cancel).reset(&mut self.port)
    }

    pub(crate) fn pulse_reset_line(&mut self) -> bool {
        self.options
            .controls(&self.cancel)
            .pulse_reset_line(&mut self.port)
    }

    /// Opens the port again after an error.
    pub fn reopen(&mut self) -> Result<()> {
        self.port.reopen()
    }
}
