//! The engine against a card and a chip in memory.

use std::collections::VecDeque;

use cartbench_protocol::line::{NOISE_MS, START_BAUD, TRIAL_MS};
use cartbench_protocol::{CardFault, CardKind, MAX_WRITE, Run, SECTOR, Sum};

use super::*;

const CAPACITY: usize = 256 * 1024;
const USER: Area = Area::User;

#[derive(Default)]
struct RamCard {
    bytes: Vec<u8>,
    bad_sector: Option<u64>,
    log: Vec<&'static str>,
}

impl Card for &mut RamCard {
    fn open(&mut self) -> Result<CardInfo, CardError> {
        Ok(CardInfo {
            kind: CardKind::Sd,
            sectors: (self.bytes.len() / SECTOR) as u64,
            boot_sectors: 0,
            sector_addressed: true,
            write_protected: false,
            bus_width: 4,
            clock_hz: 0,
            cid: [0; 16],
        })
    }

    fn read(&mut self, _: Area, sector: u64, buffer: &mut [u8]) -> Result<(), CardError> {
        assert!(buffer.as_ptr().addr().is_multiple_of(32) && buffer.len().is_multiple_of(SECTOR));
        self.log.push("read");
        buffer.copy_from_slice(&self.bytes[sector as usize * SECTOR..][..buffer.len()]);
        Ok(())
    }

    fn write(&mut self, _: Area, sector: u64, data: &[u8]) -> Result<(), CardError> {
        assert!(data.as_ptr().addr().is_multiple_of(32) && data.len().is_multiple_of(SECTOR));
        if self.bad_sector == Some(sector) {
            return Err(CardError {
                command: 25,
                cause: CardFault::Busy,
            });
        }
        self.log.push("write");
        self.bytes[sector as usize * SECTOR..][..data.len()].copy_from_slice(data);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), CardError> {
        self.log.push("flush");
        Ok(())
    }
}

#[derive(Default)]
struct Chip {
    now: u32,
    /// How far each look at the clock moves it.
    pace: u32,
    baud: Option<u32>,
    input: VecDeque<u8>,
    output: Vec<u8>,
    mailbox: Vec<u8>,
}

impl Platform for Chip {
    fn board_id(&self) -> BoardId {
        BoardId([7; 12])
    }

    fn milliseconds(&mut self) -> u32 {
        self.now = self.now.wrapping_add(self.pace);
        self.now
    }

    fn receive_buffer(&self) -> u32 {
        4096
    }

    fn receive(&mut self, buffer: &mut [u8]) -> usize {
        std::io::Read::read(&mut self.input, buffer).unwrap()
    }

    fn transmit(&mut self, bytes: &[u8]) {
        self.output.extend(bytes);
    }

    fn supports_baud(&self, baud: u32) -> bool {
        baud <= 2_000_000
    }

    fn set_baud(&mut self, baud: u32) {
        self.baud = Some(baud);
    }

    fn read_mailbox(&mut self, offset: usize, buffer: &mut [u8]) {
        buffer.copy_from_slice(&self.mailbox[offset..][..buffer.len()]);
    }

    fn write_mailbox(&mut self, offset: usize, bytes: &[u8]) {
        self.mailbox[offset..][..bytes.len()].copy_from_slice(bytes);
    }
}

struct Bench<'a> {
    stub: Stub<&'a mut RamCard>,
    chip: Chip,
    buffers: Box<Buffers>,
    session: u32,
    sequence: u32,
}

fn card() -> RamCard {
    let bytes = (0..CAPACITY).map(|index| (index % 251) as u8).collect();
    RamCard {
        bytes,
        ..RamCard::default()
    }
}

impl<'a> Bench<'a> {
    fn new(card: &'a mut RamCard) -> Self {
        // Both counters are about to wrap, and RAM starts with anything in it.
        let mut chip = Chip {
            now: u32::MAX - 100,
            mailbox: vec![1; mailbox::SIZE],
            ..Chip::default()
        };
        let stub = Stub::start(card, &mut chip);
        let mut bench = Self {
            stub,
            chip,
            buffers: Box::new(Buffers::EMPTY),
            session: 1,
            sequence: u32::MAX - 2,
        };
        assert!(matches!(bench.ask(Request::Hello, &[]), Reply::Hello(_)));
        assert!(matches!(bench.ask(Request::Open, &[]), Reply::Card(_)));
        bench
    }

