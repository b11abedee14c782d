//! Watching a worker through one attempt, and writing down what it does.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use cartbench_flasher::Cancel;
use cartbench_support::Problem;
use cartbench_support::codes::{self, Code};

use super::POLL;
use super::process::{Heard, WorkerProcess};
use crate::board::{AgentClient, BoardDriver};
use crate::event::{Event, Moment};
use crate::messages::{Ending, FromWorker, KEPT, TestJob, ToWorker};
use crate::report::{Attempt, Coverage, Outcome, Step};
use crate::screen::Screen;
use crate::script::read_source;

/// What an attempt has shown of its cart.
pub struct Findings {
    pub coverage: Coverage,
    /// Warnings, the important ones first, and advice.
    pub notes: Vec<Problem>,
}

#[derive(Default)]
struct Notes {
    steps: VecDeque<Step>,
    log: VecDeque<String>,
    output: VecDeque<String>,
    is_in_step: bool,
}

fn keep<T>(kept: &mut VecDeque<T>, item: T) {
    if kept.len() == KEPT {
        kept.pop_front();
    }
    kept.push_back(item);
}

/// A call that failed explains most; text that looks wrong, least.
fn unimportance(warning: &Problem) -> u8 {
    let is = |codes: &[Code]| codes.iter().any(|&code| warning.is(code));
    if is(&[
        codes::API_CALL_FAILED,
        codes::STORAGE_COMMIT_LOST,
        codes::FINAL_ERROR,
    ]) {
        0
    } else if is(&[
        codes::GLYPH_MISSING,
        codes::TEXT_CLIPPED,
        codes::LOG_LINE_CUT,
        codes::NUMBER_TEXT,
    ]) {
        2
    } else {
        1
    }
}

/// Runs `job`. The worker is handed back only if it can take another.
pub fn run(
    mut worker: WorkerProcess,
    job: TestJob,
    timeout: Duration,
    mut board: Option<&mut AgentClient<'_, '_>>,
    cancel: &Cancel,
    tell: &dyn Fn(Event),
) -> (Attempt, Findings, Option<WorkerProcess>) {
    let started = Instant::now();
    let mut deadline = started + timeout;
    let mut notes = Notes::default();
    worker.send(&ToWorker::Run(Box::new(job.clone())));
    let (mut ending, is_sound) = loop {
        if let Err(interrupted) = cancel.check() {
            worker.unheard().for_each(|message| notes.take(message));
            break (Ending::faulty(interrupted.into()), false);
        }
        if Instant::now() > deadline {
            worker.unheard().for_each(|message| notes.take(message));
            let last = notes.steps.back().filter(|_| !notes.is_in_step);
            let after = last
                .map(|step| format!(", stuck in its own code after {}", step.title))
                .unwrap_or_default();
            let message = format!(
                "the test was ended after {timeout:?}{after}; if it needs longer, raise --timeout"
            );
            break (Ending::failed(message), false);
        }
        match worker.hear(POLL) {
            Heard::Message(FromWorker::Done(ending)) => break (*ending, true),
            Heard::Message(FromWorker::Call(call)) => {
                if let Some(board) = board.as_deref_mut() {
                    worker.send(&call.answer(&mut BoardDriver::new(board, &mut deadline)));
                }
            }
            Heard::Message(FromWorker::Shown(screen, finger, wait)) => {
                deadline += wait;
                tell(Event::Shown(Box::new(Moment {
                    test: job.test.clone(),
                    step: notes
                        .steps
                        .back()
                        .map(|step| step.title.clone())
                        .unwrap_or_default(),
                    rgb: screen.map(Screen::into_rgb),
                    finger: finger.map(|at| [at.x as i32, at.y as i32]),
                })));
            }
            Heard::Message(message) => notes.take(message),
            Heard::Output(line) => keep(&mut notes.output, line),
            Heard::Gone(how) => {
                break (
                    Ending::failed(format!("the test's worker process ended ({how})")),
                    false,
                );
            }
            Heard::Nothing => {}
        }
    };
    ending.warnings.sort_by_key(unimportance);
    let findings = Findings {
        coverage: std::mem::take(&mut ending.coverage),
        notes: [&ending.warnings[..], &ending.notes].concat(),
    };
    let mut attempt = notes.conclude(ending, &job);
    attempt.duration_ms = started.elapsed().as_millis() as u64;
    (attempt, findings, is_sound.then_some(worker))
}

impl Notes {
    fn take(&mut self, message: FromWorker) {
        match message {
            FromWorker::Begin { title, line } => {
                log::debug!("step: {title}");
                let number = self.steps.back().map_or(1, |last| last.number + 1);
                keep(
                    &mut self.steps,
                    Step {
                        number,
                        title,
                        line,
                        ..Step::default()
                    },
                );
                self.is_in_step = true;
            }
            FromWorker::End {
                outcome,
                note,
                screen,
                console_ms,
            } => {
                if let Some(step) = self.steps.back_mut() {
                    (step.outcome, step.note, step.screen, step.console_ms) =
                        (outcome, note, screen, console_ms);
                }
                self.is_in_step = false;
            }
            FromWorker::Log(lines) => lines.into_iter().for_each(|line| keep(&mut self.log, line)),
            _ => {}
        }
    }

    fn conclude(mut self, mut ending: Ending, job: &TestJob) -> Attempt {
        let outcome = match (&ending.bench_fault, &ending.failure, &ending.skipped) {
            (Some(_), ..) => Outcome::Error,
            (None, Some(_), _) => Outcome::Failed,
            (None, None, Some(_)) => Outcome::Skipped,
            (None, None, None) => Outcome::Passed,
        };
        let cut_short = self
            .steps
            .back_mut()
            .filter(|_| self.is_in_step)
            .map(|step| {
                step.outcome = outcome;
                step.number
            });
        if let Some(failure) = &mut ending.failure {
            failure.step = failure.step.or(cut_short);
            if let Some(step) = self
                .steps
                .iter_mut()
                .find(|step| Some(step.number) == failure.step)
            {
                step.outcome = Outcome::Failed;
                failure.step_title = Some(step.title.clone());
                failure.line = step.line;
            }
            let source = read_source(&job.suite).unwrap_or_default();
            let line = failure
                .line
                .and_then(|line| source.lines().nth((line as usize).checked_sub(1)?));
            let is_near = |number: u32| {
                failure
                    .line
                    .is_some_and(|at| number + 4 >= at && number <= at + 2)
            };
            let near = (1..)
                .zip(source.lines())
                .filter(|(number, _)| is_near(*number));
            failure.excerpt = near
                .map(|(number, text)| (number, text.chars().take(200).collect()))
                .collect();
            failure.source = line.map(|line| line.trim().to_owned());
        }
        Attempt {
            outcome,
            seed: (!job.on_board).then_some(job.seed),
            failure: ending.failure,
            skip_reason: ending.skipped.filter(|_| outcome == Outcome::Skipped),
            bench_fault: ending.bench_fault.map(Into::into),
            steps: self.steps.into(),
            log: self.log.into(),
            output: self.output.into(),
            warnings: (ending.warnings.iter())
                .map(|it| format!("{it} [{}]", it.code))
                .collect(),
            ..Attempt::default()
        }
    }
}
