//! QEMU's SD card, through the PL181 of a Versatile Express.

use std::path::Path;

use cartbench_firmware_stub::card::{BusError, Host, Reply, Transfer};

use super::{Qemu, milliseconds, number, read, response, write};

const ARGUMENT: u32 = 0x1000_5008;
const COMMAND: u32 = 0x1000_500C;
const RESPONSE: u32 = 0x1000_5014;
const DATA_LENGTH: u32 = 0x1000_5028;
const DATA_CONTROL: u32 = 0x1000_502C;
const DATA_COUNT: u32 = 0x1000_5030;
const STATUS: u32 = 0x1000_5034;
const CLEAR: u32 = 0x1000_5038;
const FIFO: u32 = 0x1000_5080;
const FIFO_BYTES: usize = 64;
const COMMAND_TIMEOUT: u32 = 1 << 2;

pub struct QemuSd(Qemu);

impl QemuSd {
    /// The image's size must be a power of two.
    pub fn open(image: &Path) -> Self {
        let flags = "-M vexpress-a9 -nodefaults -audiodev none,id=mute -global pl041.audiodev=mute";
        let mut card = Self(Qemu::start(flags, "if=sd", image));
        // Waits until QEMU is up, so that no timeout of the stub's covers that.
        card.power_cycle();
        card
    }

    /// A command, then `data`, which says whether all its bytes moved.
    fn transfer(
        &mut self,
        index: u8,
        argument: u32,
        data: impl FnOnce(&mut Self) -> bool,
    ) -> Transfer {
        let response = self.command(index, argument, Reply::Short);
        Transfer {
            status: response.unwrap_or(0) as u32,
            outcome: response.and_then(|_| data(self).then_some(()).ok_or(BusError::DataTimeout)),
        }
    }

    fn read_sector(&mut self, sector: &mut [u8]) -> bool {
        let mut lines = vec![write(DATA_LENGTH, 512), write(DATA_CONTROL, 0b11)];
        for _ in sector.chunks(FIFO_BYTES) {
            // QEMU refills the FIFO when the status is read.
            lines.extend([read(STATUS), format!("read {FIFO} {FIFO_BYTES}")]);
        }
        lines.extend([read(STATUS), read(DATA_COUNT)]);
        let answers = self.0.ask(&lines);
        let digits: String = answers
            .iter()
            .filter(|hex| hex.len() == 2 * FIFO_BYTES)
            .cloned()
            .collect();
        for (index, byte) in sector.iter_mut().enumerate() {
            *byte = number(&digits[2 * index..][..2]) as u8;
        }
        answers.last().is_some_and(|left| number(left) == 0)
    }

    fn write_sector(&mut self, sector: &[u8]) -> bool {
        let mut lines = vec![write(DATA_LENGTH, 512), write(DATA_CONTROL, 0b01)];
        for piece in sector.chunks(FIFO_BYTES) {
            let digits: String = piece.iter().map(|byte| format!("{byte:02x}")).collect();
            lines.push(format!("write {FIFO} {FIFO_BYTES} 0x{digits}"));
        }
        lines.push(read(DATA_COUNT));
        number(&self.0.ask(&lines)[0]) == 0
    }
}

impl Host for QemuSd {
    fn power_cycle(&mut self) {
        self.command(0, 0, Reply::None).unwrap();
    }

    fn set_bus(&mut self, _: u8, max_hz: u32) -> u32 {
        max_hz
    }

    fn command(&mut self, index: u8, argument: u32, reply: Reply) -> Result<u128, BusError> {
        let (kind, words) = match reply {
            Reply::None => (0x400, 0),
            Reply::Short | Reply::Unchecked => (0x440, 1),
            Reply::Long => (0x4C0, 4),
        };
        let mut lines = vec![
            write(CLEAR, 0x7FF),
            write(ARGUMENT, argument),
            write(COMMAND, kind | u32::from(index)),
            read(STATUS),
        ];
        lines.extend((0..words).map(|word| read(RESPONSE + 4 * word)));
        let answers = self.0.ask(&lines);
        if number(&answers[0]) & COMMAND_TIMEOUT != 0 {
            return Err(BusError::NoResponse);
        }
        Ok(response(&answers[1..]))
    }

    fn read(&mut self, index: u8, argument: u32, data: &mut [u8]) -> Transfer {
        self.transfer(index, argument, |card| {
            data.chunks_mut(512).all(|sector| card.read_sector(sector))
        })
    }

    fn write(&mut self, index: u8, argument: u32, data: &[u8]) -> Transfer {
        self.transfer(index, argument, |card| {
            data.chunks(512).all(|sector| card.write_sector(sector))
        })
    }

    fn max_transfer(&self) -> usize {
        usize::MAX - 511
    }

    fn millis(&mut self) -> u32 {
        milliseconds()
    }

    fn pause(&mut self) {}
}
