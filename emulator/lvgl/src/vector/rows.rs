//! Blending and scaling a row, eight pixels at a time. Everything is inlined into its caller, and
//! so compiled for that caller's instructions.

use std::array::from_fn;

use super::pixel::{OPAQUE, alpha, faded, is_unseen, over, pick, towards};

pub const LANES: usize = 8;
pub type Lanes = [u32; LANES];

/// Something to blend, whose pixels are asked for by their place in the row.
pub trait Front {
    /// # Safety
    /// `N` pixels from `x` on must be within the row.
    unsafe fn at<const N: usize>(&self, x: usize) -> [u32; N];
}

#[inline(always)]
fn all_over(front: Lanes, back: Lanes) -> Lanes {
    if front
        .iter()
        .fold(true, |all, &pixel| all & (alpha(pixel) >= OPAQUE))
    {
        return front;
    }
    if (0..LANES).fold(true, |all, lane| all & is_unseen(front[lane], back[lane])) {
        return back;
    }
    let mut blended = back;
    for (pixel, front) in blended.iter_mut().zip(front) {
        *pixel = over(front, *pixel);
    }
    blended
}

/// # Safety
/// `front` must be as long as `row`.
#[inline(always)]
pub unsafe fn blend(row: &mut [u32], front: &impl Front) {
    let Some(&last) = row.last_chunk::<LANES>() else {
        for (x, pixel) in row.iter_mut().enumerate() {
            // SAFETY: `x` is within the row.
            *pixel = over(unsafe { front.at::<1>(x) }[0], *pixel);
        }
        return;
    };
    let last_x = row.len() - LANES;
    let (chunks, rest) = row.as_chunks_mut::<LANES>();
    for (index, chunk) in chunks.iter_mut().enumerate() {
        // SAFETY: so is the chunk.
        *chunk = all_over(unsafe { front.at(index * LANES) }, *chunk);
    }
    if !rest.is_empty() {
        // These overlap the last chunk, and were read before it changed.
        // SAFETY: they end where the row does.
        row[last_x..].copy_from_slice(&all_over(unsafe { front.at(last_x) }, last));
    }
}

/// A place in an image, in 256ths of a pixel: the pixel, its nearer neighbour, and that one's share.
#[inline(always)]
pub fn locate(place: i32) -> (i32, i32, u32) {
    let (pixel, fraction) = (place >> 8, place as u32 & 0xFF);
    let is_left = fraction < 128;
    let neighbour = pixel + if is_left { -1 } else { 1 };
    (pixel, neighbour, pick(is_left, !fraction, fraction) & 127)
}

/// The rows of an image that one scaled row comes from.
pub struct Source<'a> {
    pub own: &'a [u32],
    /// The nearer neighbour, unless that is outside the image, and its share.
    pub neighbour: Option<&'a [u32]>,
    pub share: u32,
    /// The first pixel's place, and 256 times the step to the next.
    pub start: i32,
    pub step: i32,
}

#[inline(always)]
pub fn scale(row: &mut [u32], source: &Source<'_>) {
    let Some(last) = source.own.len().checked_sub(1) else {
        return row.fill(0);
    };
    let vertical = &source.neighbour.unwrap_or(source.own)[..=last];
    let is_inside = |column: i32| column as u32 <= last as u32;
    let gather = |from: &[u32], columns: Lanes| -> Lanes {
        // SAFETY: the columns are cut off at `last`.
        from_fn(|lane| unsafe { *from.get_unchecked(columns[lane] as usize) })
    };
    for (index, chunk) in row.chunks_mut(LANES).enumerate() {
        let places: [i32; LANES] = from_fn(|lane| {
            let x = (index * LANES) as i32 + lane as i32;
            source.start.wrapping_add(source.step.wrapping_mul(x) >> 8)
        });
        let columns = from_fn(|lane| (locate(places[lane]).0 as u32).min(last as u32));
        let beside = from_fn(|lane| (locate(places[lane]).1 as u32).min(last as u32));
        let mut scaled = gather(source.own, columns);
        let (above, beside) = (gather(vertical, columns), gather(source.own, beside));
        for (lane, pixel) in scaled.iter_mut().enumerate() {
            let (column, neighbour, share) = locate(places[lane]);
            let smooth = towards(
                towards(*pixel, above[lane], source.share),
                beside[lane],
                share,
            );
            let edge = faded(*pixel, pick(is_inside(neighbour), source.share, share));
            let has_both = is_inside(neighbour) & source.neighbour.is_some();
            *pixel = pick(is_inside(column), pick(has_both, smooth, edge), 0);
        }
        match chunk.first_chunk_mut() {
            Some(whole) => *whole = scaled,
            None => chunk.copy_from_slice(&scaled[..chunk.len()]),
        }
    }
}
