//! The USART protocol of an STM32H743's ROM bootloader (AN3155), without any I/O.
//!
//! Identifying the chip, reading memory, writing RAM and jumping to it are modelled. Commands that
//! change the internal flash or its protection are listed, as on the chip, but refused and noted.

use std::ops::Range;

use crate::memory::{AXI_SRAM, DTCM};

/// The byte on which the ROM measures the baud rate.
pub const SYNC: u8 = 0x7F;
const ACK: u8 = 0x79;
const NACK: u8 = 0x1F;
const VERSION: u8 = 0x31;
const PRODUCT_ID: [u8; 2] = [0x04, 0x50];

const GET: u8 = 0x00;
const GET_VERSION: u8 = 0x01;
const GET_ID: u8 = 0x02;
const READ_MEMORY: u8 = 0x11;
const GO: u8 = 0x21;
const WRITE_MEMORY: u8 = 0x31;
const COMMANDS: [u8; 11] = [
    GET,
    GET_VERSION,
    GET_ID,
    READ_MEMORY,
    GO,
    WRITE_MEMORY,
    0x44,
    0x63,
    0x73,
    0x82,
    0x92,
];

/// The RAM that AN2606 leaves to the user. The ROM keeps its own data below each.
const USER_RAM: [Range<u32>; 2] = [0x2000_4100..DTCM.end, 0x2403_4000..AXI_SRAM.end];

/// Version 9.0 of the ROM is only sure to start a program whose stack begins further than this from
/// the end of RAM.
const STACK_MARGIN: u32 = 16;

/// The chip's memory. Each method says whether the whole range exists.
pub trait Memory {
    /// Fills `data` from `address`.
    fn read(&mut self, address: u32, data: &mut [u8]) -> bool;

    /// Stores `data` at `address`.
    fn write(&mut self, address: u32, data: &[u8]) -> bool;
}

#[derive(Clone, Copy, Debug, Default)]
enum Awaiting {
    #[default]
    Sync,
    Command,
    Address {
        command: u8,
    },
    Count {
        address: u32,
    },
    Data {
        address: u32,
    },
}

/// The bootloader, fresh from a reset.
#[derive(Clone, Debug, Default)]
pub struct Bootloader {
    awaiting: Awaiting,
    received: Vec<u8>,
    harmful_commands: Vec<u8>,
}

impl Bootloader {
    /// Takes one byte, and appends any answer to `reply`. After a Go command it returns the address
    /// of the vector table to start from.
    pub fn feed(&mut self, byte: u8, memory: &mut impl Memory, reply: &mut Vec<u8>) -> Option<u32> {
        self.received.push(byte);
        let length = match self.awaiting {
            Awaiting::Sync => 1,
            Awaiting::Command | Awaiting::Count { .. } => 2,
            Awaiting::Address { .. } => 5,
            Awaiting::Data { .. } => usize::from(self.received[0]) + 3,
        };
        if self.received.len() < length {
            return None;
        }
        let received = std::mem::take(&mut self.received);
        let xor = received.iter().fold(0, |xor, byte| xor ^ byte);
        let mut jump = None;
        let answer = match (
            std::mem::replace(&mut self.awaiting, Awaiting::Command),
            &received[..],
        ) {
            (Awaiting::Sync, [SYNC]) => Some(Vec::new()),
            (Awaiting::Sync, _) => {
                self.awaiting = Awaiting::Sync;
                return None;
            }
            (Awaiting::Command, &[command, _]) if xor == 0xFF => self.command(command),
            (Awaiting::Address { command }, &[a, b, c, d, _]) if xor == 0 => {
                let address = u32::from_be_bytes([a, b, c, d]);
                let is_usable = match command {
                    READ_MEMORY => memory.read(address, &mut [0]),
                    _ => is_user_ram(address, 4) && address.is_multiple_of(4),
                };
                match command {
                    _ if !is_usable => {}
                    READ_MEMORY => self.awaiting = Awaiting::Count { address },
                    WRITE_MEMORY => self.awaiting = Awaiting::Data { address },
                    _ => jump = has_room_above_stack(memory, address).then_some(address),
                }
                is_usable.then(Vec::new)
            }
            (Awaiting::Count { address }, &[last, _]) if xor == 0xFF => {
                let mut data = vec![0; usize::from(last) + 1];
                memory.read(address, &mut data).then_some(data)
            }
            (Awaiting::Data { address }, [_, data @ .., _]) if xor == 0 => {
                (is_user_ram(address, data.len()) && memory.write(address, data)).then(Vec::new)
            }
            _ => None,
        };
        reply.push(if answer.is_some() { ACK } else { NACK });
        reply.extend(answer.unwrap_or_default());
        jump
    }

