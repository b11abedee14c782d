//! What a console tells the outside: its log, its state, and what it would have kept to itself.

use std::fmt;
use std::io::Write;

use cartbench_lua::Location;

use crate::diagnostic::Diagnostic;

pub(crate) const HEAP_TAG: &str = "lua-memory";

/// Something that happened in a tick.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A line from the log queue.
    Log(LogLine),
    /// A line from Lua's `print`, which bypasses the queue.
    Print {
        /// The uptime.
        ms: u64,
        /// Without its newline.
        text: Vec<u8>,
    },
    /// The state at the end of a tick differs from that at the end of the one before.
    State {
        /// The uptime.
        ms: u64,
        /// The new state.
        state: State,
    },
    /// Follows the change to [`State::Error`].
    Error {
        /// The uptime.
        ms: u64,
        /// What the error screen shows.
        error: CartError,
    },
    /// Ours, not the console's.
    Diagnostic(Diagnostic),
    /// Ours too: something that is right here, and may not be on a board. It fails no run.
    Note(cartbench_support::Problem),
}

/// One record of the console's log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogLine {
    /// The uptime when it was queued.
    pub ms: u64,
    /// How grave it is.
    pub level: Level,
    /// At most 15 bytes.
    pub tag: String,
    /// At most 159 bytes, which may hold newlines and broken UTF-8.
    pub message: Vec<u8>,
    /// It was still queued when the console froze, so a board would never send it.
    pub is_stuck: bool,
}

/// A log line's level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Level {
    Debug,
    Info,
    Warn,
    Error,
}

/// Where the runtime stands between two ticks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// No cart is loaded.
    Idle,
    /// The next tick loads the cart.
    StartRequested,
    /// The cart runs.
    Running,
    /// The next tick stops the cart and loads it again.
    RestartRequested,
    /// The next tick stops the cart.
    StopRequested,
    /// The error screen is up.
    Error,
}

/// What a cart was doing when it failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it")]
pub enum Stage {
    Load,
    Init,
    Input,
    Update,
    Timer,
}

/// The error that ended a cart.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CartError {
    /// When it happened.
    pub stage: Stage,
    /// What the console keeps of it: at most 191 bytes.
    pub message: Vec<u8>,
    /// The line that raised it.
    pub location: Option<Location>,
}

impl LogLine {
    /// Whether it is one of the heap figures at each launch and stop, which traces leave out.
    pub fn is_heap_statistics(&self) -> bool {
        self.tag == HEAP_TAG
    }

    fn write(&self, out: &mut Vec<u8>, line_end: &[u8]) {
        // The console's clock has 32 bits.
        let _ = write!(out, "[{}][{}][{}] ", self.ms as u32, self.level, self.tag);
        out.extend([&self.message, line_end].concat());
    }
}

impl Event {
    /// Appends the bytes that the console sends on its serial port for this, if any.
    pub fn write_wire(&self, out: &mut Vec<u8>) {
        match self {
            Self::Log(line) if !line.is_stuck => line.write(out, b"\r\n"),
            Self::Print { text, .. } => out.extend(text.iter().chain(b"\n")),
            _ => {}
        }
    }

    /// Appends this as a line of `trace.log`, if it belongs there.
    pub fn write_trace(&self, out: &mut Vec<u8>) {
        let (ms, heading, text) = match self {
            Self::Log(line) if line.is_heap_statistics() => return,
            Self::Log(line) => return line.write(out, b"\n"),
            Self::Diagnostic(_) | Self::Note(_) => return,
            Self::Print { ms, text } => (ms, "print ".to_owned(), &text[..]),
            Self::State { ms, state } => (ms, format!("state {state}"), &[][..]),
            Self::Error { ms, error } => {
                (ms, format!("error {} ", error.stage), &error.message[..])
            }
        };
        let _ = write!(out, "# {ms} {heading}");
        for &byte in text {
            match byte {
                b'\n' => out.extend(b"\\n"),
                b'\t' => out.extend(b"\\t"),
                b'\\' => out.extend(b"\\\\"),
                _ => out.push(byte),
            }
        }
        out.push(b'\n');
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Debug => "DEBUG",
            Self::Info => "INFO",
            Self::Warn => "WARN",
            Self::Error => "ERROR",
        })
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Idle => "IDLE",
            Self::StartRequested => "START_REQUESTED",
            Self::Running => "RUNNING",
            Self::RestartRequested => "RESTART_REQUESTED",
            Self::StopRequested => "STOP_REQUESTED",
            Self::Error => "ERROR",
        })
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Load => "load",
            Self::Init => "init",
            Self::Input => "input",
            Self::Update => "update",
            Self::Timer => "timer",
        })
    }
}
