//! The runner's hold on a worker.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, PipeReader, Read, Write};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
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
            std::thread::Builder::new().spawn(move || listen(reader, &sender))?;
            Ok(Self { process, heard })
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

    pub fn hear(&mut self, wait: Duration) -> Heard {
        match self.heard.recv_timeout(wait) {
            Ok(heard) => heard,
            Err(RecvTimeoutError::Timeout) => Heard::Nothing,
            Err(RecvTimeoutError::Disconnected) => Heard::Gone(match self.process.kill() {
                Ok(status) => status.to_string(),
                Err(error) => error.to_string(),
            }),
        }
    }
}

fn listen(pipe: PipeReader, sender: &SyncSender<Heard>) -> Option<()> {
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
            sender.send(Heard::Output(output)).ok()?;
        }
        if let Some(mark) = mark {
            if !line.ends_with(b"\n") {
                pipe.read_until(b'\n', &mut line).ok()?;
            }
            let message = serde_json::from_slice(&line[mark + MARK.len()..]).ok()?;
            sender.send(Heard::Message(message)).ok()?;
        }
    }
}
