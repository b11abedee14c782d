//! What a run found. These types are also its JSON.

use std::fmt::{self, Display, Write};
use std::time::SystemTime;

use cartbench_support::text::printable;
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::settings::Shard;

/// How many of the log's last lines, and of the widgets, an explanation shows.
const SHOWN_LINES: usize = 10;
const SHOWN_WIDGETS: usize = 25;

/// How a test, an attempt or a step ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// Everything was checked, and holds.
    Passed,
    /// Something was checked, and is wrong.
    Failed,
    /// It failed, and then passed on a retry.
    Flaky,
    /// Not everything was checked.
    #[default]
    Skipped,
    /// The bench failed, so nothing is known.
    Error,
}

impl Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

/// What is known of a run as it starts.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Heading {
    /// Drawn at random.
    pub run_id: String,
    /// In seconds since 1970.
    pub started_at: u64,
    /// Repetitions included.
    pub tests: usize,
    /// None for the emulator.
    pub boards: Vec<String>,
    /// Which part of the tests this is.
    pub shard: Option<Shard>,
    /// A checksum of the carts and the names of the tests, the same for every shard.
    pub plan_sha256: String,
}

impl Heading {
    pub(crate) fn new(
        tests: usize,
        shard: Option<Shard>,
        plan_sha256: String,
        boards: Vec<String>,
    ) -> Self {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let id = getrandom::u64().unwrap_or(now.as_nanos() as u64);
        Self {
            run_id: format!("{id:016x}"),
            started_at: now.as_secs(),
            tests,
            boards,
            shard,
            plan_sha256,
        }
    }
}

/// One test, or one repetition of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TestResult {
    /// Its suite.
    pub file: String,
    /// Where it is declared.
    pub line: Option<u32>,
    /// After the names of its groups.
    pub name: String,
    /// Its groups' tags and its own.
    pub tags: Vec<String>,
    /// Its place among the tests of all shards, from 0.
    pub order: usize,
    /// From 1, if tests are repeated.
    pub repetition: Option<u32>,
    /// Of all its attempts together.
    pub outcome: Outcome,
    /// Why it did not simply pass.
    pub message: Option<String>,
    /// In real time.
    pub duration_ms: u64,
    /// The run that it belongs to.
    pub run_id: String,
    /// Of the cart under test.
    pub cart_sha256: String,
    /// In order.
    pub attempts: Vec<Attempt>,
}

impl TestResult {
    pub(crate) fn of(attempts: Vec<Attempt>) -> Self {
        let failed = attempts
            .iter()
            .rfind(|attempt| attempt.outcome == Outcome::Failed);
        let (outcome, telling) = match (attempts.last(), failed) {
            (Some(last), Some(_)) if last.outcome == Outcome::Passed => (Outcome::Flaky, failed),
            // A retry that was skipped does not clear a failure.
            (Some(last), Some(_)) if last.outcome == Outcome::Skipped => (Outcome::Failed, failed),
            (last, _) => (last.map(|last| last.outcome).unwrap_or_default(), last),
        };
        Self {
            outcome,
            message: telling.and_then(Attempt::message).map(str::to_owned),
            duration_ms: attempts.iter().map(|attempt| attempt.duration_ms).sum(),
            attempts,
            ..Self::default()
        }
    }

    /// Its name, and its repetition if it has one.
    pub fn title(&self) -> String {
        match self.repetition {
            Some(repetition) => format!("{} (repetition {repetition})", self.name),
            None => self.name.clone(),
        }
    }

    /// What went wrong in `attempt` and what led up to it, as lines that are safe to print.
    pub fn explain(&self, attempt: &Attempt) -> String {
        let mut text = String::new();
        let mut row = |label: &str, lines: &[String]| {
            for (index, line) in lines.iter().flat_map(|line| line.lines()).enumerate() {
                let label = if index == 0 { label } else { "" };
                let _ = writeln!(text, "{label:<10} {}", printable(&line.replace('\t', "  ")));
            }
        };
        let last = |lines: &[String]| lines[lines.len().saturating_sub(SHOWN_LINES)..].to_vec();
        let first = |lines: &[String], most: usize| -> Vec<String> {
            let more = (lines.len() > most).then(|| format!("and {} more", lines.len() - most));
            lines.iter().take(most).cloned().chain(more).collect()
        };
        if let Some(fault) = &attempt.bench_fault {
            row("bench:", &[format!("{fault} [{}]", fault.code)]);
            row("help:", fault.remedy.as_slice());
        }
        if let Some(failure) = &attempt.failure {
            let line = failure
                .line
                .or(self.line)
                .map(|line| format!(":{line}"))
                .unwrap_or_default();
            let source = failure
                .source
                .as_ref()
                .map(|source| format!(": {source}"))
                .unwrap_or_default();
            row("at:", &[format!("{}{line}{source}", self.file)]);
            let step = failure.step.zip(failure.step_title.as_ref());
            row(
                "step:",
                step.map(|(number, title)| format!("{number}, {title}"))
                    .as_slice(),
            );
            row("expected:", failure.expected.as_slice());
            row(
                if failure.expected.is_some() {
                    "found:"
                } else {
                    "cause:"
                },
                std::slice::from_ref(&failure.message),
            );
            row("stack:", &failure.stack);
            row("on screen:", &first(&failure.on_screen, SHOWN_WIDGETS));
        }
        row("log:", &last(&attempt.log));
        row("output:", &last(&attempt.output));
        row("warnings:", &first(&attempt.warnings, SHOWN_LINES));
        row("board:", attempt.board.as_slice());
        row(
            "seed:",
            attempt.seed.map(|seed| seed.to_string()).as_slice(),
        );
        text
    }
}

