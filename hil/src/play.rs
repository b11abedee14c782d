//! What the explorer does to a cart, and what it learns: the data that its processes exchange.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};

use crate::report::Coverage;
use crate::scene::Point;

/// A place with more values than this is a clock or a score, and more of them teach nothing.
const MOST_VALUES: u8 = 24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Action {
    /// With how long it holds.
    Tap(Point, u32),
    Drag([Point; 2]),
    Wait(u32),
    Relaunch,
}

/// All that decides a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Play {
    pub seed: u64,
    pub actions: Vec<Action>,
    /// Done again and again afterwards, for as long as memory grows.
    pub cycle: Vec<Action>,
}

/// A place and a value: an instruction and how often one action ran it, a comparison and how near it
/// came, or a variable and what it held.
pub(crate) type Feature = (u64, u64);

#[derive(Default)]
pub(crate) struct Knowledge {
    features: HashSet<Feature>,
    counts: HashMap<u64, u8>,
}

impl Knowledge {
    pub fn lacks(&self, feature: Feature) -> bool {
        !self.features.contains(&feature) && self.counts.get(&feature.0) < Some(&MOST_VALUES)
    }

    /// Says whether it was new.
    pub fn learn(&mut self, feature: Feature) -> bool {
        let is_new = self.lacks(feature);
        if is_new {
            self.features.insert(feature);
            *self.counts.entry(feature.0).or_default() += 1;
        }
        is_new
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fault {
    /// The same for every play that meets the same bug.
    pub key: String,
    pub code: String,
    pub message: String,
    /// Steps that end a test, where the fault would not fail it by itself.
    pub checks: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Aim {
    /// Carry it on, or change it, at random.
    News,
    /// Carry it on with a cycle.
    Leak,
    /// Shorten the kept play of this number, for as long as its last action meets these.
    Trim(usize, Vec<Feature>),
}

/// A known play, and what to do with it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Try {
    pub start: Play,
    pub random: u64,
    pub aim: Aim,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tried {
    pub play: Play,
    /// Each new one, with the number of actions that led to it.
    pub features: Vec<(usize, Feature)>,
    pub faults: Vec<(Fault, Play)>,
    pub coverage: Coverage,
    pub actions_done: u64,
    /// The kept play that this one is to replace.
    pub trimmed: Option<usize>,
}

/// The steps of the shortest play that was found for a fault.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Shrunk {
    pub fault: Fault,
    pub seed: u64,
    pub steps: Vec<String>,
}

/// SplitMix64, so that a seed gives the same numbers in every release.
pub(crate) struct Random(pub u64);

impl Random {
    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let word = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let word = (word ^ (word >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        word ^ (word >> 31)
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.next() % limit.max(1) as u64) as usize
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> Option<T> {
        choices.get(self.below(choices.len())).copied()
    }
}
