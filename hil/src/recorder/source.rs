//! Writing a play as a `*.test.lua` file.

use cartbench_emulator::Saved;

use crate::driver;
use crate::lua_text::{body, quoted};

/// The first line of every recorded test, by which one may be replaced.
pub const HEADING: &str = "-- Recorded in the cartbench simulator.";
const LAUNCH_MS: u64 = driver::LAUNCH_MS as u64;
pub const HOLD_MS: u64 = driver::TAP_HOLD_MS as u64;
pub const REST_MS: u64 = driver::AFTER_TAP_MS as u64;
/// A touch that is shorter than this and moves less than `TAP_SLIP` pixels is a plain tap. Both
/// are below the console's thresholds for a long press and a scroll.
const LONGEST_TAP_MS: u64 = 300;
const TAP_SLIP: u32 = 8;

/// Something that happened to the cart.
#[derive(Clone, Debug, PartialEq)]
pub enum RecordedEvent {
    Launch,
    /// With the Lua expression that names the widget there, if it has a name.
    Press(i32, i32, Option<String>),
    Move(i32, i32),
    Release,
    /// With the id of the widget, if that names it.
    Showed(Vec<u8>, Option<String>),
    Logged(Vec<u8>),
    Failed(Vec<u8>),
    /// The cart left the screen, or the recording ends.
    End,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Timing {
    /// Taps last the usual time, and nothing waits but for what it needs.
    Brisk,
    /// Taps end when they did, but all last the usual time, which reads better.
    Tidy,
    Exact,
}

pub fn write(
    name: &str,
    seed: u64,
    saves: &[(Vec<u8>, Saved)],
    events: &[(u64, RecordedEvent)],
    timing: Timing,
) -> String {
    let mut draft = Draft {
        is_brisk: timing == Timing::Brisk,
        ..Draft::default()
    };
    if !saves.is_empty() {
        let field =
            |(key, value): &(Vec<u8>, Saved)| format!("[{}] = {}", quoted(key), lua_literal(value));
        let fields: Vec<String> = saves.iter().map(field).collect();
        draft.line(format!("t:seed({{ {} }})", fields.join(", ")));
    }
    let mut rest = events;
    while let [(time, event), later @ ..] = rest {
        rest = later;
        match event {
            RecordedEvent::Launch => {
                if draft.now.replace(time + LAUNCH_MS).is_some() {
                    draft.line("t:relaunch()");
                }
            }
            RecordedEvent::Press(x, y, target) => match tap_end(*x, *y, later) {
                Some((end, after)) => {
                    let place = target.clone().unwrap_or_else(|| format!("{x}, {y}"));
                    draft.tap(&place, *time, end, timing);
                    rest = after;
                }
                None => {
                    draft.at(*time, format!("t:press({x}, {y})"));
                    draft.is_finger_down = true;
                }
            },
            RecordedEvent::Move(x, y) => draft.at(*time, format!("t:press({x}, {y})")),
            RecordedEvent::Release => {
                draft.at(*time, "t:release()");
                if draft.is_brisk {
                    draft.wait_until(time + REST_MS);
                }
                draft.is_finger_down = false;
            }
            RecordedEvent::Showed(text, Some(id)) => {
                let (id, text) = (quoted(id.as_bytes()), quoted(text));
                draft.at(*time, format!("t:expect_widget({id}, {{ text = {text} }})"))
            }
            RecordedEvent::Showed(text, None) => {
                draft.at(*time, format!("t:expect_text({})", quoted(text)))
            }
            RecordedEvent::Logged(text) => {
                draft.at(*time, format!("t:expect_log({})", quoted(text)))
            }
            RecordedEvent::Failed(text) => {
                // A wait that met the error would fail the test, so the expectation does the waiting.
                let timeout = time.saturating_sub(draft.now.unwrap_or(0)) + 1000;
                let text = quoted(text);
                draft.line(format!("t:expect_error({text}, {{ timeout = {timeout} }})"));
                draft.now = Some(u64::MAX);
            }
            RecordedEvent::End => draft.wait_until(*time),
        }
    }
    let (name, seed, body) = (
        quoted(name.as_bytes()),
        seed.cast_signed(),
        body(&draft.lines),
    );
    format!("{HEADING}\n\ntest({name}, {{ seed = {seed} }}, function(t)\n{body}end)\n")
}

/// If the touch that began at `x`, `y` is a tap: when it ended, and the events after it.
fn tap_end(
    x: i32,
    y: i32,
    later: &[(u64, RecordedEvent)],
) -> Option<(u64, &[(u64, RecordedEvent)])> {
    let is_slip = |event: &RecordedEvent| matches!(*event, RecordedEvent::Move(to_x, to_y) if x.abs_diff(to_x).max(y.abs_diff(to_y)) < TAP_SLIP);
    let slips = later.iter().take_while(|(_, event)| is_slip(event)).count();
    match &later[slips..] {
        [(end, RecordedEvent::Release), after @ ..] => Some((*end, after)),
        _ => None,
    }
}

#[derive(Default)]
struct Draft {
    lines: Vec<String>,
    is_brisk: bool,
    is_finger_down: bool,
    /// The moment of the play that the test has reached, once it has launched the cart.
    now: Option<u64>,
}

impl Draft {
    fn line(&mut self, code: impl AsRef<str>) {
        self.lines.push(code.as_ref().to_owned());
    }

