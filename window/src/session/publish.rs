//! Turning the console's state into the window's view.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cartbench_emulator::{
    self as emulator, Console, Event, Player, Severity, StackFrame, State, Storage, Variable,
    Widget, WidgetKey,
};
use cartbench_hil::lua_literal;
use cartbench_support::Problem;
use cartbench_support::text::{excerpt, printable, printable_lines};

use super::clock::Clock;
use super::source::Loaded;
use super::{Keys, Run, SessionHandle, inspect};
use crate::Activity;
use crate::screenshot::Screenshot;
use crate::view::{
    Budget, FrameRow, Level, Page, ProblemRow, SAMPLE_MS, SAMPLES, Sample, SavedValue, Status,
    WidgetRow,
};

/// While the screen is still, the lists are brought up to date this often.
const LIST_INTERVAL: Duration = Duration::from_millis(200);
/// While nothing but the clock and the plots moves, the window is drawn this often.
const IDLE_INTERVAL: Duration = Duration::from_secs(1);

pub struct Publisher {
    handle: SessionHandle,
    picture: Arc<Screenshot>,
    /// The console's form of `picture`, and its version.
    frame: (Vec<u8>, Option<u64>),
    instructions: u64,
    pub flashes_areas: bool,
    pub selected: Option<WidgetKey>,
    /// As it was when the selection was last described.
    described: Option<Widget>,
    pub keys: Keys,
    has_news: bool,
    listed: Instant,
    painted: Instant,
}

impl Publisher {
    pub fn new(handle: SessionHandle, keys: Keys) -> Self {
        Self {
            handle,
            picture: Arc::default(),
            frame: (Vec::new(), None),
            instructions: 0,
            flashes_areas: false,
            selected: None,
            described: None,
            keys,
            has_news: false,
            listed: Instant::now(),
            painted: Instant::now(),
        }
    }

    pub fn picture(&self) -> &Arc<Screenshot> {
        &self.picture
    }

    pub fn accept(&mut self, cart: &Loaded, path: &Path) {
        let mut view = self.handle.view();
        view.refusal = None;
        view.title = printable(&cart.title).into_owned();
        view.cart_path = path.to_owned();
    }

    pub fn refuse(&mut self, problem: &Problem) {
        self.handle
            .observer()
            .activity(Activity::Refused(problem), None);
        let mut view = self.handle.view();
        view.log(Level::Error, None, &printable(&problem.message));
        view.refusal = Some(ProblemRow::new(Level::Error, problem));
        view.notice = None;
    }

    pub fn begin_run(&mut self) {
        (self.frame.1, self.instructions, self.selected) = (None, 0, None);
        let mut view = self.handle.view();
        view.problems.clear();
        view.stack = Default::default();
        view.samples.clear();
        view.slowness.clear();
    }

    pub fn answer(&mut self, code: &str, answer: Result<Vec<Variable>, String>) {
        let worded = |write: fn(&Variable) -> String| {
            let results = answer.as_ref().map_err(String::clone)?;
            Ok::<_, String>(Vec::from_iter(results.iter().map(write)).join(", "))
        };
        let (level, text) = match worded(Variable::pretty) {
            Ok(text) => (Level::Prompt, text),
            Err(text) => (Level::Error, text),
        };
        if !text.is_empty() {
            (self.handle.view()).log(level, None, &printable_lines(text.as_bytes()));
        }
        self.handle.observer().activity(
            Activity::Evaluated(code, &worded(Variable::to_string)),
            None,
        );
    }

    pub fn event(&mut self, event: &Event) {
        self.handle.observer().event(event);
        let mut view = self.handle.view();
        match event {
            Event::Log(line) if !line.is_heap_statistics() => {
                let level = match line.level {
                    emulator::Level::Debug => Level::Debug,
                    emulator::Level::Info => Level::Info,
                    emulator::Level::Warn => Level::Warning,
                    emulator::Level::Error => Level::Error,
                };
                view.log(level, Some(line.ms), &printable_lines(&line.message));
            }
            Event::Print { ms, text } => view.log(Level::Print, Some(*ms), &printable_lines(text)),
            Event::Diagnostic(found) => {
                let is_error = found.severity == Severity::Error;
                let level = if is_error {
                    Level::Error
                } else {
                    Level::Warning
                };
                let problem = ProblemRow::new(level, &found.into());
                let place = if is_error { 0 } else { view.problems.len() };
                view.problems.insert(place, problem);
                if is_error {
                    view.stack = (found.stack.iter().map(frame_row).collect(), 0);
                }
            }
            Event::State { state, .. } if *state != State::Error => view.stack = Default::default(),
            Event::Note(note) => view.problems.push(ProblemRow::new(Level::Info, note)),
            _ => return,
        }
        self.has_news = true;
    }

