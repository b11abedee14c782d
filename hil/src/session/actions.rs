//! Steps that do something to the console.

use super::{POLL_MS, Session, StepFailure, StepResult};
use crate::driver::AFTER_TAP_MS;
use crate::scene::{Point, Rect, Scene, Selector};

/// LVGL throws what was dragged unless the finger has rested about this long.
const REST_MS: u32 = 200;
/// How long the finger moves, unless a test says otherwise.
pub(crate) const DRAG_MS: u32 = 200;
const SCROLL_START: i64 = 15;
/// A list that grows as it is scrolled would never end.
const MOST_DRAGS: usize = 1000;

#[derive(Debug)]
pub(crate) enum Place {
    Widget(Selector),
    Position(Point),
}

impl Session {
    pub fn tap(&mut self, place: &Place, hold_ms: u32, timeout_ms: Option<u32>) -> StepResult {
        let expected = "one widget that fits, and is visible, enabled and not covered";
        let mut point = self.find(place, expected, timeout_ms, Scene::tappable);
        // Only now, since a widget that is out of view may be about to slide in by itself.
        if let (Err(StepFailure::Failed(failure)), Place::Widget(selector)) = (&point, place)
            && failure.message.ends_with("out of view")
            && timeout_ms.unwrap_or(self.job.step_timeout_ms) >= DRAG_MS + REST_MS
        {
            self.scroll_while_it_helps(selector)?;
            point = self.scene()?.tappable(selector).or(point);
        }
        let point = point?;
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
        self.move_finger([from, to], duration_ms)
    }

    pub fn scroll_to(&mut self, selector: &Selector, timeout_ms: Option<u32>) -> StepResult {
        self.wait_for(
            "one widget that fits and can be scrolled into view",
            timeout_ms,
            |session| {
                session.scroll_while_it_helps(selector)?;
                Ok(session.scene()?.visible(selector).map(drop))
            },
        )
    }

    fn scroll_while_it_helps(&mut self, selector: &Selector) -> StepResult {
        let mut places = Vec::new();
        while let Some((place, [from, mut to])) = self.scene()?.drag_towards(selector)
            && !places.contains(&place)
            && places.len() < MOST_DRAGS
        {
            places.push(place);
            // A shorter drag would be a click, and the scrolling starts only after that much.
            to.x =
                (to.x + SCROLL_START * (to.x - from.x).signum()).clamp(0, Rect::SCREEN.width - 1);
            to.y =
                (to.y + SCROLL_START * (to.y - from.y).signum()).clamp(0, Rect::SCREEN.height - 1);
            if from == to {
                break;
            }
            self.move_finger([from, to], DRAG_MS)?;
            self.driver.borrow_mut().settle()?;
        }
        Ok(())
    }

    fn move_finger(&mut self, [from, to]: [Point; 2], duration_ms: u32) -> StepResult {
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

    /// Runs Lua in the cart, and returns its results in words.
    pub fn eval(&mut self, code: String) -> StepResult<String> {
        self.advance(0)?;
        self.refuse_cart_error()?;
        let result = self.driver.borrow_mut().eval(code)?;
        result.map_err(|cause| StepFailure::failed("the code to run in the cart", cause))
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
