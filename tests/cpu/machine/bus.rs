//! Joins the core to the peripherals, and lets it sleep whenever it is only waiting.

use std::io::Write;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;

use cartbench_board::rom::Bootloader;
use serialport::TTYPort;

use super::ram::Ram;
use super::sdmmc::Sdmmc;
use super::system::System;
use super::uart::{self, Uart};
use super::unicorn::Bus;

const AIRCR: u32 = 0xE000_ED0C;
const TIMER_COUNT: u32 = 0x4000_0024;
/// The longest sleep of an idle core, whose timeouts must still run.
const IDLE_NAP: Duration = Duration::from_millis(20);
const POLL_NAP: Duration = Duration::from_millis(1);

pub enum Program {
    /// The console's firmware, of which nothing is modelled.
    Firmware,
    Bootloader(Bootloader),
    Loaded,
}

pub struct State {
    pub system: System,
    pub uart: Uart,
    pub sdmmc: Sdmmc,
    pub program: Program,
    pub halted: bool,
    pub line: TTYPort,
    /// Rounds of the main loop that may still find work.
    pub busy_rounds: usize,
    pub timer_reads_in_a_row: u32,
}

pub struct Shared {
    pub ram: Ram,
    pub state: Mutex<State>,
    pub woken: Condvar,
    pub instructions: Option<AtomicU64>,
}

impl Shared {
    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Ends an idle core's sleep, for long enough to take in this many bytes.
    pub fn wake(&self, state: &mut State, bytes: usize) {
        state.busy_rounds += bytes / 256 + 3;
        self.woken.notify_all();
    }

    /// The state, once the core may access `address`; `None` if it has been reset.
    fn enter(&self, address: u32) -> Option<MutexGuard<'_, State>> {
        let mut state = self
            .woken
            .wait_while(self.state(), |state| state.halted)
            .unwrap();
        if !matches!(state.program, Program::Loaded) {
            // It runs on until the machine gets round to stopping it.
            drop(self.woken.wait_timeout(state, Duration::from_millis(5)));
            return None;
        }
        state.system.admit(address);
        if !matches!(address, uart::ISR | uart::TDR) && !state.uart.sent.is_empty() {
            let sent = std::mem::take(&mut state.uart.sent);
            let _ = state.line.write_all(&sent);
        }
        state.timer_reads_in_a_row += 1;
        if address != TIMER_COUNT {
            state.timer_reads_in_a_row = 0;
        }
        Some(state)
    }
}

impl Bus for Shared {
    fn ram(&self) -> &Ram {
        &self.ram
    }

    fn read(&self, address: u32) -> u32 {
        let Some(mut state) = self.enter(address) else {
            return 0;
        };
        let nap = match address {
            uart::RDR => return state.uart.unread.pop_front().unwrap_or(0).into(),
            uart::ISR => {
                let is_idle = state.uart.unread.is_empty() && state.uart.sent.is_empty();
                if is_idle && Uart::is_polled(&state.system) {
                    state = self.woken.wait_timeout(state, POLL_NAP).unwrap().0;
                }
                return state.uart.status();
            }
            uart::STREAM_NDTR if state.busy_rounds == 0 => Some(IDLE_NAP),
            uart::STREAM_NDTR => {
                state.busy_rounds -= 1;
                None
            }
            TIMER_COUNT if state.timer_reads_in_a_row > 8 => Some(Duration::from_micros(100)),
            _ => None,
        };
        if let Some(nap) = nap {
            state = self.woken.wait_timeout(state, nap).unwrap().0;
        }
        let State { system, sdmmc, .. } = &mut *state;
        sdmmc.read(system, &self.ram, address);
        system.read(address)
    }

    fn write(&self, address: u32, value: u32) {
        let Some(mut state) = self.enter(address) else {
            return;
        };
        if (address, value) == (AIRCR, 0x05FA_0004) {
            state.program = Program::Firmware;
        }
        let State {
            system,
            sdmmc,
            uart,
            ..
        } = &mut *state;
        uart.write(system, address, value);
        system.write(address, value);
        sdmmc.write(system, &self.ram, address, value);
    }

    fn fault(&self, what: String) {
        self.state().system.require(false, &what);
    }

    fn traces(&self) -> bool {
        self.instructions.is_some()
    }

    fn execute(&self, address: u32, bytes: u32) {
        let (mut at, mut count) = (address, 0);
        while at < address + bytes {
            let halfword = (self.ram.read_word(at).unwrap_or(0) >> (8 * (at % 4))) as u16;
            // Only these top bits begin a 32-bit Thumb instruction.
            at += if halfword >> 11 >= 0b11101 { 4 } else { 2 };
            count += 1;
        }
        if let Some(total) = &self.instructions {
            total.fetch_add(count, Relaxed);
        }
    }
}
