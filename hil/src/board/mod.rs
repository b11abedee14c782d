//! Tests on a console with unmodified firmware.
//!
//! A [`Board`] is claimed as a `Rig`, which flashes the cart with our agent in front and launches
//! it. For each test an `AgentClient` talks to that agent, and a `BoardDriver` puts the test's
//! steps into its terms.

mod agent;
mod agent_client;
mod debugger;
mod driver;
mod error;
mod rig;
mod widgets;

use std::any::Any;
use std::time::Instant;

use cartbench_flasher::{Cancel, Observer, Station, Target};
use cartbench_support::{Problem, codes};

pub(crate) use self::agent_client::AgentClient;
pub(crate) use self::driver::BoardDriver;
use self::error::BoardError;
pub(crate) use self::rig::Rig;
use crate::error::Result;
use crate::event::Event;
use crate::settings::Settings;

type Attach = Box<dyn FnOnce(Target) -> Result<Attachment> + Send>;

/// A board that takes a share of the tests.
pub struct Board {
    target: Target,
    attach: Attach,
}

/// A board that can be reached.
#[non_exhaustive]
pub struct Attachment {
    /// With its port, and its probe and firmware if it has them.
    pub target: Target,
    /// Whether its card is new, and is to be formatted.
    pub is_blank: bool,
    /// Kept for as long as the board is in use.
    pub guard: Box<dyn Any>,
}

impl Attachment {
    /// A board that needs nothing kept and nothing formatted.
    pub fn new(target: Target) -> Self {
        Self {
            target,
            is_blank: false,
            guard: Box::new(()),
        }
    }
}

impl Board {
    /// A board that is there already.
    pub fn new(target: Target) -> Self {
        Self::attached_by(target, |target| Ok(Attachment::new(target)))
    }

    /// A board that `attach` starts, once it is locked.
    pub fn attached_by(
        target: Target,
        attach: impl FnOnce(Target) -> Result<Attachment> + Send + 'static,
    ) -> Self {
        Self {
            target,
            attach: Box::new(attach),
        }
    }

    pub(crate) fn name(&self) -> &str {
        &self.target.name
    }

    /// Locks and attaches the board. `None` if it is no longer `wanted` by the time it is free.
    pub(crate) fn claim<'a>(
        self,
        settings: &Settings,
        cancel: &Cancel,
        wanted: impl Fn() -> bool,
        tell: &'a dyn Fn(Event),
    ) -> Result<Option<Rig<'a>>, Problem> {
        if !wanted() {
            return Ok(None);
        }
        let (name, started, mut has_told) = (self.name().to_owned(), Instant::now(), false);
        let mut waits = || {
            let waits = wanted() && started.elapsed() < settings.lock_wait;
            if waits && !std::mem::replace(&mut has_told, true) {
                tell(Event::Note(format!(
                    "{name} is locked by another command; waiting"
                )));
            }
            waits
        };
        let mut is_blank = false;
        let attach = |target| {
            let attachment = (self.attach)(target)?;
            is_blank = attachment.is_blank;
            Ok((attachment.target, attachment.guard))
        };
        let mut observer = Teller {
            board: &name,
            tell,
            waits: &mut waits,
        };
        match Station::claim_with(self.target, cancel, &mut observer, attach) {
            Ok(station) => Rig::new(station, is_blank, settings.board_timeout, tell).map(Some),
            Err(problem) if !problem.is(codes::TARGET_LOCKED) => Err(problem),
            Err(_) if wanted() => Err(BoardError::Locked(settings.lock_wait).into()),
            Err(_) => Ok(None),
        }
    }
}

/// Passes a station's warnings on to the run.
struct Teller<'a> {
    board: &'a str,
    tell: &'a dyn Fn(Event),
    waits: &'a mut dyn FnMut() -> bool,
}

impl Observer for Teller<'_> {
    fn waits_for_lock(&mut self) -> bool {
        (self.waits)()
    }

    fn warning(&mut self, warning: Problem) {
        (self.tell)(Event::Warning {
            board: self.board.to_owned(),
            error: warning.into(),
        });
    }
}
