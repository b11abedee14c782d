//! The desktop simulator.
//!
//! Fill in a [`Launch`] and call [`run`] on the main thread. A `Session` plays the cart on a thread
//! of its own, and shares a `View` with the widgets of `ui`. Whatever belongs in the terminal too
//! goes to the caller's [`Observer`]. [`show_tests`] opens a plainer window, which follows a test run.

mod gif_recorder;
mod observer;
mod screenshot;
mod session;
mod ui;
mod view;

use std::ffi::OsString;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use cartbench_emulator::Setup;
use cartbench_input::{Source, Watcher};
use cartbench_support::{Problem, Result, codes};

pub use self::observer::{Activity, Observer};
use self::session::{Keys, Loaded, Prepared, SessionHandle};
use self::ui::audience::{Audience, Stage};

/// How long the end of a test run stays on show.
const LAST_LOOK: Duration = Duration::from_secs(1);

/// What the window is to show.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Launch {
    /// The cart.
    pub source: Source,
    /// How each run begins.
    pub setup: Setup,
    /// Whether the cart is loaded again whenever its files change.
    pub watch: bool,
    /// Where the play is saved when the window closes.
    pub record: Option<PathBuf>,
    /// The folder for screenshots and other files.
    pub out: Option<PathBuf>,
    /// The console's time after which the window closes.
    pub duration: Option<Duration>,
    /// The program that runs recorded tests, as for [`cartbench_hil::Settings::worker`].
    pub worker: Vec<OsString>,
    /// Names of keys, each with the input, id or text of the button that it presses.
    pub keys: Vec<(String, String)>,
    /// Closes the window once it is set.
    pub interrupt: Arc<AtomicBool>,
}

/// Whether there is a desktop. macOS and Windows give no sign beforehand, so there it shows when
/// the window fails to open. `CARTBENCH_NO_DISPLAY` denies it on any system.
pub fn has_display() -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let names = ["DISPLAY", "WAYLAND_DISPLAY", "WAYLAND_SOCKET"];
    !is_set("CARTBENCH_NO_DISPLAY")
        && (cfg!(any(windows, target_os = "macos")) || names.into_iter().any(is_set))
}

/// The same, as an error.
pub fn need_display() -> Result<()> {
    has_display()
        .then_some(())
        .ok_or_else(|| no_window("there is no display"))
}

/// Opens the window and, once it closes, says whether the run passed. Call it on the main thread.
pub fn run(launch: Launch, observer: Arc<dyn Observer>) -> Result<bool> {
    need_display()?;
    let prepared = prepare(launch)?;
    let (handle, inbox) = SessionHandle::new(Arc::clone(&observer));
    let has_started = Arc::new(AtomicBool::new(false));
    let create: eframe::AppCreator = Box::new(|creation| {
        let context = creation.egui_ctx.clone();
        let app = ui::App::new(&context, handle.clone());
        observer.activity(Activity::Shown, None);
        // With no delay at all, egui draws twice.
        let repaint = move || context.request_repaint_after(Duration::from_nanos(1));
        handle.start(prepared, inbox, repaint)?;
        has_started.store(true, Ordering::SeqCst);
        Ok(Box::new(app))
    });
    match show(ui::FIRST_SIZE, create, Arc::clone(&has_started)) {
        Ok(()) => handle.finish(),
        Err(cause) if has_started.load(Ordering::SeqCst) => {
            // The recording is still worth having.
            handle.finish()?;
            let message = format!("the window failed: {cause}");
            Err(Problem::new(codes::WINDOW_FAILED, message))
        }
        Err(cause) => Err(no_window(cause)),
    }
}

/// Runs tests on another thread, and shows the events that they pass on until they end. Closing the
/// window sets `interrupt`. Call it on the main thread.
pub fn show_tests<T: Send>(
    interrupt: &AtomicBool,
    run: impl FnOnce(&dyn Fn(&cartbench_hil::Event)) -> T + Send,
) -> Result<T> {
    need_display()?;
    let (has_started, has_ended) = (Arc::new(AtomicBool::new(false)), AtomicBool::new(false));
    thread::scope(|scope| {
        let (mut running, has_ended) = (None, &has_ended);
        let create: eframe::AppCreator = Box::new(|creation| {
            let (context, stage) = (creation.egui_ctx.clone(), Stage::default());
            let audience = Audience::new(&context, stage.clone());
            running = Some(scope.spawn(move || {
                let result = run(&|event| {
                    stage.take(event);
                    context.request_repaint();
                });
                has_ended.store(true, Ordering::SeqCst);
                if !interrupt.load(Ordering::SeqCst) {
                    thread::sleep(LAST_LOOK);
                }
                context.send_viewport_cmd(eframe::egui::ViewportCommand::Close);
                result
            }));
            has_started.store(true, Ordering::SeqCst);
            Ok(Box::new(audience))
        });
        let shown = show(ui::audience::FIRST_SIZE, create, Arc::clone(&has_started));
        interrupt.fetch_or(!has_ended.load(Ordering::SeqCst), Ordering::SeqCst);
        let running = running.ok_or_else(|| no_window(shown.err().unwrap_or_default()))?;
        Ok(running
            .join()
            .unwrap_or_else(|panic| panic::resume_unwind(panic)))
    })
}

/// The window system's bindings panic where one of its libraries is not installed. Until the
/// window has started, that is an error like any other.
fn show(
    size: [f32; 2],
    create: eframe::AppCreator,
    has_started: Arc<AtomicBool>,
) -> Result<(), String> {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if has_started.load(Ordering::SeqCst) {
            report(panic);
        }
    }));
    let run = || eframe::run_native("cartbench", ui::native_options(size), create);
    let shown = panic::catch_unwind(AssertUnwindSafe(run)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied());
        text.unwrap_or("the window system stopped").to_owned()
    })?;
    shown.map_err(|error| error.to_string())
}

fn no_window(cause: impl Display) -> Problem {
    Problem::new(codes::NO_DISPLAY, format!("cannot open a window: {cause}"))
}

/// Does all that can fail before the window opens, where the terminal is still in view.
fn prepare(launch: Launch) -> Result<Prepared> {
    let watcher = launch.watch.then(|| Watcher::of_cart(&launch.source.path));
    let loaded = match Loaded::read(&launch.source) {
        // Under --watch, the next save may mend it.
        Err(problem) if !(launch.watch && launch.source.path.exists()) => return Err(problem),
        loaded => loaded,
    };
    Ok(Prepared {
        keys: Keys::of(&launch)?,
        launch,
        loaded,
        watcher,
    })
}
