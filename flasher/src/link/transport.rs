//! What carries frames to a stub.

use std::time::Duration;

use cartbench_protocol::line::START_BAUD;

use crate::{Result, Traffic};

/// Carries whole frames, in order. The defaults suit the RAM mailbox.
pub trait Transport: Send {
    /// What errors call it: a port's or a probe's name.
    fn name(&self) -> &str;

    /// Sends a frame. Over the mailbox, it is called only while a slot is free.
    fn send(&mut self, frame: &[u8]) -> Result<()>;

    /// Waits up to `wait` for the stub. It may return [`Received::Nothing`] sooner.
    fn receive(&mut self, wait: Duration) -> Result<Received>;

    /// The bytes that have crossed it, and its baud rate if that can be set.
    fn traffic(&self) -> Traffic;

    /// About how fast it is.
    fn bytes_a_second(&self) -> usize {
        (self.traffic().baud.unwrap_or(START_BAUD) / 10).max(1) as usize
    }

    /// Whether it is a serial line, which may lose frames and has no slots.
    fn is_line(&self) -> bool {
        false
    }

    /// Changes the host's rate, and says whether that could be done.
    fn set_baud(&mut self, _baud: u32) -> bool {
        false
    }

    /// After an error: opens it again by its name, and says whether that worked.
    fn reopen(&mut self) -> bool {
        false
    }
}

/// What a wait brought.
#[derive(Debug)]
pub enum Received {
    /// A frame, not yet checked.
    Frame(Vec<u8>),
    /// No frame, but a sign that the stub is working.
    Alive,
    /// Neither.
    Nothing,
}
