//! One emulator or one board, working through the queue.

use super::process::WorkerProcess;
use super::queue::Task;
use super::{Run, attempt};
use crate::board::{AgentClient, Board, Rig};
use crate::error::{Error, ErrorKind};
use crate::event::Event;
use crate::messages::{Reach, TestJob};
use crate::report::{Attempt, Outcome};

/// The last board is given up only after this many faults in a row, as no other can take over.
const FAULTS_OF_THE_LAST_BOARD: u32 = 2;

pub(super) struct Lane<'a> {
    run: &'a Run<'a>,
    tell: &'a dyn Fn(Event),
    rig: Option<Rig<'a>>,
    worker: Option<WorkerProcess>,
    has_told_of_numbers: bool,
}

impl<'a> Lane<'a> {
    pub fn work(run: &'a Run<'a>, board: Option<Board>, tell: &'a dyn Fn(Event)) {
        let mut lane = Self {
            run,
            tell,
            rig: None,
            worker: None,
            has_told_of_numbers: false,
        };
        let name = board
            .as_ref()
            .map_or("the emulator", Board::name)
            .to_owned();
        let fault = match board.map(|board| {
            board.claim(
                &run.plan.settings,
                run.cancel,
                || run.queue.has_work(),
                tell,
            )
        }) {
            Some(Ok(None)) => None,
            Some(Err(error)) => {
                run.queue.withdraw();
                Some(error.into())
            }
            claimed => {
                lane.rig = claimed.and_then(Result::ok).flatten();
                lane.take_tasks()
            }
        };
        if let Some(error) = fault.filter(|error| error.kind != ErrorKind::Interrupted) {
            tell(Event::SetAside { board: name, error });
        }
    }

    /// Returns the fault for which the board is set aside.
    fn take_tasks(&mut self) -> Option<Error> {
        let queue = &self.run.queue;
        let mut faults_in_a_row = 0;
        while let Some(mut task) = queue.take() {
            let fault = self.try_until_settled(&mut task);
            if self.run.cancel.check().is_err() {
                queue.close();
            }
            if let (Some(fault), Some(rig)) = (&fault, &mut self.rig) {
                rig.start_over();
                match queue.hand_over(task) {
                    Ok(()) => return Some(fault.clone()),
                    Err(kept) => task = kept,
                }
                faults_in_a_row += 1;
            } else {
                faults_in_a_row = 0;
            }
            let result = self.run.result(task, None);
            if result.outcome == Outcome::Failed && self.run.count_failure() {
                queue.close();
            }
            (self.tell)(Event::Finished(Box::new(result)));
            queue.finish();
            let cannot_mend = fault
                .as_ref()
                .is_some_and(|fault| fault.kind == ErrorKind::Usage);
            if self.rig.is_some() && (cannot_mend || faults_in_a_row == FAULTS_OF_THE_LAST_BOARD) {
                return fault;
            }
        }
        None
    }

    /// Tries until the test does not fail or its retries are used up. Returns any bench fault.
    fn try_until_settled(&mut self, task: &mut Task) -> Option<Error> {
        if self.run.test(task).0.declared.skip.is_some() {
            return None;
        }
        let failures = |task: &Task| {
            task.attempts
                .iter()
                .filter(|attempt| attempt.outcome == Outcome::Failed)
                .count() as u64
        };
        loop {
            let attempt = self.attempt(task, failures(task));
            let (outcome, fault) = (attempt.outcome, attempt.bench_fault.clone());
            task.attempts.push(attempt);
            if outcome != Outcome::Failed || failures(task) > self.run.plan.settings.retries.into()
            {
                return fault;
            }
        }
    }

    fn attempt(&mut self, task: &Task, retry: u64) -> Attempt {
        let Run { plan, cancel, .. } = self.run;
        let settings = &plan.settings;
        let (test, repetition) = self.run.test(task);
        let suite = &plan.suites[test.suite];
        let worker = match self
            .worker
            .take()
            .map_or_else(|| WorkerProcess::start(&settings.worker), Ok)
        {
            Ok(worker) => worker,
            Err(error) => return Attempt::faulty(error.into()),
        };
        log::debug!(
            "{} > {}: attempt {}",
            suite.name,
            test.declared.name,
            retry + 1
        );
        let seeds_used = u64::from(repetition) * (u64::from(settings.retries) + 1) + retry;
        let job = TestJob {
            suite: suite.path.clone(),
            test: test.declared.name.clone(),
            cart: self.run.cart_file(&suite.subject),
            on_board: self.rig.is_some(),
            reach: Reach::of(&suite.subject, settings),
            seed: test
                .declared
                .seed
                .unwrap_or(settings.seed.wrapping_add(seeds_used)),
            font: settings.font.clone().or(suite.font.clone()),
            stock: settings.stock || test.declared.stock,
            console_speed: settings.console_speed,
            step_timeout_ms: settings
                .step_timeout
                .as_millis()
                .try_into()
                .unwrap_or(u32::MAX),
            update_snapshots: settings.update_snapshots,
            coverage: settings.coverage,
            headed: settings.headed,
            pictures: settings.pictures.then(|| self.run.folder.clone()),
        };
        let own_timeout = test
            .declared
            .timeout_ms
            .map(|ms| std::time::Duration::from_millis(ms.into()));
        let timeout = own_timeout.unwrap_or(settings.timeout(job.on_board));
        let board = self.rig.as_ref().map(|rig| rig.name().to_owned());
        let mut client = self
            .rig
            .as_mut()
            .map(|rig| AgentClient::new(rig, &suite.subject));

        let (mut attempt, mut findings, worker) =
            attempt::run(worker, job, timeout, client.as_mut(), cancel, self.tell);
        self.worker = worker;
        self.run.cover(&findings.coverage, &suite.subject);
        if client.is_some() {
            findings.notes.extend(suite.subject.cart.number_note());
        }
        for problem in findings.notes {
            if self.run.is_news(&suite.subject, &problem) {
                let cart = suite.subject.name.clone();
                (self.tell)(Event::AboutCart { cart, problem });
            }
        }
        if let Some((client, board)) = client.zip(board) {
            attempt.image_sha256 = client.image_sha256();
            if let Some(error) = client.number_fault() {
                attempt.warnings.push(format!("{error} [{}]", error.code));
                if !std::mem::replace(&mut self.has_told_of_numbers, true) {
                    (self.tell)(Event::Warning {
                        board: board.clone(),
                        error: error.into(),
                    });
                }
            }
            attempt.board = Some(board);
        }
        attempt
    }
}
