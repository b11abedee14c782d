//! The Glasgow applet's side of the socket: COBS packets, each for one of two byte streams.

use std::time::Duration;

use cartbench_protocol::line::{self, Splitter};

use super::Chip;
use super::access::DebugPort;

const CONTROL_STREAM: usize = 0;
const SWD_STREAM: usize = 1;
/// Far more than probe-rs sends at once, which is about 1.3 KiB.
const LONGEST_PACKET: usize = 1 << 17;
const REFERENCE_CLOCK_HZ: u32 = 24_000_000;
/// Request, turnarounds, acknowledgement, data and parity.
const CLOCKS_PER_TRANSFER: u64 = 46;

const OK_WITH_DATA: u8 = 0x01;
const OK: u8 = 0x11;
const FAULT: u8 = 0x14;

pub(super) struct Probe {
    port: DebugPort,
    splitter: Splitter,
    packet: Vec<u8>,
    /// Commands may be cut anywhere by the end of a packet.
    unfinished: [Vec<u8>; 2],
    divisor: u16,
    clocks: u64,
}

enum Parsed {
    Took(usize),
    Incomplete,
    Unknown,
}

impl Probe {
    pub fn new(chip: Box<dyn Chip>) -> Self {
        Self {
            port: DebugPort::new(chip),
            splitter: Splitter::default(),
            packet: vec![0; LONGEST_PACKET],
            unfinished: Default::default(),
            divisor: 0,
            clocks: 0,
        }
    }

    /// Forgets the last client. The chip keeps its state.
    pub fn plug_in(&mut self) {
        self.splitter = Splitter::default();
        self.unfinished = Default::default();
        self.divisor = 0;
        self.port.core.drive_reset(false);
    }

    /// The bytes that answer `input`, or `None` if the client speaks something else.
    pub fn receive(&mut self, mut input: &[u8]) -> Option<Vec<u8>> {
        let mut output = Vec::new();
        while let Some(length) = self.splitter.feed(&mut input, &mut self.packet) {
            let stream = usize::from(self.packet[0]);
            let mut commands = std::mem::take(self.unfinished.get_mut(stream)?);
            commands.extend(&self.packet[1..length]);
            let mut answer = vec![stream as u8];
            let mut rest = &commands[..];
            loop {
                let parsed = match stream {
                    CONTROL_STREAM => self.control(rest, &mut answer),
                    SWD_STREAM => self.swd(rest, &mut answer),
                    _ => Parsed::Unknown,
                };
                match parsed {
                    Parsed::Took(length) => rest = &rest[length..],
                    Parsed::Incomplete => break,
                    Parsed::Unknown => return None,
                }
            }
            self.unfinished[stream] = rest.to_vec();
            if answer.len() > 1 {
                // Here a zero only ends a packet; on a serial line it also starts one.
                let mut encoded = vec![0; line::encoded_size(answer.len())];
                output.extend(&line::encode(&answer, &mut encoded)?[1..]);
            }
        }
        Some(output)
    }

    /// How long the transfers since the last call would keep real wires busy.
    pub fn take_wire_time(&mut self) -> Duration {
        let ticks = std::mem::take(&mut self.clocks) * (u64::from(self.divisor) + 1);
        Duration::from_secs(ticks) / REFERENCE_CLOCK_HZ
    }

    fn control(&mut self, commands: &[u8], answer: &mut Vec<u8>) -> Parsed {
        match *commands {
            [0x00, ..] => answer.extend(b"probe-rs,v01"),
            [0x10, ..] => answer.extend(REFERENCE_CLOCK_HZ.to_le_bytes()),
            [0x11, ..] => answer.extend(self.divisor.to_le_bytes()),
            [0x12, low, high, ..] => {
                self.divisor = u16::from_le_bytes([low, high]);
                return Parsed::Took(3);
            }
            [0x20, ..] => self.port.core.drive_reset(true),
            [0x21, ..] => self.port.core.drive_reset(false),
            [] | [0x12, ..] => return Parsed::Incomplete,
            _ => return Parsed::Unknown,
        }
        Parsed::Took(1)
    }

    fn swd(&mut self, commands: &[u8], answer: &mut Vec<u8>) -> Parsed {
        let Some((&command, rest)) = commands.split_first() else {
            return Parsed::Incomplete;
        };
        let (access_port, reads, register) = (command & 1 != 0, command & 2 != 0, command & 0xC);
        match (command, rest.first_chunk()) {
            (0x00..=0x0F, word) if !self.port.core.is_awake() && (reads || word.is_some()) => {
                answer.push(FAULT);
                Parsed::Took(if reads { 1 } else { 5 })
            }
            (0x00..=0x0F, _) if reads => {
                self.clocks += CLOCKS_PER_TRANSFER;
                match self.port.read(access_port, register) {
                    Ok(word) => {
                        answer.push(OK_WITH_DATA);
                        answer.extend(word.to_le_bytes());
                    }
                    Err(_) => answer.push(FAULT),
                }
                Parsed::Took(1)
            }
            (0x00..=0x0F, Some(&word)) => {
                self.clocks += CLOCKS_PER_TRANSFER;
                let written = self
                    .port
                    .write(access_port, register, u32::from_le_bytes(word));
                answer.push(if written.is_ok() { OK } else { FAULT });
                Parsed::Took(5)
            }
            // Raw bits on the wire: line resets, and the switch from JTAG.
            (0x20..=0x3F, Some(_)) => Parsed::Took(5),
            (0x00..=0x0F | 0x20..=0x3F, None) => Parsed::Incomplete,
            _ => Parsed::Unknown,
        }
    }
}
