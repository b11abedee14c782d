//! Worker processes that each answer one message at a time.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use cartbench_flasher::Cancel;
use cartbench_support::{Problem, Result, codes};

use crate::messages::{FromWorker, ToWorker};
use crate::runner::{Heard, WorkerProcess};
use crate::settings::Settings;

const POLL: Duration = Duration::from_millis(50);
/// Only a suite's own code can take this long: the cart's is limited.
const PATIENCE: Duration = Duration::from_secs(600);

pub(super) struct Crew<'a> {
    workers: Vec<WorkerProcess>,
    cancel: &'a Cancel,
}

impl<'a> Crew<'a> {
    pub fn start(settings: &Settings, cancel: &'a Cancel) -> Result<Self> {
        let workers = (0..settings.jobs.clamp(1, super::TRIES_A_ROUND as usize))
            .map(|_| WorkerProcess::start(&settings.worker));
        Ok(Self {
            workers: workers.collect::<Result<_>>()?,
            cancel,
        })
    }

    pub fn tell_each(&mut self, message: &ToWorker) {
        self.workers
            .iter_mut()
            .for_each(|worker| worker.send(message));
    }

    pub fn ask_each(&mut self, message: &ToWorker) -> Result<Vec<FromWorker>> {
        self.tell_each(message);
        self.workers
            .iter_mut()
            .map(|worker| answer(worker, self.cancel))
            .collect()
    }

    /// The answers, in the order of the messages.
    pub fn share(&mut self, messages: Vec<ToWorker>) -> Result<Vec<FromWorker>> {
        let (next, cancel) = (AtomicUsize::new(0), self.cancel);
        let work = |worker: &mut WorkerProcess| {
            let mut answers = Vec::new();
            loop {
                let index = next.fetch_add(1, Ordering::Relaxed);
                let Some(message) = messages.get(index) else {
                    return Ok(answers);
                };
                worker.send(message);
                answers.push((index, answer(worker, cancel)?));
            }
        };
        let answers: Result<Vec<_>> = thread::scope(|scope| {
            let threads: Vec<_> = self
                .workers
                .iter_mut()
                .map(|worker| scope.spawn(|| work(worker)))
                .collect();
            threads
                .into_iter()
                .map(|thread| thread.join().expect("it does not panic"))
                .collect()
        });
        let mut answers: Vec<_> = answers?.into_iter().flatten().collect();
        answers.sort_by_key(|(index, _)| *index);
        Ok(answers.into_iter().map(|(_, answer)| answer).collect())
    }
}

fn answer(worker: &mut WorkerProcess, cancel: &Cancel) -> Result<FromWorker> {
    let started = Instant::now();
    let cause = loop {
        cancel.check()?;
        match worker.hear(POLL) {
            Heard::Message(message) => return Ok(message),
            Heard::Gone(how) => break format!("a worker process ended ({how})"),
            _ if started.elapsed() > PATIENCE => {
                break format!("a worker has not answered for {PATIENCE:?}");
            }
            Heard::Output(line) => log::debug!("worker: {line}"),
            Heard::Nothing => {}
        }
    };
    Err(Problem::new(codes::TEST_WORKER, cause)
        .with_remedy("see that no invariant exits or runs for ever; otherwise report it"))
}
