//! The stub's engine on a card and a chip that are only memory.

use std::collections::VecDeque;
use std::io::Read;

use cartbench_firmware_stub::{Buffers, Card, Platform, Step, Stub};
use cartbench_protocol::line::{self, Splitter};
use cartbench_protocol::{
    Area, BoardId, CardError, CardInfo, CardKind, Frame, MAX_REPLY, Message, Reply, Request,
    SECTOR, VERSION, mailbox,
};

const SECTORS: usize = 160;
const BOOT_SECTORS: usize = 8;
/// Hello and Open.
const OPENING: [&[u8]; 2] = [&[0, 0], &[0, 3]];

/// Sends the bodies of these requests to an opened stub, which must stay inside the card and answer
/// in sound frames.
pub fn serve(bodies: &[&[u8]]) {
    let mut chip = Chip {
        mailbox: vec![0; mailbox::SIZE],
        ..Chip::default()
    };
    for (sequence, body) in (1u32..).zip(OPENING.iter().chain(bodies)) {
        let head = [Request::MARK, VERSION, 1, 0, 0, 0];
        let frame = crate::with_crc(&[&head[..], &sequence.to_le_bytes(), body].concat());
        let mut room = vec![0; line::encoded_size(frame.len())];
        chip.input.extend(line::encode(&frame, &mut room).unwrap());
    }

    let mut stub = Stub::start(RamCard(vec![0; SECTORS * SECTOR]), &mut chip);
    let mut buffers = Box::new(Buffers::EMPTY);
    while stub.poll(&mut chip, &mut buffers) == Step::Busy {}

    let (mut splitter, mut output, mut replies) = (Splitter::default(), &chip.output[..], 0);
    let mut buffer = vec![0; line::encoded_size(MAX_REPLY)];
    while let Some(length) = splitter.feed(&mut output, &mut buffer) {
        Frame::<Reply>::decode(&buffer[..length]).unwrap();
        replies += 1;
    }
    assert!(replies >= 2);
}

/// Panics on any access outside an area.
struct RamCard(Vec<u8>);

impl RamCard {
    fn sectors(&mut self, area: Area, first: u64, length: usize) -> &mut [u8] {
        assert!(length.is_multiple_of(SECTOR));
        let size = if area == Area::User {
            SECTORS
        } else {
            BOOT_SECTORS
        } * SECTOR;
        &mut self.0[..size][first as usize * SECTOR..][..length]
    }
}

impl Card for RamCard {
    fn open(&mut self) -> Result<CardInfo, CardError> {
        Ok(CardInfo {
            kind: CardKind::Emmc,
            sectors: SECTORS as u64,
            boot_sectors: BOOT_SECTORS as u32,
            sector_addressed: true,
            write_protected: false,
            bus_width: 4,
            clock_hz: 0,
            cid: [0; 16],
        })
    }

    fn read(&mut self, area: Area, sector: u64, buffer: &mut [u8]) -> Result<(), CardError> {
        buffer.copy_from_slice(self.sectors(area, sector, buffer.len()));
        Ok(())
    }

    fn write(&mut self, area: Area, sector: u64, data: &[u8]) -> Result<(), CardError> {
        self.sectors(area, sector, data.len()).copy_from_slice(data);
        Ok(())
    }

    fn flush(&mut self) -> Result<(), CardError> {
        Ok(())
    }
}

#[derive(Default)]
struct Chip {
    now: u32,
    input: VecDeque<u8>,
    output: Vec<u8>,
    mailbox: Vec<u8>,
}

impl Platform for Chip {
    fn board_id(&self) -> BoardId {
        BoardId([1; 12])
    }

    fn milliseconds(&mut self) -> u32 {
        self.now = self.now.wrapping_add(100);
        self.now
    }

    fn receive_buffer(&self) -> u32 {
        u32::MAX
    }

    fn receive(&mut self, buffer: &mut [u8]) -> usize {
        self.input.read(buffer).unwrap()
    }

    fn transmit(&mut self, bytes: &[u8]) {
        self.output.extend(bytes);
    }

    fn supports_baud(&self, baud: u32) -> bool {
        baud > 0
    }

    fn set_baud(&mut self, _: u32) {}

    fn read_mailbox(&mut self, offset: usize, buffer: &mut [u8]) {
        buffer.copy_from_slice(&self.mailbox[offset..][..buffer.len()]);
    }

    fn write_mailbox(&mut self, offset: usize, bytes: &[u8]) {
        self.mailbox[offset..][..bytes.len()].copy_from_slice(bytes);
    }
}
