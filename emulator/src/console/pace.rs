//! Letting work take the time that it would on the console.

use cartbench_lvgl::Id;
use cartbench_support::costs::TOUCH_MS;

use super::{Console, TICK_MS};
use crate::speed::{Meter, Part, Speed};

impl Console {
    /// Switches [`Options::console_speed`](crate::Options::console_speed), and starts counting
    /// frames afresh.
    pub fn set_console_speed(&mut self, is_on: bool) {
        let mut meter = self.device.meter.borrow_mut();
        let now = self.device.now.get();
        match (meter.as_mut(), is_on) {
            (Some(meter), true) => return meter.forget(),
            (None, true) => *meter = Some(Meter::new(now, self.stats.frames)),
            (Some(_), false) => {
                *meter = None;
                self.device.now.set(now.next_multiple_of(TICK_MS));
            }
            (None, false) => return,
        }
        self.device.lvgl.borrow_mut().set_priced(is_on);
        if let Some(launch) = &self.launch {
            launch.machine.set_priced(is_on);
        }
    }

    /// How fast the carts have run so far, while work takes time.
    pub fn speed(&self) -> Option<Speed> {
        self.device.meter.borrow().as_ref().map(Meter::report)
    }

    /// How much longer the main loop's last pass takes, in whole ticks.
    pub fn busy_ms(&self) -> u64 {
        self.device.now.get().saturating_sub(self.now_ms) / TICK_MS * TICK_MS
    }

    /// Left, top, width and height of each area that the last tick drew.
    pub fn redrawn_areas(&self) -> &[[i32; 4]] {
        &self.redrawn
    }

    /// Whether the finger is yet to be read since it last changed. A slow cart can miss a tap.
    pub fn is_finger_unread(&self) -> bool {
        self.device.lvgl.borrow().is_finger_unread() && !self.is_frozen()
    }

    /// Takes note of what LVGL's timers have just done.
    pub(super) fn follow_refresh(&mut self) {
        let mut lvgl = self.device.lvgl.borrow_mut();
        let refresh = lvgl.take_refresh().unwrap_or_default();
        self.redrawn
            .extend(refresh.areas.iter().map(|(area, _)| area));
        let maker = |widget: Id| {
            let ui = self.launch.as_ref()?.app.ui.borrow();
            ui.by_object(widget)?.made_at.clone()
        };
        self.device.metered(|meter| {
            meter
                .timeline
                .wait(TOUCH_MS * f64::from(lvgl.take_touch_reads()));
            refresh
                .areas
                .iter()
                .for_each(|&(_, cycles)| meter.redraw(cycles));
            meter.spend(Part::Drawing, lvgl.take_cycles());
            if let Some((image, cycles)) = refresh.scaling {
                meter.blame_scaling(maker(image), cycles);
            }
            if let Some((button, cycles)) = refresh.shadow {
                meter.blame_shadow(maker(button), cycles);
            }
        });
    }
}
