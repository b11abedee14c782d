//! Frames through the stub's two RAM slots: the probe fills one while the stub serves the other.

use std::sync::mpsc::Receiver;
use std::thread;
use std::time::{Duration, Instant};

use cartbench_protocol::image::{self, Stage};
use cartbench_protocol::{Frame, MAX_REPLY, Reply, mailbox};

use super::error::ProbeError;
use super::worker::{Wire, Worker};
use crate::link::{Received, Transport};
use crate::{Result, Traffic};

/// Polls start at once, and slow down to this while the stub is busy.
const LONGEST_PAUSE: Duration = Duration::from_millis(2);
/// What is left to write of a long frame when the reply to the one before is fetched.
const TAIL: usize = 16 << 10;
/// The ready word, the heartbeat and both slots' answers.
const STUB_WORDS: usize = mailbox::answered(mailbox::SLOTS);

/// A running stub's mailbox.
pub struct Mailbox {
    worker: Worker,
    posted: u32,
    collected: u32,
    /// A look for the next reply, queued within a write.
    early_poll: Option<Receiver<Polled>>,
    /// Whether the next poll waits behind a write, whose time is not the stub's silence.
    writing: bool,
    heartbeat: u32,
    traffic: Traffic,
    speed_khz: u32,
}

enum Polled {
    Reply(Vec<u8>),
    Waiting { heartbeat: u32 },
}

impl Mailbox {
    pub(super) fn new(worker: Worker, speed_khz: u32) -> Self {
        Self {
            worker,
            speed_khz,
            posted: 0,
            collected: 0,
            early_poll: None,
            writing: false,
            heartbeat: 0,
            traffic: Traffic::default(),
        }
    }
}

impl Transport for Mailbox {
    fn name(&self) -> &str {
        self.worker.name()
    }

    fn send(&mut self, frame: &[u8]) -> Result<()> {
        self.posted = self.posted.wrapping_add(1);
        self.writing = true;
        self.traffic.sent += frame.len() as u64;
        let slot = mailbox::slot_of(self.posted);
        let post = [frame.len() as u32, self.posted].map(u32::to_le_bytes);
        // Single bytes would cost the probe extra round trips.
        let mut words = frame.to_vec();
        words.resize(frame.len().next_multiple_of(4), 0);
        let mut start = address(mailbox::slot(slot));
        let previous = self.posted.wrapping_sub(1);
        if words.len() > 2 * TAIL && previous != self.collected && self.early_poll.is_none() {
            // Fetching the other slot's reply before this frame's tail lets the caller prepare the
            // next frame while the probe still has work.
            let split = (start as usize + words.len() - TAIL) / 1024 * 1024 - start as usize;
            let tail = words.split_off(split);
            self.worker.post(move |wire| wire.write(start, &words));
            let poll = move |wire: &mut Wire| await_reply(wire, previous, Duration::ZERO);
            self.early_poll = Some(self.worker.ask(poll));
            (start, words) = (start + split as u32, tail);
        }
        self.worker.post(move |wire| {
            wire.write(start, &words)?;
            wire.write(address(mailbox::posted(slot)), post.as_flattened())?;
            wire.flush()
        });
        Ok(())
    }

    fn receive(&mut self, wait: Duration) -> Result<Received> {
        let count = self.collected.wrapping_add(1);
        let was_writing = self.writing;
        self.writing &= self.early_poll.is_some();
        let poll = self
            .early_poll
            .take()
            .unwrap_or_else(|| self.worker.ask(move |wire| await_reply(wire, count, wait)));
        match self.worker.wait(poll)? {
            Polled::Reply(frame) => {
                self.collected = count;
                self.traffic.received += frame.len() as u64;
                Ok(Received::Frame(frame))
            }
            Polled::Waiting { heartbeat } if heartbeat == self.heartbeat && !was_writing => {
                Ok(Received::Nothing)
            }
            Polled::Waiting { heartbeat } => {
                self.heartbeat = heartbeat;
                Ok(Received::Alive)
            }
        }
    }

    fn traffic(&self) -> Traffic {
        self.traffic
    }

    fn bytes_a_second(&self) -> usize {
        // A word takes 46 clocks, with its request, acknowledgement and parity.
        self.speed_khz as usize * 4000 / 46
    }
}

fn await_reply(wire: &mut Wire, count: u32, wait: Duration) -> Result<Polled, ProbeError> {
    let slot = mailbox::slot_of(count);
    let start = Instant::now();
    loop {
        let header = wire.read(mailbox::ADDRESS, STUB_WORDS)?;
        let word = |offset: usize| u32::from_le_bytes(header.as_chunks().0[offset / 4]);
        if word(mailbox::READY) != mailbox::MAGIC {
            return Err(stopped(wire, Stage::Serving as u32));
        }
        if word(mailbox::answered(slot) + 4) == count {
            return fetch(wire, slot, word(mailbox::answered(slot))).map(Polled::Reply);
        }
        if start.elapsed() >= wait {
            return match read_stage(wire)? {
                stage if stage == Stage::Crashed as u32 => Err(stopped(wire, stage)),
                _ => Ok(Polled::Waiting {
                    heartbeat: word(mailbox::HEARTBEAT),
                }),
            };
        }
        thread::sleep((start.elapsed() / 4).min(LONGEST_PAUSE));
    }
}

/// The poll read the length just before the count, so the stub may have written both in between.
/// The frame's CRC tells, which spares nearly every reply a second look.
fn fetch(wire: &mut Wire, slot: usize, length: u32) -> Result<Vec<u8>, ProbeError> {
    let read = |wire: &mut Wire, length: u32| {
        wire.read(address(mailbox::slot(slot)), MAX_REPLY.min(length as usize))
    };
    let frame = read(wire, length)?;
    if Frame::<Reply>::decode(&frame).is_ok() {
        return Ok(frame);
    }
    let length = wire.read_word(address(mailbox::answered(slot)))?;
    read(wire, length)
}

pub(super) fn read_stage(wire: &mut Wire) -> Result<u32, ProbeError> {
    wire.read_word(image::ADDRESS + image::STAGE_AT as u32)
}

pub(super) fn stopped(wire: &Wire, stage: u32) -> ProbeError {
    ProbeError::StubStopped {
        probe: wire.name(),
        stage,
    }
}

fn address(offset: usize) -> u32 {
    mailbox::ADDRESS + offset as u32
}
