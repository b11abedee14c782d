//! The runner's hold on a worker.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, PipeReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender, TryRecvError, TrySendError};
use std::time::Duration;

use cartbench_support::text::printable_lines;
use cartbench_support::{Child, Problem, Result, codes};

use crate::messages::{FromWorker, MARK, ToWorker};

/// A test's own output is taken in pieces of at most this size, even if it has no line ends.
const LONGEST_OUTPUT: u64 = 64 << 10;
/// Messages that may wait, before a worker that floods the runner is held up.
const BACKLOG: usize = 64;

pub(crate) enum Heard {
    Message(FromWorker),
    Output(String),
    Nothing,
    /// It has ended, in this way.
    Gone(String),
}

pub(crate) struct WorkerProcess {
    process: Child,
    heard: Receiver<Heard>,
    bell: Receiver<()>,
}

/// Passes on what is heard. To wake the runner for each step would take as long as most steps do.
struct Relay {
    heard: SyncSender<Heard>,
    bell: SyncSender<()>,
}

impl WorkerProcess {
    pub fn start(program: &[OsString]) -> Result<Self> {
        let start = || {
            let (name, arguments) = program
                .split_first()
                .ok_or_else(|| io::Error::other("no program is set"))?;
            let (reader, writer) = io::pipe()?;
            let mut command = Command::new(name);
            command
                .args(arguments)
                .stdin(Stdio::piped())
                .stderr(writer.try_clone()?)
                .stdout(writer);
            let process = Child::start(&mut command)?;
            let (sender, heard) = mpsc::sync_channel(BACKLOG);
            let (ringer, bell) = mpsc::sync_channel(1);
            let relay = Relay {
                heard: sender,
                bell: ringer,
            };
            std::thread::Builder::new().spawn(move || listen(reader, &relay))?;
            Ok(Self {
                process,
                heard,
                bell,
            })
        };
        start().map_err(|cause: io::Error| {
            Problem::new(
                codes::TEST_WORKER,
                format!("cannot start a worker process: {cause}"),
            )
        })
    }

    /// If the worker has ended, [`hear`](Self::hear) tells.
    pub fn send(&mut self, message: &ToWorker) {
        let mut line = serde_json::to_vec(message).expect("paths were checked to be Unicode");
        line.push(b'\n');
        if let Some(input) = self.process.stdin() {
            let _ = input.write_all(&line);
        }
    }

    /// News of a step may be kept back until `wait` is over.
    pub fn hear(&mut self, wait: Duration) -> Heard {
        loop {
            match self.heard.try_recv() {
                Ok(heard) => return heard,
                Err(TryRecvError::Disconnected) => {
                    return Heard::Gone(match self.process.kill() {
                        Ok(status) => status.to_string(),
                        Err(error) => error.to_string(),
                    });
                }
                Err(TryRecvError::Empty) => {}
            }
            if self.bell.recv_timeout(wait) == Err(RecvTimeoutError::Timeout) {
                return Heard::Nothing;
            }
        }
    }

    /// The messages that have been kept back, for a runner that will wait no longer.
    pub fn unheard(&self) -> impl Iterator<Item = FromWorker> {
        let waiting = self.heard.try_iter().take(BACKLOG);
        waiting.filter_map(|heard| match heard {
            Heard::Message(message) => Some(message),
            _ => None,
        })
    }
}

impl Relay {
    /// `None` once the runner has gone.
    fn pass(&self, heard: Heard) -> Option<()> {
        let is_about_step = matches!(
            heard,
            Heard::Message(FromWorker::Begin { .. } | FromWorker::End { .. } | FromWorker::Log(_))
        );
        // A bell that is full has been rung already.
        let ring = || self.bell.try_send(()).ok();
        match self.heard.try_send(heard) {
            Ok(()) => {}
            Err(TrySendError::Full(heard)) => {
                ring();
                self.heard.send(heard).ok()?;
            }
            Err(TrySendError::Disconnected(_)) => return None,
        }
        // The log gives the time of each step.
        if !is_about_step || log::log_enabled!(log::Level::Debug) {
            ring();
        }
        Some(())
    }
}

fn listen(pipe: PipeReader, relay: &Relay) -> Option<()> {
    let mut pipe = BufReader::new(pipe);
    let mut line = Vec::new();
    loop {
        line.clear();
        pipe.by_ref()
            .take(LONGEST_OUTPUT)
            .read_until(b'\n', &mut line)
            .ok()
            .filter(|&length| length > 0)?;
        let mark = line
            .windows(MARK.len())
            .position(|window| window == MARK.as_bytes());
        if mark != Some(0) {
            let output = printable_lines(line[..mark.unwrap_or(line.len())].trim_ascii_end());
            relay.pass(Heard::Output(output))?;
        }
        if let Some(mark) = mark {
            if !line.ends_with(b"\n") {
                pipe.read_until(b'\n', &mut line).ok()?;
            }
            let message = serde_json::from_slice(&line[mark + MARK.len()..]).ok()?;
            relay.pass(Heard::Message(message))?;
        }
    }
}
