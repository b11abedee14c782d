//! What a probe can do to a running console: reach the agent, and read the screen.

use cartbench_flasher::Station;
use cartbench_support::Result;
use cartbench_support::console::{
    FRAME_BUFFER_REGISTER, HEIGHT, LUA_HEAP_ADDRESS, LUA_HEAP_SIZE, WIDTH,
};

use super::agent::{self, Nonce};
use crate::screen::Screen;

const SCAN_SIZE: usize = 16 << 10;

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
    let buffer = station.read_word(FRAME_BUFFER_REGISTER)?;
    Ok(Screen::from_bgra(
        &station.read_memory_halted(buffer, WIDTH * HEIGHT * 4)?,
    ))
}