    fn frame(&mut self, message: Request, earlier: u64, data: &[u8]) -> Vec<u8> {
        self.sequence = self.sequence.wrapping_add(1);
        let frame = Frame {
            session: self.session,
            sequence: self.sequence,
            earlier,
            message,
            data,
        };
        frame.encode(&mut vec![0; MAX_REQUEST]).unwrap().to_vec()
    }

    fn hear(&mut self, bytes: &[u8]) {
        self.chip.input.extend(bytes);
        while self.stub.poll(&mut self.chip, &mut self.buffers) == Step::Busy {}
    }

    /// Each reply, with the transmissions that it says were missed.
    fn exchange(&mut self, request: Request, earlier: u64, data: &[u8]) -> Vec<(Reply, u64)> {
        let frame = self.frame(request, earlier, data);
        self.hear(line::encode(&frame, &mut vec![0; 2 * MAX_REQUEST]).unwrap());
        let output = std::mem::take(&mut self.chip.output);
        let (mut input, mut buffer, mut replies) =
            (&output[..], vec![0; 2 * MAX_REPLY], Vec::new());
        while let Some(length) = Splitter::default().feed(&mut input, &mut buffer) {
            let reply = Frame::<Reply>::decode(&buffer[..length]).unwrap();
            replies.push((reply.message, reply.earlier));
        }
        replies
    }

    fn ask(&mut self, request: Request, data: &[u8]) -> Reply {
        self.exchange(request, 0, data).pop().unwrap().0
    }

    fn wait(&mut self, milliseconds: u32) {
        self.chip.now = self.chip.now.wrapping_add(milliseconds);
        self.hear(&[]);
    }
}

fn write_at(offset: u64) -> Request {
    Request::Write { area: USER, offset }
}

fn run(offset: u64, length: u64, count: u32) -> Vec<u8> {
    Run {
        offset,
        length,
        count,
    }
    .encode(&mut [0; _])
    .to_vec()
}

#[test]
fn unaligned_writes_and_overlapping_copies_keep_their_neighbours() {
    let (mut card, mut expected) = (card(), card().bytes);
    let mut bench = Bench::new(&mut card);
    for (offset, length) in [
        (3, 2),
        (510, 4),
        (1024, 1),
        (1535, MAX_WRITE),
        (CAPACITY - 1, 1),
    ] {
        let data: Vec<u8> = (0..length).map(|index| (index % 241) as u8).collect();
        assert_eq!(bench.ask(write_at(offset as u64), &data), Reply::Done);
        expected[offset..][..length].copy_from_slice(&data);
    }
    for (from, to, length) in [
        (0, 1, 200_000),
        (700, 3, 140_001),
        (5, 4096, 131_072),
        (9, 9, 50),
        (1, 100_000, 7),
    ] {
        assert_eq!(
            bench.ask(
                Request::Copy {
                    area: USER,
                    from,
                    to,
                    length
                },
                &[]
            ),
            Reply::Done
        );
        expected.copy_within(from as usize..from as usize + length as usize, to as usize);
    }
    assert!(card.bytes == expected);
}

#[test]
fn requests_that_make_no_sense_touch_nothing() {
    use Refusal::{Baud, Malformed, OutOfRange};
    let mut card = card();
    let mut bench = Bench::new(&mut card);
    let lz4 = |length| Request::WriteLz4 {
        area: USER,
        offset: 0,
        length,
        delta: false,
    };
    let sum = Request::Sum {
        area: USER,
        sum: Sum::Digest,
    };
    for (request, data, refusal) in [
        (write_at(CAPACITY as u64 - 1), vec![0; 2], OutOfRange),
        (write_at(u64::MAX), vec![0; 2], OutOfRange),
        (write_at(0), vec![0; MAX_WRITE + 1], Malformed),
        (
            Request::Write {
                area: Area::Boot0,
                offset: 0,
            },
            vec![0],
            OutOfRange,
        ),
        (lz4(100), vec![0xFF; 9], Malformed),
        (lz4(2), vec![0x10, 1], Malformed),
        (lz4(MAX_WRITE as u32 + 1), vec![0], Malformed),
        (
            Request::Read {
                area: USER,
                offset: 0,
                length: MAX_READ as u32 + 1,
            },
            vec![],
            Malformed,
        ),
        (
            Request::Copy {
                area: USER,
                from: 0,
                to: u64::MAX,
                length: 9,
            },
            vec![],
            OutOfRange,
        ),
        (sum, run(1, u64::MAX, 2), OutOfRange),
        (sum, run(0, 0, u32::MAX), Malformed),
        (sum, vec![0x80], Malformed),
        (Request::Echo, vec![1; MAX_READ + 1], Malformed),
        (Request::SetBaud(3_000_000), vec![], Baud),
    ] {
        assert_eq!(
            bench.ask(request, &data),
            Reply::Refused(refusal),
            "{request:?}"
        );
    }
    bench.session += 1;
    assert_eq!(
        bench.ask(write_at(0), &[1]),
        Reply::Refused(Refusal::Session)
    );
    assert!(card.log.is_empty(), "{:?}", card.log);
}

