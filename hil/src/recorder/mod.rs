//! Writing a play down as a test.
//!
//! A [`TestRecorder`] follows a run from its start, and gives a [`RecordedTest`] at any time.
//! [`RecordedTest::save`] writes that, and runs it to see that it passes.

mod save;
mod source;

use std::collections::{HashMap, HashSet};

use cartbench_emulator::{Console, Event, Saved, State, Step, Widget, WidgetKey};
use cartbench_support::{Problem, Result, codes};

pub use self::save::RecordedTest;
pub use self::source::lua_literal;
use self::source::{RecordedEvent, Timing};
use crate::emulator::scene_of;
use crate::lua_text::{any, name};

/// A text that changes more often than this between two touches is a clock, not an answer.
const MOST_CHANGES: u32 = 3;
const MOST_EXPECTATIONS: usize = 3;

/// Notes what is done to a cart, and how it answers.
pub struct TestRecorder {
    seed: u64,
    first_saves: Vec<(Vec<u8>, Saved)>,
    /// The cart's side of the play: what happens on the console's own pages is left out.
    events: Vec<(u64, RecordedEvent)>,
    is_in_cart: bool,
    is_touching_cart: bool,
    /// Each visible text, and how often it has changed since the last touch.
    texts: HashMap<WidgetKey, (String, u32)>,
    /// Texts that change by themselves.
    clocks: HashSet<WidgetKey>,
    last_message: Option<Vec<u8>>,
    has_run_lua: bool,
}

/// How a test names this widget to tap it, if it can be told from the others.
pub fn locator(console: &Console, widget: WidgetKey) -> Option<String> {
    let (scene, keys) = scene_of(console);
    crate::lua_text::name(&scene, keys.iter().position(|&key| key == widget)?)
}

impl TestRecorder {
    /// How long a test's tap holds the finger down. Touches that are spaced alike record exactly.
    pub const HOLD_MS: u64 = source::HOLD_MS;
    /// How long a test's tap then keeps the finger up.
    pub const REST_MS: u64 = source::REST_MS;

    /// For a console that has just been switched on.
    pub fn new(console: &Console) -> Self {
        let saves = console.cart_id().map(|id| console.storage().values(id));
        Self {
            seed: console.seed(),
            first_saves: saves.unwrap_or_default(),
            events: Vec::new(),
            is_in_cart: false,
            is_touching_cart: false,
            texts: HashMap::new(),
            clocks: HashSet::new(),
            last_message: None,
            has_run_lua: false,
        }
    }

    /// Call it before the console gets the step.
    pub fn before_step(&mut self, console: &Console, step: &Step) {
        let event = match *step {
            Step::Press(x, y) | Step::Move(x, y) if self.is_touching_cart => {
                RecordedEvent::Move(x, y)
            }
            Step::Press(x, y) | Step::Move(x, y) => {
                let hit = console.widget_at(x, y);
                let is_hit = |widget: &Widget| widget.is_system && Some(widget.key) == hit;
                self.is_touching_cart = self.is_in_cart && !console.widgets().iter().any(is_hit);
                self.expect(console);
                let (scene, keys) = scene_of(console);
                let target = keys.iter().position(|&key| Some(key) == hit);
                RecordedEvent::Press(x, y, target.and_then(|target| name(&scene, target)))
            }
            Step::Release => RecordedEvent::Release,
            Step::Exit => return self.expect(console),
            Step::Lua(_) => return self.has_run_lua = true,
            _ => return,
        };
        if self.is_touching_cart {
            self.events.push((console.now_ms(), event));
        }
        self.is_touching_cart &= *step != Step::Release;
    }

    /// Call it with everything that the console says.
    pub fn event(&mut self, event: &Event) {
        match event {
            Event::State { ms, state } => {
                let is_in_cart = !matches!(state, State::Idle);
                match (self.is_in_cart, is_in_cart) {
                    (false, true) => self.events.push((*ms, RecordedEvent::Launch)),
                    (true, false) => self.events.push((*ms, RecordedEvent::End)),
                    _ => {}
                }
                self.is_in_cart = is_in_cart;
            }
            Event::Error { ms, error } => {
                let first_line = error.message.split(|byte| *byte == b'\n').next();
                let text = first_line.unwrap_or_default().to_vec();
                self.events.push((*ms, RecordedEvent::Failed(text)));
                self.last_message = None;
            }
            Event::Log(line) if line.tag.bytes().all(|byte| byte.is_ascii_hexdigit()) => {
                self.last_message = Some(line.message.clone());
            }
            Event::Print { text, .. } => self.last_message = Some(text.clone()),
            _ => {}
        }
    }

