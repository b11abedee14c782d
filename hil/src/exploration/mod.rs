//! Letting a cart be played until it breaks.
//!
//! [`Exploration::run`] goes in rounds. Each shares some tries among a `Crew` of workers, and then
//! adds those that met something new to the `Corpus`, in their order. So the result does not depend
//! on the number of workers or on their speed.

mod corpus;
mod crew;
mod finding;

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cartbench_flasher::Cancel;
use cartbench_support::{Problem, Result, codes};
use serde::Serialize;

use self::corpus::Corpus;
use self::crew::Crew;
pub use self::finding::Finding;
use crate::error::Error;
use crate::messages::{FromWorker, Reach, TestJob, ToWorker};
use crate::report::{Coverage, line_ranges};
use crate::settings::Settings;
use crate::suites::{Subject, portable};

const TRIES_A_ROUND: u64 = 32;

/// What to explore, and for how long. Start from [`Exploration::new`] and set fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Exploration {
    /// Its worker, jobs, seed, font, stock and step timeout apply.
    pub settings: Settings,
    /// The suites whose invariants are checked.
    pub suites: Vec<PathBuf>,
    /// No round starts after this much real time.
    pub time: Option<Duration>,
    /// The most plays to try.
    pub tries: Option<u64>,
    /// Whether the first finding ends it.
    pub stops_at_first: bool,
    /// Whether every try starts afresh, as a baseline.
    pub is_blind: bool,
    subject: Arc<Subject>,
    out: PathBuf,
}

/// How far it has come.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// Plays tried.
    pub tries: u64,
    /// Taps, drags, waits and relaunches in them.
    pub actions: u64,
    /// Of the lines with code in the scripts that have been loaded, those that ran.
    pub lines_reached: usize,
    /// All of those lines.
    pub lines: usize,
    /// The invariants that are checked.
    pub invariants: usize,
    /// In the order in which they were met.
    pub findings: Vec<Finding>,
}

/// How it ended.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explored {
    /// At the end.
    #[serde(flatten)]
    pub progress: Progress,
    /// Each script with lines that never ran, and those lines, such as `3, 7-9` or `all`.
    pub unreached: Vec<(String, String)>,
    /// Whether the user ended it.
    pub interrupted: bool,
}

impl Exploration {
    /// With no limit. Findings are written into the folder `out`.
    pub fn new(subject: Arc<Subject>, settings: Settings, out: PathBuf) -> Self {
        Self {
            settings,
            suites: Vec::new(),
            time: None,
            tries: None,
            stops_at_first: false,
            is_blind: false,
            subject,
            out,
        }
    }

    /// Tells of its progress after each round and each finding.
    pub fn run(&self, cancel: &Cancel, mut tell: impl FnMut(&Progress)) -> Result<Explored, Error> {
        let (mut progress, mut coverage) = (Progress::default(), Coverage::default());
        let ended = self.search(&mut progress, &mut coverage, cancel, &mut tell);
        let interrupted = cancel.check().is_err();
        ended.or_else(|problem| interrupted.then_some(()).ok_or(problem))?;
        let missed = coverage.missed().filter(|(.., missed)| !missed.is_empty());
        let mut unreached: Vec<_> = missed
            .map(|(file, _, missed)| (file.to_owned(), line_ranges(&missed)))
            .collect();
        let scripts = self
            .subject
            .scripts()
            .into_iter()
            .map(|path| portable(&path));
        let unloaded = scripts.filter(|script| coverage.missed().all(|(file, ..)| file != script));
        unreached.extend(unloaded.map(|script| (script, "all".to_owned())));
        Ok(Explored {
            progress,
            unreached,
            interrupted,
        })
    }

    fn search(
        &self,
        progress: &mut Progress,
        coverage: &mut Coverage,
        cancel: &Cancel,
        tell: &mut dyn FnMut(&Progress),
    ) -> Result<()> {
        let started = Instant::now();
        let unwritable = |error| Problem::cannot_write(&std::env::temp_dir(), &error);
        let cart = tempfile::NamedTempFile::new().map_err(unwritable)?;
        std::fs::write(&cart, self.subject.cart.bytes()).map_err(unwritable)?;
        let job = TestJob {
            suite: self.out.join("found.test.lua"),
            cart: cart.path().to_owned(),
            reach: Reach::of(&self.subject, &self.settings),
            font: self.settings.font.clone(),
            stock: self.settings.stock,
            step_timeout_ms: self
                .settings
                .step_timeout
                .as_millis()
                .try_into()
                .unwrap_or(u32::MAX),
            ..TestJob::default()
        };
        let mut crew = Crew::start(&self.settings, cancel)?;
        let set_up = ToWorker::Explore(Box::new(job), self.suites.clone());
        for answer in crew.ask_each(&set_up)? {
            if let FromWorker::Ready(invariants) = answer {
                progress.invariants = invariants?;
            }
        }

        let (mut corpus, mut met) = (
            Corpus::new(self.settings.seed, self.is_blind),
            HashSet::new(),
        );
        while progress.tries < self.tries.unwrap_or(u64::MAX)
            && self.time.is_none_or(|time| started.elapsed() < time)
        {
            let count =
                TRIES_A_ROUND.min(self.tries.map_or(u64::MAX, |tries| tries - progress.tries));
            let seeks_leaks = !met.contains(codes::EXPLORE_LEAK.name);
            let tries = (0..count).map(|_| ToWorker::Try(corpus.next_try(seeks_leaks)));
            let (mut learnt, mut faults, mut can_act) = (Vec::new(), Vec::new(), false);
            for answer in crew.share(tries.collect())? {
                let FromWorker::Tried(tried) = answer else {
                    continue;
                };
                learnt.extend(corpus.take_in(&tried));
                coverage.absorb(&tried.coverage, |chunk| self.subject.source_of(chunk));
                (progress.tries, progress.actions) = (
                    progress.tries + 1,
                    progress.actions + tried.actions_done - 1,
                );
                can_act |= !tried.play.actions.is_empty();
                let new = tried
                    .faults
                    .into_iter()
                    .filter(|(fault, _)| met.insert(fault.key.clone()));
                faults.extend(new.map(|(fault, play)| ToWorker::Shrink(fault, play)));
            }
            crew.tell_each(&ToWorker::Learn(learnt));
            (progress.lines_reached, progress.lines) = coverage.totals();
            for answer in crew.share(faults)? {
                if let FromWorker::Shrunk(shrunk) = answer {
                    progress.findings.extend(self.write_test(&shrunk, cancel)?);
                    tell(progress);
                }
            }
            tell(progress);
            // A cart that dies as it starts has nothing more to show.
            if !can_act || self.stops_at_first && !progress.findings.is_empty() {
                break;
            }
        }
        Ok(())
    }
}
