//! The simulator without its widgets: the console, its clock, reloading and recording.
//!
//! A [`SessionHandle`] starts a `Session` on its thread and posts it commands. The session keeps
//! one `Run` at a time, which a `Publisher` shows and `Files` saves.

mod clock;
mod editor;
mod files;
mod finger;
mod handle;
mod inspect;
mod keys;
mod publish;
mod source;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use cartbench_cart::Image;
use cartbench_emulator::{Drawing, Options, Player, State, Step, TICK_MS};
use cartbench_hil::TestRecorder;
use cartbench_input::{Source, Watcher};
use cartbench_support::Result;
use cartbench_support::console::FRAME_MS;

use self::clock::Clock;
use self::files::Files;
use self::finger::Finger;
pub use self::handle::SessionHandle;
pub use self::keys::Keys;
use self::publish::Publisher;
pub use self::source::Loaded;
use self::source::Watch;
use crate::view::{Command, Level, Touch};
use crate::{Activity, Launch};

/// From a launch until the cart's first frame has been drawn.
const FIRST_PICTURE_MS: u64 = 25;
/// A cart that cannot keep up is slowed down, so that keys and pictures are not.
const LONGEST_ADVANCE: Duration = Duration::from_millis(30);

/// What a session starts from.
pub struct Prepared {
    pub launch: Launch,
    pub loaded: Result<Loaded>,
    pub watcher: Option<Watcher>,
    pub keys: Keys,
}

/// From switching the console on to switching it off. A recording spans exactly one, which is
/// what lets it be replayed.
struct Run {
    player: Player,
    cart: Image,
    is_stock: bool,
    is_console_speed: bool,
    finger: Finger,
    recorder: TestRecorder,
}

impl Run {
    fn apply(&mut self, step: &Step) {
        self.recorder.before_step(self.player.console(), step);
        self.player.apply(step);
    }

    fn now_ms(&self) -> u64 {
        self.player.console().now_ms()
    }
}

pub struct Session {
    launch: Launch,
    cart: Option<Loaded>,
    run: Option<Run>,
    watch: Option<Watch>,
    clock: Clock,
    /// The consoles' time, summed over all runs.
    played_ms: u64,
    publisher: Publisher,
    files: Files,
    handle: SessionHandle,
    is_over: bool,
}

impl Session {
    fn new(prepared: Prepared, handle: SessionHandle) -> Self {
        let mut launch = prepared.launch;
        let setup = &mut launch.setup;
        (setup.records, setup.is_interactive) = (true, true);
        // Looking at the screen must not change what the cart does.
        setup.options.drawing = Drawing::EveryFrame;
        setup.options.interrupt = Some(handle.interrupt());
        let follow = |watcher| Watch::start(watcher, launch.source.clone(), handle.clone());
        let mut session = Self {
            watch: prepared.watcher.map(follow),
            publisher: Publisher::new(handle.clone(), prepared.keys),
            files: Files::new(&launch, handle.clone()),
            launch,
            cart: None,
            run: None,
            clock: Clock::default(),
            played_ms: 0,
            handle,
            is_over: false,
        };
        match prepared.loaded {
            Ok(cart) => session.insert(cart, session.launch.setup.options.launcher),
            Err(problem) => session.publisher.refuse(&problem),
        }
        session.publish(true);
        session
    }

    fn is_over(&self) -> bool {
        self.is_over || self.has_played_enough()
    }

    fn has_played_enough(&self) -> bool {
        let played = Duration::from_millis(self.played_ms);
        self.launch.duration.is_some_and(|limit| played >= limit)
    }

    /// Lets `elapsed` of real time pass.
    fn advance(&mut self, elapsed: Duration) {
        let (start, before) = (Instant::now(), self.played_ms);
        for _ in 0..self.clock.ticks(elapsed) {
            if self.has_played_enough() || start.elapsed() > LONGEST_ADVANCE {
                break;
            }
            self.tick();
        }
        self.publish(false);
        (self.files).gif_frame(self.played_ms - before, self.publisher.picture());
    }

