//! Spacing out the mouse's events so that the console sees each one.
//!
//! The console reads the finger every 10 ms, and a click on a touchpad can be shorter than that.

use std::collections::VecDeque;

use cartbench_hil::TestRecorder;
use cartbench_support::console::FRAME_MS;

use crate::view::Touch;

/// The least time down, and the least time up. Together they make a test's `t:tap`.
const HOLD_MS: u64 = TestRecorder::HOLD_MS;
const REST_MS: u64 = TestRecorder::REST_MS;

#[derive(Default)]
pub struct Finger {
    waiting: VecDeque<Touch>,
    pressed_at: Option<u64>,
    /// When the console will have seen the last event.
    seen_at: u64,
}

impl Finger {
    pub fn queue(&mut self, touch: Touch) {
        if let (Touch::Move(..), Some(Touch::Move(..))) = (touch, self.waiting.back()) {
            self.waiting.pop_back();
        }
        self.waiting.push_back(touch);
    }

    /// The event to apply before the tick at `now`, if any.
    pub fn due(&mut self, now: u64) -> Option<Touch> {
        let touch = *self.waiting.front().filter(|_| self.is_ready(now))?;
        let pause = match (touch, self.pressed_at) {
            (Touch::Press(..), _) => {
                self.pressed_at = Some(now);
                FRAME_MS
            }
            (Touch::Move(..), Some(_)) => FRAME_MS,
            (Touch::Release, Some(since)) if now < since + HOLD_MS => return None,
            (Touch::Release, Some(_)) => {
                self.pressed_at = None;
                REST_MS
            }
            // Its press went to a console that has since been switched off.
            (_, None) => {
                self.waiting.pop_front();
                return None;
            }
        };
        self.seen_at = now + pause;
        self.waiting.pop_front()
    }

    pub fn is_settled(&self, now: u64) -> bool {
        self.waiting.is_empty() && self.is_ready(now)
    }

    /// Between two reads, the layout is fresh. It is also when a test's steps act, so that a
    /// recorded test keeps the play's timing.
    fn is_ready(&self, now: u64) -> bool {
        now >= self.seen_at && !now.is_multiple_of(FRAME_MS)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Touch::{Move, Press, Release};

    fn spaced(touches: &[Touch]) -> Vec<(u64, Touch)> {
        let mut finger = Finger::default();
        touches.iter().for_each(|touch| finger.queue(*touch));
        let due = |now| finger.due(now).map(|touch| (now, touch));
        (0..500).step_by(5).filter_map(due).collect()
    }

    #[test]
    fn an_instant_double_click_becomes_two_taps() {
        let tap = [Press(1, 2), Release];
        let times = spaced(&tap.repeat(2)).into_iter().map(|(time, _)| time);
        assert_eq!(Vec::from_iter(times), [5, 55, 85, 135]);
    }

    #[test]
    fn only_the_newest_move_counts_and_strays_are_dropped() {
        assert_eq!(
            spaced(&[Release, Press(1, 1), Move(2, 2), Move(3, 3), Release]),
            [(15, Press(1, 1)), (25, Move(3, 3)), (65, Release)]
        );
    }
}
