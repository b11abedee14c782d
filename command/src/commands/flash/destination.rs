//! One target of a flash, and what the flags ask of its station.

use cartbench_cart::Cart;
use cartbench_flasher::{After, FlashRequest, Flashed, Target, Task};
use cartbench_support::{Problem, codes};

use super::bars::Bars;
use super::{AfterChoice, Args};
use crate::exit::Exit;
use crate::output::Output;
use crate::target::{self, Claimed};

pub struct Destination {
    pub target: Target,
    /// From the first flash on. A target that is busy must not hold up the others.
    pub station: Option<Claimed>,
}

impl Destination {
    /// Whether `--run` plays the cart in the emulator, and not on the board.
    pub fn plays_here(&self) -> bool {
        self.target.disk.is_some() || self.target.sim.is_some()
    }

    pub fn flash(&mut self, args: &Args, cart: &Cart, bars: &Bars) -> Result<Flashed, Problem> {
        let mut bar = bars.add(&self.target.name);
        bar.asks_before_format = !args.yes;
        let station = match self.station.take() {
            Some(station) => station,
            None => target::claim_with(self.target.clone(), &mut bar, |board| {
                board.auto_launch = args.run && args.watch;
                Ok(())
            })?,
        };
        let request = self.request(args);
        let station = self.station.insert(station);
        if request.after == After::Listen {
            station.can_launch()?;
        }
        let flashed = station.flash(cart, &request, &mut bar);
        // With --run it is kept until the cart has been launched.
        if request.after != After::Listen || flashed.is_err() {
            station.share();
        }
        flashed
    }

    pub fn eject(&mut self, output: Output) -> Exit {
        let name = &self.target.name;
        match self.station.as_mut().map_or(Ok(false), Claimed::eject) {
            Ok(true) => output.note(format!("Ejected {name}; the card can be pulled.")),
            Ok(false) => {
                let message = format!(
                    "{name} is neither a card's device nor the top folder of a mounted card, so nothing was ejected"
                );
                output.warning(Problem::new(codes::DISK_NOT_EJECTED, message));
            }
            Err(problem) => return output.failure(problem.about("the cart is on the card")),
        }
        Exit::Done
    }

    fn request(&self, args: &Args) -> FlashRequest {
        let mut request = FlashRequest::default();
        request.options.full = args.full;
        request.options.force = args.force;
        request.options.format = args.format;
        if args.verify_only {
            request.task = Task::Verify;
        } else if args.dry_run {
            request.task = Task::Plan;
        }
        request.after = match args.after {
            Some(AfterChoice::Reset) => After::Reset,
            Some(AfterChoice::Stay) => After::Stay,
            None if args.run && (args.watch || !self.plays_here()) => After::Listen,
            None if self.target.sim.is_some() => After::Stay,
            None if args.watch => After::Reset,
            None => After::AsFound,
        };
        request
    }
}
