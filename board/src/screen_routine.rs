//! What the screen routine does, natively.

use std::time::Duration;

use cartbench_protocol::screen::{self, ADDRESS, BUFFER, BUFFER_SIZE, COMMAND, MAGIC, REQUEST};

use crate::chip::{Chip, State};
use crate::console::Mirror;

/// A read of uncached SDRAM, by estimate.
const PIXEL_TIME: Duration = Duration::from_nanos(100);

pub fn starts_at(state: &mut State, pc: u32) -> bool {
    pc == ADDRESS
        && state
            .memory
            .bytes(ADDRESS + 4, 4)
            .is_some_and(|found| *found == MAGIC)
}

/// Carries out the request that the probe has just written.
pub fn answer(chip: &Chip) -> Option<()> {
    let [from, to, command] = words(&mut chip.state(), REQUEST, 12)?.try_into().ok()?;
    let mut state = Mirror::refresh(chip, chip.state(), from);
    let pixels = words(&mut state, from, to.checked_sub(from)?)?;
    let (answer, read): (Vec<u32>, _) = match command {
        screen::SUMS => (
            pixels.chunks(screen::ROW).map(screen::sum).collect(),
            pixels.len(),
        ),
        screen::RUNS => {
            let runs = pixels
                .chunk_by(|a, b| a << 8 == b << 8)
                .flat_map(|run| run.chunks(256));
            let runs = runs.take(BUFFER_SIZE / 4);
            let word = |run: &[u32]| run[0] << 8 | (run.len() as u32 - 1);
            (runs.clone().map(word).collect(), runs.map(<[_]>::len).sum())
        }
        _ => return None,
    };
    let bytes: Vec<u8> = answer.into_iter().flat_map(u32::to_le_bytes).collect();
    state.memory.write(BUFFER, &bytes);
    state
        .memory
        .write(COMMAND, &(bytes.len() as u32).to_le_bytes());
    drop(state);
    if chip.options.pace {
        std::thread::sleep(PIXEL_TIME * read as u32);
    }
    Some(())
}

fn words(state: &mut State, address: u32, length: u32) -> Option<Vec<u32>> {
    let bytes = state.memory.bytes(address, length as usize)?;
    Some(
        bytes
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(u32::from_le_bytes)
            .collect(),
    )
}
