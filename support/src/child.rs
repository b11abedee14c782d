//! Child processes that end with their owner.

use std::io;
use std::process::{self, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(5);

/// A process and whatever it starts, all killed if it is dropped while it runs. Ctrl-C reaches
/// only the owner, which can then tidy up in order.
#[derive(Debug)]
pub struct Child {
    process: process::Child,
    /// Once the process has been waited for, its id may be another's.
    status: Option<ExitStatus>,
}

impl Child {
    /// Starts `command` in a process group of its own.
    pub fn start(command: &mut Command) -> io::Result<Self> {
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(command, 0);
        #[cfg(windows)]
        std::os::windows::process::CommandExt::creation_flags(
            command,
            windows_sys::Win32::System::Threading::CREATE_NEW_PROCESS_GROUP,
        );
        let words = std::iter::once(command.get_program()).chain(command.get_args());
        log::debug!("starting {:?}", words.collect::<Vec<_>>());
        Ok(Self {
            process: command.spawn()?,
            status: None,
        })
    }

    /// What a program of the system prints. It is an error if the program fails.
    pub fn output_of(program: &str, arguments: &[&str]) -> io::Result<String> {
        let mut command = Command::new(program);
        command.args(arguments).stdin(Stdio::null());
        command.stdout(Stdio::piped()).stderr(Stdio::null());
        let (mut child, mut bytes) = (Self::start(&mut command)?, Vec::new());
        if let Some(mut output) = child.take_stdout() {
            io::Read::read_to_end(&mut output, &mut bytes)?;
        }
        match *child.status.insert(child.process.wait()?) {
            status if status.success() => Ok(String::from_utf8_lossy(&bytes).into_owned()),
            status => Err(io::Error::other(format!("{program} failed ({status})"))),
        }
    }

    /// Its standard input, if that is piped. Setting it to `None` closes it.
    pub fn stdin(&mut self) -> &mut Option<ChildStdin> {
        &mut self.process.stdin
    }

    /// Its standard output, if that is piped.
    pub fn take_stdout(&mut self) -> Option<ChildStdout> {
        self.process.stdout.take()
    }

    /// Waits for it to end by itself. `None` once `limit` has passed, or `gives_up` says so.
    pub fn wait(
        &mut self,
        limit: Duration,
        mut gives_up: impl FnMut() -> bool,
    ) -> io::Result<Option<ExitStatus>> {
        let started = Instant::now();
        loop {
            self.status = self.process.try_wait()?;
            if self.status.is_some() || started.elapsed() >= limit || gives_up() {
                return Ok(self.status);
            }
            thread::sleep(POLL);
        }
    }

    /// Kills it and whatever it has started, unless it has been seen to end.
    pub fn kill(&mut self) -> io::Result<ExitStatus> {
        if let Some(status) = self.status {
            return Ok(status);
        }
        #[cfg(unix)]
        let _ = nix::sys::signal::killpg(
            nix::unistd::Pid::from_raw(self.process.id().cast_signed()),
            nix::sys::signal::SIGKILL,
        );
        #[cfg(windows)]
        let _ = Command::new("taskkill")
            .args(["/T", "/F", "/PID", &self.process.id().to_string()])
            .output();
        let _ = self.process.kill();
        Ok(*self.status.insert(self.process.wait()?))
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.kill();
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::{BufRead, BufReader};

    use super::*;

    #[test]
    fn dropping_it_ends_what_it_started() {
        let mut command = Command::new("sh");
        command.args(["-c", "sleep 600 & echo started; wait"]);
        let mut child = Child::start(command.stdout(Stdio::piped())).unwrap();
        let mut lines = BufReader::new(child.take_stdout().unwrap()).lines();
        assert_eq!(lines.next().unwrap().unwrap(), "started");
        assert_eq!(child.wait(Duration::ZERO, || false).unwrap(), None);
        drop(child);
        // `sleep` holds the pipe open for as long as it lives.
        assert!(lines.next().is_none());
    }

    #[test]
    fn a_program_that_fails_gives_no_output() {
        assert_eq!(Child::output_of("echo", &["hi"]).unwrap(), "hi\n");
        assert!(Child::output_of("sh", &["-c", "echo hi; exit 3"]).is_err());
    }
}
