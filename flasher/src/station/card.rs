//! Flashing with all its guards, reading, and how the board is left afterwards.

use std::io::Write;
use std::time::{Duration, Instant};

use cartbench_cart::Cart;
use cartbench_support::{Kind, Problem, Result, codes};

use super::folder::Folder;
use super::swap_guard::SwapGuard;
use super::{Observer, Station};
use crate::{Access, CardInfo, Flasher, Medium, Options, Place, Plan, Report, contents};

/// What [`Station::flash`] is to do.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FlashRequest {
    /// How far to go.
    pub task: Task,
    /// How to write. A station formats its card only once, however often it is asked.
    pub options: Options,
    /// How to leave the board.
    pub after: After,
    /// Whether the caller restarts the console itself, so that its start need not be confirmed.
    pub restarts_later: bool,
}

/// How far a flash goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Task {
    /// Write, and read back.
    #[default]
    Write,
    /// Only work out what would be written.
    Plan,
    /// Only compare the card with the cart.
    Verify,
}

/// How a board is left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum After {
    /// In its firmware, unless its stub was running already.
    #[default]
    AsFound,
    /// In the stub.
    Stay,
    /// In its firmware. A failure to reset it is a warning.
    Reset,
    /// In its firmware, with its log heard from the first line. A failure is an error.
    Listen,
}

/// What [`Station::flash`] did.
#[derive(Debug)]
#[non_exhaustive]
pub struct Flashed {
    /// The card that was found.
    pub card: CardInfo,
    /// The outcome of the task.
    pub work: Work,
    /// From connecting to the last read-back.
    pub elapsed: Duration,
}

/// The outcome of each [`Task`]. [`Report::check`] says whether the card is right.
#[derive(Debug)]
pub enum Work {
    /// Of [`Task::Plan`].
    Planned(Box<Plan>),
    /// Of [`Task::Write`].
    Written(Report),
    /// Of [`Task::Verify`].
    Verified(Report),
}

impl<G> Station<G> {
    /// Puts a cart at the target's place. Later flashes refuse any other card.
    pub fn flash(
        &mut self,
        cart: &Cart,
        request: &FlashRequest,
        observer: &mut dyn Observer,
    ) -> Result<Flashed> {
        let started = Instant::now();
        if let Some(folder) = Folder::of(&self.target, &self.cancel)? {
            self.hold(observer)?;
            let work = folder.flash(cart, request, observer)?;
            return Ok(Flashed {
                card: folder.card,
                work,
                elapsed: started.elapsed(),
            });
        }
        let access = match request.task {
            Task::Verify => Access::Read,
            Task::Write | Task::Plan => Access::Write,
        };
        if request.after == After::Listen && self.target.probe.is_some() {
            // Before the stub runs, as opening can reset the chip. A failure comes up again later.
            self.hold(observer)?;
            let _ = self.port();
        }
        let mut medium = self.open(access, observer)?;
        let card = medium.card().clone();
        let work = self.work(&mut *medium, cart, request, observer);
        let elapsed = started.elapsed();

        // After any other failure the stub stays, so that the next attempt finds it.
        let is_settled = match &work {
            Ok(Work::Written(report)) => report.check().is_ok(),
            Ok(_) => true,
            Err(problem) => matches!(problem.kind, Kind::Usage | Kind::Wrong),
        };
        match is_settled.then(|| self.leave(medium, request.after)) {
            Some(Err(problem)) if request.after == After::Listen && work.is_ok() => {
                return Err(problem.about("the cart is on the card, but cannot be run"));
            }
            Some(Err(problem)) => observer.warning(not_reset(problem)),
            Some(Ok(true)) if !request.restarts_later => {
                if let Err(problem) = self.confirm_start() {
                    observer.warning(problem);
                }
            }
            _ => {}
        }
        Ok(Flashed {
            card,
            work: work?,
            elapsed,
        })
    }

