//! Reading the console's screen: only the rows that have changed, and those as runs of one colour.

use std::iter::repeat_n;
use std::ops::Range;

use cartbench_protocol::screen::{self, RUNS, SUMS};
use cartbench_support::console::{FRAME_BUFFER_REGISTER, HEIGHT, WIDTH};

use super::error::ProbeError;
use super::routine::Routine;
use super::worker::Wire;

const _: () = assert!(WIDTH == screen::ROW && HEIGHT * 4 <= screen::BUFFER_SIZE);
const PIXELS: usize = WIDTH * HEIGHT;
const OPAQUE: u32 = 0xFF00_0000;
/// Where a frame can start. The routine would crash the console on memory that is not there.
const SDRAM: Range<u32> = 0xD000_0000..0xD400_0000 - 4 * PIXELS as u32;

#[derive(Default)]
pub(super) struct ScreenReader {
    /// The last picture, or none.
    pixels: Vec<u32>,
    /// The routine has failed, and is not tried again.
    reads_plainly: bool,
}

impl ScreenReader {
    /// B, G, R and 255 for each pixel. The core must be halted.
    pub fn read(&mut self, wire: &mut Wire) -> Result<Vec<u8>, ProbeError> {
        let frame = wire.read_word(FRAME_BUFFER_REGISTER)?;
        self.pixels.resize(PIXELS, 0);
        let is_read = !self.reads_plainly
            && SDRAM.contains(&frame)
            && frame.is_multiple_of(4)
            && Routine::borrow_core(wire, |routine| self.update(routine, frame))?.is_some();
        if !is_read {
            log::debug!("probe: reading every pixel, since the screen routine does not work here");
            self.reads_plainly = true;
            self.pixels = words(&wire.read(frame, 4 * PIXELS)?);
        }
        let bytes = self
            .pixels
            .iter()
            .map(|pixel| (pixel | OPAQUE).to_le_bytes());
        Ok(bytes.flatten().collect())
    }

    fn update(&mut self, routine: &mut Routine, frame: u32) -> Result<Option<()>, ProbeError> {
        let span =
            |pixels: &Range<usize>| [pixels.start, pixels.end].map(|at| frame + 4 * at as u32);
        let sums = routine.ask(SUMS, span(&(0..PIXELS)))?;
        let Some(sums) = sums.filter(|sums| sums.len() == HEIGHT) else {
            return Ok(None);
        };
        let stale = |pixels: &[u32]| -> Vec<usize> {
            let rows = pixels.chunks(WIDTH).enumerate();
            rows.filter_map(|(y, row)| (screen::sum(row) != sums[y]).then_some(y))
                .collect()
        };
        for rows in stale(&self.pixels).chunk_by(|above, below| above + 1 == *below) {
            let mut left = rows[0] * WIDTH..(rows[0] + rows.len()) * WIDTH;
            while !left.is_empty() {
                let Some(runs) = routine.ask(RUNS, span(&left))? else {
                    return Ok(None);
                };
                let colours =
                    (runs.iter()).flat_map(|run| repeat_n(run >> 8, (run & 0xFF) as usize + 1));
                for (colour, at) in colours.zip(&mut left) {
                    self.pixels[at] = colour;
                }
            }
        }
        // The sums also check what was read.
        Ok(stale(&self.pixels).is_empty().then_some(()))
    }
}

pub(super) fn words(bytes: &[u8]) -> Vec<u32> {
    let words = bytes.as_chunks().0.iter().copied();
    words.map(u32::from_le_bytes).collect()
}