#[test]
fn nothing_runs_after_what_it_depends_on_was_lost_or_failed() {
    let mut card = RamCard {
        bad_sector: Some(2),
        ..card()
    };
    let mut bench = Bench::new(&mut card);
    let skipped = Reply::Refused(Refusal::Skipped);
    bench.frame(write_at(0), 0, &[0; SECTOR]);
    assert_eq!(
        bench.exchange(write_at(512), 0, &[0; SECTOR]),
        [(Reply::Done, 0b1)]
    );
    assert_eq!(bench.exchange(Request::Flush, 0b11, &[]), [(skipped, 0b10)]);
    assert_eq!(
        bench.exchange(write_at(0), 0b1, &[0; SECTOR]),
        [(skipped, 0b101)]
    );
    assert!(matches!(
        bench.ask(write_at(1024), &[0; SECTOR]),
        Reply::Refused(Refusal::Card { offset: 1024, .. })
    ));
    assert_eq!(
        bench.exchange(Request::Flush, 0b1, &[]),
        [(skipped, 0b10111)]
    );
    assert_eq!(card.log, ["write"]);
}

#[test]
fn a_sum_flushes_reads_the_card_and_shows_signs_of_life() {
    let mut card = card();
    let mut bench = Bench::new(&mut card);
    bench.ask(write_at(0), &[0; SECTOR]);
    bench.chip.pace = line::HEARTBEAT_MS;
    let replies = bench.exchange(
        Request::Sum {
            area: USER,
            sum: Sum::Crc32,
        },
        0,
        &run(0, 1024, 128),
    );
    assert_eq!(
        replies,
        [(Reply::Working, 0), (Reply::Working, 0), (Reply::Done, 0)]
    );
    assert_eq!(card.log, ["write", "flush", "read", "read"]);
}

#[test]
fn a_rate_is_kept_only_once_confirmed_and_until_only_noise_comes() {
    let mut card = card();
    let mut bench = Bench::new(&mut card);
    bench.ask(Request::SetBaud(921_600), &[]);
    bench.wait(TRIAL_MS);
    bench.ask(Request::Echo, &[]);
    bench.wait(TRIAL_MS);
    assert_eq!(bench.chip.baud, Some(921_600));
    bench.wait(1);
    assert_eq!(bench.chip.baud, Some(START_BAUD));

    bench.ask(Request::SetBaud(921_600), &[]);
    bench.ask(Request::Flush, &[]);
    bench.hear(b"a stray byte");
    bench.wait(60_000);
    assert_eq!(bench.ask(Request::Flush, &[]), Reply::Done);
    for _ in 0..4 {
        assert_eq!(bench.chip.baud, Some(921_600));
        bench.hear(b"noise");
        bench.wait(NOISE_MS / 3 + 1);
    }
    assert_eq!(bench.chip.baud, Some(START_BAUD));
}

#[test]
fn the_mailbox_serves_its_slots_in_turn() {
    let mut card = card();
    let mut bench = Bench::new(&mut card);
    let post = |bench: &mut Bench, count: u32, frame: &[u8]| {
        let slot = mailbox::slot_of(count);
        bench.chip.write_mailbox(mailbox::slot(slot), frame);
        bench.chip.write_mailbox(
            mailbox::posted(slot),
            &[frame.len() as u32, count].map(u32::to_le_bytes).concat(),
        );
        bench.hear(&[]);
        [0, 1].map(|slot| read_word(&mut bench.chip, mailbox::answered(slot) + 4))
    };
    let frame = bench.frame(Request::Echo, 0, b"back");
    assert_eq!(post(&mut bench, 2, b"damaged"), [0, 0]);
    assert_eq!(post(&mut bench, 1, &frame), [1, 2]);
    let lengths = [0, 1].map(|slot| read_word(&mut bench.chip, mailbox::answered(slot)) as usize);
    let reply =
        Frame::<Reply>::decode(&bench.chip.mailbox[mailbox::slot(0)..][..lengths[0]]).unwrap();
    assert_eq!((reply.data, lengths[1]), (&b"back"[..], 0));
}
