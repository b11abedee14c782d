//! Shows a probe the Lua heap and the frame buffer. They live in the emulator, on the core's
//! thread, so a page is copied into the chip's memory when the probe first reads it after a tick.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::MutexGuard;
use std::time::{Duration, Instant};

use cartbench_emulator::{Console, HEAP_ADDRESS, HEAP_SIZE, HEIGHT, WIDTH};
use cartbench_support::console::FRAME_BUFFER_REGISTER;

use crate::chip::{Chip, State};
use crate::memory::SDRAM;

const FRAME: Range<u32> = SDRAM.start..SDRAM.start + WIDTH as u32 * HEIGHT as u32 * 4;
const HEAP: Range<u32> = HEAP_ADDRESS..HEAP_ADDRESS + HEAP_SIZE as u32;
const PAGE: u32 = 4096;
/// After this long in one Lua step, a probe gets the pages as they last were.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Mirror {
    fresh: HashSet<u32>,
    wanted: Option<(u32, Instant)>,
    /// Heap writes that the emulator has not seen yet.
    written: Vec<(u32, Vec<u8>)>,
}

impl Mirror {
    pub fn attach(state: &mut State) {
        state
            .memory
            .write(FRAME_BUFFER_REGISTER, &FRAME.start.to_le_bytes());
        state.mirror = Some(Self::default());
    }

    /// Waits until the memory at `address` is as the console has it.
    pub fn refresh<'a>(
        chip: &'a Chip,
        mut state: MutexGuard<'a, State>,
        address: u32,
    ) -> MutexGuard<'a, State> {
        let page = address / PAGE * PAGE;
        match &mut state.mirror {
            Some(mirror)
                if (HEAP.contains(&page) || FRAME.contains(&page))
                    && !mirror.fresh.contains(&page) =>
            {
                let since = mirror.wanted.map_or_else(Instant::now, |(_, since)| since);
                mirror.wanted = Some((page, since));
            }
            _ => return state,
        }
        chip.wake();
        while let Some(Self {
            wanted: Some((_, since)),
            ..
        }) = state.mirror
            && since.elapsed() < PATIENCE
        {
            state = chip.wait_for_change(state, None);
        }
        state
    }

    pub fn note_write(&mut self, address: u32, data: &[u8]) {
        if HEAP.contains(&address) {
            self.written.push((address, data.to_vec()));
        }
    }

    pub fn is_wanted(&self) -> bool {
        self.wanted.is_some()
    }

    pub fn expire(&mut self) {
        self.fresh.clear();
    }
}

/// Passes the probe's writes to the console, and fills the page that it waits for.
pub fn serve(chip: &Chip, console: &mut Console) {
    let mut state = chip.state();
    let State {
        mirror: Some(mirror),
        memory,
        ..
    } = &mut *state
    else {
        return;
    };
    for (address, data) in mirror.written.drain(..) {
        console.write_heap(address, &data);
    }
    let Some((page, _)) = mirror.wanted.take() else {
        return;
    };
    let bytes = memory
        .bytes(page, PAGE as usize)
        .expect("both lie in SDRAM");
    if HEAP.contains(&page) {
        console.read_heap(page, bytes);
    } else {
        bytes.copy_from_slice(
            &console.frame().bgra()[(page - FRAME.start) as usize..][..PAGE as usize],
        );
    }
    mirror.fresh.insert(page);
    chip.wake();
}