    fn work(
        &mut self,
        medium: &mut dyn Medium,
        cart: &Cart,
        request: &FlashRequest,
        observer: &mut dyn Observer,
    ) -> Result<Work> {
        let (card, place) = (medium.card().clone(), self.place());
        if request.task == Task::Verify {
            let report = self.flasher(medium, observer).verify(cart, &place)?;
            return Ok(Work::Verified(report));
        }
        let guard = SwapGuard::on(self.target.disk.as_deref(), &card);
        if let Some(guard) = guard.as_ref().filter(|_| self.target.card_id.is_none()) {
            guard.refuse_if_swapped()?;
        }
        let mut options = request.options.clone();
        options.format &= !self.has_formatted;
        let plan = self
            .flasher(medium, observer)
            .plan(cart, &place, &options)?;
        log::debug!("planned {}: {:?}", plan.place(), plan.transfer());
        if request.task == Task::Plan {
            return Ok(Work::Planned(Box::new(plan)));
        }
        if options.format {
            if let Some(held) = contents::describe(medium)? {
                let problem =
                    Problem::new(codes::FLASH_DESTROYS, format!("formatting erases {held}"));
                observer.warning(problem.with_remedy("copy off whatever you want to keep"));
            }
            observer.confirm_format(&card)?;
        } else {
            risks(&plan).for_each(|risk| observer.warning(risk));
        }
        let writes_sector_0 = plan.writes().first().is_some_and(|first| first.start == 0);
        guard.iter().for_each(|guard| guard.begin(writes_sector_0));
        let report = self.flasher(medium, observer).execute(&plan)?;
        guard.iter().for_each(SwapGuard::end);
        self.has_formatted |= options.format;
        // Writing sector 0 may change what a card reader takes for the card's id.
        if !writes_sector_0 {
            self.target.card_id = Some(card.id);
        }
        Ok(Work::Written(report))
    }

    /// Copies the cart at the target's place into `output`. Returns the card and the cart's size.
    pub fn read(
        &mut self,
        output: &mut dyn Write,
        observer: &mut dyn Observer,
    ) -> Result<(CardInfo, u64)> {
        if let Some(folder) = Folder::of(&self.target, &self.cancel)? {
            let size = folder.read(output, observer)?;
            return Ok((folder.card, size));
        }
        let mut medium = self.open(Access::Read, observer)?;
        let card = medium.card().clone();
        let size = self
            .flasher(&mut *medium, observer)
            .read(&self.place(), output);
        if let Err(problem) = self.leave(medium, After::AsFound) {
            observer.warning(not_reset(problem));
        }
        Ok((card, size?))
    }

    /// Which card, and which board, this is.
    pub fn identify(&mut self) -> Result<CardInfo> {
        let medium = self.open(Access::Read, &mut ())?;
        let card = medium.card().clone();
        self.leave(medium, After::AsFound).map(|_| card)
    }

    /// Says whether the board was reset.
    pub(super) fn leave(&mut self, mut medium: Box<dyn Medium>, after: After) -> Result<bool> {
        if after == After::Stay || after == After::AsFound && !medium.loaded_stub() {
            log::debug!("leaving the board as it is");
            return Ok(false);
        }
        let listens = after == After::Listen && self.target.port.is_some();
        // A port that the stub is not using is opened first, so that no line is missed.
        if listens && self.target.probe.is_some() {
            self.discard_log()?;
        }
        log::debug!("reset: asking the stub to start the firmware");
        medium.boot_console()?;
        drop(medium);
        self.note_reset();
        if listens {
            self.port()?;
        }
        Ok(true)
    }

    pub(super) fn place(&self) -> Place {
        self.target.place.clone().unwrap_or_default()
    }

    fn flasher<'a>(
        &self,
        medium: &'a mut dyn Medium,
        observer: &'a mut dyn Observer,
    ) -> Flasher<'a> {
        Flasher::new(medium, &self.cancel)
            .on_progress(|phase, done, total| observer.progress(phase, done, total))
    }
}

/// What a plan that is about to run costs besides time.
fn risks(plan: &Plan) -> impl Iterator<Item = Problem> {
    let destruction = plan
        .destroys()
        .map(|victim| Problem::new(codes::FLASH_DESTROYS, format!("this destroys {victim}")));
    let gap = plan.overwrites_old_cart().then(|| {
        let message = "there is no room for both carts, so the card has none until this ends";
        Problem::new(codes::FLASH_NO_ROOM_FOR_BOTH, message)
    });
    destruction.into_iter().chain(gap)
}

fn not_reset(cause: Problem) -> Problem {
    cause
        .about("the board was not reset")
        .with_remedy("reset it by hand")
}
