//! An SDMMC controller with its internal DMA, in front of any card.

use std::time::{Duration, Instant};

use cartbench_firmware_stub::card::{BusError, Host, Reply};

use super::ram::{AXI_SRAM, Ram};
use super::system::{RCC, System};

const POWER: u32 = 0x00;
const CLKCR: u32 = 0x04;
const ARGR: u32 = 0x08;
const CMDR: u32 = 0x0C;
const RESP1R: u32 = 0x14;
const DTIMER: u32 = 0x24;
const DLENR: u32 = 0x28;
const DCTRL: u32 = 0x2C;
const STAR: u32 = 0x34;
const ICR: u32 = 0x38;
const IDMACTRLR: u32 = 0x50;
const IDMABASE0R: u32 = 0x58;

const CCRCFAIL: u32 = 1;
const DCRCFAIL: u32 = 1 << 1;
const CTIMEOUT: u32 = 1 << 2;
const DTIMEOUT: u32 = 1 << 3;
const CMDREND: u32 = 1 << 6;
const CMDSENT: u32 = 1 << 7;
const DATAEND: u32 = 1 << 8;
const DPSMACT: u32 = 1 << 12;

/// A data phase outlasts this many looks at the status, so code that does not wait gets no data.
const DATA_POLLS: u32 = 6;
/// A card needs this long with power, and then with a clock, before its first command.
const SETTLING: Duration = Duration::from_millis(1);

struct DataPhase {
    polls_left: u32,
    ending: u32,
    /// What DMA has yet to store.
    received: Vec<u8>,
}

pub struct Sdmmc {
    card: Box<dyn Host + Send>,
    powered_since: Option<Instant>,
    data: Option<DataPhase>,
    /// The width and clock of the latest transfer.
    pub bus: (u8, u32),
    pub most_sectors_at_once: u32,
    pub held_lines_low: bool,
}

impl Sdmmc {
    pub fn new(card: Box<dyn Host + Send>) -> Self {
        Self {
            card,
            powered_since: None,
            data: None,
            bus: (0, 0),
            most_sectors_at_once: 0,
            held_lines_low: false,
        }
    }

    /// Sees each read before it happens.
    pub fn read(&mut self, system: &mut System, ram: &Ram, address: u32) {
        let base = system.hardware.sdmmc;
        let Some(phase) = self.data.as_mut().filter(|_| address == base + STAR) else {
            return;
        };
        phase.polls_left -= 1;
        if let Some(phase) = self.data.take_if(|phase| phase.polls_left == 0) {
            system.require(
                system.bit(base + IDMACTRLR, 0),
                "DMA is switched off too soon",
            );
            ram.write(system.get(base + IDMABASE0R), &phase.received);
            // After a failure the data path stays active until it is stopped or reset.
            let ended = if phase.ending == DATAEND { DPSMACT } else { 0 };
            system.set(address, (system.get(address) & !ended) | phase.ending);
        }
    }

    /// Sees each write after it has happened.
    pub fn write(&mut self, system: &mut System, ram: &Ram, address: u32, value: u32) {
        let base = system.hardware.sdmmc;
        let is_active = system.get(base + STAR) & DPSMACT != 0;
        match address.wrapping_sub(base) {
            ICR => system.set(
                base + STAR,
                system.get(base + STAR) & !(value & 0x1FE0_0FFF),
            ),
            POWER => self.held_lines_low |= value & 3 == 2,
            CLKCR | DLENR | DCTRL | IDMABASE0R => {
                system.require(
                    !is_active,
                    "SDMMC is configured while its data path is active",
                );
            }
            CMDR if value & (1 << 12) != 0 => {
                system.require(
                    !is_active,
                    "a command is sent while the data path is active",
                );
                let flags = self.command(system, ram, value);
                system.set(base + STAR, system.get(base + STAR) | flags);
            }
            _ if (RCC..RCC + 0x100).contains(&address) && !is_active => self.data = None,
            _ => {}
        }
        let switch = system.hardware.card_power;
        if switch.is_none_or(|(pin, on)| system.level(pin) == Some(on)) {
            self.powered_since.get_or_insert_with(Instant::now);
        } else if self.powered_since.take().is_some() {
            self.card.power_cycle();
        }
    }

