//! The user's commands for a board's power, reset, BOOT0 and launch.

use std::io::{self, Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use cartbench_support::{Child, Problem, codes};

use crate::{Cancel, Error, Result};

/// How long a command may run, unless its board sets `timeout`.
pub(crate) const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
/// How much of a failed command's output its error quotes, from the end.
const QUOTED_BYTES: u64 = 300;
/// Long enough for a board's supply to drain.
const POWER_OFF_TIME: Duration = Duration::from_millis(500);

/// The commands that a board has.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Hooks {
    /// Switches the board on.
    pub power_on: Option<Hook>,
    /// Switches the board off.
    pub power_off: Option<Hook>,
    /// Pulses the board's reset.
    pub reset: Option<Hook>,
    /// Raises BOOT0, so that the next reset starts the ROM bootloader.
    pub boot0_on: Option<Hook>,
    /// Lowers BOOT0, so that the next reset starts the console.
    pub boot0_off: Option<Hook>,
    /// Starts the cart on a console that shows its launcher.
    pub launch: Option<Hook>,
}

impl Hooks {
    /// Switches the board off, if it can be, and on. False if there is no `power_on`.
    pub(crate) fn cycle_power(&self, cancel: &Cancel) -> Result<bool> {
        let Some(on) = &self.power_on else {
            return Ok(false);
        };
        if let Some(off) = &self.power_off {
            off.run(cancel)?;
            thread::sleep(POWER_OFF_TIME);
        }
        // Even after Ctrl-C, the board is not left without power.
        on.run(&Cancel::default())?;
        Ok(true)
    }
}

/// A program to run on this computer.
#[derive(Clone, Debug)]
pub struct Hook {
    name: String,
    line: CommandLine,
    pub(crate) folder: Option<PathBuf>,
    pub(crate) board: Option<String>,
    pub(crate) timeout: Duration,
}

#[derive(Clone, Debug, serde::Deserialize)]
#[serde(
    untagged,
    expecting = "a command: one string for the shell, or a list of a program and its arguments"
)]
pub(crate) enum CommandLine {
    Shell(String),
    Words(Vec<String>),
}

impl Hook {
    /// A program and its arguments, run without a shell. Errors call it "the `name` command".
    pub fn program(name: &str, words: Vec<String>) -> Self {
        Self::new(name, CommandLine::Words(words))
    }

    pub(crate) fn new(name: &str, line: CommandLine) -> Self {
        Self {
            name: name.to_owned(),
            line,
            folder: None,
            board: None,
            timeout: DEFAULT_TIMEOUT,
        }
    }

    /// Runs it to its end. One that outlives its timeout, or is cancelled, is killed.
    pub fn run(&self, cancel: &Cancel) -> Result<()> {
        let cannot_run = |error: io::Error| self.failed(format!("cannot be run: {error}"));
        // A file and not a pipe, which a daemon that the command starts would hold open.
        let mut output = tempfile::tempfile().map_err(cannot_run)?;
        log::debug!("running the {} command", self.name);
        let (started, mut child) = (Instant::now(), self.spawn(&output).map_err(cannot_run)?);
        let ended = child.wait(self.timeout, || cancel.check().is_err());
        let Some(status) = ended.map_err(cannot_run)? else {
            cancel.check()?;
            return Err(self.failed(format!("did not end within {:?}", self.timeout)));
        };
        log::debug!(
            "the {} command took {:.0?} ({status})",
            self.name,
            started.elapsed()
        );
        if status.success() {
            return Ok(());
        }
        let mut said = Vec::new();
        let length = output.stream_position().unwrap_or(0);
        let _ = output.seek(SeekFrom::Start(length.saturating_sub(QUOTED_BYTES)));
        let _ = output.take(QUOTED_BYTES).read_to_end(&mut said);
        Err(self.failed(match String::from_utf8_lossy(&said).trim() {
            "" => format!("failed ({status})"),
            said => format!("failed ({status}) and said {said:?}"),
        }))
    }

    fn spawn(&self, output: &std::fs::File) -> io::Result<Child> {
        let mut command = match &self.line {
            CommandLine::Shell(line) => shell(line),
            CommandLine::Words(words) => {
                let (program, arguments) = words
                    .split_first()
                    .ok_or_else(|| io::Error::other("it is an empty list"))?;
                let mut command = match &self.folder {
                    Some(folder) if program.contains(std::path::is_separator) => {
                        Command::new(folder.join(program))
                    }
                    _ => Command::new(program),
                };
                command.args(arguments);
                command
            }
        };
        if let Some(folder) = &self.folder {
            command.current_dir(folder);
        }
        if let Some(board) = &self.board {
            command.env("CARTBENCH_BOARD", board);
        }
        command.stdin(Stdio::null());
        Child::start(
            command
                .stdout(output.try_clone()?)
                .stderr(output.try_clone()?),
        )
    }

    fn failed(&self, cause: String) -> Error {
        let message = format!("the {} command {cause}", self.name);
        Problem::new(codes::BENCH_COMMAND_FAILED, message).into()
    }
}

#[cfg(unix)]
fn shell(line: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", line]);
    command
}

#[cfg(windows)]
fn shell(line: &str) -> Command {
    use std::os::windows::process::CommandExt;
    let mut command = Command::new("cmd");
    command.args(["/S", "/C"]).raw_arg(format!("\"{line}\""));
    command
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    fn hook(line: &str) -> Hook {
        Hook::new("reset", CommandLine::Shell(line.to_owned()))
    }

    #[test]
    fn a_failure_quotes_the_command() {
        let error = hook("echo no relay >&2; exit 4")
            .run(&Cancel::default())
            .unwrap_err();
        assert_eq!(error.kind(), crate::ErrorKind::Bench);
        assert!(error.to_string().contains("no relay"), "{error}");
    }

    #[test]
    fn a_command_that_hangs_is_ended() {
        let mut hook = hook("sleep 600");
        hook.timeout = Duration::from_millis(50);
        let error = hook.run(&Cancel::default()).unwrap_err();
        assert!(error.to_string().contains("did not end"), "{error}");
    }
}
