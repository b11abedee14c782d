//! Driving a board's reset and BOOT0, by modem lines or by the user's commands.

use std::thread;
use std::time::Duration;

use super::port::{ModemLine, Port};
use crate::{Cancel, Hooks, ResetStrategy, Result};

const RESET_PULSE: Duration = Duration::from_millis(50);
/// The chip samples BOOT0 as it leaves reset, which a capacitor on NRST delays.
const BOOT0_HOLD: Duration = Duration::from_millis(100);

/// The state of a modem line that makes a board's signal active.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
pub enum Signal {
    /// DTR asserted, which is low on a TTL adapter.
    #[serde(rename = "dtr")]
    Dtr,
    /// DTR released.
    #[serde(rename = "!dtr")]
    NotDtr,
    /// RTS asserted.
    #[serde(rename = "rts")]
    Rts,
    /// RTS released.
    #[serde(rename = "!rts")]
    NotRts,
    /// No line is connected.
    #[serde(rename = "none")]
    None,
}

impl Signal {
    /// The line, and whether it is asserted, that make the signal `active` or not.
    pub(super) fn level(self, active: bool) -> Option<(ModemLine, bool)> {
        match self {
            Self::Dtr => Some((ModemLine::Dtr, active)),
            Self::NotDtr => Some((ModemLine::Dtr, !active)),
            Self::Rts => Some((ModemLine::Rts, active)),
            Self::NotRts => Some((ModemLine::Rts, !active)),
            Self::None => None,
        }
    }
}

/// How an adapter's modem lines reach a board. The default is a TTL adapter: RTS to NRST through a
/// diode, and DTR to BOOT0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Wiring {
    /// What holds the chip in reset.
    pub reset: Signal,
    /// What raises BOOT0.
    pub boot0: Signal,
}

impl Default for Wiring {
    fn default() -> Self {
        Self {
            reset: Signal::Rts,
            boot0: Signal::NotDtr,
        }
    }
}

/// Every way of reaching a board's reset and BOOT0. A command comes before a line.
pub(super) struct Controls<'a> {
    pub wiring: Wiring,
    pub hooks: &'a Hooks,
    pub cancel: &'a Cancel,
}

impl Controls<'_> {
    /// Resets the board, and says whether there was a way to try.
    pub fn reset(&self, port: &mut Port) -> Result<bool> {
        let mut line = || Ok(self.pulse_reset_line(port));
        let used = ResetStrategy::first_of(self.hooks, self.cancel, None, Some(&mut line))?;
        Ok(used.is_some())
    }

    /// False if the port has no such line.
    pub fn pulse_reset_line(&self, port: &mut Port) -> bool {
        let has_line = port.drive(self.wiring.reset, true);
        if has_line {
            thread::sleep(RESET_PULSE);
            port.drive(self.wiring.reset, false);
        }
        has_line
    }

    /// Resets with BOOT0 high, then lowers it so that the next reset starts the console.
    pub fn enter_bootloader(&self, port: &mut Port) -> Result<()> {
        log::debug!("resetting with BOOT0 high, for the ROM bootloader");
        match &self.hooks.boot0_on {
            Some(hook) => hook.run(self.cancel)?,
            None => _ = port.drive(self.wiring.boot0, true),
        }
        let reset = self.reset(port);
        thread::sleep(BOOT0_HOLD);
        port.drive(self.wiring.boot0, false);
        if let Some(hook) = &self.hooks.boot0_off {
            hook.run(&Cancel::default())?;
        }
        reset.map(drop)
    }
}
