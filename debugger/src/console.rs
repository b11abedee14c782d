//! The console's thread: when it stops, and how it goes on.

use cartbench_emulator::{Debugger, Event, Inspector};
use serde_json::{Value, json};

use crate::adapter::{Adapter, THREAD, describe};
use crate::stop::Stop;

/// A frame is two ticks. After this many, a pause no longer waits for Lua to run.
const PAUSE_TICKS: u8 = 4;

/// Where a step began.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    call: u64,
    depth: usize,
    function: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Pace {
    #[default]
    Running,
    Entry,
    /// With the ticks that have passed.
    Pausing(u8),
    In,
    Over(Place),
    Out(Place),
}

impl Pace {
    fn after(command: &str, inspector: Option<&Inspector>) -> Option<Self> {
        let place = inspector.map(|it| Place {
            call: it.call_number(),
            depth: it.depth(),
            function: it.innermost().map(|it| it.0),
        });
        Some(match (command, place) {
            ("continue", _) => Self::Running,
            ("next", Some(place)) => Self::Over(place),
            ("stepOut", Some(place)) => Self::Out(place),
            ("next" | "stepOut" | "stepIn", _) => Self::In,
            _ => return None,
        })
    }

    /// Why it stops at this line, if it does. A step that leaves a callback ends in the next one.
    fn reason(self, inspector: &Inspector) -> Option<&'static str> {
        let has_left =
            |from: Place| from.call != inspector.call_number() || inspector.depth() < from.depth;
        match self {
            Self::Running => None,
            Self::Entry => Some("entry"),
            Self::Pausing(_) => Some("pause"),
            Self::In => Some("step"),
            Self::Out(from) => has_left(from).then_some("step"),
            Self::Over(from) => {
                let is_callee =
                    |(function, is_tail_call)| is_tail_call && Some(function) != from.function;
                let is_beside = inspector.depth() == from.depth
                    && !inspector.innermost().is_some_and(is_callee);
                (has_left(from) || is_beside).then_some("step")
            }
        }
    }
}

impl Adapter {
    /// Serves the client until it lets the cart go on.
    fn stop(&self, inspector: Option<&Inspector>, mut event: Value) {
        // The window can restart the cart meanwhile.
        let is_over = || self.is_interrupted() || inspector.is_some_and(Inspector::is_interrupted);
        if is_over() || self.state().never_stops {
            return;
        }
        let mut stop = Stop::new(self, inspector, event["text"].as_str());
        let mut state = self.state();
        (state.is_stopped, state.pace) = (true, Pace::Running);
        drop(state);
        (event["threadId"], event["allThreadsStopped"]) = (THREAD.into(), true.into());
        self.client.event("stopped", event);
        loop {
            let mut state = self.wait_until(|state| !state.for_the_console.is_empty() || is_over());
            let Some(request) = state.for_the_console.pop_front() else {
                state.is_stopped = false;
                return self
                    .client
                    .event("continued", json!({ "threadId": THREAD }));
            };
            if let Some(pace) = Pace::after(&request.command, inspector) {
                (state.is_stopped, state.pace) = (false, pace);
                return self
                    .client
                    .answer(&request, Ok(json!({ "allThreadsContinued": true })));
            }
            drop(state);
            self.client.answer(&request, stop.answer(&request));
        }
    }
}

impl Debugger for Adapter {
    fn line(&self, inspector: &Inspector) {
        let state = self.state();
        let (mut breakpoints, reason) = (
            state.breakpoints.at(inspector),
            state.pace.reason(inspector),
        );
        drop(state);
        breakpoints.retain(|it| it.stops(inspector, &self.client));
        if !breakpoints.is_empty() {
            let ids = Vec::from_iter(breakpoints.iter().map(|it| it.id));
            self.stop(
                Some(inspector),
                json!({ "reason": "breakpoint", "hitBreakpointIds": ids }),
            );
        } else if let Some(reason) = reason {
            self.stop(Some(inspector), json!({ "reason": reason }));
        }
    }

    fn error(&self, inspector: &Inspector, message: &str, is_caught: bool) {
        let state = self.state();
        let stops = if is_caught {
            state.stops_at_caught
        } else {
            !state.ignores_uncaught
        };
        drop(state);
        if stops {
            self.stop(Some(inspector), json!({ "reason": "exception", "description": "Paused on an error", "text": message }));
        }
    }

    fn tick(&self, inspector: Option<&Inspector>) {
        let mut state = self.state();
        let requests = std::mem::take(&mut state.for_the_console);
        let is_due = match &mut state.pace {
            Pace::Pausing(ticks) => {
                *ticks = ticks.saturating_add(1);
                *ticks > PAUSE_TICKS
            }
            _ => false,
        };
        drop(state);
        for request in requests {
            self.client
                .answer(&request, Stop::new(self, inspector, None).answer(&request));
        }
        if is_due {
            self.stop(inspector, json!({ "reason": "pause" }));
        }
    }

    fn event(&self, event: &Event) {
        match event {
            Event::Diagnostic(found) => {
                let lines = [describe(&found.into())]
                    .into_iter()
                    .chain(found.stack_lines());
                self.client
                    .print("stderr", &Vec::from_iter(lines).join("\n  "));
            }
            Event::Note(note) => self.client.print("console", &describe(note)),
            Event::Print { text, .. } => {
                self.client.print("stdout", &String::from_utf8_lossy(text))
            }
            Event::Log(line) if !line.is_heap_statistics() => {
                let message = String::from_utf8_lossy(&line.message);
                self.client.print(
                    "stdout",
                    &format!("[{}][{}] {message}", line.ms, line.level),
                );
            }
            _ => {}
        }
    }

    fn is_stopped(&self) -> bool {
        self.state().is_stopped
    }
}
