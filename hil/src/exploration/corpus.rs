//! The plays that have met something new, and which to carry on next.

use crate::play::{Aim, Feature, Knowledge, Play, Random, Tried, Try};

/// Each try replays its start, so a longer one would cost more than it brings.
const LONGEST_PLAY: usize = 400;
/// Trimming costs about as much as this many tries, so a play must have had them first.
const TRIES_BEFORE_TRIMMING: u64 = 32;

struct Kept {
    play: Play,
    /// What its last action met first.
    features: Vec<Feature>,
    /// The tries that it took to find. What was hard to reach is most likely on the way to more.
    worth: u64,
    tries: u64,
}

pub(super) struct Corpus {
    plays: Vec<Kept>,
    knowledge: Knowledge,
    random: Random,
    tries: u64,
    is_blind: bool,
}

impl Corpus {
    pub fn new(seed: u64, is_blind: bool) -> Self {
        Self {
            plays: Vec::new(),
            knowledge: Knowledge::default(),
            random: Random(seed),
            tries: 0,
            is_blind,
        }
    }

    pub fn next_try(&mut self, seeks_leaks: bool) -> Try {
        self.tries += 1;
        let chosen = match self.random.below(10) {
            _ if self.plays.is_empty() || self.is_blind => None,
            0 => None,
            1 => Some(self.random.below(self.plays.len())),
            _ => (0..self.plays.len()).max_by_key(|&index| {
                let Kept { worth, tries, .. } = self.plays[index];
                (u128::from(worth).pow(2) << 16) / u128::from(tries + 1)
            }),
        };
        let mut aim = match self.random.below(8) == 0 && seeks_leaks {
            true => Aim::Leak,
            false => Aim::News,
        };
        let start = match chosen.map(|index| (index, &mut self.plays[index])) {
            Some((index, kept)) => {
                kept.tries += 1;
                if kept.tries == TRIES_BEFORE_TRIMMING {
                    aim = Aim::Trim(index, kept.features.clone());
                }
                kept.play.clone()
            }
            None => Play {
                seed: self.random.below(1000) as u64,
                ..Play::default()
            },
        };
        let random = self.random.next();
        Try { start, random, aim }
    }

    /// Returns the features that were new.
    pub fn take_in(&mut self, tried: &Tried) -> Vec<Feature> {
        if let Some(index) = tried.trimmed {
            self.plays[index].play = tried.play.clone();
        }
        let mut learnt = tried.features.clone();
        learnt.retain(|&(_, feature)| self.knowledge.learn(feature));
        for met_together in learnt.chunk_by(|a, b| a.0 == b.0) {
            let length = met_together[0].0;
            // Nothing can follow an action that has stopped the cart.
            let is_fatal = (tried.faults.iter())
                .any(|(fault, play)| fault.checks.is_empty() && play.actions.len() == length);
            if length <= LONGEST_PLAY && !is_fatal {
                self.plays.push(Kept {
                    play: Play {
                        seed: tried.play.seed,
                        actions: tried.play.actions[..length].to_vec(),
                        cycle: Vec::new(),
                    },
                    features: met_together.iter().map(|it| it.1).collect(),
                    worth: self.tries,
                    tries: 0,
                });
            }
        }
        learnt.into_iter().map(|it| it.1).collect()
    }
}
