//! LVGL's innermost loops, with vector instructions and the same pixels.
//!
//! `c/vector.h` hands LVGL's work over as a `Blend` or a `Scale`. Each is compiled for what every
//! CPU of the target has, which is NEON on 64-bit ARM and SSE2 on x86-64, and there also for AVX2.
//! `Instructions` chooses at run time.

mod pixel;
mod rows;
#[cfg(test)]
mod tests;

use std::array::from_fn;
use std::slice;

use self::pixel::{OPAQUE, alpha, with_alpha};
use self::rows::{Front, Source};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Instructions {
    /// LVGL's own loops, to compare with.
    #[cfg(test)]
    Scalar,
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
}

impl Instructions {
    fn best() -> Self {
        #[cfg(test)]
        if let Some(chosen) = tests::CHOSEN.get() {
            return chosen;
        }
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            return Self::Avx2;
        }
        Self::Baseline
    }

    /// Says whether it did the job.
    ///
    /// # Safety
    /// As for [`Job::run`].
    unsafe fn run(self, job: &impl Job) -> bool {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2")]
        unsafe fn with_avx2(job: &impl Job) {
            // SAFETY: as the caller promises.
            unsafe { job.run() }
        }
        #[inline(never)]
        unsafe fn with_baseline(job: &impl Job) {
            // SAFETY: as the caller promises.
            unsafe { job.run() }
        }
        match self {
            #[cfg(test)]
            Self::Scalar => return false,
            // SAFETY: as the caller promises.
            Self::Baseline => unsafe { with_baseline(job) },
            // SAFETY: likewise, and the CPU has been asked.
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => unsafe { with_avx2(job) },
        }
        true
    }
}

trait Job {
    /// # Safety
    /// Its pointers must be good for its sizes, and its target apart from its sources.
    unsafe fn run(&self);
}

/// The same as `cartbench_blend_t`. Strides are in bytes.
#[repr(C)]
struct Blend {
    target: *mut u32,
    /// Null for a fill with `colour`.
    image: *const u32,
    /// Null if everything is covered.
    mask: *const u8,
    width: i32,
    height: i32,
    target_stride: i32,
    image_stride: i32,
    mask_stride: i32,
    colour: u32,
    opacity: u32,
}

/// One row of a [`Blend`].
struct Row<const HAS_IMAGE: bool, const HAS_MASK: bool> {
    image: *const u32,
    mask: *const u8,
    colour: u32,
    /// In 256ths.
    opacity: u32,
}

impl<const HAS_IMAGE: bool, const HAS_MASK: bool> Front for Row<HAS_IMAGE, HAS_MASK> {
    #[inline(always)]
    unsafe fn at<const N: usize>(&self, x: usize) -> [u32; N] {
        let (mut pixels, mut mask) = ([self.colour; N], [0; N]);
        if HAS_IMAGE {
            // SAFETY: as the caller promises.
            pixels = unsafe { self.image.add(x).cast::<[u32; N]>().read_unaligned() };
        }
        if HAS_MASK {
            // SAFETY: as the caller promises.
            mask = unsafe { self.mask.add(x).cast::<[u8; N]>().read() };
        }
        from_fn(|lane| {
            let (own, mask) = (alpha(pixels[lane]), u32::from(mask[lane]));
            let covered = match (HAS_IMAGE, HAS_MASK) {
                (true, true) => (own * mask * self.opacity) >> 16,
                (true, false) => (own * self.opacity) >> 8,
                (false, true) => (mask * self.opacity) >> 8,
                (false, false) => self.opacity,
            };
            with_alpha(pixels[lane], covered)
        })
    }
}

impl Blend {
    #[inline(always)]
    unsafe fn run_rows<const HAS_IMAGE: bool, const HAS_MASK: bool>(&self) {
        let is_opaque = self.opacity >= OPAQUE;
        for y in 0..self.height as isize {
            let front = Row::<HAS_IMAGE, HAS_MASK> {
                image: self
                    .image
                    .wrapping_byte_offset(y * self.image_stride as isize),
                mask: self.mask.wrapping_offset(y * self.mask_stride as isize),
                colour: self.colour,
                opacity: if is_opaque { 256 } else { self.opacity },
            };
            // SAFETY: as the caller promises.
            unsafe {
                let start = self.target.byte_offset(y * self.target_stride as isize);
                let row = slice::from_raw_parts_mut(start, self.width.max(0) as usize);
                match is_opaque && !HAS_IMAGE && !HAS_MASK {
                    true => row.fill(with_alpha(self.colour, 255)),
                    false => rows::blend(row, &front),
                }
            }
        }
    }
}

impl Job for Blend {
    #[inline(always)]
    unsafe fn run(&self) {
        // SAFETY: as the caller promises.
        unsafe {
            match (self.image.is_null(), self.mask.is_null()) {
                (true, true) => self.run_rows::<false, false>(),
                (true, false) => self.run_rows::<false, true>(),
                (false, true) => self.run_rows::<true, false>(),
                (false, false) => self.run_rows::<true, true>(),
            }
        }
    }
}

/// The same as `cartbench_scale_t`: one smoothed row of an image that is not rotated.
#[repr(C)]
struct Scale {
    target: *mut u32,
    image: *const u32,
    length: i32,
    width: i32,
    height: i32,
    stride: i32,
    x: i32,
    y: i32,
    step: i32,
}

impl Job for Scale {
    #[inline(always)]
    unsafe fn run(&self) {
        let image_row = |y: i32| {
            (0..self.height).contains(&y).then(|| {
                let start = self
                    .image
                    .wrapping_byte_offset(y as isize * self.stride as isize);
                // SAFETY: as the caller promises.
                unsafe { slice::from_raw_parts(start, self.width.max(0) as usize) }
            })
        };
        let (own, neighbour, share) = rows::locate(self.y);
        let source = Source {
            own: image_row(own).unwrap_or_default(),
            neighbour: image_row(neighbour),
            share,
            start: self.x,
            step: self.step,
        };
        // SAFETY: as the caller promises.
        let row = unsafe { slice::from_raw_parts_mut(self.target, self.length.max(0) as usize) };
        rows::scale(row, &source);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn cartbench_blend(job: &Blend) -> bool {
    // SAFETY: LVGL has clipped the job to its buffers.
    job.target.is_aligned() && unsafe { Instructions::best().run(job) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn cartbench_scale(job: &Scale) -> bool {
    let is_aligned = job.target.is_aligned() && job.image.is_aligned() && job.stride % 4 == 0;
    // SAFETY: LVGL gives an image's true size, and a row of its own to fill.
    is_aligned && unsafe { Instructions::best().run(job) }
}
