//! The desktop simulator.

mod film;
mod fonts;
mod picture;
mod session;
mod ui;
mod view;

use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cartbench_emulator::{Font, Options, Step};
use cartbench_support::atomic::AtomicFile;

use self::fonts::SystemFont;
use self::session::{Remote, Setup, Source};
use self::view::{Level, Problem};
use crate::failure::{Failure, Outcome};
use crate::output::Output;
use crate::watch::Watcher;
use crate::{interrupt, play};

/// The flags of `run` that apply to the window.
#[derive(Debug, Default)]
pub struct Launch {
    pub cart: PathBuf,
    pub offset: Option<u64>,
    pub strict: bool,
    pub launcher: bool,
    pub watch: bool,
    pub font: Option<PathBuf>,
    pub fallback_font: Option<PathBuf>,
    pub storage: Option<PathBuf>,
    pub record: Option<PathBuf>,
    pub out: Option<PathBuf>,
    pub profile: Option<PathBuf>,
    pub seed: Option<u64>,
    pub duration: Option<Duration>,
    pub instruction_limit: u64,
    pub stats: bool,
    pub deny_warnings: bool,
}

/// macOS and Windows give no sign beforehand, so there it shows when the window fails to open.
pub fn has_display() -> bool {
    let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let names = ["DISPLAY", "WAYLAND_DISPLAY", "WAYLAND_SOCKET"];
    cfg!(any(windows, target_os = "macos")) || names.into_iter().any(is_set)
}

/// Opens the window and returns when it closes. Call it on the main thread.
pub fn run(launch: Launch, output: Output) -> Outcome {
    if !has_display() {
        return Err(no_window("there is no display"));
    }
    interrupt::flag();
    let font = fonts::find_chinese(launch.font.iter().chain(&launch.fallback_font));
    let setup = prepare(launch, font.as_ref(), output)?;
    let (remote, inbox) = Remote::new();
    let has_started = Arc::new(AtomicBool::new(false));
    let create: eframe::AppCreator = Box::new(|creation| {
        let context = creation.egui_ctx.clone();
        let app = ui::App::new(&context, remote.clone(), font.as_ref());
        output.json(&serde_json::json!({ "event": "window" }));
        // With no delay at all, egui draws twice.
        let repaint = move || context.request_repaint_after(Duration::from_nanos(1));
        remote.start(setup, inbox, repaint)?;
        has_started.store(true, Ordering::SeqCst);
        Ok(Box::new(app))
    });
    match show(create, Arc::clone(&has_started)) {
        Ok(()) => remote.finish(),
        Err(cause) if has_started.load(Ordering::SeqCst) => {
            // The recording is still worth having.
            remote.finish()?;
            let message = format!("the window failed: {cause}");
            let remedy = "run it again, or add --headless to run without a window";
            Err(Failure::usage("window-failed", message, remedy))
        }
        Err(cause) => Err(no_window(cause)),
    }
}

/// The window system's bindings panic where one of its libraries is not installed. Until the
/// window has started, that is an error like any other.
fn show(create: eframe::AppCreator, has_started: Arc<AtomicBool>) -> Result<(), String> {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if has_started.load(Ordering::SeqCst) {
            report(panic);
        }
    }));
    let run = || eframe::run_native("cartbench", ui::native_options(), create);
    let shown = panic::catch_unwind(AssertUnwindSafe(run)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied());
        text.unwrap_or("the window system stopped").to_owned()
    })?;
    shown.map_err(|error| error.to_string())
}

fn no_window(cause: impl Display) -> Failure {
    Failure::usage(
        "no-display",
        format!("cannot open a window: {cause}"),
        "run it on a desktop with OpenGL, or add --headless to run without a window",
    )
}

/// Does all that can fail before the window opens, where the terminal is still in view.
fn prepare(
    launch: Launch,
    system_font: Option<&SystemFont>,
    output: Output,
) -> Result<Setup, Failure> {
    let trace = launch.out.as_ref().map(|out| out.join("trace.log"));
    for path in [&launch.record, &launch.profile, &trace]
        .into_iter()
        .flatten()
    {
        check_writable(path)?;
    }
    let mut options = Options::default();
    options.seed = launch.seed.unwrap_or(options.seed);
    options.storage = play::storage(launch.storage.as_deref())?;
    options.font = play::font(launch.font.as_deref(), launch.fallback_font.as_deref())?;
    options.trace = launch.profile.is_some();
    options.instruction_limit = launch.instruction_limit;
    let mut font_step = given_font_step(&launch);
    if let (None, Some(font)) = (&options.font, system_font) {
        let read = Font::from_bytes(font.bytes.to_vec(), font.index);
        options.font = read.ok().map(|font| font.as_fallback());
        font_step = Some(Step::FallbackFont(font.index, font.path.clone()));
    }
    let lacks_chinese = system_font.is_none() || options.font.is_none();
    let standing = Vec::from_iter(lacks_chinese.then(|| warn_of_no_font(output)));

    let watcher = launch.watch.then(|| Watcher::of_cart(&launch.cart));
    let loaded = match Source::of(&launch).load() {
        // Under --watch, the next save may mend it.
        Err(failure) if !(launch.watch && launch.cart.exists()) => return Err(failure),
        loaded => loaded,
    };
    Ok(Setup {
        launch,
        options,
        font_step,
        loaded,
        watcher,
        standing,
        output,
    })
}

fn given_font_step(launch: &Launch) -> Option<Step> {
    let (file, face) = play::font_face(launch.font.as_ref().or(launch.fallback_font.as_ref())?);
    let absolute = |path| std::path::absolute(path).ok();
    match &launch.font {
        Some(path) => absolute(path.as_path()).map(Step::Font),
        None => Some(Step::FallbackFont(face, absolute(file)?)),
    }
}

/// Better now than after an hour of play.
fn check_writable(path: &Path) -> Result<(), Failure> {
    let draft = AtomicFile::create(path);
    draft
        .map(drop)
        .map_err(|error| Failure::cannot_write(path, &error))
}

fn warn_of_no_font(output: Output) -> Problem {
    let code = "window-no-chinese-font";
    let message = "no installed font has Chinese, so Chinese text may show as boxes";
    output.warning(code, message, Some(fonts::HOW_TO_GET_ONE));
    Problem::new(Level::Warning, code, message, Some(fonts::HOW_TO_GET_ONE))
}