    /// Returns the status flags that the command raises.
    fn command(&mut self, system: &mut System, ram: &Ram, command: u32) -> u32 {
        let hardware = system.hardware;
        let base = hardware.sdmmc;
        let (index, argument) = (command as u8 & 0x3F, system.get(base + ARGR));
        let reply =
            [Reply::None, Reply::Short, Reply::Unchecked, Reply::Long][(command >> 8) as usize & 3];
        let width = [1, 4, 8, 0][system.field(base + CLKCR, 14, 2) as usize];
        let hz = system.sdmmc_hz() / (2 * system.field(base + CLKCR, 0, 10)).max(1);
        let routed = hardware
            .card
            .iter()
            .take_while(|&&line| system.is_routed(line))
            .count();
        let is_heard = routed >= 2
            && hz > 0
            && (hardware.wifi_enable).is_none_or(|pin| system.level(pin) == Some(false))
            && system.field(base + POWER, 0, 2) == 3
            && self
                .powered_since
                .is_some_and(|since| since.elapsed() >= SETTLING);
        if !is_heard {
            return if reply == Reply::None {
                CMDSENT
            } else {
                CTIMEOUT
            };
        }
        self.card.set_bus(width, hz);
        if command & (1 << 6) != 0 {
            self.bus = (width, hz);
            let all_lines_work = routed >= 2 + usize::from(width);
            return self.transfer(system, ram, index, all_lines_work) | DPSMACT;
        }
        let may_be_busy = matches!(index, 6 | 7 | 12);
        system.require(
            !may_be_busy || system.get(base + DTIMER) >= 10 * hz,
            "a busy card outlasts DTIMER",
        );
        match self.card.command(index, argument, reply) {
            Ok(_) if reply == Reply::None => CMDSENT,
            Ok(response) => {
                let aligned = if reply == Reply::Long {
                    response
                } else {
                    response << 96
                };
                for word in 0..4 {
                    system.set(
                        base + RESP1R + 4 * word,
                        (aligned >> (96 - 32 * word)) as u32,
                    );
                }
                CMDREND
            }
            Err(BusError::ResponseCrc) => CCRCFAIL,
            Err(_) => CTIMEOUT,
        }
    }

    fn transfer(&mut self, system: &mut System, ram: &Ram, index: u8, lines_work: bool) -> u32 {
        let base = system.hardware.sdmmc;
        let [argument, address, length] = [ARGR, IDMABASE0R, DLENR].map(|at| system.get(base + at));
        let in_reach =
            address % 4 == 0 && address >= AXI_SRAM.start && address + length <= AXI_SRAM.end;
        let rules = [
            (in_reach, "SDMMC's DMA cannot reach the buffer"),
            (system.get(base + IDMACTRLR) == 1, "SDMMC's DMA is off"),
            (
                system.get(base + DCTRL) & !2 == 0x90,
                "DCTRL is not for blocks of 512 bytes",
            ),
            (
                system.get(base + DTIMER) >= self.bus.1 / 2,
                "the data timeout is under 500 ms",
            ),
            (!system.data_cache_is_on(), "DMA runs behind the data cache"),
        ];
        for (holds, rule) in rules {
            system.require(holds, rule);
        }
        self.most_sectors_at_once = self.most_sectors_at_once.max(length / 512);
        let mut data = vec![0; length as usize];
        let transfer = if system.bit(base + DCTRL, 1) {
            self.card.read(index, argument, &mut data)
        } else {
            ram.read(address, &mut data);
            self.card.write(index, argument, &std::mem::take(&mut data))
        };
        system.set(base + RESP1R, transfer.status);
        let ending = match transfer.outcome {
            Ok(()) if lines_work => DATAEND,
            Ok(()) | Err(BusError::DataCrc) => DCRCFAIL,
            Err(BusError::DataTimeout) => DTIMEOUT,
            Err(BusError::ResponseCrc) => return CCRCFAIL,
            Err(BusError::NoResponse) => return CTIMEOUT,
        };
        self.data = Some(DataPhase {
            polls_left: DATA_POLLS,
            ending,
            received: data,
        });
        CMDREND
    }
}
