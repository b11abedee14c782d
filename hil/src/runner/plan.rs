//! Which tests a run holds.

use std::time::{Duration, Instant};

use cartbench_flasher::Cancel;
use cartbench_support::{Problem, codes, sha256};
use serde::Serialize;

use super::POLL;
use super::process::{Heard, WorkerProcess};
use crate::error::Result;
use crate::messages::{Declared, FromWorker, Reach, ToWorker};
use crate::session::obsolete_folders;
use crate::settings::Settings;
use crate::suites::Suite;

/// The least time that a suite's top level gets, however short the tests' timeout.
const SHORTEST_LOAD_TIME: Duration = Duration::from_secs(5);

/// The tests that a run holds.
#[derive(Debug)]
pub struct Plan {
    pub(super) settings: Settings,
    pub(super) suites: Vec<Suite>,
    pub(super) tests: Vec<Planned>,
    /// The same for every shard of a run.
    pub(super) fingerprint: String,
    warnings: Vec<Problem>,
}

#[derive(Debug)]
pub(super) struct Planned {
    /// Its place among the tests of all shards.
    pub order: usize,
    pub suite: usize,
    pub declared: Declared,
}

/// A test that would run.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Listed<'a> {
    /// Its suite.
    pub file: &'a str,
    /// Where it is declared.
    pub line: Option<u32>,
    /// After the names of its groups.
    pub name: &'a str,
    /// Its groups' tags and its own.
    pub tags: &'a [String],
}

impl Plan {
    /// Loads each suite in a worker, and picks its tests by `settings`.
    pub fn new(suites: Vec<Suite>, settings: Settings, cancel: &Cancel) -> Result<Self> {
        let mut worker = WorkerProcess::start(&settings.worker)?;
        let (mut tests, mut declared_count, mut warnings) = (Vec::new(), 0, Vec::new());
        for (index, suite) in suites.iter().enumerate() {
            let mut declared = list(&mut worker, suite, &settings, cancel)?;
            warnings.extend(obsolete_folders(
                &suite.path,
                declared.iter().map(|test| &*test.name),
            ));
            if declared.is_empty() {
                let message = format!("{} declares no test", suite.name);
                warnings.push(Problem::new(codes::TEST_PASSED_OVER, message));
            }
            declared.retain(|test| !test.is_invariant);
            declared_count += declared.len();
            for declared in declared
                .into_iter()
                .filter(|test| is_wanted(test, suite, &settings))
            {
                tests.push(Planned {
                    order: tests.len(),
                    suite: index,
                    declared,
                });
            }
        }
        if tests.is_empty() {
            let cause = match (suites.len(), declared_count) {
                (0, _) => "no test matches: no *.test.lua file was found".to_owned(),
                (_, 0) => "no test matches: the suites declare none".to_owned(),
                (_, count) => format!("no test matches, out of {count}"),
            };
            return Err(Problem::new(codes::TEST_NONE_MATCHED, cause).into());
        }
        let count = tests.len();
        if tests.iter().any(|test| test.declared.only) {
            tests.retain(|test| test.declared.only);
            (0..)
                .zip(&mut tests)
                .for_each(|(order, test)| test.order = order);
            let message = format!("`only` leaves out {} of {count} tests", count - tests.len());
            warnings.push(Problem::new(codes::TEST_ONLY, message));
        }
        let chain = |before: String, test: &Planned| {
            sha256(
                format!(
                    "{before}{}{}",
                    suites[test.suite].subject.sha256, test.declared.name
                )
                .as_bytes(),
            )
        };
        let fingerprint = tests.iter().fold(String::new(), chain);
        if let Some(shard) = settings.shard {
            tests.retain(|test| test.order % shard.count + 1 == shard.index);
        }
        Ok(Self {
            settings,
            suites,
            tests,
            fingerprint,
            warnings,
        })
    }

    /// What is amiss with the suites, though they can run.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// The tests, in order.
    pub fn tests(&self) -> impl Iterator<Item = Listed<'_>> {
        self.tests.iter().map(|test| Listed {
            file: &self.suites[test.suite].name,
            line: test.declared.line,
            name: &test.declared.name,
            tags: &test.declared.tags,
        })
    }
}

fn list(
    worker: &mut WorkerProcess,
    suite: &Suite,
    settings: &Settings,
    cancel: &Cancel,
) -> Result<Vec<Declared>> {
    let reach = Reach::of(&suite.subject, settings);
    worker.send(&ToWorker::List(suite.path.clone(), reach));
    let timeout = settings.timeout(false).max(SHORTEST_LOAD_TIME);
    let started = Instant::now();
    let cause = loop {
        cancel.check()?;
        match worker.hear(POLL) {
            Heard::Message(FromWorker::Listed(Ok(tests))) => return Ok(tests),
            Heard::Message(FromWorker::Listed(Err(cause))) => break cause,
            Heard::Gone(how) => {
                break format!("{}: loading it ended the worker ({how})", suite.name);
            }
            _ if started.elapsed() > timeout => {
                break format!("{}: it did not load within {timeout:?}", suite.name);
            }
            _ => {}
        }
    };
    Err(Problem::new(codes::TEST_SUITE_INVALID, cause).into())
}

fn is_wanted(test: &Declared, suite: &Suite, settings: &Settings) -> bool {
    let title = format!("{} > {}", suite.name, test.name).to_lowercase();
    let has_any = |tags: &[String]| tags.iter().any(|tag| test.tags.contains(tag));
    (settings.filters.is_empty()
        || settings
            .filters
            .iter()
            .any(|text| title.contains(&text.to_lowercase())))
        && (settings.tags.is_empty() || has_any(&settings.tags))
        && !has_any(&settings.excluded_tags)
}
