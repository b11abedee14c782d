//! The console's main loop and its state machine.

mod inspect;
mod pace;
mod prompt;

use std::cell::RefCell;
use std::rc::Rc;

use crate::speed::Part;
use cartbench_cart::Image;
use cartbench_lua::Settings;
use cartbench_lvgl::{self as lvgl, Id, Lvgl, Touch};
use cartbench_support::costs::MAIN_LOOP;
use cartbench_support::{Problem, codes};

use crate::api::system::Request;
use crate::api::{NO_ID, storage, ui};
use crate::device::Device;
use crate::event::{CartError, Event, Stage, State};
use crate::launch::Launch;
use crate::launcher::Launcher;
use crate::options::{Drawing, Options, Stats};
use crate::storage::Storage;
use crate::{Font, screens, widgets};

/// The period of the console's main loop.
pub const TICK_MS: u64 = 5;
/// How often a changing screen is searched for widgets over EXIT.
const EXIT_CHECK_MS: u64 = 100;

/// LVGL's state is global, so a process holds one console at a time.
#[derive(Debug, thiserror::Error)]
#[error("this process already has a console")]
#[non_exhaustive]
pub struct Busy;

impl From<&Busy> for Problem {
    fn from(error: &Busy) -> Self {
        Self::of(codes::EMULATOR_BUSY, error)
    }
}

cartbench_support::diagnostic!(Busy);

/// The console. Nothing happens between calls, and dropping it is switching it off.
pub struct Console {
    launch: Option<Launch>,
    launcher: Launcher,
    device: Rc<Device>,
    settings: Settings,
    /// The uptime of the next tick. While work takes time, the device's own clock runs ahead of it.
    now_ms: u64,
    /// What the last tick redrew.
    redrawn: Vec<[i32; 4]>,
    drawing: Drawing,
    state: State,
    reported_state: State,
    error: Option<CartError>,
    /// EXIT, or the error screen's button; `None` on the launcher page.
    way_out: Option<Id>,
    returns_to_launcher: bool,
    finger: (i32, i32),
    exact_frame_at: Option<u64>,
    /// The picture's version when EXIT was last checked, and the earliest time for the next check.
    exit_check: (u64, u64),
    /// Without the current launch's memory and instructions.
    stats: Stats,
}

impl Console {
    /// Switches a console on, with this file as `cart.bin` on its card.
    pub fn new(card: Option<Image>, options: Options) -> Result<Self, Busy> {
        let lvgl = Lvgl::new(options.font.as_ref().map(Font::face)).ok_or(Busy)?;
        Ok(Self::boot(lvgl, card, options))
    }

    /// Like [`new`](Self::new), after waiting for another thread to drop its console.
    pub fn when_free(card: Option<Image>, options: Options) -> Self {
        Self::boot(
            Lvgl::when_free(options.font.as_ref().map(Font::face)),
            card,
            options,
        )
    }

    fn boot(lvgl: Lvgl, card: Option<Image>, options: Options) -> Self {
        let mut console = Self {
            launch: None,
            launcher: Launcher::new(),
            device: Rc::new(Device::new(lvgl, card, &options)),
            settings: Settings {
                seed: options.seed,
                instruction_limit: options.instruction_limit,
                interrupt: options.interrupt,
                trace: options.trace.then(Rc::<RefCell<_>>::default),
                reduced_printf: options.reduced_printf,
            },
            now_ms: 0,
            redrawn: Vec::new(),
            drawing: options.drawing,
            state: State::Idle,
            reported_state: State::Idle,
            error: None,
            way_out: None,
            returns_to_launcher: false,
            finger: (0, 0),
            exact_frame_at: None,
            exit_check: (0, 0),
            stats: Stats::default(),
        };
        console.set_console_speed(options.console_speed);
        if options.launcher {
            console.launcher.show(&console.device);
        } else {
            console.start();
        }
        console
    }

    /// The uptime of the next tick.
    pub fn now_ms(&self) -> u64 {
        self.now_ms
    }

    /// What [`Options::seed`] was.
    pub fn seed(&self) -> u64 {
        self.settings.seed
    }

    /// Runs ticks until this much more time has passed.
    pub fn run_for(&mut self, ms: u64) {
        (0..ms.div_ceil(TICK_MS)).for_each(|_| self.tick());
    }

    /// Lets 5 ms pass: one iteration of the main loop, unless an earlier one is still taking time.
    pub fn tick(&mut self) {
        if let Some(debugger) = &self.device.debugger {
            self.inspect(|it| debugger.tick(Some(it)))
                .unwrap_or_else(|| debugger.tick(None));
        }
        self.now_ms += TICK_MS;
        self.redrawn.clear();
        while self.device.now.get() < self.now_ms {
            self.run_iteration();
        }
    }

