//! The emulator as a driver.

use std::collections::HashMap;

use cartbench_cart::Image;
use cartbench_emulator::{
    self as emulator, Console, Event, Player, Setup, Severity, Speed, State, Step, TICK_MS,
    WidgetKey, WidgetKind,
};
use cartbench_support::console::FRAME_MS;
use cartbench_support::{Problem, codes};

use crate::audience::Audience;
use crate::driver::{
    AFTER_TAP_MS, ConsoleOutput, Driver, DriverResult, LAUNCH_MS, Memory, OutputParser, Saved,
    Saves, Stop,
};
use crate::report::Coverage;
use crate::scene::{Kind, Point, Rect, Scene, Widget};
use crate::screen::Screen;

/// Some animations never end.
const LONGEST_SETTLE_MS: u64 = 2000;
/// At the console's speed, how long a cart gets to take its next frames.
const LONGEST_FRAMES_MS: u64 = 60_000;
/// A frame rate is worked out from at least this many.
const FEWEST_FRAMES: u64 = 4;
/// Events are collected this often, so that a long wait does not pile them up.
const SLICE_MS: u32 = FRAME_MS as u32;

pub(crate) struct Emulator {
    player: Player,
    has_font: bool,
    is_console_speed: bool,
    is_finger_down: bool,
    listener: OutputParser,
    last_fault: String,
    notes: Vec<Problem>,
    pub audience: Option<Audience>,
}

impl Emulator {
    /// Waits until no other console lives in this process.
    pub fn new(cart: Image, mut setup: Setup) -> Self {
        // Every test starts with empty saves.
        setup.options.storage = emulator::Storage::default();
        Self {
            has_font: setup.options.font.is_some(),
            is_console_speed: setup.options.console_speed,
            is_finger_down: false,
            player: Player::new(cart, &setup),
            listener: OutputParser::default(),
            last_fault: String::new(),
            notes: Vec::new(),
            audience: None,
        }
    }

    /// By chunk name.
    pub fn coverage(&self) -> Coverage {
        let mut coverage = Coverage::default();
        for count in self
            .console()
            .trace()
            .iter()
            .flat_map(|trace| trace.lines())
        {
            coverage.add(&count.file, count.line, count.hits);
        }
        coverage
    }

    /// What a stock console would do with the cart.
    pub fn take_notes(&mut self) -> Vec<Problem> {
        std::mem::take(&mut self.notes)
    }

    pub fn console(&self) -> &Console {
        self.player.console()
    }

    /// Widgets are laid out in the first tick of a frame.
    pub fn await_layout(&mut self) {
        if self.console().now_ms().is_multiple_of(FRAME_MS) {
            self.player.tick();
        }
    }

    fn cart_id(&self) -> u64 {
        self.console().cart_id().unwrap_or_default()
    }

    fn advance_while(&mut self, is_waiting: impl Fn(&Console) -> bool) -> DriverResult {
        let deadline = self.console().now_ms() + LONGEST_FRAMES_MS;
        while is_waiting(self.console()) && self.console().now_ms() < deadline {
            self.advance(TICK_MS as u32)?;
        }
        Ok(())
    }

    /// At the console's speed a frame can outlast a step, so this lets the cart catch up.
    fn await_frames(&mut self, count: u64) -> DriverResult {
        if !self.is_console_speed {
            return Ok(());
        }
        self.advance_while(Console::is_finger_unread)?;
        let last = self.console().stats().frames + count;
        self.advance_while(|console| is_running(console) && console.stats().frames < last)
    }

    fn collect(&mut self) -> DriverResult {
        for event in self.player.take_events() {
            match event {
                Event::Log(line) => {
                    self.listener
                        .log(line.ms, &line.level.to_string(), &line.tag, &line.message);
                }
                Event::Print { text, .. } => self.listener.print(text),
                // A full log queue can lose the lines that tell of it.
                Event::Error { error, .. } => self
                    .listener
                    .error(&String::from_utf8_lossy(&error.message)),
                Event::Diagnostic(found) if found.severity == Severity::Error => {
                    self.last_fault = format!("{found} [{}]; {}", found.code, found.remedy);
                    let stack = &mut self.listener.output.stack;
                    *stack = found.stack_lines();
                    if found.code == codes::CART_ERROR.name
                        && found.remedy != codes::CART_ERROR.remedy
                    {
                        stack.push(format!("help: {}", found.remedy));
                    }
                }
                Event::Diagnostic(found) => self.listener.output.warnings.push((&found).into()),
                Event::Note(note) => self.notes.push(note),
                _ => {}
            }
        }
        if self.console().is_frozen() {
            return Err(Stop::Frozen(self.last_fault.clone()));
        }
        Ok(())
    }
}

