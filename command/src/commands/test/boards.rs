//! The boards that the flags name, and a labgrid place for as long as the command runs.

use std::path::Path;

use cartbench_flasher::Target;
use cartbench_hil::{Board, LabPlace};
use cartbench_support::{Problem, codes};

use super::{Args, sim};
use crate::exit::Exit;
use crate::interrupt;
use crate::output::Output;

pub struct Boards {
    targets: Vec<Target>,
    place: Option<LabPlace>,
}

impl Boards {
    /// Opens and reserves nothing.
    pub fn new(args: &Args) -> Result<Self, Problem> {
        let targets = if args.target.is_given() {
            args.target.resolve()?
        } else {
            Vec::new()
        };
        let on_board = !targets.is_empty() || args.labgrid.is_some();
        let has_real_board = args.labgrid.is_some() || targets.iter().any(|it| it.sim.is_none());
        let for_emulator = [
            ("--coverage", args.coverage.is_some()),
            ("--headed", args.headed),
            ("--seed", args.seed.is_some()),
            ("--font", args.font.is_some() && has_real_board),
            ("--stock", args.stock && has_real_board),
            ("--console-speed", args.console_speed && has_real_board),
        ];
        if let Some((flag, _)) = for_emulator
            .iter()
            .find(|(_, is_given)| on_board && *is_given)
        {
            let message = format!("{flag} works only on the emulator");
            return Err(Problem::new(codes::TEST_EMULATOR_ONLY, message));
        }
        let has_probe = |target: &Target| target.probe.is_some() || target.sim.is_some();
        if args.firmware.is_some() && args.labgrid.is_none() && !targets.iter().any(has_probe) {
            return Err(crate::target::firmware_without_probe());
        }
        Ok(Self {
            targets,
            place: None,
        })
    }

    /// The boards for one run; none for the emulator.
    pub fn take_up(
        &mut self,
        args: &Args,
        font: Option<&Path>,
        output: Output,
    ) -> Result<Vec<Board>, Problem> {
        if let Some(tags) = args.labgrid.as_ref().filter(|_| self.place.is_none()) {
            output.note(format_args!("Reserving a labgrid place with {tags}"));
            let place = LabPlace::acquire(tags, args.wait, &interrupt::cancel())?;
            output.note(format_args!("Acquired {}", place.name()));
            let mut target = match self.targets.first() {
                Some(target) => target.clone(),
                None => described_in_bench(args, place.name())?,
            };
            place.equip(&mut target);
            (self.targets, self.place) = (vec![target], Some(place));
        }
        let switches = [
            ("--stock", args.stock),
            ("--console-speed", args.console_speed),
            ("--untrusted", args.untrusted),
        ];
        let board = |mut target: Target| {
            crate::target::set_firmware(&mut target, args.firmware.as_deref(), output)?;
            Ok(match target.sim {
                Some(_) => {
                    let font = font.map(Path::to_owned);
                    Board::attached_by(target, move |target| sim::start(target, &switches, font))
                }
                None => Board::new(target),
            })
        };
        self.targets.iter().cloned().map(board).collect()
    }

    pub fn release(self, output: Output) -> Exit {
        match self.place.map(LabPlace::release) {
            Some(Err(error)) => {
                output.error(error);
                Exit::Bench
            }
            _ => Exit::Done,
        }
    }
}

/// labgrid knows nothing of a place's probe and firmware, but a board of the same name may.
fn described_in_bench(args: &Args, place: &str) -> Result<Target, Problem> {
    let mut target = match args.target.bench() {
        Ok(bench) => bench.board(place).unwrap_or_default(),
        Err(problem) if problem.is(codes::BENCH_MISSING) => Target::default(),
        Err(problem) => return Err(problem),
    };
    target.baud = args.target.baud.or(target.baud);
    target.board_id = args.target.board_id.clone().or(target.board_id);
    target.card_id = args.target.card_id.clone().or(target.card_id);
    Ok(target)
}
