//! The serial adapter between the board's UART and a client.

mod lane;
#[cfg(unix)]
mod pty;
mod socket;

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

pub use lane::Lane;

use crate::chip::{Chip, NAP, Program, State};
use crate::{Options, Uart};

const UNPLUGGED_TIME: Duration = Duration::from_millis(300);
/// How long a read waits, which is how long stopping the board may take.
const READ_WAIT: Duration = Duration::from_millis(10);
/// A client that has not read for this long is taken to be absent, and loses bytes.
const STALL_TIME: Duration = Duration::from_secs(2);
/// A byte after this much silence is taken for a new client of a pty.
const REOPEN_SILENCE: Duration = Duration::from_secs(1);

/// A pty or a socket. One thread reads while another writes.
trait Endpoint: Send + Sync {
    fn name(&self) -> String;

    /// What the client has sent within [`READ_WAIT`].
    fn read(&self, chip: &Chip) -> Vec<u8>;

    /// Hands the client some of `bytes`, waiting up to [`READ_WAIT`] for room.
    fn write(&self, bytes: &[u8]) -> usize;

    /// The rate that the client has set.
    fn baud(&self) -> Option<u32>;

    /// Cuts the client off for [`UNPLUGGED_TIME`].
    fn replug(&self);
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A pty, where the system has ones that work. Windows, QEMU and some containers do not.
pub fn usual() -> Uart {
    #[cfg(unix)]
    if pty::Pty::open(None).is_ok() {
        return Uart::Pty;
    }
    Uart::Tcp
}

pub struct Adapter(Box<dyn Endpoint>);

impl Adapter {
    pub fn plug_in(options: &Options) -> io::Result<Self> {
        Ok(Self(match options.uart {
            #[cfg(unix)]
            Uart::Pty => Box::new(pty::Pty::open(options.link.clone())?),
            #[cfg(not(unix))]
            Uart::Pty => return Err(io::Error::other("this system has no ptys")),
            _ if options.link.is_some() => {
                return Err(io::Error::other("only a pty can have a link"));
            }
            uart => Box::new(socket::Socket::listen(uart == Uart::Rfc2217)?),
        }))
    }

    pub fn name(&self) -> String {
        self.0.name()
    }

    pub fn carry_to_board(&self, chip: &Chip) {
        let faults = &chip.options.link_faults;
        while !chip.state().stopping {
            let bytes = self.0.read(chip);
            if !bytes.is_empty() {
                let baud = self.0.baud();
                let backlog = chip.change(|state| deliver(state, &bytes, baud, &chip.options));
                // A real adapter's buffer is small too, and holds the client back.
                thread::sleep(backlog.saturating_sub(NAP * 2).min(NAP * 20));
                let carried = chip.state().to_board.carried();
                let has_passed = |mark: Option<u64>| {
                    mark.is_some_and(|mark| {
                        (1..=bytes.len() as u64).contains(&carried.wrapping_sub(mark))
                    })
                };
                if has_passed(faults.hang_after) {
                    chip.change(|state| state.start(Program::Off));
                }
                chip.state().replug |= has_passed(faults.replug_after);
            }
            if std::mem::take(&mut chip.state().replug) {
                self.0.replug();
            }
        }
    }

    pub fn carry_to_host(&self, chip: &Chip) {
        let mut last_taken = Instant::now();
        loop {
            let mut state = chip.state();
            while !state.stopping
                && state
                    .to_host
                    .next_due()
                    .is_none_or(|due| due > Instant::now())
            {
                let due = state.to_host.next_due();
                state = chip.wait_for_change(state, due);
            }
            if state.stopping {
                return;
            }
            let bytes = state.to_host.take(usize::MAX, self.0.baud());
            drop(state);
            let mut rest = &bytes[..];
            while !rest.is_empty() && !chip.state().stopping {
                match self.0.write(rest) {
                    0 if last_taken.elapsed() > STALL_TIME => break,
                    0 => {}
                    length => (rest, last_taken) = (&rest[length..], Instant::now()),
                }
            }
        }
    }
}

/// Puts a client's bytes on the line, and says how long that is now busy.
fn deliver(state: &mut State, bytes: &[u8], baud: Option<u32>, options: &Options) -> Duration {
    if options.uart == Uart::Pty
        && state.to_board.quiet_time().min(state.to_host.quiet_time()) > REOPEN_SILENCE
        && state
            .deaf_until
            .is_none_or(|until| until.elapsed() > REOPEN_SILENCE)
    {
        on_open(state, options);
    }
    state.host_baud = baud;
    if state.deaf_until.is_none_or(|until| Instant::now() >= until)
        && (state.dtr || !options.link_faults.needs_dtr)
    {
        state
            .to_board
            .put(bytes, baud.unwrap_or(state.board_baud), state.board_baud);
    }
    state.to_board.backlog()
}

fn on_open(state: &mut State, options: &Options) {
    if let Some(time) = options
        .link_faults
        .deaf_after_open
        .filter(|_| state.powered)
    {
        state.power_on(options.boot);
        state.deaf_until = Some(Instant::now() + time);
    }
}
