//! A window of jobs in flight.
//!
//! Frames arrive in order or not at all, and every reply says which of the transmissions before it
//! were carried out. So nothing is repeated on a guess: when the line goes quiet, a ping asks.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use cartbench_protocol::line::{self, HEARTBEAT_MS};
use cartbench_protocol::{
    CardInfo, Frame, FrameError, Greeting, MAX_OVERHEAD, MAX_WRITE, Refusal, Reply, Request,
    mailbox,
};

use super::error::LinkError;
use super::job::{CardJob, SEGMENT};
use super::packer::Packer;
use super::recover::Disruption;
use super::transport::{Received, Transport};
use crate::{Cancel, Error, Result};

/// With a ping after each, this many transmissions still fit the 64 that a reply accounts for.
const MAX_IN_FLIGHT: usize = 30;
const SMALLEST_FRAME: usize = 512;
const LARGEST_FRAME: usize = 16 * 1024;
/// The part of the stub's receive buffer that is left for pings.
const PING_ROOM: usize = 2048;
/// Silence that is allowed on top of what the work in hand may take.
const PATIENCE: Duration = Duration::from_secs(3);
/// Losses in a row after which the line is held to be unusable as it is.
const MAX_LOSSES: u32 = 90;
/// The longest wait without a look at the cancel flag.
pub const TICK: Duration = Duration::from_millis(20);

struct Queued {
    job: CardJob,
    /// The sequence number and size of its transmission, while that is unaccounted for.
    flight: Option<(u32, usize)>,
}

/// A reply, and its data.
pub type Answer = (Reply, Vec<u8>);

pub struct Connection {
    pub transport: Box<dyn Transport>,
    pub cancel: Cancel,
    pub greeting: Option<Greeting>,
    pub card: Option<CardInfo>,
    /// What reads and sums fill.
    pub results: Vec<u8>,
    pub resent_frames: u64,
    /// Rates that were tried and given up.
    pub failed_rates: Vec<u32>,
    pub round_trip: Duration,
    pub packer: Packer,
    id: u32,
    sequence: u32,
    /// The request of the latest transmission, if it can be repeated under the same number.
    unanswered: Option<Request>,
    queue: VecDeque<Queued>,
    heard: Instant,
    next_ping: Instant,
    losses_in_a_row: u32,
    pub recoveries_in_a_row: u32,
    /// Bytes delivered and frames lost, both decaying, which set the size of frames.
    delivered: usize,
    lost: usize,
}

impl Connection {
    pub fn new(transport: Box<dyn Transport>, id: u32, cancel: &Cancel) -> Self {
        Self {
            packer: Packer::new(transport.bytes_a_second() as f64),
            transport,
            cancel: cancel.clone(),
            greeting: None,
            card: None,
            results: Vec::new(),
            resent_frames: 0,
            failed_rates: Vec::new(),
            round_trip: Duration::ZERO,
            id,
            sequence: 0,
            unanswered: None,
            queue: VecDeque::new(),
            heard: Instant::now(),
            next_ping: Instant::now(),
            losses_in_a_row: 0,
            recoveries_in_a_row: 0,
            delivered: 0,
            lost: 0,
        }
    }

    pub fn port(&self) -> String {
        self.transport.name().to_owned()
    }

    /// Sends `job`, waiting while the window is full.
    pub fn submit(&mut self, job: CardJob) -> Result<()> {
        if self.queue.is_empty() {
            self.expect_an_answer();
        }
        self.queue.push_back(Queued { job, flight: None });
        self.work_until(|queue| queue.iter().all(|queued| queued.flight.is_some()))
    }

    /// Waits until every job is done.
    pub fn finish(&mut self) -> Result<()> {
        self.work_until(VecDeque::is_empty)
    }

    pub fn abandon_jobs(&mut self) {
        self.queue.clear();
    }

    fn work_until(&mut self, done: fn(&VecDeque<Queued>) -> bool) -> Result<()> {
        // Time that the caller spent elsewhere is not the board's silence.
        self.heard = Instant::now();
        loop {
            let step = self.fill_window().and_then(|()| {
                if done(&self.queue) {
                    Ok(true)
                } else {
                    self.wait().map(|()| false)
                }
            });
            match step {
                Ok(true) => return Ok(()),
                Ok(false) => {}
                Err(trouble) => {
                    self.recover(trouble).inspect_err(|_| self.abandon_jobs())?;
                    self.losses_in_a_row = 0;
                    self.expect_an_answer();
                }
            }
        }
    }

