//! Takes requests from the UART and the mailbox, and answers each where it came from.

mod baud;
mod history;
mod requests;
mod store;
#[cfg(test)]
mod tests;
mod unpack;

use cartbench_protocol::line::{self, Splitter};
use cartbench_protocol::{
    Area, BoardId, CardError, CardInfo, Frame, FrameError, Greeting, MAX_OVERHEAD, MAX_READ,
    MAX_REPLY, MAX_REQUEST, REVISION, Refusal, Reply, Request, mailbox,
};

use self::baud::Baud;
use self::history::History;
use self::requests::Requests;
use self::store::Work;

/// A card, in whole sectors.
pub trait Card {
    /// Initialises the card, from any state.
    fn open(&mut self) -> Result<CardInfo, CardError>;

    /// Fills `buffer` from the medium, never from a cache. The buffer is 32-byte aligned.
    fn read(&mut self, area: Area, sector: u64, buffer: &mut [u8]) -> Result<(), CardError>;

    /// Writes `data`, which is 32-byte aligned.
    fn write(&mut self, area: Area, sector: u64, data: &[u8]) -> Result<(), CardError>;

    /// Returns once all writes would survive a power cut.
    fn flush(&mut self) -> Result<(), CardError>;
}

/// The chip around the engine.
pub trait Platform {
    /// The chip's unique id.
    fn board_id(&self) -> BoardId;

    /// A count of milliseconds, which may wrap.
    fn milliseconds(&mut self) -> u32;

    /// How many bytes the UART can receive between two calls of [`receive`](Self::receive).
    fn receive_buffer(&self) -> u32;

    /// Moves received bytes into `buffer` without waiting, and says how many.
    fn receive(&mut self, buffer: &mut [u8]) -> usize;

    /// Sends all of `bytes`.
    fn transmit(&mut self, bytes: &[u8]);

    /// Whether the UART can run at `baud`.
    fn supports_baud(&self, baud: u32) -> bool;

    /// Changes the rate, once all that was transmitted has left.
    fn set_baud(&mut self, baud: u32);

    /// Reads the mailbox at `offset`, a multiple of 4. Calls must reach memory in order, and a
    /// read of four bytes in one access.
    fn read_mailbox(&mut self, offset: usize, buffer: &mut [u8]);

    /// Writes the mailbox, on the terms of [`read_mailbox`](Self::read_mailbox).
    fn write_mailbox(&mut self, offset: usize, bytes: &[u8]);
}

/// The engine's memory, about 180 KiB. The card's DMA must be able to reach it.
#[repr(C)]
pub struct Buffers {
    work: Work,
    request: [u8; line::encoded_size(MAX_REQUEST)],
    result: [u8; lz4_flex::block::get_maximum_output_size(MAX_READ)],
    reply: [u8; MAX_REPLY],
    encoded: [u8; line::encoded_size(MAX_REPLY)],
}

impl Buffers {
    /// All zeros, so that a static one costs no space in the image.
    pub const EMPTY: Self = Self {
        work: Work::EMPTY,
        request: [0; _],
        result: [0; _],
        reply: [0; _],
        encoded: [0; _],
    };
}

/// What a poll did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Nothing was waiting.
    Idle,
    /// Something was, and more may be.
    Busy,
    /// The host asked for a reset. Let the UART drain, give a probe time to fetch the reply, and
    /// reset the chip.
    Reset,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Route {
    Uart,
    Mailbox,
}

/// The request engine.
pub struct Stub<C> {
    requests: Requests<C>,
    history: History,
    splitter: Splitter,
    baud: Baud,
    /// The count of the last request taken from the mailbox.
    served: u32,
}

impl<C: Card> Stub<C> {
    /// Opens the mailbox. The card is left alone until a host asks for it, and the UART must be at
    /// the protocol's starting rate.
    pub fn start(card: C, platform: &mut impl Platform) -> Self {
        platform.write_mailbox(0, &[0; mailbox::HEADER_SIZE]);
        write_word(platform, mailbox::READY, mailbox::MAGIC);
        Self {
            requests: Requests::new(card),
            history: History::default(),
            splitter: Splitter::for_requests(),
            baud: Baud::START,
            served: 0,
        }
    }

    /// Serves what has arrived. Pass the same platform and buffers every time.
    pub fn poll(&mut self, platform: &mut impl Platform, buffers: &mut Buffers) -> Step {
        match self.poll_mailbox(platform, buffers) {
            Step::Idle => self.poll_uart(platform, buffers),
            step => step,
        }
    }

    fn poll_mailbox(&mut self, platform: &mut impl Platform, buffers: &mut Buffers) -> Step {
        let count = self.served.wrapping_add(1);
        let slot = mailbox::slot_of(count);
        if read_word(platform, mailbox::posted(slot) + 4) != count {
            return Step::Idle;
        }
        self.served = count;
        // The two routes share the request buffer.
        self.splitter = Splitter::for_requests();
        let length = (read_word(platform, mailbox::posted(slot)) as usize).min(MAX_REQUEST);
        platform.read_mailbox(mailbox::slot(slot), &mut buffers.request[..length]);
        let (request, length) = self.answer(Route::Mailbox, length, platform, buffers);
        platform.write_mailbox(mailbox::slot(slot), &buffers.reply[..length]);
        write_word(platform, mailbox::answered(slot), length as u32);
        write_word(platform, mailbox::answered(slot) + 4, count);
        self.after_reply(request, platform)
    }

