//! Scaling the screen by a factor that is not whole.
//!
//! Taking the nearest pixel makes strokes uneven, and interpolating blurs them. Here each of the
//! monitor's pixels is the average of the area that it covers, so only those on an edge are mixed.

use std::ops::Range;

use crate::screenshot::{Area, HEIGHT, Screenshot, WIDTH};

const ONE: u32 = 1 << 12;

/// For each pixel along one side of the result: its first source pixel, and the weights from there.
struct Axis(Vec<(usize, Vec<u32>)>);

impl Axis {
    fn new(source: usize, target: usize) -> Self {
        // In units in which a source pixel is `target` long and a target pixel `source`.
        let taps = |pixel: usize| {
            let (start, end) = (pixel * source, (pixel + 1) * source);
            let share_before =
                |edge: usize| ((edge.clamp(start, end) - start) * ONE as usize / source) as u32;
            let weight = |at: usize| share_before((at + 1) * target) - share_before(at * target);
            let first = start / target;
            (first, (first..end.div_ceil(target)).map(weight).collect())
        };
        Self((0..target).map(taps).collect())
    }

    fn touched_by(&self, changed: &Range<usize>) -> Range<usize> {
        let start = (self.0).partition_point(|(at, weights)| at + weights.len() <= changed.start);
        start..self.0.partition_point(|(at, _)| *at < changed.end)
    }
}

pub struct Scaler {
    across: Axis,
    down: Axis,
}

impl Scaler {
    pub fn new([width, height]: [usize; 2]) -> Self {
        Self {
            across: Axis::new(WIDTH, width),
            down: Axis::new(HEIGHT, height),
        }
    }

    /// The part of the result that depends on `changed`, and its pixels at three bytes each.
    pub fn scale(&self, picture: &Screenshot, changed: &Area) -> (Area, Vec<u8>) {
        let columns = self.across.touched_by(&changed.columns);
        let rows = self.down.touched_by(&changed.rows);
        let mut rgb = Vec::with_capacity(columns.len() * rows.len() * 3);
        let mut mixed_row = vec![[0u32; 3]; WIDTH];
        for (top, row_weights) in &self.down.0[rows.clone()] {
            mixed_row.fill([0; 3]);
            for (y, weight) in (*top..).zip(row_weights) {
                let sums = mixed_row.as_flattened_mut().iter_mut();
                for (sum, &value) in sums.zip(picture.row(y).as_flattened()) {
                    *sum += u32::from(value) * weight;
                }
            }
            for (left, weights) in &self.across.0[columns.clone()] {
                let mut sums = [ONE * ONE / 2; 3];
                for (pixel, weight) in mixed_row[*left..].iter().zip(weights) {
                    sums = [0, 1, 2].map(|channel| sums[channel] + pixel[channel] * weight);
                }
                rgb.extend(sums.map(|sum| (sum / (ONE * ONE)) as u8));
            }
        }
        (Area { columns, rows }, rgb)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The scaled area and its red values, for a picture with one white pixel.
    fn scaled_dot(size: [usize; 2], x: usize, y: usize) -> (Area, Vec<u8>) {
        let picture = Screenshot::dotted(&[(x, y)]);
        let changed = picture.difference(&Screenshot::default()).unwrap();
        let (area, rgb) = Scaler::new(size).scale(&picture, &changed);
        (area, rgb.into_iter().step_by(3).collect())
    }

    #[test]
    fn only_pixels_on_an_edge_are_mixed() {
        let (area, reds) = scaled_dot([2000, 1200], 2, 0);
        assert_eq!((area.columns, area.rows), (5..8, 0..3));
        assert_eq!(reds, [255, 255, 128, 255, 255, 128, 128, 128, 64]);
    }

    #[test]
    fn shrinking_loses_no_pixel() {
        let (area, reds) = scaled_dot([400, 240], 799, 479);
        assert_eq!((area.columns, area.rows), (399..400, 239..240));
        assert_eq!(reds, [64]);
    }
}