    fn expect_an_answer(&mut self) {
        self.heard = Instant::now();
        let oldest = self.queue.iter().find_map(|queued| queued.flight);
        let size = oldest.map_or(self.frame_size(), |(_, size)| size);
        self.next_ping = self.heard + self.answer_time(size);
    }

    /// How long `bytes` on the line and a prompt answer to them take, generously.
    pub fn answer_time(&self, bytes: usize) -> Duration {
        let on_the_line =
            Duration::from_secs_f64(bytes as f64 / self.transport.bytes_a_second() as f64);
        Duration::from_millis(50) + self.round_trip * 2 + on_the_line
    }

    /// The data to put in a frame: a power of two that balances its overhead against its risk.
    pub fn frame_size(&self) -> usize {
        if !self.transport.is_line() {
            return MAX_WRITE;
        }
        let best = match self.lost {
            0 => (self.delivered / 8).max(SEGMENT),
            lost => (self.delivered / lost * MAX_OVERHEAD).isqrt(),
        };
        let largest = LARGEST_FRAME
            .min(self.window() / 3)
            .min(self.transport.bytes_a_second() * 2 / 5);
        1 << best.min(largest).max(SMALLEST_FRAME).ilog2()
    }

    /// The bytes that may be in flight: what the stub can hold, but not so many that an
    /// interruption leaves the line busy for long.
    fn window(&self) -> usize {
        let buffer = self
            .greeting
            .map_or(0, |greeting| greeting.receive_buffer as usize);
        buffer
            .saturating_sub(PING_ROOM)
            .min(self.transport.bytes_a_second().max(4 * SEGMENT))
    }

    fn fill_window(&mut self) -> Result<(), Disruption> {
        while let Some(index) = self.queue.iter().position(|queued| queued.flight.is_none()) {
            self.cancel.check().map_err(Disruption::Fatal)?;
            let flights = || self.queue.iter().filter_map(|queued| queued.flight);
            let limit = self.frame_size();
            let has_room = if self.transport.is_line() {
                let bytes: usize = flights().map(|(_, size)| size).sum();
                let next = line::encoded_size(limit + MAX_OVERHEAD);
                bytes == 0 || (flights().count() < MAX_IN_FLIGHT && bytes + next <= self.window())
            } else {
                flights().count() < mailbox::SLOTS
            };
            if !has_room {
                break;
            }
            self.transmit(index, limit)?;
        }
        Ok(())
    }

    fn transmit(&mut self, index: usize, limit: usize) -> Result<(), Disruption> {
        let sequence = self.sequence.wrapping_add(1);
        let job = &self.queue[index].job;
        let earlier = (self.queue.range(..index))
            .filter(|before| job.follows(&before.job))
            .filter_map(|before| bit(sequence, before.flight?.0))
            .fold(0, |mask, bit| mask | bit);
        self.packer.link_rate = self.transport.bytes_a_second() as f64;
        let packed = self.queue[index].job.pack(limit, &mut self.packer);
        let (message, data) = (packed.request, &packed.data[..]);
        log::debug!("card: #{sequence} {message:?}, with {} bytes", data.len());
        let frame = encode(Frame {
            session: self.id,
            sequence,
            earlier,
            message,
            data,
        });
        if let Some(job) = packed.rest {
            self.queue.insert(index + 1, Queued { job, flight: None });
        }
        self.queue[index].flight = Some((sequence, line::encoded_size(frame.len())));
        (self.sequence, self.unanswered) = (sequence, None);
        self.transport.send(&frame).map_err(Disruption::Lost)
    }

