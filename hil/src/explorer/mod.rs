//! A worker's side of exploring.
//!
//! An [`Explorer`] makes a `Run` of the cart for each try, and for each step of shrinking a play.

mod choice;
mod run;
mod shrink;

use std::collections::HashSet;
use std::path::PathBuf;

use cartbench_cart::Cart;
use cartbench_emulator::Setup;
use cartbench_support::{Problem, Result, codes};

use self::run::Run;
use crate::messages::{FromWorker, TestJob, ToWorker};
use crate::play::{Action, Aim, Feature, Knowledge, Play, Random, Tried, Try};
use crate::script::Script;

/// In one Lua step. That is seconds on the console, and the emulator's own limit would take minutes
/// to reach again and again. A test still has the last word.
const INSTRUCTION_LIMIT: u64 = 5_000_000;
const MOST_NEW_ACTIONS: usize = 24;
const LONGEST_CYCLE: usize = 3;
/// How far from its end a play may be changed.
const FURTHEST_CHANGE: usize = 12;

pub(crate) struct Explorer {
    job: TestJob,
    cart: Cart,
    setup: Setup,
    /// Each with the path by which a written test reaches it.
    suites: Vec<(String, Script)>,
    knowledge: Knowledge,
}

impl Explorer {
    /// `job.suite` stands for a test in the folder of findings.
    pub fn new(job: TestJob, suites: &[PathBuf]) -> Result<Self> {
        let mut setup = Setup::default();
        job.font
            .iter()
            .try_for_each(|font| setup.use_font(font, false))?;
        setup.has_built_in_font = true;
        setup.options.untrusted = job.reach.untrusted;
        setup.options.reduced_printf = job.stock;
        setup.options.instruction_limit = INSTRUCTION_LIMIT;
        setup.options.trace = true;
        let mut loaded = Vec::new();
        for suite in suites {
            let script = Script::load(suite, &job.reach, None);
            let script = script.map_err(|cause| Problem::new(codes::TEST_SUITE_INVALID, cause))?;
            if script.invariant_count() > 0 {
                loaded.push((crate::suites::relative(suite, &job.suite), script));
            }
        }
        Ok(Self {
            cart: Cart::open(&job.cart)?,
            job,
            setup,
            suites: loaded,
            knowledge: Knowledge::default(),
        })
    }

    pub fn invariant_count(&self) -> usize {
        self.suites
            .iter()
            .map(|(_, script)| script.invariant_count())
            .sum()
    }

    pub fn serve(&mut self, message: ToWorker) -> Option<FromWorker> {
        match message {
            ToWorker::Learn(features) => features
                .into_iter()
                .for_each(|it| _ = self.knowledge.learn(it)),
            ToWorker::Try(what) => {
                return Some(FromWorker::Tried(Box::new(match what.aim {
                    Aim::Trim(index, features) => Tried {
                        trimmed: Some(index),
                        ..self.trim(what.start, &features)
                    },
                    _ => self.carry_on(what),
                })));
            }
            ToWorker::Shrink(fault, play) => {
                return Some(FromWorker::Shrunk(Box::new(self.shrink(fault, play))));
            }
            _ => {}
        }
        None
    }

    fn carry_on(&self, what: Try) -> Tried {
        let (mut random, mut run) = (Random(what.random), Run::start(self, what.start.seed));
        let mut tried = Tried::default();
        let mut seen = HashSet::new();
        let mut take_stock = |run: &mut Run| {
            let done = run.play.actions.len();
            run.features(&mut |feature: Feature| {
                if self.knowledge.lacks(feature) && seen.insert(feature) {
                    tried.features.push((done, feature));
                }
            });
        };
        let (kept, next) = plan(&what, &mut random);
        kept.iter().for_each(|&action| run.act(action));
        // A whole known play is no single action, so it teaches nothing.
        match kept.is_empty() {
            true => take_stock(&mut run),
            false => run.features(&mut |_| {}),
        }
        for known in next {
            if run.is_over() {
                break;
            }
            let action = known.unwrap_or_else(|| {
                choice::next_action(run.scene().as_ref(), run.play.actions.last(), &mut random)
            });
            run.act(action);
            take_stock(&mut run);
        }
        if what.aim == Aim::Leak && !run.is_over() {
            let Play { actions, .. } = &run.play;
            run.repeat(actions[what.start.actions.len()..].to_vec());
        }
        run.finish();
        if !tried.features.is_empty() || !run.faults.is_empty() {
            tried.coverage = run.coverage();
        }
        (tried.actions_done, tried.play, tried.faults) = (run.actions_done, run.play, run.faults);
        tried
    }
}

/// The actions to replay, and those to follow, where `None` is one that is chosen when it is due.
fn plan<'a>(what: &'a Try, random: &mut Random) -> (&'a [Action], Vec<Option<Action>>) {
    let known = &what.start.actions;
    if what.aim == Aim::Leak {
        return (known, vec![None; 1 + random.below(LONGEST_CYCLE)]);
    }
    if known.is_empty() || random.below(3) == 0 {
        return (known, vec![None; 1 + random.below(MOST_NEW_ACTIONS)]);
    }
    // A cart that judges several actions together needs one of them changed, and not one more.
    let changed = 1 + random.below(known.len().min(FURTHEST_CHANGE));
    let (kept, last) = known.split_at(known.len() - changed);
    let varied = [None]
        .into_iter()
        .chain(last[1..].iter().copied().map(Some));
    (kept, varied.chain([None]).collect())
}
