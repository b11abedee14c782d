//! A board or disk, described so that it can be opened again and again.

use std::path::PathBuf;

use cartbench_cart::Cart;
use cartbench_support::{Problem, codes};

use crate::flash_error::FlashError;
use crate::link::{self, PortOptions, Wiring};
use crate::plan::Holding;
use crate::{
    Access, BoardProfile, Cancel, CardInfo, Disk, Error, ErrorKind, Flasher, Hooks, Medium,
    Options, Place, Report, ResetStrategy, Result,
};

/// How to reach a card, and the board around it.
///
/// It takes no lock and has no guards of its own: work on a board through a
/// [`Station`](crate::Station).
///
/// The card is reached as a `disk` if there is one, else through the `probe`, else the `port`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Target {
    /// What reports call it.
    pub name: String,
    /// A serial device, `tcp://HOST:PORT` or `rfc2217://HOST:PORT`.
    pub port: Option<String>,
    /// The fastest rate to try on the port.
    pub baud: Option<u32>,
    /// A probe's selector, as probe-rs spells it. Empty for the only probe that is plugged in.
    pub probe: Option<String>,
    /// The probe's clock.
    pub probe_speed_khz: Option<u32>,
    /// A block device or image file.
    pub disk: Option<PathBuf>,
    /// The card image of a virtual board. Whoever starts that board fills in `port` and `probe`.
    pub sim: Option<PathBuf>,
    /// The id that the board must have.
    pub board_id: Option<String>,
    /// The id that the card must have.
    pub card_id: Option<String>,
    /// Where this board's cart goes, unless the caller says otherwise.
    pub place: Option<Place>,
    /// The ELF file of the console's firmware.
    pub firmware: Option<PathBuf>,
    /// Commands for power, reset, BOOT0 and launch.
    pub hooks: Hooks,
    /// The modem lines for reset and BOOT0, where there is no command.
    pub wiring: Wiring,
    /// The board's pins and bus width.
    pub profile: BoardProfile,
}

impl Target {
    /// Connects, loading the stub if need be, and checks the ids of the board and the card.
    pub fn open(&self, access: Access, cancel: &Cancel) -> Result<Box<dyn Medium>> {
        let medium = self
            .connect(access, cancel)
            .map_err(|error| match error.kind() {
                ErrorKind::Interrupted => error.adding(Holding::Untouched),
                _ => error,
            })?;
        self.check_ids(medium.card())?;
        Ok(medium)
    }

    /// Flashes and verifies a cart at this target's place, and closes the connection again. The
    /// board is left in the stub.
    pub fn flash(&self, cart: &Cart, options: &Options, cancel: &Cancel) -> Result<Report> {
        let mut medium = self.open(Access::Write, cancel)?;
        let place = self.place.clone().unwrap_or_default();
        Flasher::new(&mut *medium, cancel).flash(cart, &place, options)
    }

    /// Resets the board by its `reset` command, or else by its power commands. Returns false if
    /// it has neither.
    pub fn reset(&self, cancel: &Cancel) -> Result<bool> {
        Ok(ResetStrategy::first_of(&self.hooks, cancel, None, None)?.is_some())
    }

    /// How to open its port, if it has one.
    pub fn port_options(&self) -> Option<PortOptions> {
        self.port.as_deref().map(|port| self.on_port(port))
    }

    /// How to open its probe, if it has one.
    #[cfg(feature = "probe")]
    pub fn probe_options(&self) -> Option<crate::probe::ProbeOptions> {
        self.probe.is_some().then(|| crate::probe::ProbeOptions {
            selector: self.probe.clone(),
            speed_khz: self.probe_speed_khz,
            profile: self.profile.clone(),
            board_id: self.board_id.clone(),
        })
    }

    fn on_port(&self, port: &str) -> PortOptions {
        let mut options = PortOptions::new(port);
        options.baud = self.baud;
        options.board_id = self.board_id.clone();
        options.hooks = self.hooks.clone();
        options.wiring = self.wiring;
        options.profile = self.profile.clone();
        options
    }

    fn connect(&self, access: Access, cancel: &Cancel) -> Result<Box<dyn Medium>> {
        match (&self.disk, &self.probe, &self.port) {
            (Some(path), ..) => Ok(Box::new(Disk::open(path, access)?)),
            (None, None, Some(port)) => Ok(Box::new(link::connect(&self.on_port(port), cancel)?)),
            (None, Some(_), _) => self.connect_probe(cancel),
            (None, None, None) => Err(Problem::new(
                codes::TARGET_EMPTY,
                "the target has no port, probe or disk",
            )
            .into()),
        }
    }

    #[cfg(feature = "probe")]
    fn connect_probe(&self, cancel: &Cancel) -> Result<Box<dyn Medium>> {
        let options = self.probe_options().unwrap_or_default();
        Ok(Box::new(crate::probe::connect(&options, cancel)?))
    }

    #[cfg(not(feature = "probe"))]
    fn connect_probe(&self, _: &Cancel) -> Result<Box<dyn Medium>> {
        Err(no_probe_support().into())
    }

    /// Fails unless the board and its card have the ids that this target asks for.
    pub fn check_ids(&self, card: &CardInfo) -> Result<()> {
        let differs =
            |expected: &&String, found: &str| !expected.trim().eq_ignore_ascii_case(found);
        if let Some(found) = &card.board_id
            && let Some(expected) = self.board_id.as_ref().filter(|id| differs(id, found))
        {
            let (expected, found) = (expected.clone(), found.clone());
            return Err(FlashError::WrongBoard { expected, found }.into());
        }
        match self.card_id.as_ref().filter(|id| differs(id, &card.id)) {
            Some(expected) => Err(Error::from(FlashError::WrongCard {
                expected: expected.clone(),
                found: card.id.clone(),
            })),
            None => Ok(()),
        }
    }
}

#[cfg(not(feature = "probe"))]
pub(crate) fn no_probe_support() -> Problem {
    Problem::new(
        codes::TARGET_NO_PROBE_SUPPORT,
        "this build of cartbench has no probe support",
    )
}