    fn wait(&mut self) -> Result<(), Disruption> {
        self.receive(TICK)?;
        if self.losses_in_a_row > MAX_LOSSES {
            return Err(Disruption::Noisy);
        }
        let silence = self.heard.elapsed();
        let oldest = self.queue.iter().filter(|queued| queued.flight.is_some());
        let work = oldest
            .map(|queued| queued.job.patience())
            .max()
            .unwrap_or_default();
        if silence > PATIENCE + work + self.answer_time(self.frame_size()) {
            return Err(Disruption::Silent(self.heard));
        }
        if self.transport.is_line() && Instant::now() > self.next_ping {
            self.next_ping = Instant::now() + (silence / 2).max(self.answer_time(0));
            self.send_alone(Request::Echo, &[])?;
        }
        Ok(())
    }

    /// Sends a request outside the window. It must be safe to repeat.
    fn send_alone(&mut self, message: Request, data: &[u8]) -> Result<(), Disruption> {
        if self.unanswered.replace(message) != Some(message) {
            self.sequence = self.sequence.wrapping_add(1);
        }
        let (session, sequence) = (self.id, self.sequence);
        log::debug!("stub: #{sequence} {message:?}");
        let frame = encode(Frame {
            session,
            sequence,
            earlier: 0,
            message,
            data,
        });
        self.transport.send(&frame).map_err(Disruption::Lost)
    }

    /// Repeats a request outside the window until it is answered, or `patience` has run out.
    pub fn call(
        &mut self,
        request: Request,
        data: &[u8],
        patience: Duration,
    ) -> Result<Option<Answer>, Disruption> {
        let (start, mut next_try) = (Instant::now(), Some(Instant::now()));
        self.unanswered = None;
        while start.elapsed() < patience {
            if next_try.is_some_and(|time| Instant::now() >= time) {
                self.send_alone(request, data)?;
                let again = Instant::now() + self.answer_time(2 * data.len()).max(TICK * 5);
                next_try = self.transport.is_line().then_some(again);
            }
            if let Some(answer) = self.receive(TICK)? {
                return Ok(Some(answer));
            }
        }
        Ok(None)
    }

    /// Takes in one frame. Returns it if it answers the latest request outside the window.
    fn receive(&mut self, wait: Duration) -> Result<Option<Answer>, Disruption> {
        self.cancel.check().map_err(Disruption::Fatal)?;
        let bytes = match self.transport.receive(wait).map_err(Disruption::Lost)? {
            Received::Frame(bytes) => bytes,
            Received::Alive => {
                self.heard = Instant::now();
                return Ok(None);
            }
            Received::Nothing => return Ok(None),
        };
        let decoded = Frame::<Reply>::decode(&bytes);
        log_reply(&decoded);
        let frame = match decoded {
            Ok(frame) if frame.session == self.id => frame,
            Err(FrameError::Version(version)) => {
                return Err(LinkError::Version {
                    port: self.port(),
                    version,
                }
                .into());
            }
            _ if self.transport.is_line() => return Ok(None),
            _ => return Err(LinkError::Noisy(self.port()).into()),
        };
        let is_alone = self.unanswered.is_some() && frame.sequence == self.sequence;
        if frame.message == Reply::Refused(Refusal::Session) {
            return Err(Disruption::Forgotten);
        }
        self.account_for_those_before(&frame);
        self.expect_an_answer();
        if frame.message == Reply::Working {
            self.next_ping += Duration::from_millis((2 * HEARTBEAT_MS).into());
            return Ok(None);
        }
        if is_alone {
            self.unanswered = None;
            return Ok(Some((frame.message, frame.data.to_vec())));
        }
        let is_its_reply =
            |queued: &Queued| queued.flight.is_some_and(|sent| sent.0 == frame.sequence);
        if let Some(index) = self.queue.iter().position(is_its_reply) {
            self.complete(index, &frame).map_err(Disruption::Fatal)?;
        }
        Ok(None)
    }

    /// Jobs sent before `reply`'s request will get no reply of their own any more.
    fn account_for_those_before(&mut self, reply: &Frame<Reply>) {
        for index in (0..self.queue.len()).rev() {
            let Queued { job, flight } = &mut self.queue[index];
            let Some((sent, _)) = *flight else { continue };
            if reply.sequence.wrapping_sub(sent).cast_signed() <= 0 {
                continue;
            }
            let was_done = bit(reply.sequence, sent).is_some_and(|bit| reply.earlier & bit == 0);
            if was_done && !job.has_result() {
                self.retire(index);
                continue;
            }
            log::debug!("#{sent} or its reply was lost, so it is sent again");
            *flight = None;
            self.resent_frames += 1;
            self.losses_in_a_row += 1;
            self.lost += 1;
            if self.lost > 16 {
                (self.lost, self.delivered) = (self.lost / 2, self.delivered / 2);
            }
        }
    }

