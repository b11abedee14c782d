//! Playing to the end with nobody at the console: by a steps file, or freely.

use std::sync::atomic::Ordering;

use cartbench_support::Result;

use super::Player;
use crate::{Console, Event, Frame, State, Step, Steps};

/// Follows [`Player::play`].
#[allow(unused_variables)]
pub trait Observer {
    /// The console has said something.
    fn event(&mut self, event: &Event) {}

    /// A tick has passed.
    fn ticked(&mut self, console: &Console) {}

    /// A step other than a wait is about to be done.
    fn before_step(&mut self, console: &Console, step: &Step) {}

    /// A `lua` step has given results.
    fn answer(&mut self, results: &str) {}

    /// A `shot` step has come. An error ends the play.
    fn shot(&mut self, name: &str, frame: &Frame<'_>) -> Result<()> {
        Ok(())
    }
}

impl Player {
    /// Plays `steps`, or without any, until the cart ends. `end_ms` cuts either short, and carries
    /// on after the steps. A frozen console and an interruption end it too.
    pub fn play(
        &mut self,
        steps: Option<&Steps>,
        end_ms: Option<u64>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        self.pass_on(observer);
        let Some(steps) = steps else {
            while self.console.now_ms() < end_ms.unwrap_or(u64::MAX)
                && !self.is_over()
                && !self.has_ended()
            {
                self.tick_for(observer);
            }
            return Ok(());
        };
        let mut clock = 0_u64;
        let mut shot_times = steps.iter().filter_map(|step| {
            if let Step::Wait(ms) = step {
                clock = clock.saturating_add(*ms);
            }
            matches!(step, Step::Shot(_)).then_some(clock)
        });
        let mut prepare_shot =
            |console: &mut Console| shot_times.next().map(|ms| console.prepare_frame(ms));
        prepare_shot(&mut self.console);
        for step in steps.iter() {
            if self.is_over() {
                return Ok(());
            }
            if let Step::Wait(ms) = step {
                let until = self.console.now_ms().saturating_add(*ms);
                self.run_until(until.min(end_ms.unwrap_or(until)), observer);
                if end_ms.is_some_and(|end| until > end) {
                    return Ok(());
                }
                continue;
            }
            observer.before_step(&self.console, step);
            let results = self.apply(step);
            self.pass_on(observer);
            if let Some(results) = results {
                observer.answer(&results);
            }
            if let Step::Shot(name) = step {
                observer.shot(name, &self.console.frame())?;
                prepare_shot(&mut self.console);
            }
        }
        self.run_until(end_ms.unwrap_or(0), observer);
        Ok(())
    }

    fn is_over(&self) -> bool {
        self.console.is_frozen() || self.interrupt.load(Ordering::Relaxed)
    }

    fn has_ended(&self) -> bool {
        self.has_started && matches!(self.console.state(), State::Idle | State::Error)
    }

    fn run_until(&mut self, ms: u64, observer: &mut dyn Observer) {
        while self.console.now_ms() < ms && !self.is_over() {
            self.tick_for(observer);
        }
    }

    fn tick_for(&mut self, observer: &mut dyn Observer) {
        self.tick();
        self.pass_on(observer);
        observer.ticked(&self.console);
    }

    fn pass_on(&mut self, observer: &mut dyn Observer) {
        self.take_events()
            .iter()
            .for_each(|event| observer.event(event));
    }
}
