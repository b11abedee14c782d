//! Frames over a port.

use std::collections::VecDeque;
use std::time::Duration;

use cartbench_protocol::MAX_REPLY;
use cartbench_protocol::line::{self, Splitter};

use super::harmless::{self, Parity};
use super::port::Port;
use super::transport::{Received, Transport};
use crate::{Result, Traffic};

pub struct Framed {
    pub port: Port,
    /// Whether the stub understands them, as all but the first release's do.
    pub takes_fillers: bool,
    splitter: Splitter,
    partial: Vec<u8>,
    frames: VecDeque<Vec<u8>>,
}

impl Framed {
    pub fn new(port: Port) -> Self {
        Self {
            port,
            takes_fillers: false,
            splitter: Splitter::default(),
            partial: vec![0; line::encoded_size(MAX_REPLY)],
            frames: VecDeque::new(),
        }
    }

    /// Looks for frames in bytes that came from the port.
    pub fn take_in(&mut self, mut bytes: &[u8]) {
        while let Some(length) = self.splitter.feed(&mut bytes, &mut self.partial) {
            self.frames.push_back(self.partial[..length].to_vec());
        }
    }

    pub fn next_frame(&mut self) -> Option<Vec<u8>> {
        self.frames.pop_front()
    }
}

/// `frame` as the line carries it.
pub fn on_the_line(frame: &[u8]) -> Vec<u8> {
    let mut buffer = vec![0; line::encoded_size(frame.len())];
    line::encode(frame, &mut buffer)
        .expect("room for the worst case")
        .to_vec()
}

impl Transport for Framed {
    fn name(&self) -> &str {
        self.port.name()
    }

    fn send(&mut self, frame: &[u8]) -> Result<()> {
        let mut line = on_the_line(frame);
        if self.takes_fillers && !harmless::is_harmless(&line, Parity::None) {
            line = harmless::fill(&line);
        }
        self.port.write(&line)
    }

    fn receive(&mut self, wait: Duration) -> Result<Received> {
        if self.frames.is_empty() {
            let bytes = self.port.read(wait)?;
            self.take_in(&bytes);
        }
        Ok(self.next_frame().map_or(Received::Nothing, Received::Frame))
    }

    fn traffic(&self) -> Traffic {
        self.port.traffic()
    }

    fn is_line(&self) -> bool {
        true
    }

    fn set_baud(&mut self, baud: u32) -> bool {
        self.port.set_baud(baud)
    }

    fn reopen(&mut self) -> bool {
        self.port.reopen().is_ok()
    }
}
