//! QEMU's eMMC, through the SDHCI of an AST2600.

use std::path::Path;

use cartbench_firmware_stub::card::{BusError, Host, Reply, Transfer};

use super::{Qemu, milliseconds, number, read, response, write};

const BLOCKS: u32 = 0x1E75_0104;
const ARGUMENT: u32 = 0x1E75_0108;
/// The transfer's mode, and above it the command.
const COMMAND: u32 = 0x1E75_010C;
const RESPONSE: u32 = 0x1E75_0110;
const DATA: u32 = 0x1E75_0120;
const CLOCK_AND_RESET: u32 = 0x1E75_012C;
const STATUS: u32 = 0x1E75_0130;
const STATUS_ENABLE: u32 = 0x1E75_0134;

const CLOCK_ON: u32 = 0b101;
const RESET_DATA: u32 = 1 << 26;
const HAS_DATA: u32 = 1 << 21;
const COUNTS_BLOCKS: u32 = 0b10_0010;
const READS: u32 = 1 << 4;
const TRANSFER_DONE: u32 = 1 << 1;
const COMMAND_TIMEOUT: u32 = 1 << 16;

pub struct QemuEmmc(Qemu);

impl QemuEmmc {
    /// The image starts with two boot partitions of this size.
    pub const BOOT_BYTES: u64 = 1 << 20;

    /// The image's size must be a power of two.
    pub fn open(image: &Path) -> Self {
        let qemu = Qemu::start("-M ast2600-evb,boot-emmc=true", "if=sd,index=2", image);
        let mut card = Self(qemu);
        card.0.ask(&[
            write(CLOCK_AND_RESET, CLOCK_ON),
            write(STATUS_ENABLE, u32::MAX),
        ]);
        card.power_cycle();
        card
    }

    fn send(
        &mut self,
        index: u8,
        argument: u32,
        reply: Reply,
        mode: u32,
    ) -> Result<u128, BusError> {
        let (kind, words) = match reply {
            Reply::None => (0, 0),
            Reply::Long => (1, 4),
            Reply::Short | Reply::Unchecked => (2, 1),
        };
        let mut lines = vec![
            write(STATUS, u32::MAX),
            write(ARGUMENT, argument),
            write(COMMAND, u32::from(index) << 24 | kind << 16 | mode),
            read(STATUS),
        ];
        lines.extend((0..words).rev().map(|word| read(RESPONSE + 4 * word)));
        let answers = self.0.ask(&lines);
        if number(&answers[0]) & COMMAND_TIMEOUT != 0 {
            return Err(BusError::NoResponse);
        }
        // This controller drops a long response's last byte, which is its CRC.
        Ok(response(&answers[1..]) << (8 * u32::from(reply == Reply::Long)))
    }

    /// A command, then an access to the data register for each word. Returns the words read.
    fn transfer(
        &mut self,
        index: u8,
        argument: u32,
        mode: u32,
        accesses: &[String],
    ) -> (Transfer, Vec<String>) {
        let blocks = accesses.len() as u32 / 128;
        self.0.ask(&[write(BLOCKS, blocks << 16 | 512)]);
        let response = self.send(
            index,
            argument,
            Reply::Short,
            HAS_DATA | COUNTS_BLOCKS | mode,
        );
        let words = accesses
            .chunks(512)
            .flat_map(|lines| self.0.ask(lines))
            .collect();
        let status = self
            .0
            .ask(&[read(STATUS), write(CLOCK_AND_RESET, CLOCK_ON | RESET_DATA)]);
        let is_done = number(&status[0]) & TRANSFER_DONE != 0;
        let transfer = Transfer {
            status: response.unwrap_or(0) as u32,
            outcome: response.and(is_done.then_some(()).ok_or(BusError::DataTimeout)),
        };
        (transfer, words)
    }
}

impl Host for QemuEmmc {
    fn power_cycle(&mut self) {
        self.command(0, 0, Reply::None).unwrap();
    }

    fn set_bus(&mut self, _: u8, max_hz: u32) -> u32 {
        max_hz
    }

    fn command(&mut self, index: u8, argument: u32, reply: Reply) -> Result<u128, BusError> {
        self.send(index, argument, reply, 0)
    }

    fn read(&mut self, index: u8, argument: u32, data: &mut [u8]) -> Transfer {
        let (transfer, words) =
            self.transfer(index, argument, READS, &vec![read(DATA); data.len() / 4]);
        for (bytes, word) in data.as_chunks_mut().0.iter_mut().zip(words) {
            *bytes = number(&word).to_le_bytes();
        }
        transfer
    }

    fn write(&mut self, index: u8, argument: u32, data: &[u8]) -> Transfer {
        let words = data.as_chunks().0.iter().copied().map(u32::from_le_bytes);
        let accesses: Vec<_> = words.map(|word| write(DATA, word)).collect();
        self.transfer(index, argument, 0, &accesses).0
    }

    fn max_transfer(&self) -> usize {
        0xFFFF * 512
    }

    fn millis(&mut self) -> u32 {
        milliseconds()
    }

    fn pause(&mut self) {}
}
