//! Steps that do something to the console.

use super::{POLL_MS, Session, StepResult};
use crate::driver::AFTER_TAP_MS;
use crate::scene::{Point, Scene, Selector};

/// LVGL throws what was dragged unless the finger has rested about this long.
const REST_MS: u32 = 200;

#[derive(Debug)]
pub(crate) enum Place {
    Widget(Selector),
    Position(Point),
}

impl Session {
    pub fn tap(&mut self, place: &Place, hold_ms: u32, timeout_ms: Option<u32>) -> StepResult {
        let expected = "one widget that fits, and is visible, enabled and not covered";
        let point = self.find(place, expected, timeout_ms, Scene::tappable)?;
        Ok(self.driver.borrow_mut().tap(point, hold_ms)?)
    }

    pub fn drag(
        &mut self,
        ends: [&Place; 2],
        duration_ms: u32,
        timeout_ms: Option<u32>,
    ) -> StepResult {
        let expected = "one widget that fits and is visible";
        let from = self.find(ends[0], expected, timeout_ms, Scene::grip)?;
        let to = self.find(ends[1], expected, timeout_ms, Scene::grip)?;
        let moves = i64::from(duration_ms.div_ceil(POLL_MS).max(1));
        for done in 0..=moves {
            let between = |start: i64, end: i64| start + (end - start) * done / moves;
            self.finger(Some(Point {
                x: between(from.x, to.x),
                y: between(from.y, to.y),
            }))?;
            self.advance(POLL_MS)?;
        }
        self.advance(REST_MS)?;
        self.finger(None)?;
        self.advance(AFTER_TAP_MS)
    }

    pub fn finger(&mut self, at: Option<Point>) -> StepResult {
        Ok(self.driver.borrow_mut().finger(at)?)
    }

    pub fn wait(&mut self, ms: u32) -> StepResult {
        self.advance(ms)
    }

    pub fn relaunch(&mut self) -> StepResult {
        self.advance(0)?;
        self.refuse_cart_error()?;
        Ok(self.driver.borrow_mut().relaunch()?)
    }

    fn find(
        &mut self,
        place: &Place,
        expected: &str,
        timeout_ms: Option<u32>,
        locate: fn(&Scene, &Selector) -> Result<Point, String>,
    ) -> StepResult<Point> {
        match place {
            Place::Position(point) => Ok(*point),
            Place::Widget(selector) => self.wait_for(expected, timeout_ms, |session| {
                Ok(locate(&session.scene()?, selector))
            }),
        }
    }

    pub(super) fn scene(&mut self) -> StepResult<Scene> {
        Ok(self.driver.borrow_mut().scene()?)
    }
}
