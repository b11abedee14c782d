//! What passes between the session and the widgets: commands one way, a view the other.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cartbench_emulator::WidgetKey;
use cartbench_support::Problem;
use cartbench_support::text::{printable, printable_lines};
use eframe::egui::Key;

use super::screenshot::Screenshot;

/// The log panel keeps this many lines. Standard output gets them all.
pub const LOG_LINES: usize = 10_000;
/// A line of the log panel is cut after this many characters.
pub const LINE_LENGTH: usize = 1000;
/// The plots hold this many points, one for each [`SAMPLE_MS`] of the cart's time.
pub const SAMPLES: usize = 100;
pub const SAMPLE_MS: u64 = 100;
pub const SPEEDS: [f32; 7] = [0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0];

#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Touch(Touch),
    TogglePause,
    StepFrame,
    Slower,
    Faster,
    SetSpeed(f32),
    Restart,
    Launcher,
    Open(PathBuf),
    Evaluate(String),
    /// Completes the name at the end of the prompt's line.
    Complete(String),
    SelectWidget(Option<WidgetKey>),
    /// Of a failed cart's stack, for the prompt.
    SelectFrame(usize),
    /// Opens `file:line` in the editor.
    Edit(String),
    /// Lets a key press the selected button.
    Bind(Key),
    /// A key that is bound has gone down, or up.
    Press(Key, bool),
    ClearSaves,
    ClearLog,
    Screenshot,
    ToggleGif,
    ToggleStock,
    ToggleConsoleSpeed,
    ToggleAreas,
    NewRecording,
    SaveSteps,
    SaveTest,
    Quit,
}

/// The finger, in the screen's pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    Press(i32, i32),
    Move(i32, i32),
    Release,
}

#[derive(Debug, Default)]
pub struct View {
    pub title: String,
    pub cart_path: PathBuf,
    pub picture: Arc<Screenshot>,
    pub status: Status,
    pub log: VecDeque<LogLine>,
    /// Why the newest sources are not the ones running.
    pub refusal: Option<ProblemRow>,
    pub problems: Vec<ProblemRow>,
    /// Why the console would be slow.
    pub slowness: Vec<ProblemRow>,
    /// The areas of the last refresh, and when that was, if they are to be flashed.
    pub redrawn: Option<(Vec<[i32; 4]>, Instant)>,
    pub widgets: Vec<WidgetRow>,
    pub selection: Option<Selection>,
    /// Of a cart that has failed, and the level in which the prompt works.
    pub stack: (Vec<FrameRow>, usize),
    /// The prompt's line, and what it completes to.
    pub completion: Option<(String, String)>,
    /// The keys that press a button on the screen.
    pub bound_keys: Vec<Key>,
    pub saves: Vec<SavedValue>,
    pub samples: VecDeque<Sample>,
    pub notice: Option<Notice>,
    /// The cart has kept the session waiting for some time.
    pub is_stuck: bool,
    /// A debugger holds it up.
    pub is_stopped: bool,
    pub has_ended: bool,
    /// How many different pictures the window has drawn. The one field that the widgets write.
    pub pictures_shown: u64,
}

impl View {
    /// Adds a message, a row for each of its lines.
    pub fn log(&mut self, level: Level, time: Option<u64>, text: &str) {
        for (index, line) in text.trim_end_matches('\n').split('\n').enumerate() {
            if self.log.len() == LOG_LINES {
                self.log.pop_front();
            }
            self.log.push_back(LogLine {
                level,
                time,
                is_continuation: index > 0,
                text: line.replace('\t', "  ").chars().take(LINE_LENGTH).collect(),
            });
        }
    }

    pub fn announce(&mut self, level: Level, text: impl Into<String>) {
        self.notice = Some(Notice {
            level,
            text: text.into(),
            since: Instant::now(),
        });
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    pub page: Page,
    pub is_paused: bool,
    pub speed: f32,
    pub uptime: Duration,
    pub is_stock: bool,
    pub is_console_speed: bool,
    pub flashes_areas: bool,
    pub is_watching: bool,
    pub is_recording_gif: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Page {
    #[default]
    NoCart,
    /// The launcher, or the empty screen that `system.exit()` leaves.
    Idle,
    Running,
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Debug,
    Info,
    Warning,
    Error,
    /// From Lua's `print`.
    Print,
    /// A line typed at the prompt, or its answer.
    Prompt,
    /// Something that the simulator did, such as a reload.
    Simulator,
}

#[derive(Clone, Debug, PartialEq)]
pub struct LogLine {
    pub level: Level,
    pub time: Option<u64>,
    pub is_continuation: bool,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ProblemRow {
    pub level: Level,
    pub code: String,
    /// As `main.lua:12`.
    pub place: Option<String>,
    pub message: String,
    pub remedy: Option<String>,
}

impl ProblemRow {
    /// Its message may begin with a file and a line, as `main.lua:12: `.
    pub fn new(level: Level, problem: &Problem) -> Self {
        let Problem {
            code,
            message,
            remedy,
            ..
        } = problem;
        let is_place = |start: &str| {
            let line = start.rsplit_once(':').map(|(_, line)| line);
            line.is_some_and(|line| line.parse::<u32>().is_ok())
        };
        let split = message
            .split_once(": ")
            .filter(|(start, _)| is_place(start));
        Self {
            level,
            code: code.to_owned(),
            place: split.map(|(place, _)| printable(place).into_owned()),
            message: printable_lines(split.map_or(message.as_str(), |(_, rest)| rest).as_bytes()),
            remedy: remedy
                .as_ref()
                .map(|remedy| printable_lines(remedy.as_bytes())),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct WidgetRow {
    pub key: WidgetKey,
    pub depth: usize,
    pub kind: String,
    pub id: Option<String>,
    pub text: Option<String>,
    pub input: Option<String>,
    /// Left, top, width and height on the screen.
    pub area: [i32; 4],
    pub is_visible: bool,
}

impl WidgetRow {
    pub fn contains(&self, x: i32, y: i32) -> bool {
        let [left, top, width, height] = self.area.map(i64::from);
        (left..left + width).contains(&x.into()) && (top..top + height).contains(&y.into())
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Selection {
    pub key: WidgetKey,
    /// Each with its value.
    pub properties: Vec<(String, String)>,
    /// As `main.lua:12`.
    pub made_at: Option<String>,
    /// How a test names it.
    pub locator: Option<String>,
    /// Whether the cart would hear of a press.
    pub has_input: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct FrameRow {
    pub level: usize,
    pub function: String,
    pub place: String,
    pub source: Option<String>,
    pub variables: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SavedValue {
    pub key: String,
    /// As Lua source would spell it.
    pub value: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sample {
    pub lua_heap: Budget,
    pub resources: Budget,
    pub widget_heap: Budget,
    /// Of the costliest frame since the sample before.
    pub instructions: u64,
    /// Likewise, at the console's speed.
    pub frame_ms: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Budget {
    pub used: u64,
    pub limit: u64,
}

#[derive(Clone, Debug)]
pub struct Notice {
    pub level: Level,
    pub text: String,
    pub since: Instant,
}
