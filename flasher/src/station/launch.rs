//! Starting the cart with no finger: by the board's command, or through a debug build's variables.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use cartbench_support::console::LAUNCHER_SLOTS;
use cartbench_support::{Problem, Result, codes};
use elf::ElfBytes;
use elf::endian::LittleEndian;

use super::Station;
use super::console::{BOOT_TIME, TICK};
use crate::Target;
use crate::link::Entry;

/// The firmware has no line that says its launcher is up, so it gets this long after its boot text.
const LAUNCHER_TIME: Duration = Duration::from_secs(1);
/// A launch of the wrong slot is over at once. One that lasts this long has started the cart.
const LASTING: Duration = Duration::from_millis(500);
const LAUNCH_PATIENCE: Duration = Duration::from_secs(15);

/// Only trying tells which of the launcher's slots has the cart.
#[derive(Default)]
pub(super) struct Launcher {
    variables: Option<LaunchVariables>,
    known_slot: u32,
    tried_slot: u32,
    tries: u32,
}

/// The variables through which a debug build launches a cart.
#[derive(Clone, Copy)]
struct LaunchVariables {
    selected: u32,
    target: u32,
    dwell: u32,
    command: u32,
    state: u32,
}

impl LaunchVariables {
    fn read(firmware: &Path) -> Result<Self> {
        let invalid = |cause: String| {
            Problem::new(
                codes::TEST_FIRMWARE,
                format!("{}: {cause}", firmware.display()),
            )
        };
        let bytes = cartbench_support::read_at_most(firmware, 256 << 20)
            .map_err(|error| Problem::cannot_read(firmware, &error))?;
        let tables =
            ElfBytes::<LittleEndian>::minimal_parse(&bytes).and_then(|elf| elf.symbol_table());
        let tables =
            tables.map_err(|_| invalid("it is not an ELF file for this console".to_owned()))?;
        let (symbols, names) = tables.ok_or_else(|| invalid("it has no symbols".to_owned()))?;
        let find = |wanted: &str| {
            let found = symbols.iter().find(|symbol| {
                names
                    .get(symbol.st_name as usize)
                    .is_ok_and(|name| name == wanted)
            });
            found
                .and_then(|symbol| symbol.st_value.try_into().ok())
                .ok_or_else(|| invalid(format!("it has no variable {wanted}")))
        };
        Ok(Self {
            command: find("g_phase3_repeat_command")?,
            target: find("g_phase3_repeat_target")?,
            dwell: find("g_phase3_repeat_dwell_loops")?,
            state: find("g_phase3_repeat_state")?,
            selected: find("s_selected_index")?,
        })
    }
}

impl Target {
    /// Fails if it names a firmware through which no probe could launch a cart.
    pub fn check_firmware(&self) -> Result<()> {
        (self.firmware.iter()).try_for_each(|file| LaunchVariables::read(file).map(drop))
    }
}

impl<G> Station<G> {
    /// Whether the board has a `launch` command, or a probe and its firmware's file. That file is
    /// read now, so that a wrong one is known before anything is flashed.
    pub fn can_launch(&mut self) -> Result<bool> {
        if self.launcher.variables.is_none() {
            let variables = self.target.firmware.as_deref().map(LaunchVariables::read);
            self.launcher.variables = variables
                .transpose()?
                .filter(|_| self.target.probe.is_some());
        }
        Ok(self.launcher.variables.is_some() || self.target.hooks.launch.is_some())
    }

    /// Asks for the cart to start, after a reset. False if the board has no way. Until the cart is
    /// heard, call [`retry_launch`](Self::retry_launch).
    pub fn launch(&mut self) -> Result<bool> {
        self.launcher.tries = 0;
        if !self.can_launch()? {
            return Ok(false);
        }
        self.hold(&mut ())?;
        match self.target.hooks.launch.clone() {
            Some(command) => {
                self.await_launcher(BOOT_TIME, LAUNCHER_TIME)?;
                command.run(&self.cancel)?;
            }
            None => {
                // Until the firmware runs, its variables' RAM is the stub's.
                self.await_launcher(LAUNCHER_TIME, Duration::ZERO)?;
                self.try_slot()?;
            }
        }
        Ok(true)
    }

    /// Tries again through the probe if the last try is over, and says whether it did. The launcher
    /// takes a moment to find the card.
    pub fn retry_launch(&mut self) -> Result<bool> {
        let Some(variables) = self.launcher.variables.filter(|_| self.launcher.tries > 0) else {
            return Ok(false);
        };
        let is_over =
            self.read_word(variables.command)? == 0 && self.read_word(variables.state)? == 0;
        if is_over {
            self.try_slot()?;
        }
        Ok(is_over)
    }

    /// The cart has started, so the next launch tries the same slot first.
    pub fn note_launched(&mut self) {
        self.launcher.known_slot = self.launcher.tried_slot;
    }

    /// Like [`launch`](Self::launch), for a cart that may say nothing: it tries until a launch lasts.
    pub fn launch_until_it_lasts(&mut self) -> Result<bool> {
        let has_way = self.launch()?;
        let (started, mut tried) = (Instant::now(), Instant::now());
        // A cart that fails to load is back at the launcher at once, but the log tells of it.
        let has_run = |entry: &Entry| matches!(entry, Entry::Record(it) if it.is_run_boundary());
        while self.launcher.tries > 0
            && tried.elapsed() < LASTING
            && !self.unread.iter().any(has_run)
        {
            if started.elapsed() > LAUNCH_PATIENCE {
                let message = format!(
                    "the cart was not started within {LAUNCH_PATIENCE:?}, or fails as it loads"
                );
                return Err(Problem::new(codes::TEST_NOT_LAUNCHED, message));
            }
            self.pause()?;
            if self.retry_launch()? {
                tried = Instant::now();
            }
        }
        self.note_launched();
        Ok(has_way)
    }

    fn await_launcher(&mut self, after_reset: Duration, after_boot_text: Duration) -> Result<()> {
        let latest = self.reset_at + after_reset;
        while Instant::now() < self.booted_at.map_or(latest, |at| at + after_boot_text) {
            self.pause()?;
        }
        Ok(())
    }

    /// Lets a moment pass, and keeps what the console says in it.
    fn pause(&mut self) -> Result<()> {
        self.cancel.check()?;
        match self.target.port {
            Some(_) => self.receive()?,
            None => thread::sleep(TICK),
        }
        Ok(())
    }

    /// Asks the launcher to run the cart in the next slot once, and for good.
    fn try_slot(&mut self) -> Result<()> {
        let launcher = &mut self.launcher;
        let Some(variables) = launcher.variables else {
            return Ok(());
        };
        launcher.tried_slot = match launcher.tries.is_multiple_of(2) {
            true => launcher.known_slot,
            false => launcher.tries / 2 % LAUNCHER_SLOTS as u32,
        };
        launcher.tries += 1;
        log::debug!("launching slot {} through the probe", launcher.tried_slot);
        for (address, value) in [
            (variables.selected, launcher.tried_slot),
            (variables.target, 1),
            (variables.dwell, i32::MAX as u32),
            (variables.command, 1),
        ] {
            self.write_memory(address, &value.to_le_bytes())?;
        }
        Ok(())
    }
}