    /// The erase and protect commands heard since the last call. A chip would have obeyed them.
    pub fn take_harmful_commands(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.harmful_commands)
    }

    /// What follows the ACK, or `None` for a NACK.
    fn command(&mut self, command: u8) -> Option<Vec<u8>> {
        Some(match command {
            GET => [&[COMMANDS.len() as u8, VERSION], &COMMANDS[..], &[ACK]].concat(),
            GET_VERSION => vec![VERSION, 0, 0, ACK],
            GET_ID => vec![1, PRODUCT_ID[0], PRODUCT_ID[1], ACK],
            READ_MEMORY | GO | WRITE_MEMORY => {
                self.awaiting = Awaiting::Address { command };
                Vec::new()
            }
            _ => {
                (self.harmful_commands).extend(COMMANDS.contains(&command).then_some(command));
                return None;
            }
        })
    }
}

fn has_room_above_stack(memory: &mut impl Memory, vector_table: u32) -> bool {
    let mut stack = [0; 4];
    memory.read(vector_table, &mut stack);
    let is_at_end = |end: u32| (end - STACK_MARGIN..=end).contains(&u32::from_le_bytes(stack));
    !USER_RAM.iter().any(|ram| is_at_end(ram.end))
}

fn is_user_ram(address: u32, length: usize) -> bool {
    USER_RAM
        .iter()
        .any(|ram| ram.contains(&address) && length <= (ram.end - address) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(bytes: &[u8]) -> Vec<u8> {
        let (mut rom, mut memory) = (Bootloader::default(), crate::memory::Memory::new([0; 12]));
        let mut reply = Vec::new();
        for &byte in bytes {
            rom.feed(byte, &mut memory, &mut reply);
        }
        reply
    }

    #[test]
    fn it_is_silent_until_called_and_refuses_a_second_call() {
        assert_eq!(answer(&[0x02, 0xFD]), [0u8; 0]);
        assert_eq!(answer(&[SYNC, SYNC, SYNC]), [ACK, NACK]);
    }

    #[test]
    fn a_stack_at_the_very_end_of_ram_is_not_started() {
        for (stack, jump) in [(DTCM.end, None), (DTCM.end - 32, Some(0x2404_0000))] {
            let mut memory = crate::memory::Memory::new([0; 12]);
            memory.write(0x2404_0000, &stack.to_le_bytes());
            let mut rom = Bootloader::default();
            let found = [SYNC, GO, !GO, 0x24, 4, 0, 0, 0x20]
                .into_iter()
                .find_map(|byte| rom.feed(byte, &mut memory, &mut Vec::new()));
            assert_eq!(found, jump);
        }
    }

    #[test]
    fn its_own_ram_and_bad_checksums_are_refused() {
        assert_eq!(
            answer(&[SYNC, 0x31, 0xCE, 0x24, 0, 0, 0, 0x24]),
            [ACK, ACK, NACK]
        );
        let write = |sum| answer(&[SYNC, 0x31, 0xCE, 0x24, 4, 0, 0, 0x20, 3, 1, 2, 4, 8, sum]);
        assert_eq!(write(12), [ACK; 4]);
        assert_eq!(write(13), [ACK, ACK, ACK, NACK]);
    }
}
