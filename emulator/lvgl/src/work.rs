//! What each refresh redraws, and what that and layout would cost the console.

use std::ptr;

use cartbench_support::costs::*;

use crate::{Id, Lvgl, sys};

/// In the order of the enum in `c/shim.h`.
#[rustfmt::skip]
static PRICES: [f64; 19] = [
    INVALIDATE, INVALIDATE_WIDGET, LAYOUT, GLYPH_LOOKUP, AREA, AREA_WIDGET, TASK, CLEAR_PIXEL,
    COPY_PIXEL, SPAN, SQUARE_PIXEL, SQUARE_BLEND_PIXEL, PLAIN_PIXEL, MASKED_PIXEL,
    TRANSLUCENT_PIXEL, SHADOW_CORNER_PIXEL, IMAGE_PIXEL, IMAGE_BLEND_PIXEL, SCALED_PIXEL,
];

/// What one refresh drew. Cycles are 0 unless LVGL [is priced](Lvgl::set_priced).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Refresh {
    /// Each area's left, top, width and height, and the cycles from the last area's end to its own.
    pub areas: Vec<([i32; 4], f64)>,
    /// The cycles that went on scaling images, and the image that took most.
    pub scaling: Option<(Id, f64)>,
    /// Those that went on shadows under a whole face, and the button that took most.
    pub shadow: Option<(Id, f64)>,
}

impl Lvgl {
    /// Starts or stops working out what the console would spend.
    pub fn set_priced(&mut self, is_priced: bool) {
        let prices = if is_priced {
            PRICES.as_ptr()
        } else {
            ptr::null()
        };
        // SAFETY: we own LVGL, and the table is static and as long as the enum.
        unsafe { sys::cartbench_set_prices(prices) };
    }

    /// The cycles since the last call that belong to no area.
    pub fn take_cycles(&mut self) -> f64 {
        std::mem::take(&mut self.work().cycles)
    }

    /// The last refresh that drew anything, once.
    pub fn take_refresh(&mut self) -> Option<Refresh> {
        let work = self.work();
        let count = Some(std::mem::take(&mut work.area_count)).filter(|&count| count > 0)?;
        let area =
            |&sys::Area {
                 corners: [left, top, right, bottom],
                 cycles,
             }| { ([left, top, right - left + 1, bottom - top + 1], cycles) };
        let areas = work.areas[..count as usize].iter().map(area).collect();
        let culprits = [&work.scaling, &work.shadow].map(|it| (it.widget, it.cycles));
        let [scaling, shadow] = culprits.map(|(index, cycles)| {
            let generation = self.slots[index as usize].generation;
            (cycles > 0.0).then_some((Id { index, generation }, cycles))
        });
        Some(Refresh {
            areas,
            scaling,
            shadow,
        })
    }

    pub(crate) fn count_widgets(&mut self) {
        self.work().widgets = (self.slots.len() - self.free_slots.len()) as u32;
    }

    fn work(&mut self) -> &mut sys::Work {
        let work = &raw mut sys::cartbench_drawing;
        // SAFETY: we own LVGL and its globals, and no C code runs while `self` is borrowed.
        unsafe { &mut *work }
    }
}