    fn poll_uart(&mut self, platform: &mut impl Platform, buffers: &mut Buffers) -> Step {
        let mut received = [0; 512];
        let length = platform.receive(&mut received);
        self.baud.watch(length > 0, platform);
        let mut step = if length == 0 { Step::Idle } else { Step::Busy };
        let mut input = &received[..length];
        while step == Step::Busy
            && let Some(length) = self.splitter.feed(&mut input, &mut buffers.request)
        {
            let (request, length) = self.answer(Route::Uart, length, platform, buffers);
            if length > 0 {
                let encoded = line::encode(&buffers.reply[..length], &mut buffers.encoded);
                platform.transmit(encoded.unwrap_or_default());
                self.baud.heard(request != Some(Request::Echo), platform);
            }
            step = self.after_reply(request, platform);
        }
        step
    }

    /// Serves the frame in the request buffer. Returns the request if it succeeded, and the length
    /// of the reply, which is 0 for noise.
    #[inline(never)]
    fn answer(
        &mut self,
        route: Route,
        length: usize,
        platform: &mut impl Platform,
        buffers: &mut Buffers,
    ) -> (Option<Request>, usize) {
        let frame = match Frame::<Request>::decode(&buffers.request[..length]) {
            Ok(frame) => frame,
            Err(FrameError::Damaged) => return (None, 0),
            // Any reply at all tells the host which version this is.
            Err(FrameError::Version(_)) => {
                let refusal = bare(0, 0, 0, Reply::Refused(Refusal::Malformed));
                return (
                    None,
                    refusal.encode(&mut buffers.reply).map_or(0, <[u8]>::len),
                );
            }
        };
        let Frame {
            session,
            sequence,
            message: request,
            data,
            ..
        } = frame;
        let admitted = self.history.admit(&frame);
        let earlier = self.history.missed();
        let result = admitted.and_then(|()| match request {
            Request::Hello => {
                let greeting = Greeting {
                    board: platform.board_id(),
                    receive_buffer: platform.receive_buffer(),
                    baud: self.baud.rate(),
                };
                buffers.result[0] = REVISION;
                Ok((Reply::Hello(greeting), data.len().min(1)))
            }
            Request::SetBaud(baud) if !platform.supports_baud(baud) => Err(Refusal::Baud),
            _ => {
                let mut last_beat = platform.milliseconds();
                let mut beat = || {
                    let working = bare(session, sequence, earlier, Reply::Working);
                    heartbeat(route, working, &mut last_beat, platform);
                };
                let Buffers { work, result, .. } = buffers;
                self.requests.serve(request, data, work, result, &mut beat)
            }
        });
        if result.is_ok() {
            self.history.carried_out();
        }
        let (message, length) = result.unwrap_or_else(|refusal| (Reply::Refused(refusal), 0));
        let reply = Frame {
            session,
            sequence,
            earlier,
            message,
            data: &buffers.result[..length],
        };
        let length = reply.encode(&mut buffers.reply).map_or(0, <[u8]>::len);
        (result.is_ok().then_some(request), length)
    }

    fn after_reply(&mut self, request: Option<Request>, platform: &mut impl Platform) -> Step {
        match request {
            Some(Request::Reset) => return Step::Reset,
            Some(Request::SetBaud(rate)) => self.baud.try_rate(rate, platform),
            _ => {}
        }
        Step::Busy
    }
}

fn bare(session: u32, sequence: u32, earlier: u64, message: Reply) -> Frame<'static, Reply> {
    Frame {
        session,
        sequence,
        earlier,
        message,
        data: &[],
    }
}

fn heartbeat(route: Route, working: Frame<Reply>, last: &mut u32, platform: &mut impl Platform) {
    let now = platform.milliseconds();
    if now.wrapping_sub(*last) < line::HEARTBEAT_MS {
        return;
    }
    *last = now;
    if route == Route::Mailbox {
        return write_word(platform, mailbox::HEARTBEAT, now);
    }
    let (mut frame, mut encoded) = ([0; MAX_OVERHEAD], [0; MAX_OVERHEAD]);
    let frame = working.encode(&mut frame).unwrap_or_default();
    platform.transmit(line::encode(frame, &mut encoded).unwrap_or_default());
}

fn read_word(platform: &mut impl Platform, offset: usize) -> u32 {
    let mut word = [0; 4];
    platform.read_mailbox(offset, &mut word);
    u32::from_le_bytes(word)
}

fn write_word(platform: &mut impl Platform, offset: usize, word: u32) {
    platform.write_mailbox(offset, &word.to_le_bytes());
}
