//! What a test can ask of a console, be it the emulator or a board.

use std::fmt::{self, Display};

use cartbench_emulator::Speed;
use cartbench_support::Problem;
use cartbench_support::console::is_runtime_failure;
use serde::{Deserialize, Serialize};

use crate::scene::{Point, Scene};
use crate::screen::Screen;
use crate::transcript::{Heading, Transcript};

/// On the emulator, the time for the entry chunk, `init`, the first frame and its layout.
pub(crate) const LAUNCH_MS: u32 = 25;
/// How long a tap holds, unless the test says otherwise.
pub(crate) const TAP_HOLD_MS: u32 = 50;
/// How long a tap goes on after the finger lifts, so that the cart has handled the click.
pub(crate) const AFTER_TAP_MS: u32 = 30;

pub(crate) type DriverResult<T = ()> = Result<T, Stop>;
pub(crate) type Saves = Vec<(Vec<u8>, Saved)>;

pub(crate) trait Driver {
    /// Starts the cart on a fresh console whose storage holds only `saves`.
    fn launch(&mut self, saves: Saves) -> DriverResult;
    fn relaunch(&mut self) -> DriverResult;
    /// Lets at least `ms` of the console's time pass.
    fn advance(&mut self, ms: u32) -> DriverResult;
    /// Lets the screen catch up with the widgets.
    fn settle(&mut self) -> DriverResult;
    fn tap(&mut self, at: Point, hold_ms: u32) -> DriverResult;
    /// Puts the finger down, moves it or lifts it.
    fn finger(&mut self, at: Option<Point>) -> DriverResult;
    /// Draws what a step has left, on a console that does not draw by itself.
    fn draw(&mut self) -> DriverResult {
        Ok(())
    }
    /// Sees the last frame drawn, which may be what crashes the console.
    fn finish(&mut self) -> DriverResult;
    fn scene(&mut self) -> DriverResult<Scene>;
    fn screen(&mut self) -> DriverResult<Screen>;
    /// The screen without the traces that redrawing parts leaves, if this console can draw it so.
    fn clean_screen(&mut self) -> Option<Screen> {
        None
    }
    /// Lets at least `ms` pass as slowly as the console would.
    fn measure_speed(&mut self, _ms: u32) -> DriverResult<Speed> {
        Err(Stop::Unable(
            "a board does not report its frame rate".to_owned(),
        ))
    }
    /// Runs Lua in the cart, as the window's prompt does.
    fn eval(&mut self, _code: String) -> DriverResult<Result<String, String>> {
        Err(Stop::Unable(
            "a board runs no code but the cart's".to_owned(),
        ))
    }
    /// The committed value.
    fn saved(&mut self, key: Vec<u8>) -> DriverResult<Option<Saved>>;
    /// The most bytes used since the launch.
    fn peak(&mut self, memory: Memory) -> DriverResult<u64>;
    /// What has happened since the last call. It works after any [`Stop`].
    fn take_output(&mut self) -> ConsoleOutput;
}

/// Why a driver could not do as asked.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Stop {
    /// The cart hung or crashed the console.
    Frozen(String),
    /// This console has no means to.
    Unable(String),
    Bench(Problem),
}

impl<E: Into<Problem>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Bench(error.into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Memory {
    Lua,
    Lvgl,
    Resources,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Saved {
    Boolean(bool),
    Integer(i32),
    /// As bits, which JSON cannot round.
    Float(u64),
    Text(Vec<u8>),
}

impl PartialEq for Saved {
    /// As in Lua, where 2 equals 2.0.
    fn eq(&self, other: &Self) -> bool {
        let number = |value: &Self| match *value {
            Self::Integer(integer) => Some(f64::from(integer)),
            Self::Float(bits) => Some(f64::from_bits(bits)),
            _ => None,
        };
        match (self, other) {
            (Self::Boolean(one), Self::Boolean(other)) => one == other,
            (Self::Text(one), Self::Text(other)) => one == other,
            _ => number(self).is_some() && number(self) == number(other),
        }
    }
}

impl Display for Saved {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Boolean(boolean) => write!(formatter, "{boolean}"),
            Self::Integer(integer) => write!(formatter, "{integer}"),
            Self::Float(bits) => write!(formatter, "{:?}", f64::from_bits(*bits)),
            Self::Text(bytes) => write!(formatter, "{:?}", String::from_utf8_lossy(bytes)),
        }
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct ConsoleOutput {
    /// The console's time. It never runs back, even over a reset.
    pub now_ms: u64,
    pub lines: Transcript,
    pub cart_error: Option<String>,
    /// What the emulator knows of an error or a hang: its stack, and advice.
    pub stack: Vec<String>,
    pub warnings: Vec<Problem>,
    /// Whether text is drawn in an installed font, and not in Montserrat.
    pub has_font: bool,
    /// Whether the emulator has drawn characters that a console with no font shows as boxes.
    pub has_lent_glyphs: bool,
}

/// Turns a console's output into [`ConsoleOutput`], the same way for every driver.
#[derive(Debug, Default)]
pub(crate) struct OutputParser {
    pub output: ConsoleOutput,
    /// One error is logged twice: with its traceback, then by the runtime.
    error_told: bool,
}

impl OutputParser {
    pub fn print(&mut self, text: Vec<u8>) {
        self.output.lines.push(None, text);
    }

    /// Returns whether the record says that an error has ended the cart.
    pub fn log(&mut self, ms: u64, level: &str, tag: &str, bytes: &[u8]) -> bool {
        if tag == "lua-memory" {
            self.error_told = false;
            return false;
        }
        let message = String::from_utf8_lossy(bytes);
        let is_error = level == "ERROR";
        let ended = is_error && is_runtime_failure(tag, bytes);
        if ended || is_error && message.contains("\nstack traceback:") {
            self.error(message.trim_end_matches(": callback failed"));
        }
        let (level, tag) = (level.to_owned(), tag.to_owned());
        let heading = Heading { ms, level, tag };
        self.output.lines.push(Some(heading), bytes.to_vec());
        ended
    }

    pub fn error(&mut self, message: &str) {
        if !std::mem::replace(&mut self.error_told, true) {
            let cause = message
                .split("\nstack traceback:")
                .next()
                .unwrap_or(message);
            self.output
                .cart_error
                .get_or_insert_with(|| cause.to_owned());
        }
    }
}
