//! Playing a cart in the emulator, for `run` and `flash --run`.

mod args;
mod headless;
mod profile;
mod report;
mod speed;
#[cfg(feature = "window")]
mod window;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use cartbench_cart::{Cart, Finding};
use cartbench_emulator::{Font, INSTRUCTION_LIMIT, Setup, Storage};
use cartbench_hil::Event;
use cartbench_input::Source;
use cartbench_support::atomic::{self, AtomicFile};
use cartbench_support::{Problem, Result};

pub use self::args::Args;
pub use self::headless::run as headless;
#[cfg(feature = "window")]
pub use self::window::run as in_window;
use crate::exit::Outcome;
use crate::output::Output;

/// How long `flash --run` plays without a display.
const GLIMPSE: Duration = Duration::from_secs(3);

/// Runs the cart that `flash` has read back: in the window if there is a display, and otherwise
/// briefly, leaving the screen in `screenshot`.
pub fn from_card(source: Source, screenshot: PathBuf, output: Output) -> Outcome {
    let mut args = Args {
        max_instructions: INSTRUCTION_LIMIT,
        ..Args::default()
    };
    #[cfg(feature = "window")]
    if cartbench_window::has_display() {
        return in_window(args, source, output);
    }
    let seconds = GLIMPSE.as_secs();
    output.note(format!(
        "There is no display, so the cart runs for {seconds} virtual seconds."
    ));
    (args.duration, args.screenshot) = (Some(GLIMPSE), Some(screenshot));
    headless(&args, &source, output)
}

#[cfg(not(feature = "window"))]
pub fn in_window(_: Args, _: Source, _: Output) -> Outcome {
    Err(no_window().with_remedy("add --headless, or build with the `window` feature"))
}

#[cfg(not(feature = "window"))]
fn no_window() -> Problem {
    let message = "there is no display to run on: this build has no window";
    Problem::new(cartbench_support::codes::NO_DISPLAY, message)
}

/// Fails if no window can open.
pub fn need_display() -> Result<()> {
    #[cfg(feature = "window")]
    return cartbench_window::need_display();
    #[cfg(not(feature = "window"))]
    Err(no_window())
}

/// Runs tests in a window, which shows the events that they pass on.
pub fn showing_tests(run: impl FnOnce(&dyn Fn(&Event)) -> Outcome + Send) -> Outcome {
    #[cfg(feature = "window")]
    let shown = cartbench_window::show_tests(&crate::interrupt::flag(), run);
    #[cfg(not(feature = "window"))]
    let (shown, _) = (Err::<Outcome, _>(no_window()), run);
    shown.map_err(|problem| {
        problem.with_remedy("leave out --headed; --html keeps each step's screen")
    })?
}

/// The cart that `test` and `explore` run.
pub fn cart_to_test(path: &Path, is_untrusted: bool) -> Result<(Cart, Vec<Finding>)> {
    match is_untrusted {
        true => cartbench_input::load_untrusted(path, None),
        false => cartbench_input::load_runnable(path, None),
    }
}

/// The font of a `--font` flag.
pub fn font(name: Option<&Path>) -> Result<Option<Font>> {
    let mut setup = Setup::default();
    name.map_or(Ok(()), |name| setup.use_font(name, false))?;
    Ok(setup.options.font)
}

/// The folder of `--storage`, or else memory.
pub fn storage(folder: Option<&Path>) -> Result<Storage> {
    Ok(folder
        .map(Storage::in_folder)
        .transpose()?
        .unwrap_or_default())
}

pub fn this_program() -> Result<PathBuf> {
    std::env::current_exe().map_err(|error| Problem::cannot_read(Path::new("cartbench"), &error))
}

/// The command line of a test's worker process.
pub fn worker() -> Result<Vec<OsString>> {
    Ok(vec![
        this_program()?.into(),
        "test".into(),
        "--worker".into(),
    ])
}

/// Better now than after an hour of play.
fn check_writable(path: &Path) -> Result<()> {
    AtomicFile::create(path)
        .map(drop)
        .map_err(|error| Problem::cannot_write(path, &error))
}

fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    atomic::write(path, bytes).map_err(|error| Problem::cannot_write(path, &error))
}
