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
    /// The areas of the frame that is being drawn, and how long that takes in all.
    drawing: (Vec<[i32; 4]>, u64),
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

    /// The firmware shows a frame after its first area, and draws the others into it one by one.
    fn show(&self, console: &mut Console, shown: &mut [u8]) {
        let (areas, time) = &self.drawing;
        let undrawn = (areas.len() as u64 * console.busy_ms() / time.max(&1)) as usize;
        let mut picture = console.frame().bgra().to_vec();
        for area in areas.iter().skip(1).rev().take(undrawn) {
            let [left, top, width, height] = area.map(|it| it as usize);
            for y in top..top + height {
                let row = 4 * (y * WIDTH + left)..4 * (y * WIDTH + left + width);
                picture[row.clone()].copy_from_slice(&shown[row]);
            }
        }
        shown.copy_from_slice(&picture);
    }
}

/// After each tick.
pub fn follow(chip: &Chip, console: &mut Console) {
    let State {
        mirror: Some(mirror),
        memory,
        ..
    } = &mut *chip.state()
    else {
        return;
    };
    mirror.fresh.clear();
    if !console.redrawn_areas().is_empty() {
        mirror.drawing = (console.redrawn_areas().to_vec(), console.busy_ms());
    }
    // The next frame's undrawn areas will show this one.
    if console.busy_ms() == 0 && std::mem::take(&mut mirror.drawing).1 > 0 {
        memory.write(FRAME.start, console.frame().bgra());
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
    let filled = match HEAP.contains(&page) {
        true => page..page + PAGE,
        false => FRAME,
    };
    let bytes = memory
        .bytes(filled.start, filled.len())
        .expect("both lie in SDRAM");
    match HEAP.contains(&page) {
        true => console.read_heap(page, bytes),
        false => mirror.show(console, bytes),
    }
    mirror.fresh.extend(filled.step_by(PAGE as usize));
    chip.wake();
}