    fn run_iteration(&mut self) {
        let now = self.device.now.get();
        if !self.is_frozen() {
            self.iterate(now);
            self.device.drain_log();
        }
        if self.state != self.reported_state && !self.is_frozen() {
            self.reported_state = self.state;
            self.device.emit(Event::State {
                ms: now,
                state: self.state,
            });
            if let Some(error) = self.error.clone().filter(|_| self.state == State::Error) {
                self.device.emit(Event::Error { ms: now, error });
            }
        }
        self.device.now.set(now + TICK_MS);
        self.device.metered(|meter| {
            meter.spend(Part::Other, MAIN_LOOP);
            meter.timeline.end_iteration();
        });
        let next = self.device.now.get();
        self.device.lvgl.borrow_mut().set_clock(next as u32);
    }

    fn iterate(&mut self, now: u64) {
        if self.launcher.poll_card(&self.device) {
            return;
        }
        let drawing = match self.draws_at(now) {
            true => lvgl::Drawing::Areas,
            // A frame that would crash the console must not be skipped.
            false if self.device.lvgl.borrow().is_hazardous() => lvgl::Drawing::Areas,
            false => lvgl::Drawing::Nothing,
        };
        let touches = self
            .device
            .lvgl
            .borrow_mut()
            .run_timers(now as u32, drawing);
        if self.device.check_lvgl(|| None) {
            return;
        }
        if drawing != lvgl::Drawing::Nothing {
            self.follow_refresh();
        }
        for (widget, touch) in touches {
            self.touched(widget, touch);
        }
        self.check_exit(now);
        self.advance(self.device.now.get());
        if self.is_frozen() {
            return;
        }
        if std::mem::take(&mut self.returns_to_launcher) {
            self.way_out = None;
            self.launcher.show(&self.device);
        }
        if let Some(launch) = &self.launch {
            storage::write_commit(&launch.app);
        }
    }

    /// The console redraws only what changed, and that leaves traces. So a frame is exact only if
    /// every refresh before it was drawn.
    fn draws_at(&self, ms: u64) -> bool {
        self.drawing == Drawing::EveryFrame
            || self.exact_frame_at.is_some_and(|due| ms < due)
            || self.device.meter.borrow().is_some()
    }

    fn touched(&mut self, widget: Id, touch: Touch) {
        if touch == Touch::Clicked && self.way_out == Some(widget) {
            self.exit();
        } else if let Some(launch) = &self.launch {
            ui::queue_touch(&launch.app, widget, touch);
        } else if touch == Touch::Clicked && self.launcher.clicked(&self.device, widget) {
            self.start();
        }
    }

    fn check_exit(&mut self, now: u64) {
        let version = self.frame_version();
        let (checked, earliest) = self.exit_check;
        if let Some(launch) = self
            .launch
            .as_ref()
            .filter(|_| version != checked && now >= earliest)
        {
            let cart = launch.app.ui.borrow();
            widgets::check_exit(&self.device, &cart);
            crate::clipping::check(&self.device, &cart);
            self.exit_check = (
                version,
                if cart.all().nth(1).is_some() {
                    now + EXIT_CHECK_MS
                } else {
                    now
                },
            );
        }
    }

    /// The state machine's one thing for this tick.
    fn advance(&mut self, now: u64) {
        let failure = match self.state {
            State::Idle | State::Error => return,
            State::Running => self.step(now),
            State::StopRequested => return self.stop(),
            State::StartRequested | State::RestartRequested => {
                self.stop();
                if self.is_frozen() {
                    return;
                }
                self.state = State::Running;
                self.launch
                    .insert(Launch::new(&self.device, &self.settings))
                    .load()
            }
        };
        if let Some((error, launch)) = failure.zip(self.launch.as_ref()) {
            let id = if error.stage == Stage::Load {
                NO_ID.to_owned()
            } else {
                launch.app.id()
            };
            self.way_out =
                screens::show_error_screen(&mut self.device.lvgl.borrow_mut(), &id, &error);
            (self.state, self.error) = (State::Error, Some(error));
        }
    }

