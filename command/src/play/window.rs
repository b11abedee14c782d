//! A run in the window, as the terminal follows it.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use cartbench_emulator::{Console, Event, Verdict};
use cartbench_hil::RecordedTest;
use cartbench_input::Source;
use cartbench_support::{Problem, Result};
use cartbench_window::{Activity, Launch, Observer};
use serde_json::json;

use super::{Args, check_writable, report};
use crate::exit::Outcome;
use crate::interrupt;
use crate::output::{Output, problem_json};

pub fn run(args: Args, source: Source, output: Output) -> Outcome {
    let mut launch = Launch::default();
    launch.interrupt = interrupt::flag();
    // Without a display, that is the first thing to say.
    if cartbench_window::has_display() {
        launch.setup = args.setup(super::storage(args.storage.as_deref())?)?;
        let files = [&args.record, &args.profile, &launch.setup.trace_file];
        files
            .into_iter()
            .flatten()
            .try_for_each(|path| check_writable(path))?;
        args.record
            .as_deref()
            .map(RecordedTest::is_meant_by)
            .transpose()?;
    }
    launch.source = source;
    launch.watch = args.watch;
    launch.keys.clone_from(&args.key);
    launch.record.clone_from(&args.record);
    launch.out.clone_from(&args.out);
    launch.duration = args.duration;
    launch.worker = super::worker()?;
    let has_passed = cartbench_window::run(launch, Arc::new(Terminal { args, output }))?;
    Ok(report::exit(has_passed, is_interrupted()))
}

fn is_interrupted() -> bool {
    interrupt::flag().load(Ordering::SeqCst)
}

struct Terminal {
    args: Args,
    output: Output,
}

impl Observer for Terminal {
    fn event(&self, event: &Event) {
        report::show(event, self.output);
    }

    fn activity(&self, activity: Activity<'_>, words: Option<&str>) {
        let output = self.output;
        words.inspect(|words| output.note(words));
        let failed = |event, problem: &Problem| {
            output.error(problem.clone());
            json!({ "event": event, "error": problem_json(problem) })
        };
        output.json(&match activity {
            Activity::Shown => json!({ "event": "window" }),
            Activity::Reloaded => json!({ "event": "reloaded" }),
            Activity::Opened => json!({ "event": "opened" }),
            Activity::Recording => json!({ "event": "recording" }),
            Activity::Cleared => json!({ "event": "cleared" }),
            Activity::Saved(path) => json!({ "event": "saved", "path": path.to_string_lossy() }),
            Activity::Evaluated(code, Ok(value)) => {
                json!({ "event": "evaluated", "code": code, "value": value })
            }
            Activity::Evaluated(code, Err(error)) => {
                json!({ "event": "evaluated", "code": code, "error": error })
            }
            Activity::Refused(problem) => failed("refused", problem),
            Activity::Failed(problem) => failed("failed", problem),
            Activity::Warned(problem) => return output.warning(problem.clone()),
            _ => return,
        });
    }

    fn finished(&self, run: Option<(&Console, &Verdict)>, pictures: u64) -> Result<()> {
        let mut result = report::conclude(run, &self.args, is_interrupted(), self.output)?;
        result["pictures"] = pictures.into();
        self.output.json(&result);
        Ok(())
    }
}
