//! A board's UART, on this computer or over a network.

mod rfc2217;
mod serial;
mod tcp;

use std::io;
use std::time::{Duration, Instant};

use cartbench_protocol::line::START_BAUD;
pub use serial::{PortInfo, list_ports};

use super::connection::TICK;
use super::error::LinkError;
use super::wiring::{Signal, Wiring};
use crate::{Cancel, Error, Result, Traffic};

/// A port that takes no byte for this long is stuck.
const WRITE_PATIENCE: Duration = Duration::from_secs(8);
/// How much of each transfer the log shows: enough for a whole block of the ROM's.
const TRACED_BYTES: usize = 260;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModemLine {
    Dtr,
    Rts,
}

/// One kind of port. Each setter says whether the port has that setting and took it.
trait Stream: Send {
    /// Appends what arrives within `wait`, as soon as anything does.
    fn read(&mut self, wait: Duration, into: &mut Vec<u8>) -> io::Result<()>;

    /// Sends some of `bytes`, or none if there is no room for a while.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize>;

    fn has_baud(&self) -> bool {
        false
    }

    fn set_baud(&mut self, _baud: u32) -> bool {
        false
    }

    fn set_even_parity(&mut self, _even: bool) -> bool {
        false
    }

    fn set_line(&mut self, _line: ModemLine, _asserted: bool) -> bool {
        false
    }
}

/// Turns "nothing yet" into a count of 0.
fn or_later(result: io::Result<usize>) -> io::Result<usize> {
    use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
    match result {
        Err(error) if matches!(error.kind(), Interrupted | TimedOut | WouldBlock) => Ok(0),
        result => result,
    }
}

fn set_line(port: &str, stream: &mut dyn Stream, line: ModemLine, asserted: bool) -> bool {
    let was_set = stream.set_line(line, asserted);
    let state = if asserted { "asserted" } else { "released" };
    log::debug!("{port}: line {line:?} {state}{}", unless(was_set));
    was_set
}

/// Ends a line of the log about a setting.
fn unless(was_set: bool) -> &'static str {
    if was_set {
        ""
    } else {
        ", which the port does not take"
    }
}

pub struct Port {
    name: String,
    wiring: Wiring,
    cancel: Cancel,
    /// Absent between a failure and a successful `reopen`.
    stream: Option<Box<dyn Stream>>,
    traffic: Traffic,
    /// Whether DTR and RTS should be asserted.
    lines: [bool; 2],
    /// What arrived while a write was waiting for room.
    early: Vec<u8>,
}

impl Port {
    pub fn open(name: &str, baud: u32, wiring: Wiring, cancel: &Cancel) -> Result<Self> {
        let mut port = Self {
            name: name.to_owned(),
            wiring,
            cancel: cancel.clone(),
            stream: None,
            traffic: Traffic {
                baud: Some(baud),
                ..Traffic::default()
            },
            lines: [true; 2],
            early: Vec::new(),
        };
        port.reopen()?;
        Ok(port)
    }

    pub fn reopen(&mut self) -> Result<()> {
        // While the old handle is open, a replugged adapter cannot have its old name.
        self.stream = None;
        let (name, baud) = (&self.name, self.traffic.baud.unwrap_or(START_BAUD));
        log::debug!("{name}: opening at {baud} baud");
        let stream: Box<dyn Stream> = match name.split_once("://") {
            None => Box::new(serial::Serial::open(name, baud)?),
            Some((scheme, address)) if scheme.eq_ignore_ascii_case("tcp") => {
                Box::new(tcp::Tcp::connect(name, address)?)
            }
            Some((scheme, address)) if scheme.eq_ignore_ascii_case("rfc2217") => {
                let opened =
                    rfc2217::Rfc2217::start(tcp::Tcp::connect(name, address)?, baud, &self.cancel);
                Box::new(opened.map_err(|cause| LinkError::Lost {
                    port: name.clone(),
                    cause,
                })?)
            }
            Some(_) => return Err(LinkError::Address(name.clone()).into()),
        };
        self.traffic.baud = stream.has_baud().then_some(baud);
        // Some devices speak only while DTR is asserted. The wiring may say otherwise.
        let idle = [self.wiring.boot0, self.wiring.reset].map(|signal| signal.level(false));
        for line in [ModemLine::Dtr, ModemLine::Rts] {
            let wired = idle.iter().flatten().find(|(wired, _)| *wired == line);
            self.lines[line as usize] = wired.is_none_or(|&(_, asserted)| asserted);
        }
        self.stream = Some(stream);
        self.restore_lines();
        Ok(())
    }