pub(crate) fn is_running(console: &Console) -> bool {
    !matches!(console.state(), State::Idle | State::Error)
}

impl Driver for Emulator {
    fn launch(&mut self, saves: Saves) -> DriverResult {
        for (key, value) in saves {
            self.console()
                .storage()
                .set(self.cart_id(), &key, value.into())?;
        }
        self.advance(LAUNCH_MS)?;
        self.await_frames(2)
    }

    fn relaunch(&mut self) -> DriverResult {
        self.is_finger_down = false;
        for step in [Step::Release, Step::Exit, Step::Wait(TICK_MS)] {
            self.player.apply(&step);
        }
        self.advance_while(is_running)?;
        self.player.apply(&Step::Start);
        self.advance(LAUNCH_MS)?;
        self.await_frames(2)
    }

    fn advance(&mut self, mut ms: u32) -> DriverResult {
        let longest = self
            .audience
            .as_ref()
            .map_or(SLICE_MS, |_| Audience::slice_ms(ms));
        loop {
            let slice = ms.min(longest);
            self.player.apply(&Step::Wait(slice.into()));
            if let Some(audience) = &mut self.audience {
                audience.follow(&mut self.player, slice);
            }
            self.collect()?;
            ms -= slice;
            if ms == 0 {
                return Ok(());
            }
        }
    }

    fn settle(&mut self) -> DriverResult {
        let deadline = self.console().now_ms() + LONGEST_SETTLE_MS;
        while self.console().is_animating() && self.console().now_ms() < deadline {
            self.advance(FRAME_MS as u32)?;
        }
        Ok(())
    }

    fn tap(&mut self, at: Point, hold_ms: u32) -> DriverResult {
        self.finger(Some(at))?;
        self.advance(hold_ms)?;
        self.finger(None)?;
        self.advance(AFTER_TAP_MS)
    }

    fn finger(&mut self, at: Option<Point>) -> DriverResult {
        let was_down = std::mem::replace(&mut self.is_finger_down, at.is_some());
        if was_down && at.is_none() {
            self.await_frames(0)?;
        }
        self.player
            .apply(&at.map_or(Step::Release, |at| Step::Press(at.x as i32, at.y as i32)));
        if let Some(audience) = &mut self.audience {
            audience.finger = at;
            if !was_down {
                audience.pause(&mut self.player);
            }
        }
        match (was_down, at) {
            (true, None) => self.await_frames(1),
            (false, Some(_)) => self.await_frames(0),
            _ => Ok(()),
        }
    }

    fn draw(&mut self) -> DriverResult {
        self.player.next_frame();
        if let Some(audience) = &mut self.audience {
            audience.pause(&mut self.player);
        }
        self.collect()
    }

    fn finish(&mut self) -> DriverResult {
        self.player.finish();
        self.collect()
    }

    fn scene(&mut self) -> DriverResult<Scene> {
        self.await_layout();
        Ok(scene_of(self.console()).0)
    }

    fn screen(&mut self) -> DriverResult<Screen> {
        Ok(Screen::from_bgra(self.player.next_frame().bgra()))
    }

    fn clean_screen(&mut self) -> Option<Screen> {
        Some(Screen::from_bgra(&self.player.clean_frame()))
    }

    fn measure_speed(&mut self, ms: u32) -> DriverResult<Speed> {
        let speed = |console: &Console| console.speed().unwrap_or_default();
        self.player.set_console_speed(true);
        self.advance(ms)?;
        self.advance_while(|console| is_running(console) && speed(console).frames < FEWEST_FRAMES)?;
        let measured = speed(self.console());
        self.player.set_console_speed(self.is_console_speed);
        // Back at full speed, the cart waits for the clock to reach the end of its last frame.
        let last = self.console().stats().frames;
        self.advance_while(|console| is_running(console) && console.stats().frames == last)?;
        Ok(measured)
    }