    fn step(&mut self, now: u64) -> Option<CartError> {
        let launch = self.launch.as_mut()?;
        let frames_before = launch
            .scheduler
            .as_ref()
            .filter(|scheduler| scheduler.is_due(now))?
            .frames;
        let before = launch.machine.instructions();
        let failure = launch.step();
        let frames = launch
            .scheduler
            .as_ref()
            .map_or(frames_before, |scheduler| scheduler.frames);
        if frames > 0 {
            let (spent, stats) = (launch.machine.instructions() - before, &mut self.stats);
            stats.frames += frames - frames_before;
            stats.frame_instructions += spent;
            stats.peak_frame_instructions = stats.peak_frame_instructions.max(spent);
        }
        self.take_request();
        failure
    }

    fn take_request(&mut self) {
        match self
            .launch
            .as_ref()
            .and_then(|launch| launch.app.request.get())
        {
            Some(Request::Exit) => self.state = State::StopRequested,
            Some(Request::Restart) if self.state == State::Running => {
                self.state = State::RestartRequested
            }
            _ => {}
        }
    }

    fn stop(&mut self) {
        self.stats = self.stats();
        if let Some(launch) = self.launch.take() {
            let peak = &mut self.stats.lua_heap.peak;
            *peak = launch.shut_down().peak_occupied.max(*peak);
        }
        (self.stats.lua_heap.used, self.stats.resources.used) = (0, 0);
        (self.state, self.error) = (State::Idle, None);
    }

    /// Shows a new run screen and asks for a launch. Does nothing, and says so, unless idle.
    pub fn start(&mut self) -> bool {
        let can_start = self.state == State::Idle && !self.is_frozen();
        if can_start {
            self.launcher.hide();
            self.way_out = Some(screens::show_run_screen(&mut self.device.lvgl.borrow_mut()));
            (self.state, self.returns_to_launcher) = (State::StartRequested, false);
        }
        can_start
    }

    /// Asks for a stop and the launcher page, as a click on EXIT does.
    pub fn exit(&mut self) {
        self.returns_to_launcher = self.way_out.is_some();
        if self.state != State::Idle {
            self.state = State::StopRequested;
        }
    }

    /// Stops the cart, which takes a tick, and asks for a new launch.
    pub fn relaunch(&mut self) {
        self.exit();
        self.tick();
        self.start();
    }

    /// Launches the launcher's selected slot, as a debug build lets a probe do. Says whether the
    /// launcher is on show and that slot holds the inserted cart.
    pub fn launch_selected(&mut self) -> bool {
        self.launcher.can_launch() && self.start()
    }

    /// Whether the launcher's page is up, and not a cart's.
    pub fn shows_launcher(&self) -> bool {
        self.way_out.is_none() && self.state == State::Idle
    }

    /// The launcher's selected slot, unless one of its round buttons is selected.
    pub fn selected_slot(&self) -> Option<usize> {
        self.launcher.selected_slot()
    }

    /// Selects one of the launcher's twelve slots, without it counting as a tap.
    pub fn select_slot(&mut self, slot: usize) {
        self.launcher.select_slot(&self.device, slot);
    }

    /// Replaces the card's `cart.bin`. The next launch, and the launcher's next look, find it.
    pub fn insert(&mut self, card: Option<Image>) {
        self.device.card.replace(card);
    }

    /// Freezes the console, with a diagnostic, if the file behind its cart has changed. Launches
    /// and resource reads check that by themselves.
    pub fn check_card(&mut self) {
        if let Some(image) = &*self.device.card.borrow() {
            self.device.check_card(image);
        }
    }

    /// Puts the finger down, or moves it. LVGL looks every 10 ms.
    pub fn press(&mut self, x: i32, y: i32) {
        self.finger = (x, y);
        self.device.lvgl.borrow_mut().set_finger(x, y, true);
    }

    /// Lifts the finger.
    pub fn release(&mut self) {
        self.device
            .lvgl
            .borrow_mut()
            .set_finger(self.finger.0, self.finger.1, false);
    }

    /// What has happened since the last call.
    pub fn take_events(&mut self) -> Vec<Event> {
        self.device.events.take()
    }

    /// Where the runtime stands.
    pub fn state(&self) -> State {
        self.state
    }

    /// What the error screen shows, while it does.
    pub fn error(&self) -> Option<&CartError> {
        self.error.as_ref()
    }

    /// Whether the console has hung or crashed, so that ticks only move the clock. A diagnostic
    /// has said why, unless it was interrupted.
    pub fn is_frozen(&self) -> bool {
        self.device.is_frozen.get()
    }

    /// The id in the header of the card's cart.
    pub fn cart_id(&self) -> Option<u64> {
        let header = cartbench_cart::Header::parse(self.device.card.borrow().as_ref()?);
        header.ok().map(|header| header.cart_id())
    }

    /// The console's flash.
    pub fn storage(&self) -> Storage {
        self.device.storage.clone()
    }
}
