//! What a probe can do to a running console: launch, reach the agent, and read the screen.

use std::path::Path;

use cartbench_flasher::Station;
use cartbench_support::console::{
    FRAME_BUFFER_REGISTER, HEIGHT, LUA_HEAP_ADDRESS, LUA_HEAP_SIZE, WIDTH,
};
use cartbench_support::{Problem, Result};
use elf::ElfBytes;
use elf::endian::LittleEndian;

use super::agent::{self, Nonce};
use super::error::BoardError;
use crate::screen::Screen;

const SCAN_SIZE: usize = 16 << 10;

/// The variables through which a debug build launches a cart.
#[derive(Clone, Copy)]
pub struct LaunchVariables {
    selected: u32,
    target: u32,
    dwell: u32,
    command: u32,
    state: u32,
}

impl LaunchVariables {
    pub fn read(firmware: &Path) -> Result<Self> {
        let invalid = |cause: String| BoardError::Firmware(firmware.to_owned(), cause);
        let bytes =
            std::fs::read(firmware).map_err(|error| Problem::cannot_read(firmware, &error))?;
        let tables =
            ElfBytes::<LittleEndian>::minimal_parse(&bytes).and_then(|elf| elf.symbol_table());
        let tables =
            tables.map_err(|_| invalid("it is not an ELF file for this console".to_owned()))?;
        let (symbols, names) = tables.ok_or_else(|| invalid("it has no symbols".to_owned()))?;
        let find = |wanted: &str| {
            let found = symbols.iter().find(|symbol| {
                names
                    .get(symbol.st_name as usize)
                    .is_ok_and(|name| name == wanted)
            });
            found
                .and_then(|symbol| symbol.st_value.try_into().ok())
                .ok_or_else(|| invalid(format!("it has no variable {wanted}")))
        };
        Ok(Self {
            command: find("g_phase3_repeat_command")?,
            target: find("g_phase3_repeat_target")?,
            dwell: find("g_phase3_repeat_dwell_loops")?,
            state: find("g_phase3_repeat_state")?,
            selected: find("s_selected_index")?,
        })
    }

    /// Asks the launcher to run the cart in `slot` once, and for good.
    pub fn launch<G>(self, station: &mut Station<G>, slot: u32) -> Result<()> {
        for (address, value) in [
            (self.selected, slot),
            (self.target, 1),
            (self.dwell, i32::MAX as u32),
            (self.command, 1),
        ] {
            station.write_memory(address, &value.to_le_bytes())?;
        }
        Ok(())
    }

    /// Whether the last launch is over, as it is at once if its slot does not hold the cart.
    pub fn is_launch_over<G>(self, station: &mut Station<G>) -> Result<bool> {
        Ok(word(station, self.command)? == 0 && word(station, self.state)? == 0)
    }
}

/// The string in the Lua heap through which the agent takes commands.
#[derive(Default)]
pub struct Mailbox {
    /// Where the last one was, and the next most likely is.
    address: Option<u32>,
    bell: u8,
}

impl Mailbox {
    /// Writes a command and rings. False if that launch's mailbox is not in the heap.
    pub fn post<G>(&mut self, station: &mut Station<G>, nonce: Nonce, body: &[u8]) -> Result<bool> {
        let Some(mailbox) = self.find(station, &agent::mailbox_mark(nonce))? else {
            return Ok(false);
        };
        // Never 0, which a new mailbox holds.
        self.bell = self.bell % u8::MAX + 1;
        station.write_memory(mailbox + agent::BODY, body)?;
        station.write_memory(mailbox + agent::BELL, &u32::from(self.bell).to_le_bytes())?;
        Ok(true)
    }

    /// Looks before every write, since a cart that restarts itself frees its mailbox.
    fn find<G>(&mut self, station: &mut Station<G>, mark: &[u8]) -> Result<Option<u32>> {
        if let Some(address) = self.address
            && station.read_memory(address, mark.len())? == mark
        {
            return Ok(Some(address));
        }
        for offset in (0..LUA_HEAP_SIZE).step_by(SCAN_SIZE) {
            let start = LUA_HEAP_ADDRESS + offset as u32;
            let bytes =
                station.read_memory(start, (SCAN_SIZE + mark.len()).min(LUA_HEAP_SIZE - offset))?;
            if let Some(found) = bytes.windows(mark.len()).position(|window| window == mark) {
                self.address = Some(start + found as u32);
                return Ok(self.address);
            }
        }
        Ok(None)
    }
}

/// Halts the core meanwhile, so the picture is whole and the cart's time stands still.
pub fn screen<G>(station: &mut Station<G>) -> Result<Screen> {
    let buffer = word(station, FRAME_BUFFER_REGISTER)?;
    Ok(Screen::from_bgra(
        &station.read_memory_halted(buffer, WIDTH * HEIGHT * 4)?,
    ))
}

fn word<G>(station: &mut Station<G>, address: u32) -> Result<u32> {
    let bytes = station.read_memory(address, 4)?;
    Ok(bytes
        .iter()
        .rev()
        .fold(0, |word, &byte| word << 8 | u32::from(byte)))
}
