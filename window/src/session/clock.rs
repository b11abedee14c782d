//! Turning real time into the console's ticks.

use std::time::Duration;

use cartbench_emulator::TICK_MS;

use crate::view::SPEEDS;

/// Time lost beyond this, to a slow cart or a sleeping computer, is not made up.
const LONGEST_CATCH_UP: Duration = Duration::from_millis(100);
const TICK: Duration = Duration::from_millis(TICK_MS);

pub struct Clock {
    pub is_paused: bool,
    pub speed: f32,
    /// Less than a tick.
    owed: Duration,
}

impl Default for Clock {
    fn default() -> Self {
        Self {
            is_paused: false,
            speed: 1.0,
            owed: Duration::ZERO,
        }
    }
}

impl Clock {
    /// How many ticks fall due in `elapsed`.
    pub fn ticks(&mut self, elapsed: Duration) -> u32 {
        if self.is_paused {
            return 0;
        }
        self.owed += elapsed.min(LONGEST_CATCH_UP).mul_f64(self.speed.into());
        let ticks = self.owed.div_duration_f64(TICK) as u32;
        self.owed = self.owed.saturating_sub(TICK * ticks);
        ticks
    }

    pub fn slow_down(&mut self) {
        let slower = SPEEDS.into_iter().rfind(|speed| *speed < self.speed);
        self.speed = slower.unwrap_or(self.speed);
    }

    pub fn speed_up(&mut self) {
        let faster = SPEEDS.into_iter().find(|speed| *speed > self.speed);
        self.speed = faster.unwrap_or(self.speed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_time_is_lost_to_rounding_at_any_speed() {
        for speed in SPEEDS {
            let mut clock = Clock {
                speed,
                ..Clock::default()
            };
            let ticks = (0..1000).map(|_| clock.ticks(Duration::from_millis(16)));
            assert_eq!(ticks.sum::<u32>(), (3200.0 * speed) as u32);
        }
    }

    #[test]
    fn a_long_gap_is_not_made_up() {
        assert_eq!(Clock::default().ticks(Duration::from_secs(3600)), 20);
    }

    #[test]
    fn the_speed_stops_at_both_ends() {
        let mut clock = Clock::default();
        (0..9).for_each(|_| clock.speed_up());
        assert_eq!(clock.speed, 8.0);
        (0..9).for_each(|_| clock.slow_down());
        assert_eq!(clock.speed, 0.1);
    }
}