    fn wait_until(&mut self, time: u64) {
        if let Some(now) = self.now.filter(|now| *now < time) {
            if !self.is_brisk || self.is_finger_down {
                self.line(format!("t:wait({})", time - now));
            }
            self.now = Some(time);
        }
    }

    fn at(&mut self, time: u64, code: impl AsRef<str>) {
        self.wait_until(time);
        self.line(code);
    }

    fn tap(&mut self, place: &str, start: u64, end: u64, timing: Timing) {
        let hold = match end - start {
            held if timing != Timing::Exact && held <= LONGEST_TAP_MS => held.min(HOLD_MS),
            held => held,
        };
        let options = match hold {
            HOLD_MS => String::new(),
            _ => format!(", {{ hold = {hold} }}"),
        };
        self.at(end - hold, format!("t:tap({place}{options})"));
        self.now = self.now.map(|now| now.saturating_add(hold + REST_MS));
    }
}

/// A saved value as Lua source would spell it.
pub fn lua_literal(value: &Saved) -> String {
    match value {
        Saved::String(bytes) => quoted(bytes),
        Saved::Float(number) => format!("{number:?}"),
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn steps(events: &[(u64, RecordedEvent)], timing: Timing) -> Vec<String> {
        let draft = write("play", 0, &[], events, timing);
        let steps = draft.lines().filter_map(|line| line.strip_prefix("  t:"));
        steps.map(str::to_owned).collect()
    }

    #[test]
    fn a_tidy_tap_ends_when_the_real_one_did() {
        let events = [
            (0, RecordedEvent::Launch),
            (500, RecordedEvent::Press(9, 9, Some(quoted(b"+1")))),
            (520, RecordedEvent::Move(11, 8)),
            (620, RecordedEvent::Release),
            (900, RecordedEvent::Showed(b"Count: 1".to_vec(), None)),
            (900, RecordedEvent::End),
        ];
        let expectation = "expect_text(\"Count: 1\")";
        assert_eq!(steps(&events, Timing::Brisk), ["tap(\"+1\")", expectation]);
        assert_eq!(
            steps(&events, Timing::Tidy),
            ["wait(545)", "tap(\"+1\")", "wait(250)", expectation]
        );
        assert_eq!(
            steps(&events, Timing::Exact),
            [
                "wait(475)",
                "tap(\"+1\", { hold = 120 })",
                "wait(250)",
                expectation
            ]
        );
    }

    #[test]
    fn a_drag_keeps_its_path() {
        let events = [
            (0, RecordedEvent::Launch),
            (25, RecordedEvent::Press(9, 9, None)),
            (40, RecordedEvent::Move(9, 60)),
            (70, RecordedEvent::Release),
        ];
        assert_eq!(
            steps(&events, Timing::Tidy),
            [
                "press(9, 9)",
                "wait(15)",
                "press(9, 60)",
                "wait(30)",
                "release()"
            ]
        );
    }

    #[test]
    fn a_widgets_text_cannot_become_code() {
        assert_eq!(
            quoted(b"\") os.exit() --\\\n\x001\xff\xe8\xae\xa1"),
            r#""\") os.exit() --\\\n\u{0}1\xff计""#
        );
    }
}
