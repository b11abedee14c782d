//! A station that is set up for tests: the cart with its agent on the card, and a way to launch it.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use cartbench_flasher::link::Entry;
use cartbench_flasher::{After, FlashRequest, Station, Work};
use cartbench_support::Result;

use super::Teller;
use super::agent::{Instrumented, Nonce, Report};
use super::debugger::{AnswerSearch, Mailbox};
use super::error::BoardError;
use crate::error::of_the_bench;
use crate::event::Event;
use crate::screen::Screen;
use crate::suites::Subject;

pub struct Rig<'a> {
    station: Station<Box<dyn Any>>,
    /// How long the board may say nothing when it should.
    patience: Duration,
    tell: &'a dyn Fn(Event),
    mailbox: Mailbox,
    search: AnswerSearch,
    can_launch: bool,
    is_blank: bool,
    needs_power: bool,
    /// The checksum of the cart on the card, and that cart as flashed.
    flashed: Option<(String, Arc<Instrumented>)>,
}

impl<'a> Rig<'a> {
    /// Touches nothing yet.
    pub fn new(
        mut station: Station<Box<dyn Any>>,
        is_blank: bool,
        patience: Duration,
        tell: &'a dyn Fn(Event),
    ) -> Result<Self> {
        if station.target().port.is_none() {
            return Err(BoardError::NoPort.into());
        }
        Ok(Self {
            can_launch: station.can_launch()?,
            station,
            patience,
            tell,
            mailbox: Mailbox::default(),
            search: AnswerSearch::default(),
            is_blank,
            needs_power: true,
            flashed: None,
        })
    }

    pub fn name(&self) -> &str {
        &self.station.target().name
    }

    pub fn has_probe(&self) -> bool {
        self.station.target().probe.is_some()
    }

    pub fn patience(&self) -> Duration {
        self.patience
    }

    /// After a fault nothing is taken for granted: the next test starts from the power on.
    pub fn start_over(&mut self) {
        self.station.disconnect();
        (self.flashed, self.needs_power) = (None, true);
    }

    /// Puts the cart and its agent on the card, unless they are there.
    pub fn load(&mut self, subject: &Subject) -> Result<Arc<Instrumented>> {
        if let Some((sha256, image)) = &self.flashed
            && *sha256 == subject.sha256
        {
            return Ok(Arc::clone(image));
        }
        let image = Arc::new(Instrumented::new(subject, self.has_probe())?);
        self.flashed = None;
        if std::mem::take(&mut self.needs_power) {
            self.station.cycle_power(self.patience)?;
        }
        let wrote = self.flash(&image).map_err(of_the_bench)?;
        self.station.skip_boot_text()?;
        let (board, cart) = (self.name().to_owned(), subject.name.clone());
        (self.tell)(Event::Flashed { board, cart, wrote });
        self.flashed = Some((subject.sha256.clone(), Arc::clone(&image)));
        Ok(image)
    }

    fn flash(&mut self, image: &Instrumented) -> Result<bool> {
        let mut request = FlashRequest::default();
        (request.options.format, request.after) = (self.is_blank, After::Listen);
        request.restarts_later = true;
        let board = &self.name().to_owned();
        let mut observer = Teller {
            board,
            tell: self.tell,
            waits: &mut || false,
        };
        match self
            .station
            .flash(&image.cart, &request, &mut observer)?
            .work
        {
            Work::Written(report) => Ok(report.check().map(|()| report.wrote)?),
            Work::Planned(_) | Work::Verified(_) => Ok(false),
        }
    }

    /// Resets the console. Nothing that it printed before can be heard afterwards.
    pub fn reset(&mut self) -> Result<()> {
        match self.station.restart(self.patience)? {
            true => Ok(()),
            false => Err(BoardError::Silent(self.patience).into()),
        }
    }

    /// The next line, if one comes in a moment.
    pub fn hear(&mut self) -> Result<Option<Entry>> {
        self.station.hear()
    }

    /// Writes a command for the agent. False if that launch's mailbox is not in the heap.
    pub fn post(&mut self, nonce: Nonce, body: &[u8]) -> Result<bool> {
        self.mailbox.post(&mut self.station, nonce, body)
    }

    pub fn expect_another_answer(&mut self) {
        self.search.start_over();
    }

    /// Looks a little further for an answer in the heap, or, if it is the last chance, everywhere.
    pub fn seek_answer(&mut self, mark: &[u8], is_last_chance: bool) -> Result<Option<Report>> {
        match is_last_chance {
            true => self.search.finish(&mut self.station, mark),
            false => self.search.go_on(&mut self.station, mark),
        }
    }

    pub fn screen(&mut self) -> Result<Screen> {
        Ok(Screen::from_bgra(&self.station.read_screen()?))
    }

    pub fn launches_by_hand(&self) -> bool {
        !self.can_launch
    }

    pub fn ask_for_a_hand(&self) {
        let name = self.name();
        (self.tell)(Event::Note(format!(
            "{name}: start the cart on the console"
        )));
    }

    pub fn launch(&mut self) -> Result<()> {
        self.station.launch().map(drop)
    }

    /// To be called until the cart starts.
    pub fn retry_launch(&mut self) -> Result<()> {
        self.station.retry_launch().map(drop)
    }

    pub fn launched(&mut self) {
        self.station.note_launched();
    }
}