    fn handle(&mut self, command: Command) {
        let acts_on_the_play = matches!(
            command,
            Command::Restart
                | Command::Launcher
                | Command::Evaluate(_)
                | Command::Screenshot
                | Command::SaveSteps
                | Command::SaveTest
                | Command::Quit
        );
        if acts_on_the_play && !self.clock.is_paused {
            self.settle_finger();
        }
        match command {
            Command::Touch(touch) => {
                (self.run.iter_mut()).for_each(|run| run.finger.queue(touch));
                return;
            }
            Command::TogglePause => self.clock.is_paused = !self.clock.is_paused,
            Command::StepFrame => {
                self.clock.is_paused = true;
                self.run_for(FRAME_MS);
            }
            Command::Slower => self.clock.slow_down(),
            Command::Faster => self.clock.speed_up(),
            Command::SetSpeed(speed) => self.clock.speed = speed,
            Command::Restart => self.restart(),
            Command::Launcher => self.go_to_launcher(),
            Command::Open(path) => self.open(path),
            Command::Evaluate(code) => self.evaluate(&code),
            Command::Complete(code) => self.complete(code),
            Command::SelectWidget(widget) => self.publisher.selected = widget,
            Command::SelectFrame(level) => self.handle.view().stack.1 = level,
            Command::Edit(place) => self.edit(&place),
            Command::Bind(key) => self.bind(key),
            Command::Press(key, is_down) => return self.press(key, is_down),
            Command::ClearSaves => self.clear_saves(),
            Command::ClearLog => self.handle.view().log.clear(),
            Command::NewRecording => {
                self.switch_on(false);
                self.handle
                    .tell(Activity::Recording, "Recording from the start");
            }
            Command::ToggleStock => self.toggle(
                |options| &mut options.reduced_printf,
                [
                    "Restarted with a complete C library",
                    "Restarted as the stock firmware",
                ],
            ),
            Command::ToggleConsoleSpeed => self.toggle(
                |options| &mut options.console_speed,
                [
                    "Restarted at full speed",
                    "Restarted at the console's speed, which is an estimate",
                ],
            ),
            Command::ToggleAreas => {
                self.publisher.flashes_areas ^= true;
                self.handle.view().redrawn = None;
            }
            Command::ToggleGif => self.files.toggle_gif(self.publisher.picture()),
            Command::Screenshot => self.with_run(Files::save_screenshot),
            Command::SaveSteps => self.with_run(Files::save_steps),
            Command::SaveTest => self.with_run(Files::save_test),
            Command::Quit => self.is_over = true,
        }
        self.publish(true);
    }

    fn with_run(&mut self, save: fn(&mut Files, &mut Run)) {
        match &mut self.run {
            Some(run) => save(&mut self.files, run),
            None => (self.handle.view()).announce(Level::Warning, "No cart is running"),
        }
    }

    fn tick(&mut self) {
        self.played_ms += TICK_MS;
        let Some(run) = &mut self.run else { return };
        // A slow cart reads the finger seldom, and would miss a click.
        let is_behind = run.is_console_speed && run.player.console().is_finger_unread();
        if !is_behind && let Some(touch) = run.finger.due(run.now_ms()) {
            run.apply(&match touch {
                Touch::Press(x, y) => Step::Press(x, y),
                Touch::Move(x, y) => Step::Move(x, y),
                Touch::Release => Step::Release,
            });
        }
        self.handle.in_cart(|| run.player.tick());
        self.publisher.measure(run.player.console());
        self.pass_on_events();
    }

    fn pass_on_events(&mut self) {
        let Some(run) = &mut self.run else { return };
        for event in run.player.take_events() {
            run.recorder.event(&event);
            self.publisher.event(&event);
        }
    }

    fn run_for(&mut self, ms: u64) {
        (0..ms / TICK_MS).for_each(|_| self.tick());
        self.publish(false);
        self.files.gif_frame(ms, self.publisher.picture());
    }

    /// A key pressed straight after a click must take effect after it.
    fn settle_finger(&mut self) {
        let is_busy = |run: &Run| !run.finger.is_settled(run.now_ms());
        while self.run.as_ref().is_some_and(is_busy) && !self.has_played_enough() {
            self.tick();
        }
    }

    fn publish(&mut self, is_urgent: bool) {
        let mut status = self.publisher.status(self.run.as_ref(), &self.clock);
        status.is_stock = self.launch.setup.options.reduced_printf;
        status.is_console_speed = self.launch.setup.options.console_speed;
        status.is_watching = self.watch.is_some();
        status.is_recording_gif = self.files.is_recording_gif();
        let cart_id = self.cart.as_ref().and_then(|cart| cart.id);
        let saves = cart_id.map(|id| (&self.launch.setup.options.storage, id));
        (self.publisher).publish(self.run.as_mut(), status, saves, is_urgent);
    }

    fn insert(&mut self, cart: Loaded, on_launcher: bool) {
        self.publisher.accept(&cart, &self.launch.source.path);
        self.files.follow(&self.launch.source, &cart);
        self.cart = Some(cart);
        self.switch_on(on_launcher);
    }

    /// Starts again from uptime 0, keeping only the saves.
    fn switch_on(&mut self, on_launcher: bool) {
        let Some(cart) = &self.cart else { return };
        // There can be only one console at a time.
        self.handle.in_cart(|| self.run = None);
        let mut setup = self.launch.setup.clone();
        setup.options.launcher = on_launcher;
        let mut player = Player::new(cart.image.clone(), &setup);
        cart.warnings.iter().cloned().for_each(|it| player.warn(it));
        self.run = Some(Run {
            recorder: TestRecorder::new(player.console()),
            player,
            cart: cart.image.clone(),
            is_stock: setup.options.reduced_printf,
            is_console_speed: setup.options.console_speed,
            finger: Finger::default(),
        });
        self.publisher.begin_run();
        self.show_first_picture();
    }