    /// A server on Windows releases both at a change of rate or parity.
    fn restore_lines(&mut self) {
        if let Some(stream) = &mut self.stream {
            for line in [ModemLine::Dtr, ModemLine::Rts] {
                set_line(&self.name, &mut **stream, line, self.lines[line as usize]);
            }
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// What has arrived, waiting up to `wait` for the first byte.
    pub fn read(&mut self, wait: Duration) -> Result<Vec<u8>> {
        self.cancel.check()?;
        if self.early.is_empty() {
            self.receive(wait)?;
        }
        Ok(std::mem::take(&mut self.early))
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        let mut progressed = Instant::now();
        while !bytes.is_empty() {
            let written = self
                .stream()?
                .write(bytes)
                .map_err(|cause| self.lost(cause))?;
            self.trace(">", &bytes[..written]);
            self.traffic.sent += written as u64;
            bytes = &bytes[written..];
            if written > 0 {
                progressed = Instant::now();
                continue;
            }
            self.cancel.check()?;
            // The other end may be waiting for us to read.
            self.receive(TICK / 10)?;
            if progressed.elapsed() > WRITE_PATIENCE {
                return Err(self.lost(io::Error::other("it takes no more bytes")));
            }
        }
        Ok(())
    }

    pub fn set_baud(&mut self, baud: u32) -> bool {
        let was_set =
            self.traffic.baud.is_some() && self.stream().is_ok_and(|stream| stream.set_baud(baud));
        log::debug!("{}: {baud} baud{}", self.name, unless(was_set));
        if was_set {
            self.traffic.baud = Some(baud);
            self.restore_lines();
        }
        was_set
    }

    /// A port that has no parity, such as a pty, needs none.
    pub fn set_even_parity(&mut self, even: bool) {
        let was_set = self
            .stream()
            .is_ok_and(|stream| stream.set_even_parity(even));
        let parity = if even { "even" } else { "no" };
        log::debug!("{}: {parity} parity{}", self.name, unless(was_set));
        if was_set {
            self.restore_lines();
        }
    }

    /// Makes `signal` active or not, and says whether the port has the line for it.
    pub fn drive(&mut self, signal: Signal, active: bool) -> bool {
        let (Some((line, asserted)), Some(stream)) = (signal.level(active), &mut self.stream)
        else {
            return false;
        };
        self.lines[line as usize] = asserted;
        set_line(&self.name, &mut **stream, line, asserted)
    }

    fn receive(&mut self, wait: Duration) -> Result<()> {
        let mut bytes = Vec::new();
        self.stream()?
            .read(wait, &mut bytes)
            .map_err(|cause| self.lost(cause))?;
        self.trace("<", &bytes);
        self.traffic.received += bytes.len() as u64;
        self.early.extend(bytes);
        Ok(())
    }

    fn trace(&self, direction: &str, bytes: &[u8]) {
        if !bytes.is_empty() {
            let start = &bytes[..bytes.len().min(TRACED_BYTES)];
            log::trace!(
                "{} {direction} {} bytes: {}",
                self.name,
                bytes.len(),
                hex::encode(start)
            );
        }
    }

    fn stream(&mut self) -> Result<&mut Box<dyn Stream>> {
        let closed = || LinkError::Lost {
            port: self.name.clone(),
            cause: io::ErrorKind::NotConnected.into(),
        };
        Ok(self.stream.as_mut().ok_or_else(closed)?)
    }

    fn lost(&mut self, cause: io::Error) -> Error {
        log::debug!("{}: lost: {cause}", self.name);
        self.stream = None;
        LinkError::Lost {
            port: self.name.clone(),
            cause,
        }
        .into()
    }
}
