//! Deflate in the data of a `WriteLz4`, for a stub of [`REVISION`](crate::REVISION) 1 or later.
//!
//! The first byte names a [`Filter`], and a raw deflate stream follows. No lz4 block starts with
//! such a byte, which would be a match with nothing before it.

/// What was done to the bytes before they were deflated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Filter {
    /// Nothing.
    None,
    /// Each of a pixel's four bytes went to a plane of its own, as its difference from the pixel
    /// before. Red and blue then had green's difference taken off, since the three move together.
    Pixels {
        /// Green's place in each four bytes, 0 to 3. It is 1 in aligned BGRA.
        green: u8,
    },
}

impl Filter {
    /// The byte that names it.
    pub fn mark(self) -> u8 {
        match self {
            Self::None => 1,
            Self::Pixels { green } => 2 + green % 4,
        }
    }

    /// The filter and the stream; `None` for an lz4 block.
    pub fn split(data: &[u8]) -> Option<(Self, &[u8])> {
        match data.split_first()? {
            (1, stream) => Some((Self::None, stream)),
            (mark @ 2..=5, stream) => Some((Self::Pixels { green: mark - 2 }, stream)),
            _ => None,
        }
    }

    /// Fills `filtered`, which must be as long as `bytes`.
    pub fn apply(self, bytes: &[u8], filtered: &mut [u8]) {
        let Self::Pixels { green } = self else {
            return filtered.copy_from_slice(bytes);
        };
        let (pixels, rest) = bytes.as_chunks();
        let mut before = [0; 4];
        for (index, &pixel) in pixels.iter().enumerate() {
            let pixel = turn(pixel, green.wrapping_sub(1));
            let [b, g, r, a] = [0, 1, 2, 3].map(|lane| pixel[lane].wrapping_sub(before[lane]));
            let residues = [b.wrapping_sub(g), g, r.wrapping_sub(g), a];
            for (plane, residue) in residues.into_iter().enumerate() {
                filtered[plane * pixels.len() + index] = residue;
            }
            before = pixel;
        }
        filtered[4 * pixels.len()..].copy_from_slice(rest);
    }

    /// Undoes [`apply`](Self::apply).
    pub fn undo(self, filtered: &[u8], bytes: &mut [u8]) {
        let Self::Pixels { green } = self else {
            return bytes.copy_from_slice(filtered);
        };
        let (pixels, rest) = bytes.as_chunks_mut();
        let count = pixels.len();
        let [mut b, mut g, mut r, mut a] = [0u8; 4];
        for (index, pixel) in pixels.iter_mut().enumerate() {
            let step = filtered[count + index];
            b = b.wrapping_add(filtered[index]).wrapping_add(step);
            g = g.wrapping_add(step);
            r = r
                .wrapping_add(filtered[2 * count + index])
                .wrapping_add(step);
            a = a.wrapping_add(filtered[3 * count + index]);
            *pixel = turn([b, g, r, a], 1u8.wrapping_sub(green));
        }
        rest.copy_from_slice(&filtered[4 * count..]);
    }
}

fn turn(pixel: [u8; 4], places: u8) -> [u8; 4] {
    u32::from_le_bytes(pixel)
        .rotate_right(8 * u32::from(places % 4))
        .to_le_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grey_ramp_leaves_only_green_at_any_alignment() {
        let ramp: Vec<u8> = (0..9)
            .flat_map(|step| [3 * step; 3].into_iter().chain([0]))
            .collect();
        let mut filtered = [9; 32];
        Filter::Pixels { green: 1 }.apply(&ramp[4..], &mut filtered);
        assert_eq!(filtered[..], [[0; 8], [3; 8], [0; 8], [0; 8]].concat());
        Filter::Pixels { green: 2 }.apply(&ramp[3..35], &mut filtered);
        assert_eq!(filtered[..], [[0; 8], [3; 8], [0; 8], [0; 8]].concat());
    }

    #[test]
    fn every_filter_is_undone_at_every_length() {
        let bytes: Vec<u8> = (0..23u8)
            .map(|at| at.wrapping_mul(at).wrapping_mul(37))
            .collect();
        for mark in 1..=5 {
            let (filter, _) = Filter::split(&[mark]).unwrap();
            assert_eq!(filter.mark(), mark);
            for length in 0..=bytes.len() {
                let (mut filtered, mut back) = (vec![0; length], vec![0; length]);
                filter.apply(&bytes[..length], &mut filtered);
                filter.undo(&filtered, &mut back);
                assert_eq!(back, bytes[..length]);
            }
        }
    }
}
