//! Cutting a play down to what its fault, or its news, needs.

use super::Explorer;
use super::run::Run;
use crate::driver::TAP_HOLD_MS;
use crate::play::{Action, Fault, Feature, Play, Shrunk, Tried};

/// In actions done, and not in time, so that the result is the same on every computer.
const EFFORT: u64 = 150_000;
const TRIMMING_EFFORT: u64 = 2000;
/// Launching costs about as much as this many actions.
const LAUNCH_EFFORT: u64 = 5;

impl Explorer {
    pub(super) fn shrink(&self, fault: Fault, mut play: Play) -> Shrunk {
        let mut effort = 0;
        let mut still_fails = |play: &Play| {
            let mut run = (effort < EFFORT).then(|| self.replay(play, None))?;
            effort += run.actions_done + LAUNCH_EFFORT;
            let found = run.faults.iter().position(|(it, _)| it.key == fault.key)?;
            Some(run.faults.swap_remove(found).1)
        };
        while let Some(simpler) = simpler_plays(&play).iter().find_map(&mut still_fails) {
            play = simpler;
        }
        let run = self.replay(&play, Some(Vec::new()));
        let found = run
            .faults
            .into_iter()
            .map(|(it, _)| it)
            .find(|it| it.key == fault.key);
        let (fault, mut steps) = (found.unwrap_or(fault), run.steps.unwrap_or_default());
        // A leak's checks hold its cycle.
        steps.extend(fault.checks.clone());
        Shrunk {
            fault,
            seed: play.seed,
            steps,
        }
    }

    pub(super) fn trim(&self, mut play: Play, features: &[Feature]) -> Tried {
        let (mut effort, mut actions_done) = (0, 1);
        let mut still_meets = |actions: &Vec<Action>| {
            let Some((&last, before)) = actions.split_last().filter(|_| effort < TRIMMING_EFFORT)
            else {
                return false;
            };
            let (mut run, mut unmet) = (Run::start(self, play.seed), features.to_vec());
            before.iter().for_each(|&action| run.act(action));
            run.features(&mut |_| {});
            run.act(last);
            run.features(&mut |met| unmet.retain(|&it| it != met));
            effort += run.actions_done + LAUNCH_EFFORT;
            actions_done += run.actions_done - 1;
            unmet.is_empty() && !run.is_over()
        };
        loop {
            let Some(simpler) = simpler_lists(&play.actions).find(&mut still_meets) else {
                return Tried {
                    play,
                    actions_done,
                    ..Tried::default()
                };
            };
            play.actions = simpler;
        }
    }

    fn replay(&self, play: &Play, steps: Option<Vec<String>>) -> Run<'_> {
        let mut run = Run::start(self, play.seed);
        run.steps = steps;
        play.actions.iter().for_each(|&action| run.act(action));
        if !play.cycle.is_empty() && !run.is_over() {
            run.repeat(play.cycle.clone());
        }
        run.finish();
        run
    }
}

/// Those that would gain most come first. Each is strictly simpler, so shrinking ends.
fn simpler_plays(play: &Play) -> Vec<Play> {
    let mut plays = Vec::new();
    if !play.cycle.is_empty() {
        plays.push(Play {
            cycle: Vec::new(),
            ..play.clone()
        });
    }
    plays.extend(simpler_lists(&play.actions).map(|actions| Play {
        actions,
        ..play.clone()
    }));
    let cycles = simpler_lists(&play.cycle).filter(|cycle| !cycle.is_empty());
    plays.extend(cycles.map(|cycle| Play {
        cycle,
        ..play.clone()
    }));
    if play.seed != 0 {
        plays.push(Play {
            seed: 0,
            ..play.clone()
        });
    }
    plays
}

fn simpler_lists(actions: &[Action]) -> impl Iterator<Item = Vec<Action>> {
    // Long stretches are cut out end to end, and short ones from every place.
    let halves = std::iter::successors(Some(actions.len()), |length| Some(length / 2));
    let lengths = halves.take_while(|&length| length > 4).chain((1..=4).rev());
    let cuts = lengths
        .filter(|&length| length <= actions.len())
        .flat_map(move |length| {
            let starts =
                (0..=actions.len() - length).step_by(if length > 4 { length / 2 } else { 1 });
            starts.map(move |start| [&actions[..start], &actions[start + length..]].concat())
        });
    let eased = actions.iter().enumerate().filter_map(|(index, action)| {
        let easier = match *action {
            Action::Tap(at, hold) if hold > TAP_HOLD_MS => Action::Tap(at, TAP_HOLD_MS),
            Action::Drag([from, _]) => Action::Tap(from, TAP_HOLD_MS),
            Action::Wait(ms @ 20..) => Action::Wait(ms / 20 * 10),
            _ => return None,
        };
        Some([&actions[..index], &[easier], &actions[index + 1..]].concat())
    });
    cuts.chain(eased)
}
