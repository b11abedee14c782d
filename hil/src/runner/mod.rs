//! Sharing a plan's tests among emulators or boards.
//!
//! [`Plan::run`] starts a `Lane` for each. A lane takes a `Task` from the `Queue`, and follows a
//! `WorkerProcess` through one attempt after another.

mod attempt;
mod lane;
mod plan;
mod process;
mod queue;

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::{Duration, Instant};

use cartbench_flasher::Cancel;
use cartbench_support::{Problem, codes};
use std::collections::HashSet;

use self::lane::Lane;
use self::plan::Planned;
pub use self::plan::{Listed, Plan};
pub(crate) use self::process::{Heard, WorkerProcess};
use self::queue::{Queue, Task};
use crate::board::Board;
use crate::error::{Error, ErrorKind, Result, interrupted};
use crate::event::Event;
use crate::report::{Attempt, Coverage, Heading, Outcome, Report, TestResult};
use crate::suites::Subject;

/// How often a wait looks for Ctrl-C and its deadline.
const POLL: Duration = Duration::from_millis(50);
/// Results that may wait for a slow terminal before the tests do.
const BACKLOG: usize = 16;

/// What the lanes share.
struct Run<'a> {
    plan: &'a Plan,
    cancel: &'a Cancel,
    id: String,
    /// Holds the packed carts and the pictures.
    folder: PathBuf,
    queue: Queue,
    failures: AtomicUsize,
    coverage: Mutex<Coverage>,
    /// What has been said about each cart.
    told: Mutex<HashSet<(String, String)>>,
}

impl Plan {
    /// Runs the tests on `boards`, or on emulators if there are none.
    ///
    /// Every test gets a result, also when the run is cancelled or its boards fail.
    pub fn run(
        &self,
        boards: Vec<Board>,
        cancel: &Cancel,
        mut tell: impl FnMut(&Event),
    ) -> Result<Report> {
        let started = Instant::now();
        let count = self.tests.len() * self.settings.repeat as usize;
        let heading = Heading::new(
            count,
            self.settings.shard,
            self.fingerprint.clone(),
            boards.iter().map(|board| board.name().to_owned()).collect(),
        );
        let mut report = Report::start(heading.clone())?;
        let lanes: Vec<Option<Board>> = match boards.len() {
            0 if self.settings.headed => vec![None],
            0 => (0..self.settings.jobs.max(1).min(count))
                .map(|_| None)
                .collect(),
            _ => boards.into_iter().map(Some).collect(),
        };
        let run = Run {
            plan: self,
            cancel,
            id: heading.run_id.clone(),
            folder: report.folder().to_owned(),
            queue: Queue::new(count, lanes.len()),
            failures: AtomicUsize::new(0),
            coverage: Mutex::default(),
            told: Mutex::default(),
        };
        for subject in self.suites.iter().map(|suite| &suite.subject) {
            let path = run.cart_file(subject);
            if !path.exists() {
                std::fs::write(&path, subject.cart.bytes())
                    .map_err(|error| Problem::cannot_write(&path, &error))?;
            }
        }
        tell(&Event::Started(heading));

        let (mut last_fault, mut stored) = (None, Ok(()));
        std::thread::scope(|scope| {
            let (sender, events) = mpsc::sync_channel(BACKLOG);
            for board in lanes {
                let (run, sender) = (&run, sender.clone());
                scope.spawn(move || Lane::work(run, board, &|event| drop(sender.send(event))));
            }
            drop(sender);
            for event in events {
                match &event {
                    Event::Finished(result) if stored.is_ok() => stored = report.add(result),
                    Event::SetAside { board, error } => {
                        report.set_aside(board, error);
                        last_fault = Some(error.clone());
                    }
                    _ => {}
                }
                tell(&event);
            }
        });
        stored?;

        let is_interrupted = cancel.check().is_err();
        let fault = if is_interrupted {
            Some(interrupted().into())
        } else {
            last_fault.filter(|_| !run.has_failed_enough())
        };
        for task in run.queue.left_over() {
            let result = run.result(task, Some(fault.as_ref()));
            report.add(&result)?;
            tell(&Event::Finished(Box::new(result)));
        }
        let coverage = run
            .coverage
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        report.finish(started.elapsed(), is_interrupted, coverage);
        Ok(report)
    }
}

impl Run<'_> {
    /// The task's test, and its repetition from 0.
    fn test(&self, task: &Task) -> (&Planned, u32) {
        let repeat = self.plan.settings.repeat as usize;
        (
            &self.plan.tests[task.number / repeat],
            (task.number % repeat) as u32,
        )
    }

    fn cart_file(&self, subject: &Subject) -> PathBuf {
        self.folder.join(format!("{}.bin", subject.sha256))
    }

    /// Returns whether the run should end.
    fn count_failure(&self) -> bool {
        self.failures.fetch_add(1, Ordering::SeqCst);
        self.has_failed_enough()
    }

    fn has_failed_enough(&self) -> bool {
        self.plan
            .settings
            .max_failures
            .is_some_and(|most| self.failures.load(Ordering::SeqCst) >= most)
    }

    fn is_news(&self, subject: &Subject, problem: &Problem) -> bool {
        // Tests meet a cart's numbers and missing glyphs at different lines, and one of them is enough.
        let said_once = [
            codes::NUMBER_TEXT,
            codes::STOCK_MESSAGE_NUMBERS,
            codes::GLYPH_MISSING,
        ];
        let key = match said_once.iter().any(|&code| problem.is(code)) {
            true => &problem.code,
            false => &problem.message,
        };
        let mut told = self.told.lock().unwrap_or_else(PoisonError::into_inner);
        told.insert((subject.sha256.clone(), key.clone()))
    }

    fn cover(&self, by_chunk: &Coverage, subject: &Subject) {
        let mut coverage = self.coverage.lock().unwrap_or_else(PoisonError::into_inner);
        coverage.absorb(by_chunk, |chunk| subject.source_of(chunk));
    }

    /// `left_over` is given for a task that no lane finished, with the fault that caused that.
    fn result(&self, mut task: Task, left_over: Option<Option<&Error>>) -> TestResult {
        let (test, repetition) = self.test(&task);
        let suite = &self.plan.suites[test.suite];
        match (&test.declared.skip, left_over) {
            (Some(reason), _) => task.attempts.push(Attempt::skipped(reason)),
            (None, Some(Some(fault))) if task.attempts.is_empty() => {
                task.attempts.push(Attempt::faulty(fault.clone()))
            }
            (None, Some(None)) => task.attempts.push(Attempt::skipped(
                "the run ended early, after too many failures",
            )),
            _ => {}
        }
        let mut attempts = task.attempts;
        if let Some(last) = attempts.last_mut()
            && last
                .bench_fault
                .take_if(|fault| fault.kind == ErrorKind::Interrupted)
                .is_some()
        {
            (last.outcome, last.skip_reason) =
                (Outcome::Skipped, Some("the run was interrupted".to_owned()));
        }
        TestResult {
            file: suite.name.clone(),
            line: test.declared.line,
            name: test.declared.name.clone(),
            tags: test.declared.tags.clone(),
            order: test.order,
            repetition: (self.plan.settings.repeat > 1).then_some(repetition + 1),
            run_id: self.id.clone(),
            cart_sha256: suite.subject.sha256.clone(),
            ..TestResult::of(attempts)
        }
    }
}
