//! The step that checks the estimated frame rate.

use super::{Session, StepFailure, StepResult};

impl Session {
    pub fn expect_fps(&mut self, least: f64, duration_ms: u32) -> StepResult {
        let speed = self.driver.borrow_mut().measure_speed(duration_ms);
        self.hear();
        let speed = speed?;
        self.refuse_cart_error()?;
        let expected = format!("at least {least} frames a second on the console");
        if speed.frames == 0 {
            return Err(StepFailure::failed(expected, "the cart ran no frame"));
        }
        let (rate, [low, high]) = (speed.frames_per_second, speed.range);
        let found =
            format!("an estimated {rate:.1} frames a second (between {low:.1} and {high:.1})");
        if rate >= least {
            self.step_note = Some(found);
            return Ok(());
        }
        let causes = speed
            .causes
            .iter()
            .map(|cause| format!("\n{cause} [{}]; {}", cause.code, cause.remedy));
        Err(StepFailure::failed(
            expected,
            found + &causes.collect::<String>(),
        ))
    }
}
