//! Looking into a console: its screen, widgets, budgets and heap.

use std::cell::Ref;
use std::ops::Range;

use cartbench_lua::{HEAP_ADDRESS, HEAP_SIZE, Trace};
use cartbench_lvgl as lvgl;

use super::Console;
use crate::api::assets::ARENA_SIZE;
use crate::api::ui;
use crate::clipping;
use crate::frame::Frame;
use crate::options::{Drawing, Stats};
use crate::widgets::{self, Rect, Widget, WidgetKey, WidgetKind};

impl Console {
    /// The screen. Under [`Drawing::EveryFrame`], and at a prepared time, it is what the console's
    /// frame buffer holds. Otherwise it is as [`next_frame`](Self::next_frame) gives it.
    pub fn frame(&mut self) -> Frame<'_> {
        let is_drawn =
            self.drawing == Drawing::EveryFrame || self.exact_frame_at == Some(self.now_ms);
        if !is_drawn || self.frame_version() == 0 {
            return self.next_frame();
        }
        Frame(self.device.lvgl.borrow())
    }

    /// The screen with whatever the last Lua step changed, which the console would show up to
    /// 10 ms later. If refreshes were skipped, all of it is drawn afresh, which lacks the traces
    /// that redrawing parts leaves.
    pub fn next_frame(&mut self) -> Frame<'_> {
        self.device.lvgl.borrow_mut().catch_up();
        self.device.check_lvgl(|| None);
        Frame(self.device.lvgl.borrow())
    }

    /// Finds out whether the console could draw what the cart has built. An exact frame stays so.
    pub(crate) fn check_drawing(&mut self) {
        if self.drawing == Drawing::EveryFrame && self.frame_version() > 0 {
            self.device.lvgl.borrow_mut().rehearse();
            self.device.check_lvgl(|| None);
        } else {
            self.next_frame();
        }
        if let Some(launch) = self.launch.as_ref().filter(|_| !self.is_frozen()) {
            clipping::check(&self.device, &launch.app.ui.borrow());
        }
    }

    /// The B, G, R, A pixels of the screen without those traces.
    pub fn clean_frame(&mut self) -> Vec<u8> {
        self.device.lvgl.borrow_mut().whole_picture()
    }

    /// Announces a call of [`frame`](Self::frame) at this uptime. Every refresh until then is
    /// drawn, so if none was skipped before, that frame is exactly what the console's would be.
    pub fn prepare_frame(&mut self, at_ms: u64) {
        self.exact_frame_at = Some(at_ms);
    }

    /// Changes whenever a refresh has changed the picture.
    pub fn frame_version(&self) -> u64 {
        self.device.lvgl.borrow().version()
    }

    /// Whether a transition or a scroll is under way.
    pub fn is_animating(&self) -> bool {
        self.device.lvgl.borrow().is_animating()
    }

    /// The screen's widgets, parents before children and lower before higher.
    pub fn widgets(&self) -> Vec<Widget> {
        let cart = self.launch.as_ref().map(|launch| launch.app.ui.borrow());
        widgets::list(
            &self.device.lvgl.borrow(),
            cart.as_deref().unwrap_or(&ui::Widgets::default()),
        )
    }

    /// The runs of a label's or a button's text that lie outside `clip`, in this console's font.
    pub fn unseen_text(
        &self,
        kind: WidgetKind,
        text: &str,
        rect: Rect,
        clip: Rect,
    ) -> Vec<Range<usize>> {
        clipping::unseen(&self.device.lvgl.borrow(), kind, text, rect, clip)
    }

    /// The widget that a finger here would press.
    pub fn widget_at(&self, x: i32, y: i32) -> Option<WidgetKey> {
        let lvgl = self.device.lvgl.borrow();
        lvgl.widget_at(x, y)
            .filter(|&found| found != lvgl.screen())
            .map(WidgetKey)
    }

    /// Memory and instructions so far.
    pub fn stats(&self) -> Stats {
        let mut stats = self.stats;
        let lvgl = self.device.lvgl.borrow().heap();
        (stats.lvgl_heap.used, stats.lvgl_heap.peak) = (lvgl.used, lvgl.peak);
        (
            stats.lua_heap.limit,
            stats.lvgl_heap.limit,
            stats.resources.limit,
        ) = (HEAP_SIZE, lvgl::HEAP_SIZE, ARENA_SIZE);
        if let Some(launch) = &self.launch {
            let (heap, arena) = (
                launch.machine.heap(),
                launch.app.assets.borrow().arena_used(),
            );
            (stats.lua_heap.used, stats.lua_heap.peak) =
                (heap.occupied, heap.peak_occupied.max(stats.lua_heap.peak));
            (stats.resources.used, stats.resources.peak) = (arena, arena.max(stats.resources.peak));
            stats.instructions += launch.machine.instructions();
        }
        stats
    }

    /// Instruction counts over all launches, if [`Options::trace`](crate::Options::trace) is set.
    pub fn trace(&self) -> Option<Ref<'_, Trace>> {
        self.settings.trace.as_ref().map(|trace| trace.borrow())
    }

    /// Tells a hash of the place and one of the value of the running cart's variables.
    pub fn survey(&self, tell: &mut dyn FnMut(u64, u64)) {
        if let Some(launch) = self.launch.as_ref().filter(|_| !self.is_frozen()) {
            launch.machine.survey(tell);
        }
    }

    /// Reads the Lua heap at the console's addresses, as a probe would. The text of live strings
    /// is there; everything else, at any address, reads as zero.
    pub fn read_heap(&self, address: u32, bytes: &mut [u8]) {
        bytes.fill(0);
        let (offset, skipped) = heap_window(address, bytes.len());
        if let Some(launch) = &self.launch {
            launch.machine.read_heap(offset, &mut bytes[skipped..]);
        }
    }

    /// Writes the Lua heap as a probe would. Bytes outside the text of live strings are dropped.
    pub fn write_heap(&mut self, address: u32, bytes: &[u8]) {
        let (offset, skipped) = heap_window(address, bytes.len());
        if let Some(launch) = &mut self.launch {
            launch.machine.write_heap(offset, &bytes[skipped..]);
        }
    }
}

/// An access's offset in the heap, and how many of its bytes lie before the heap.
fn heap_window(address: u32, length: usize) -> (usize, usize) {
    let skipped = length.min(HEAP_ADDRESS.saturating_sub(address) as usize);
    (address.saturating_sub(HEAP_ADDRESS) as usize, skipped)
}
