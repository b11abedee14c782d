//! The owner of one board.
//!
//! [`Station::claim`] locks a [`Target`]. The station then flashes, reads or examines the card,
//! reporting to an [`Observer`], and leaves the board as [`After`] asks. It also resets the console,
//! launches the cart and listens to the log. Dropping it frees the board.

mod card;
mod console;
mod examine;
mod folder;
mod launch;
mod memory;
mod swap_guard;

use std::collections::VecDeque;
use std::thread;
use std::time::{Duration, Instant};

use cartbench_support::{Kind, Problem, Result};

pub use self::card::{After, FlashRequest, Flashed, Task, Work};
pub use self::examine::{Check, CheckResult};
use crate::link::{ConsolePort, Entry};
use crate::{Access, Cancel, CardInfo, Lock, Medium, Phase, Target};

const LOCK_POLL: Duration = Duration::from_millis(100);
const REOPEN_PAUSE: Duration = Duration::from_millis(250);

/// Follows a station's work, and answers its questions. `()` ignores all of it.
#[allow(unused_variables)]
pub trait Observer {
    /// Another command has the board. Whether to try again in a moment.
    fn waits_for_lock(&mut self) -> bool {
        false
    }

    /// This many bytes of a phase are done.
    fn progress(&mut self, phase: Phase, done: u64, total: u64) {}

    /// Something that the user should know. The work goes on.
    fn warning(&mut self, warning: Problem) {}

    /// The card is about to be erased, as was asked. An error keeps it as it is.
    fn confirm_format(&mut self, card: &CardInfo) -> Result<()> {
        Ok(())
    }
}

impl Observer for () {}

/// A board or disk that no other cartbench command will touch meanwhile.
///
/// `G` is whatever had to be started to reach it, such as a virtual board.
pub struct Station<G = ()> {
    target: Target,
    cancel: Cancel,
    port: Option<ConsolePort>,
    unread: VecDeque<Entry>,
    #[cfg(feature = "probe")]
    probe: Option<crate::probe::Probe>,
    /// When the console was last reset, and when its boot text began.
    reset_at: Instant,
    booted_at: Option<Instant>,
    /// Until then, a failure to connect is put down to the power having only just come on.
    powering_until: Option<Instant>,
    resets_by_stub: bool,
    has_formatted: bool,
    launcher: launch::Launcher,
    // The connections end first, then what they led to, and only then the lock.
    _guard: G,
    lock: Option<Lock>,
}

impl Station {
    /// Locks the board, and touches nothing yet.
    pub fn claim(target: Target, cancel: &Cancel, observer: &mut dyn Observer) -> Result<Self> {
        Self::claim_with(target, cancel, observer, |target| Ok((target, ())))
    }
}

impl<G> Station<G> {
    /// Like [`claim`](Station::claim), for a board that `attach` starts once it is locked. That
    /// returns the target with its port and probe filled in.
    pub fn claim_with(
        target: Target,
        cancel: &Cancel,
        observer: &mut dyn Observer,
        attach: impl FnOnce(Target) -> Result<(Target, G)>,
    ) -> Result<Self> {
        let lock = lock(&target, cancel, observer)?;
        let (target, guard) = attach(target)?;
        log::debug!("{}: {}", target.name, describe(&target));
        Ok(Self {
            target,
            cancel: cancel.clone(),
            port: None,
            unread: VecDeque::new(),
            #[cfg(feature = "probe")]
            probe: None,
            reset_at: Instant::now(),
            booted_at: None,
            powering_until: None,
            resets_by_stub: false,
            has_formatted: false,
            launcher: launch::Launcher::default(),
            _guard: guard,
            lock,
        })
    }

    /// How the board is reached.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// Lets other commands have the board while this one only listens or waits. Whatever disturbs
    /// the board locks it again. A virtual board stays locked, since its card is in use.
    pub fn share(&mut self) {
        self.close_probe();
        self.lock.take_if(|_| self.target.sim.is_none());
    }

    /// Switches the board off and on, if it has the commands, and forgets what was learnt of it.
    /// Adapters and probes that share its supply then get `patience` to come back.
    pub fn cycle_power(&mut self, patience: Duration) -> Result<()> {
        self.hold(&mut ())?;
        self.disconnect();
        self.resets_by_stub = false;
        if self.target.hooks.cycle_power(&self.cancel)? {
            self.powering_until = Some(Instant::now() + patience);
        }
        Ok(())
    }

    /// Makes a card in a reader safe to pull. False if it is in no reader, as an image is not.
    pub fn eject(&mut self) -> Result<bool> {
        self.hold(&mut ())?;
        self.target
            .disk
            .as_deref()
            .map_or(Ok(false), crate::disk::eject)
    }

    /// Closes the port and the probe. They open again when they are needed.
    pub fn disconnect(&mut self) {
        self.close_probe();
        self.port = None;
        self.unread.clear();
    }

    fn hold(&mut self, observer: &mut dyn Observer) -> Result<()> {
        if self.lock.is_none() {
            self.lock = lock(&self.target, &self.cancel, observer)?;
        }
        Ok(())
    }

    fn open(&mut self, access: Access, observer: &mut dyn Observer) -> Result<Box<dyn Medium>> {
        self.hold(observer)?;
        // Opening a port can reset the chip, so one that the stub will not use stays open.
        let port = self.port.take().filter(|_| self.target.probe.is_some());
        self.disconnect();
        self.port = port;
        let until = self.powering_until.take();
        loop {
            match self
                .target
                .open(access, &self.cancel)
                .map_err(Problem::from)
            {
                Err(problem) if problem.kind == Kind::Bench && until > Some(Instant::now()) => {
                    log::debug!("trying again, since the power has just come on: {problem}");
                    thread::sleep(REOPEN_PAUSE);
                }
                opened => return opened.inspect(|medium| log::debug!("{:?}", medium.card())),
            }
        }
    }
}

/// `None`, with a warning, where no lock file can be made: that is no reason to refuse the work.
fn lock(target: &Target, cancel: &Cancel, observer: &mut dyn Observer) -> Result<Option<Lock>> {
    loop {
        match target.try_lock() {
            Ok(Some(lock)) => return Ok(Some(lock)),
            Ok(None) if observer.waits_for_lock() => cancel.check()?,
            Ok(None) => return Err(target.locked()),
            Err(error) => {
                observer.warning(error.into());
                return Ok(None);
            }
        }
        thread::sleep(LOCK_POLL);
    }
}

/// For the log, which should let a reader picture the bench.
fn describe(target: &Target) -> String {
    let Target {
        port,
        probe,
        disk,
        baud,
        wiring,
        place,
        profile,
        ..
    } = target;
    format!(
        "port {port:?} (baud {baud:?}, {wiring:?}), probe {probe:?}, disk {disk:?}, place {place:?}, {profile:?}"
    )
}