    /// Follows the texts on the screen. Call it when the picture has changed.
    pub fn see(&mut self, widgets: &[Widget]) {
        let mut before = std::mem::take(&mut self.texts);
        for widget in widgets
            .iter()
            .filter(|it| it.visible.is_some() && !it.is_system)
        {
            let Some(text) = &widget.text else { continue };
            let (old, changes) = before.remove(&widget.key).unwrap_or_default();
            let changes = changes + u32::from(old != *text);
            self.clocks
                .extend((changes > MOST_CHANGES).then_some(widget.key));
            self.texts.insert(widget.key, (text.clone(), changes));
        }
    }

    /// Notes how the cart has answered since the last touch: with new texts, or else in the log.
    fn expect(&mut self, console: &Console) {
        let widgets = console.widgets();
        self.see(&widgets);
        let is_new = |widget: &Widget, changes| {
            (1..=MOST_CHANGES).contains(&changes) && widget.input.is_none()
        };
        // A button is named when it is tapped, so its first text need not be expected.
        let mut answers = self.texts_that(console, &widgets, is_new);
        let message = self.last_message.take().filter(|text| is_plain_line(text));
        if answers.is_empty() {
            answers.extend(message.map(RecordedEvent::Logged));
        }
        if console.state() == State::Running {
            let now = console.now_ms();
            self.events.extend(answers.into_iter().map(|it| (now, it)));
        }
        self.texts
            .values_mut()
            .for_each(|(_, changes)| *changes = 0);
    }

    /// Checks for the first few texts that are `wanted`, given how often each has changed.
    fn texts_that(
        &self,
        console: &Console,
        widgets: &[Widget],
        wanted: impl Fn(&Widget, u32) -> bool,
    ) -> Vec<RecordedEvent> {
        let (scene, keys) = scene_of(console);
        let mut checks = Vec::new();
        for widget in widgets.iter().filter(|_| !keys.is_empty()) {
            let is_wanted = |(text, changes): &&(String, u32)| {
                wanted(widget, *changes) && !text.trim().is_empty()
            };
            let Some((text, _)) = self.texts.get(&widget.key).filter(is_wanted) else {
                continue;
            };
            let names_it = |id: &String| {
                scene
                    .visible(&any(id))
                    .is_ok_and(|index| keys[index] == widget.key)
            };
            let id = widget.id.clone().filter(names_it);
            let is_readable = id.is_some()
                || scene
                    .saying(text, false)
                    .any(|(_, why_not)| why_not.is_none());
            let check = RecordedEvent::Showed(text.clone().into(), id);
            if is_readable && !checks.contains(&check) {
                checks.push(check);
            }
            if checks.len() == MOST_EXPECTATIONS {
                break;
            }
        }
        checks
    }

    /// The play so far. It is an error if the cart has not run.
    pub fn test(&mut self, console: &Console) -> Result<RecordedTest> {
        self.expect(console);
        if self.events.is_empty() {
            return Err(Problem::new(
                codes::WINDOW_NO_PLAY,
                "the cart has not run yet",
            ));
        }
        let mut events = self.events.clone();
        let has_check = matches!(
            events.last(),
            Some((
                _,
                RecordedEvent::Showed(..) | RecordedEvent::Logged(_) | RecordedEvent::Failed(_)
            ))
        );
        if !has_check && console.state() == State::Running {
            let checks = self.texts_that(console, &console.widgets(), |widget, _| {
                !self.clocks.contains(&widget.key)
            });
            events.extend(checks.into_iter().map(|check| (console.now_ms(), check)));
        }
        events.extend(
            self.is_in_cart
                .then_some((console.now_ms(), RecordedEvent::End)),
        );
        let write = |timing| {
            source::write(
                "a recorded play",
                self.seed,
                &self.first_saves,
                &events,
                timing,
            )
        };
        let mut drafts = [Timing::Brisk, Timing::Tidy, Timing::Exact]
            .map(write)
            .to_vec();
        drafts.dedup();
        Ok(RecordedTest {
            drafts,
            has_run_lua: self.has_run_lua,
        })
    }
}

fn is_plain_line(text: &[u8]) -> bool {
    str::from_utf8(text).is_ok_and(|text| !text.trim().is_empty() && !text.contains('\n'))
}