    fn saved(&mut self, key: Vec<u8>) -> DriverResult<Option<Saved>> {
        let mut values = self.console().storage().values(self.cart_id()).into_iter();
        Ok(values
            .find(|(found, _)| *found == key)
            .map(|(_, value)| match value {
                emulator::Saved::Boolean(boolean) => Saved::Boolean(boolean),
                emulator::Saved::Integer(integer) => Saved::Integer(integer),
                emulator::Saved::Float(float) => Saved::Float(float.to_bits()),
                emulator::Saved::String(bytes) => Saved::Text(bytes),
            }))
    }

    fn eval(&mut self, code: String) -> DriverResult<Result<String, String>> {
        let result = self.player.eval(&code);
        self.collect().map(|()| result)
    }

    fn peak(&mut self, memory: Memory) -> DriverResult<u64> {
        let stats = self.console().stats();
        let budget = match memory {
            Memory::Lua => stats.lua_heap,
            Memory::Lvgl => stats.lvgl_heap,
            Memory::Resources => stats.resources,
        };
        Ok(budget.peak as u64)
    }

    fn take_output(&mut self) -> ConsoleOutput {
        ConsoleOutput {
            now_ms: self.console().now_ms(),
            has_font: self.has_font,
            has_lent_glyphs: !self.has_font && self.player.has_needed_font(),
            ..std::mem::take(&mut self.listener.output)
        }
    }
}

/// The screen as a test sees it, and the console's key for each of its widgets.
pub(crate) fn scene_of(console: &Console) -> (Scene, Vec<WidgetKey>) {
    let (mut scene, mut keys, mut places) = (Scene::default(), Vec::new(), HashMap::new());
    // The error screen is not the cart's, and a board cannot report it.
    if console.state() == State::Error {
        return (scene, keys);
    }
    for widget in console.widgets() {
        places.insert(widget.key, keys.len());
        keys.push(widget.key);
        let kind = match widget.kind {
            WidgetKind::Container => Kind::Container,
            WidgetKind::Label => Kind::Label,
            WidgetKind::Button => Kind::Button,
            WidgetKind::Image => Kind::Image,
        };
        let rect = widget.rect;
        scene.widgets.push(Widget {
            parent: widget.parent.and_then(|key| places.get(&key).copied()),
            kind,
            id: widget.id,
            input: widget.input,
            text: widget.text,
            unseen_text: Vec::new(),
            rect: Rect::new([rect.x, rect.y, rect.width, rect.height].map(i64::from)),
            hidden: widget.hidden,
            enabled: widget.enabled,
            selected: widget.selected,
            opacity: widget.opacity,
            has_solid_background: widget.background_opacity == u8::MAX,
        });
    }
    clip_text(&mut scene, console);
    (scene, keys)
}

/// Finds the text that is clipped away, in the font of `console`. It may be another's scene.
pub(crate) fn clip_text(scene: &mut Scene, console: &Console) {
    let narrow = |Rect {
                      x,
                      y,
                      width,
                      height,
                  }| {
        let [x, y, width, height] =
            [x, y, width, height].map(|it| it.clamp(-1 << 29, 1 << 29) as i32);
        emulator::Rect {
            x,
            y,
            width,
            height,
        }
    };
    for index in 0..scene.widgets.len() {
        let (clip, widget) = (scene.area(index), &mut scene.widgets[index]);
        if let (Some(text), Ok(clip)) = (&widget.text, clip) {
            let kind = match widget.kind {
                Kind::Button => WidgetKind::Button,
                _ => WidgetKind::Label,
            };
            widget.unseen_text = console.unseen_text(kind, text, narrow(widget.rect), narrow(clip));
        }
    }
}

impl From<Saved> for emulator::Saved {
    fn from(value: Saved) -> Self {
        match value {
            Saved::Boolean(boolean) => Self::Boolean(boolean),
            Saved::Integer(integer) => Self::Integer(integer),
            Saved::Float(bits) => Self::Float(f64::from_bits(bits)),
            Saved::Text(bytes) => Self::String(bytes),
        }
    }
}