    /// Hurries through the blank screen of a launch, which would flicker, or stay if paused.
    fn show_first_picture(&mut self) {
        for _ in 0..FIRST_PICTURE_MS / TICK_MS {
            if !self.has_played_enough() {
                self.tick();
            }
        }
    }

    fn reloaded(&mut self, path: &Path, result: Result<Loaded>) {
        // It may have been on its way when another cart was opened.
        if path != self.launch.source.path {
            return;
        }
        match result {
            Ok(cart) => {
                self.handle.tell(Activity::Reloaded, "Reloaded");
                self.insert(cart, false);
            }
            Err(problem) => self.publisher.refuse(&problem),
        }
        self.publish(true);
    }

    /// Reads the cart again too, so that an edit shows without `--watch`.
    fn restart(&mut self) {
        match Loaded::read(&self.launch.source) {
            Ok(cart) if self.cart.as_ref().is_some_and(|old| old.is_same_as(&cart)) => {
                self.publisher.accept(&cart, &self.launch.source.path);
            }
            Ok(cart) => return self.reloaded(&self.launch.source.path.clone(), Ok(cart)),
            Err(problem) => self.publisher.refuse(&problem),
        }
        if self.leave_cart() {
            let Some(run) = &mut self.run else { return };
            run.apply(&Step::Start);
            self.show_first_picture();
        } else {
            self.switch_on(false);
        }
    }

    fn go_to_launcher(&mut self) {
        if self.leave_cart() {
            self.show_first_picture();
        } else {
            self.switch_on(true);
        }
    }

    /// Does what a tap on EXIT does. False if the console needs a reset instead.
    fn leave_cart(&mut self) -> bool {
        let Some(run) = &mut self.run else {
            return false;
        };
        run.apply(&Step::Exit);
        self.tick();
        // At the console's speed, the frame that is under way comes first.
        let is_stopping = |run: &Run| {
            let console = run.player.console();
            console.state() == State::StopRequested && !console.is_frozen()
        };
        while self.run.as_ref().is_some_and(is_stopping) {
            self.tick();
        }
        let console = self.run.as_ref().map(|run| run.player.console());
        console.is_some_and(|it| !it.is_frozen() && it.state() == State::Idle)
    }

    fn open(&mut self, path: PathBuf) {
        let mut source = Source::new(path);
        source.is_strict = self.launch.source.is_strict;
        source.is_untrusted = self.launch.source.is_untrusted;
        let watcher = self.launch.watch.then(|| Watcher::of_cart(&source.path));
        match Loaded::read(&source) {
            Ok(cart) => {
                let follow = |watcher| Watch::start(watcher, source.clone(), self.handle.clone());
                self.watch = watcher.map(follow);
                self.handle.tell(
                    Activity::Opened,
                    &format!("Opened {}", source.path.display()),
                );
                self.launch.source = source;
                match Keys::of(&self.launch) {
                    Ok(keys) => self.publisher.keys = keys,
                    Err(problem) => self.handle.complain(&problem),
                }
                self.insert(cart, false);
            }
            Err(problem) => self.handle.complain(&problem),
        }
    }

    /// Restarts the console with an option flipped, and says the words for off or for on.
    fn toggle(&mut self, option: fn(&mut Options) -> &mut bool, words: [&str; 2]) {
        let is_on = option(&mut self.launch.setup.options);
        *is_on = !*is_on;
        let words = words[usize::from(*is_on)];
        self.switch_on(false);
        self.handle.tell(Activity::Recording, words);
    }

    fn clear_saves(&mut self) {
        let Some(id) = self.cart.as_ref().and_then(|cart| cart.id) else {
            return;
        };
        match self.launch.setup.options.storage.clear(id) {
            Ok(()) => {
                self.handle
                    .tell(Activity::Cleared, "Cleared the saved values");
                // A running cart would write its own copy back.
                self.switch_on(false);
            }
            Err(error) => self.handle.complain(&error.into()),
        }
    }

    fn finish(mut self) -> Result<bool> {
        let verdict = self.run.as_mut().map(|run| run.player.finish());
        self.pass_on_events();
        self.files
            .finish(self.run.as_mut(), self.publisher.picture())?;
        let console = self.run.as_ref().map(|run| run.player.console());
        let pictures = self.handle.view().pictures_shown;
        self.handle
            .observer()
            .finished(console.zip(verdict.as_ref()), pictures)?;
        Ok(verdict.is_some_and(|verdict| verdict.has_passed))
    }
}