    fn complete(&mut self, index: usize, reply: &Frame<Reply>) -> Result<()> {
        let port = self.port();
        let job = &self.queue[index].job;
        let unexpected = || -> Error {
            let what = format!(
                "answered a request to {} with {:?}",
                job.verb(),
                reply.message
            );
            LinkError::Protocol {
                port: port.clone(),
                what,
            }
            .into()
        };
        match (job, reply.message) {
            (_, Reply::Refused(Refusal::Skipped)) => {
                self.queue[index].flight = None;
                self.resent_frames += 1;
                return Ok(());
            }
            (CardJob::Open, Reply::Refused(Refusal::Card { error, .. })) => {
                return Err(LinkError::CardStart(error).into());
            }
            (_, Reply::Refused(Refusal::Card { offset, error })) => {
                return Err(LinkError::Card {
                    action: job.verb(),
                    offset,
                    error,
                }
                .into());
            }
            (_, Reply::Refused(Refusal::OutOfRange)) => {
                let (reads, writes) = job.touches();
                let range = if reads.end > writes.end {
                    reads
                } else {
                    writes
                };
                return Err(LinkError::OutOfRange {
                    start: range.start,
                    end: range.end,
                }
                .into());
            }
            (CardJob::Open, Reply::Card(card)) => self.card = Some(card),
            (CardJob::Read { into, .. }, Reply::DoneLz4) => {
                let size =
                    lz4_flex::block::decompress_into(reply.data, &mut self.results[into.clone()]);
                size.ok()
                    .filter(|&size| size == into.len())
                    .ok_or_else(unexpected)?;
            }
            (CardJob::Read { into, .. } | CardJob::Sum { into, .. }, Reply::Done)
                if reply.data.len() == into.len() =>
            {
                self.results[into.clone()].copy_from_slice(reply.data);
            }
            (_, Reply::Done) if !job.has_result() => {}
            _ => return Err(unexpected()),
        }
        self.delivered = self.delivered.saturating_add(reply.data.len());
        self.retire(index);
        Ok(())
    }

    fn retire(&mut self, index: usize) {
        if let Some(Queued {
            flight: Some((_, size)),
            ..
        }) = self.queue.remove(index)
        {
            self.delivered = (self.delivered + size).min(1 << 24);
        }
        (self.losses_in_a_row, self.recoveries_in_a_row) = (0, 0);
    }
}

fn log_reply(decoded: &Result<Frame<Reply>, FrameError>) {
    let Ok(Frame {
        session,
        sequence,
        earlier,
        message,
        data,
    }) = decoded
    else {
        return log::debug!("a frame is unusable: {:?}", decoded.as_ref().err());
    };
    let level = match message {
        Reply::Refused(_) => log::Level::Debug,
        _ => log::Level::Trace,
    };
    let size = data.len();
    log::log!(
        level,
        "frame < #{sequence} {message:?}, {size} bytes, session {session:08x}, earlier {earlier:b}"
    );
}

/// The bit that stands for transmission `earlier` in a frame with this `sequence` number.
fn bit(sequence: u32, earlier: u32) -> Option<u64> {
    1u64.checked_shl(sequence.wrapping_sub(earlier).wrapping_sub(1))
}

pub fn encode(frame: Frame<Request>) -> Vec<u8> {
    let Frame {
        session,
        sequence,
        earlier,
        message,
        data,
    } = &frame;
    let size = data.len();
    log::trace!(
        "frame > #{sequence} {message:?}, {size} bytes, session {session:08x}, earlier {earlier:b}"
    );
    let mut bytes = vec![0; frame.data.len() + MAX_OVERHEAD];
    let length = frame
        .encode(&mut bytes)
        .expect("room for the overhead")
        .len();
    bytes.truncate(length);
    bytes
}
