//! What LVGL makes of single ARGB8888 pixels, without branches, so that eight are done at once.

/// LVGL takes an alpha from here up as opaque.
pub const OPAQUE: u32 = 253;
/// And one up to here as clear.
const CLEAR: u32 = 2;

#[inline(always)]
pub fn alpha(pixel: u32) -> u32 {
    pixel >> 24
}

#[inline(always)]
pub fn with_alpha(pixel: u32, alpha: u32) -> u32 {
    pixel & 0xFF_FFFF | alpha << 24
}

#[inline(always)]
pub fn pick(condition: bool, yes: u32, no: u32) -> u32 {
    std::hint::select_unpredictable(condition, yes, no)
}

/// The colour of `share` 255ths of `one` and the rest of `other`, rounded down.
#[inline(always)]
fn mix(one: u32, other: u32, share: u32) -> u32 {
    // Two channels at a time, with 16 bits of room for each.
    const PAIR: u32 = 0x00FF_00FF;
    let channels = |shift: u32| {
        let sum = (one >> shift & PAIR) * share + (other >> shift & PAIR) * (255 - share);
        (sum + 0x0001_0001 + (sum >> 8 & PAIR)) >> 8 & PAIR
    };
    channels(0) | channels(8) << 8
}

/// Whether [`over`] is simply `back`.
#[inline(always)]
pub fn is_unseen(front: u32, back: u32) -> bool {
    (alpha(front) <= CLEAR) & (alpha(back) > CLEAR)
}

/// `front` blended over `back`, which may be translucent too.
#[inline(always)]
pub fn over(front: u32, back: u32) -> u32 {
    let covered = 255 - (((255 - alpha(front)) * (255 - alpha(back))) >> 8);
    // Vector units divide only floats, which is exact for numbers this small.
    let quotient = (alpha(front) * 255) as i32 as f32 / covered as i32 as f32;
    // SAFETY: `covered` is at least 1 and at least the front's alpha, so this is within 0 to 255.
    let share = unsafe { quotient.to_int_unchecked::<i32>() } as u32;
    let mixed = with_alpha(
        pick(share >= OPAQUE, front, mix(front, back, share)),
        covered,
    );
    let is_front = (alpha(front) >= OPAQUE) | (alpha(back) <= CLEAR);
    pick(is_front, front, pick(alpha(front) <= CLEAR, back, mixed))
}

/// A pixel of a scaled image, moved towards its neighbour by `share`, which is below 128.
#[inline(always)]
pub fn towards(own: u32, neighbour: u32, share: u32) -> u32 {
    let is_absent = alpha(neighbour) == 0;
    let colour = pick(
        is_absent | (share <= CLEAR),
        own,
        mix(neighbour, own, share),
    );
    let covered = (alpha(neighbour) * share + alpha(own) * (255 - share)) >> 8;
    pick(
        own == neighbour,
        own,
        with_alpha(colour, pick(alpha(own) == 0, 0, covered)),
    )
}

/// The same where the neighbour would be outside the image.
#[inline(always)]
pub fn faded(own: u32, share: u32) -> u32 {
    with_alpha(own, (alpha(own) * (127 - share)) >> 7)
}
