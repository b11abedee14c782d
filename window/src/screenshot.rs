//! One image of the console's screen.

use std::ops::Range;

pub use cartbench_support::console::{HEIGHT, WIDTH};

/// Three bytes a pixel, top row first.
#[derive(Clone, PartialEq, Eq)]
pub struct Screenshot(Vec<u8>);

/// A rectangle of pixels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Area {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
}

impl Area {
    pub const WHOLE: Self = Self {
        columns: 0..WIDTH,
        rows: 0..HEIGHT,
    };
}

impl Screenshot {
    pub fn from_rgb(rgb: Vec<u8>) -> Self {
        assert_eq!(rgb.len(), WIDTH * HEIGHT * 3);
        Self(rgb)
    }

    #[cfg(test)]
    pub fn rgb(&self) -> &[u8] {
        &self.0
    }

    pub fn row(&self, y: usize) -> &[[u8; 3]] {
        &self.0.as_chunks().0[y * WIDTH..][..WIDTH]
    }

    /// The bytes of `area` alone.
    pub fn crop(&self, area: &Area) -> Vec<u8> {
        let part = |y| self.row(y)[area.columns.clone()].as_flattened();
        area.rows.clone().map(part).collect::<Vec<_>>().concat()
    }

    /// The smallest area outside which the two are the same.
    pub fn difference(&self, other: &Self) -> Option<Area> {
        let differs = |&y: &usize| self.row(y) != other.row(y);
        let top = (0..HEIGHT).find(differs)?;
        let bottom = (top..HEIGHT).rfind(differs)? + 1;
        let (mut left, mut right) = (WIDTH, 0);
        for y in top..bottom {
            let (ours, theirs) = (self.row(y), other.row(y));
            // Comparing whole margins first is much quicker than going pixel by pixel.
            if ours[..left] != theirs[..left] {
                left = (0..left).find(|&x| ours[x] != theirs[x])?;
            }
            if ours[right..] != theirs[right..] {
                right = (right..WIDTH).rfind(|&x| ours[x] != theirs[x])? + 1;
            }
        }
        Some(Area {
            columns: left..right,
            rows: top..bottom,
        })
    }

    /// A black picture with these pixels white.
    #[cfg(test)]
    pub fn dotted(dots: &[(usize, usize)]) -> Self {
        let mut picture = Self::default();
        for (x, y) in dots {
            picture.0[(y * WIDTH + x) * 3..][..3].fill(255);
        }
        picture
    }
}

impl Default for Screenshot {
    fn default() -> Self {
        Self(vec![0; WIDTH * HEIGHT * 3])
    }
}

impl std::fmt::Debug for Screenshot {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Screenshot({:08x})", crc32fast::hash(&self.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_difference_just_encloses_the_changed_pixels() {
        let black = Screenshot::default();
        assert_eq!(black.difference(&black), None);
        let area = Area {
            columns: 3..800,
            rows: 7..91,
        };
        let dotted = Screenshot::dotted(&[(40, 7), (3, 20), (799, 21), (100, 90)]);
        assert_eq!(black.difference(&dotted), Some(area));
    }
}