/// One try at a test.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Attempt {
    /// Never flaky.
    pub outcome: Outcome,
    /// None for the emulator.
    pub board: Option<String>,
    /// Of the image on the board: the cart and the agent.
    pub image_sha256: Option<String>,
    /// The emulator's seed.
    pub seed: Option<u64>,
    /// In real time.
    pub duration_ms: u64,
    /// If it failed.
    pub failure: Option<Failure>,
    /// If it was skipped.
    pub skip_reason: Option<String>,
    /// If the bench failed.
    pub bench_fault: Option<Error>,
    /// The launch is the first.
    pub steps: Vec<Step>,
    /// The console's log.
    pub log: Vec<String>,
    /// What the test itself printed.
    pub output: Vec<String>,
    /// What the emulator or the runner noticed, the important things first.
    pub warnings: Vec<String>,
}

impl Attempt {
    pub(crate) fn skipped(reason: &str) -> Self {
        Self {
            skip_reason: Some(reason.to_owned()),
            ..Self::default()
        }
    }

    pub(crate) fn faulty(error: Error) -> Self {
        Self {
            outcome: Outcome::Error,
            bench_fault: Some(error),
            ..Self::default()
        }
    }

    pub(crate) fn message(&self) -> Option<&str> {
        let fault = self.bench_fault.as_ref().map(|fault| &fault.message);
        let failure = self.failure.as_ref().map(|failure| &failure.message);
        fault
            .or(failure)
            .or(self.skip_reason.as_ref())
            .map(String::as_str)
    }
}

/// One action or expectation.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// From 1.
    pub number: usize,
    /// The call, with its arguments' values.
    pub title: String,
    /// In the suite.
    pub line: Option<u32>,
    /// Never flaky.
    pub outcome: Outcome,
    /// Why it was skipped, or what it recorded.
    pub note: Option<String>,
    /// The console's time at its end.
    pub console_ms: u64,
    /// The name of the screen's picture at its end, if pictures are kept.
    pub screen: Option<String>,
}

/// Why an attempt failed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Failure {
    /// What happened.
    pub message: String,
    /// What should have.
    pub expected: Option<String>,
    /// The step's number; none if the test's own Lua failed.
    pub step: Option<usize>,
    /// The step's title.
    pub step_title: Option<String>,
    /// In the suite.
    pub line: Option<u32>,
    /// The text of that line.
    pub source: Option<String>,
    /// That line and those around it, with their numbers.
    #[serde(default)]
    pub excerpt: Vec<(u32, String)>,
    /// If the cart failed or hung on the emulator, the lines of its stack.
    #[serde(default)]
    pub stack: Vec<String>,
    /// The visible widgets.
    pub on_screen: Vec<String>,
    /// For a screenshot, if pictures are kept.
    pub comparison: Option<Comparison>,
}

impl Failure {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            ..Self::default()
        }
    }
}

/// The names of the pictures of a screenshot that differs.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The snapshot.
    pub expected: String,
    /// The screen.
    pub actual: String,
    /// The pixels that differ.
    pub diff: String,
}

/// A board that took no more tests.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SetAside {
    /// Its name.
    pub board: String,
    /// Why.
    pub error: Error,
}

/// The counts of a whole run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Whether it ran to its end with no failure and no error.
    pub ok: bool,
    /// Several, if shards were merged.
    pub run_ids: Vec<String>,
    /// Tests of that outcome.
    pub passed: usize,
    /// Tests of that outcome.
    pub failed: usize,
    /// Tests of that outcome.
    pub flaky: usize,
    /// Tests of that outcome.
    pub skipped: usize,
    /// Tests that have no verdict, through a fault of the bench or its settings.
    pub errors: usize,
    /// The last of those faults.
    pub error: Option<Error>,
    /// Whether the user ended it.
    pub interrupted: bool,
    /// In real time; of merged shards, the longest.
    pub duration_ms: u64,
    /// In the order of their faults.
    pub set_aside: Vec<SetAside>,
}

impl Summary {
    pub(super) fn count(&mut self, outcome: Outcome) {
        *match outcome {
            Outcome::Passed => &mut self.passed,
            Outcome::Failed => &mut self.failed,
            Outcome::Flaky => &mut self.flaky,
            Outcome::Skipped => &mut self.skipped,
            Outcome::Error => &mut self.errors,
        } += 1;
    }

    /// How many tests ended in each way, the worst first.
    pub fn counts(&self) -> [(Outcome, usize); 5] {
        [
            (Outcome::Error, self.errors),
            (Outcome::Failed, self.failed),
            (Outcome::Flaky, self.flaky),
            (Outcome::Skipped, self.skipped),
            (Outcome::Passed, self.passed),
        ]
    }
}
