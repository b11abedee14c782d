//! A run in the terminal, and as JSON.

use anstyle::Style;
use cartbench_hil::{Event, Outcome, Plan, Summary, TestResult};
use cartbench_support::text::printable;
use cartbench_support::{Problem, codes};
use serde_json::json;

use crate::output::{BAD, DOUBTFUL, GOOD, Output, problem_json};

const INDENT: &str = "        ";

pub struct Terminal {
    output: Output,
    quiet: bool,
    /// A fault that stops many tests is explained once.
    last_fault: Option<String>,
    pub has_warned: bool,
}

impl Terminal {
    pub fn new(output: Output, quiet: bool) -> Self {
        Self {
            output,
            quiet,
            last_fault: None,
            has_warned: false,
        }
    }

    pub fn warn(&mut self, warning: Problem) {
        self.has_warned = true;
        self.output.warning(warning);
    }

    pub fn event(&mut self, event: &Event) {
        let output = self.output;
        match event {
            Event::Started(heading) => {
                let place = if heading.boards.is_empty() {
                    "the emulator".to_owned()
                } else {
                    heading.boards.join(", ")
                };
                let shard = heading
                    .shard
                    .map(|shard| format!(", shard {shard}"))
                    .unwrap_or_default();
                output.note(format_args!(
                    "Running {} on {place}{shard} (run {})",
                    tests(heading.tests),
                    heading.run_id
                ));
                output.json(&heading.record());
            }
            Event::Finished(result) => self.result(result),
            Event::Flashed { board, cart, wrote } => {
                let what = if *wrote {
                    "flashed and verified"
                } else {
                    "on the card already"
                };
                output.note(format_args!("{board}: the cart in {cart} is {what}"));
                output.json(
                    &json!({ "event": "flash", "board": board, "cart": cart, "wrote": wrote }),
                );
            }
            Event::SetAside { board, error } => {
                output.warning(
                    Problem::from(error.clone()).about(format_args!("{board} is set aside")),
                );
                output.json(&json!({ "event": "set_aside", "board": board, "error": error }));
                self.last_fault = Some(error.message.clone());
            }
            Event::Warning { board, error } => {
                self.warn(Problem::from(error.clone()).about(board));
                output.json(&json!({ "event": "warning", "board": board, "error": error }));
            }
            Event::AboutCart { cart, problem } => {
                let about = problem.clone().about(cart);
                match problem.is(codes::NUMBER_TEXT) {
                    true => output.advice(&about),
                    false => self.warn(about),
                }
                output
                    .json(&json!({ "event": "note", "cart": cart, "note": problem_json(problem) }));
            }
            Event::Note(text) => output.note(text),
            _ => {}
        }
    }

    pub fn result(&mut self, result: &TestResult) {
        self.output.json(&result.record());
        self.has_warned |= result.attempts.iter().any(|it| !it.warnings.is_empty());
        if self.output.is_json() || self.quiet && result.outcome == Outcome::Passed {
            return;
        }
        let board = result
            .attempts
            .last()
            .and_then(|attempt| attempt.board.as_ref());
        let board = board
            .map(|board| format!(" on {board}"))
            .unwrap_or_default();
        let line = format!(
            "{} > {} ({}{board})",
            result.file,
            result.title(),
            time(result.duration_ms)
        );
        self.output.status(
            style(result.outcome),
            &format!("{:<8}", result.outcome),
            printable(&line),
        );

        let notes = result
            .attempts
            .iter()
            .flat_map(|attempt| &attempt.steps)
            .filter_map(|step| match (step.outcome, &step.note) {
                (Outcome::Skipped, Some(reason)) => Some(format!(
                    "step {}, {}, was skipped: {reason}",
                    step.number, step.title
                )),
                (_, note) => note.clone(),
            });
        let mut details: Vec<String> = notes.map(|note| printable(&note).into_owned()).collect();
        let wanted = if result.outcome == Outcome::Error {
            Outcome::Error
        } else {
            Outcome::Failed
        };
        match result
            .attempts
            .iter()
            .rfind(|attempt| attempt.outcome == wanted)
        {
            Some(attempt)
                if wanted == Outcome::Error
                    && attempt.steps.is_empty()
                    && self.last_fault == result.message => {}
            Some(attempt) => details.push(result.explain(attempt)),
            None if details.is_empty() => details.extend(
                result
                    .message
                    .as_deref()
                    .map(|reason| printable(reason).into_owned()),
            ),
            None => {}
        }
        if result.outcome == Outcome::Passed {
            details.extend(
                result
                    .attempts
                    .iter()
                    .flat_map(|attempt| &attempt.output)
                    .cloned(),
            );
        }
        for line in details.iter().flat_map(|text| text.lines()) {
            self.output.line(format_args!("{INDENT}{line}"));
        }
    }
}

pub fn list(plan: &Plan, output: Output) {
    for test in plan.tests() {
        let tags = if test.tags.is_empty() {
            String::new()
        } else {
            format!(" [{}]", test.tags.join(", "))
        };
        output.line(printable(&format!(
            "{}:{}: {}{tags}",
            test.file,
            test.line.unwrap_or(1),
            test.name
        )));
        output.json(&test);
    }
    output.json(&json!({ "ok": true, "tests": plan.tests().count() }));
}

pub fn summary(summary: &Summary, (hit, executable): (usize, usize), output: Output) {
    if let Some(error) = &summary.error {
        output.error(
            Problem::from(error.clone())
                .about(format_args!("{} got no verdict", tests(summary.errors))),
        );
    }
    output.line("");
    if let Some(percent) = (100 * hit).checked_div(executable) {
        output.line(format_args!(
            "{hit} of {executable} lines covered ({percent}%)"
        ));
    }
    let counts = summary
        .counts()
        .into_iter()
        .filter(|&(outcome, count)| count > 0 || outcome == Outcome::Passed);
    let counts: Vec<String> = counts
        .map(|(outcome, count)| match outcome {
            Outcome::Error if count > 1 => format!("{count} errors"),
            _ => format!("{count} {outcome}"),
        })
        .collect();
    let tone = if summary.ok { GOOD } else { BAD };
    let ending = if summary.interrupted {
        ", interrupted"
    } else {
        ""
    };
    output.status(
        tone,
        &counts.join(", "),
        format_args!(" in {}{ending}", time(summary.duration_ms)),
    );
    output.json(&summary.record());
}

fn style(outcome: Outcome) -> Style {
    match outcome {
        Outcome::Passed => GOOD,
        Outcome::Flaky | Outcome::Skipped => DOUBTFUL,
        _ => BAD,
    }
}

fn tests(count: usize) -> String {
    format!("{count} test{}", if count == 1 { "" } else { "s" })
}

fn time(ms: u64) -> String {
    if ms < 1000 {
        format!("{ms} ms")
    } else {
        format!("{:.1} s", ms as f64 / 1000.0)
    }
}