    /// Call it after every tick. A tick holds at most one Lua frame.
    pub fn measure(&mut self, console: &Console) {
        let stats = console.stats();
        let spent = stats.frame_instructions - self.instructions;
        self.instructions = stats.frame_instructions;
        let budget = |budget: emulator::Budget| Budget {
            used: budget.used as u64,
            limit: budget.limit as u64,
        };
        let (speed, areas) = (console.speed().unwrap_or_default(), console.redrawn_areas());
        let mut view = self.handle.view();
        if self.flashes_areas && !areas.is_empty() {
            view.redrawn = Some((areas.to_vec(), Instant::now()));
            self.has_news = true;
        }
        if console.now_ms().is_multiple_of(SAMPLE_MS) {
            let row = |cause: &emulator::Diagnostic| ProblemRow::new(Level::Info, &cause.into());
            view.slowness = speed.causes.iter().map(row).collect();
            self.has_news |= speed.frames > 0;
        }
        let samples = &mut view.samples;
        // The newest sample grows until its time is up, so that single steps show.
        let is_growing = console.now_ms() % SAMPLE_MS != emulator::TICK_MS;
        let so_far = samples.pop_back_if(|_| is_growing).unwrap_or_default();
        samples.push_back(Sample {
            lua_heap: budget(stats.lua_heap),
            resources: budget(stats.resources),
            widget_heap: budget(stats.lvgl_heap),
            instructions: spent.max(so_far.instructions),
            frame_ms: so_far.frame_ms.max(speed.last_frame_ms as f32),
        });
        if samples.len() > SAMPLES {
            samples.pop_front();
        }
    }

    pub fn status(&self, run: Option<&Run>, clock: &Clock) -> Status {
        let console = run.map(|run| run.player.console());
        let page = console.map_or(Page::NoCart, |console| match console.state() {
            _ if console.is_frozen() => Page::Failed,
            State::Error => Page::Failed,
            State::Idle => Page::Idle,
            _ => Page::Running,
        });
        Status {
            page,
            is_paused: clock.is_paused,
            speed: clock.speed,
            flashes_areas: self.flashes_areas,
            uptime: Duration::from_millis(console.map_or(0, Console::now_ms)),
            ..Status::default()
        }
    }

    /// Updates the view, and has the window drawn only if that is worth its cost.
    pub fn publish(
        &mut self,
        mut run: Option<&mut Run>,
        status: Status,
        saves: Option<(&Storage, u64)>,
        is_urgent: bool,
    ) {
        let has_moved = (run.as_mut()).is_some_and(|run| self.take_picture(&mut run.player));
        let mut needs_painting = is_urgent || has_moved;
        if needs_painting || self.listed.elapsed() >= LIST_INTERVAL {
            self.listed = Instant::now();
            needs_painting |= self.list(run, saves) | std::mem::take(&mut self.has_news);
        }
        let mut view = self.handle.view();
        needs_painting |= view.status.page != status.page;
        needs_painting |= self.painted.elapsed() >= IDLE_INTERVAL;
        view.status = status;
        view.picture = Arc::clone(&self.picture);
        drop(view);
        if needs_painting {
            self.painted = Instant::now();
            self.handle.repaint();
        }
    }

    /// Whether the picture has changed. Carts often redraw what is already there.
    fn take_picture(&mut self, player: &mut Player) -> bool {
        let console = player.console();
        let (bytes, version) = &mut self.frame;
        if version.replace(console.frame_version()) == Some(console.frame_version()) {
            return false;
        }
        let frame = player.frame();
        if frame.bgra() == bytes.as_slice() {
            return false;
        }
        frame.bgra().clone_into(bytes);
        self.picture = Arc::new(Screenshot::from_rgb(frame.to_rgb()));
        true
    }

    /// Whether the widgets or the saves have changed.
    fn list(&mut self, run: Option<&mut Run>, saves: Option<(&Storage, u64)>) -> bool {
        let mut widgets = Vec::new();
        if let Some(Run {
            player, recorder, ..
        }) = run
        {
            let console = player.console();
            let on_screen = console.widgets();
            recorder.see(&on_screen);
            self.handle.view().bound_keys = self.keys.bound(&on_screen);
            let listed = console
                .widgets_at_failure()
                .filter(|it| !it.is_empty())
                .unwrap_or(on_screen);
            let selected = listed.iter().find(|it| Some(it.key) == self.selected);
            if selected != self.described.as_ref() {
                self.handle.view().selection = selected.map(|it| inspect::selection(console, it));
                self.described = selected.cloned();
            }
            widgets = listed.iter().map(row).collect();
        }
        let values = saves.map_or_else(Vec::new, |(storage, id)| storage.values(id));
        let shown = |(key, value): &(Vec<u8>, _)| SavedValue {
            key: printable(&printable_lines(key)).into_owned(),
            value: lua_literal(value),
        };
        let mut saves: Vec<SavedValue> = values.iter().map(shown).collect();
        // Stored order changes with every write, which would make rows jump.
        saves.sort_by(|one, other| one.key.cmp(&other.key));
        let mut view = self.handle.view();
        let has_changed = view.widgets != widgets || view.saves != saves;
        (view.widgets, view.saves) = (widgets, saves);
        has_changed
    }
}

fn frame_row(frame: &StackFrame) -> FrameRow {
    let shown = |text: &str| printable(&excerpt(text)).into_owned();
    FrameRow {
        level: frame.level,
        function: shown(&frame.function),
        place: shown(&frame.location.to_string()),
        source: frame.source.as_deref().map(shown),
        variables: frame
            .variables
            .iter()
            .map(|it| (shown(&it.name), shown(&it.to_string())))
            .collect(),
    }
}

fn row(widget: &Widget) -> WidgetRow {
    let shown = |text: Option<&String>| {
        let text = text.filter(|text| !text.is_empty())?;
        Some(printable(&text.chars().take(200).collect::<String>()).into_owned())
    };
    let area = widget.rect;
    WidgetRow {
        key: widget.key,
        depth: widget.depth,
        kind: widget.kind.to_string(),
        id: shown(widget.id.as_ref()),
        text: shown(widget.text.as_ref().or(widget.source.as_ref())),
        input: shown(widget.input.as_ref()),
        area: [area.x, area.y, area.width, area.height],
        is_visible: widget.visible.is_some(),
    }
}
