//! Playing a cart in the emulator, for `run` and `flash --run`.

mod args;
mod profile;
mod report;
mod session;

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use cartbench_cart::{Finding, Image};
use cartbench_emulator::{Drawing, Font, INSTRUCTION_LIMIT, Options, Step, Steps, Storage};
use cartbench_support::atomic::folder_of;

pub use args::Args;
pub use profile::write_profile;
#[cfg(feature = "window")]
pub use report::{diagnostic_json, show, show_stats, stats_json};

use crate::failure::{Exit, Failure, Outcome};
use crate::output::Output;
use crate::watch::{Watched, Watcher};
use crate::{input, interrupt};
use session::Session;

/// The largest steps file that is read.
const MAX_STEPS_FILE: u64 = 64 << 20;
/// How long `flash --run` plays without a display.
const GLIMPSE: Duration = Duration::from_secs(3);

/// Runs the cart that `flash` has read back from `offset` of a card: in the window if there is a
/// display, and otherwise briefly, leaving the screen in `out`.
pub fn from_card(image: Image, out: &Path, output: Output) -> Outcome {
    let folder = tempfile::tempdir()
        .map_err(|error| Failure::cannot_write(&std::env::temp_dir(), &error))?;
    let cart = folder.path().join("cart.bin");
    std::fs::write(&cart, &image[..]).map_err(|error| Failure::cannot_write(&cart, &error))?;
    let args = Args {
        cart,
        max_instructions: INSTRUCTION_LIMIT,
        ..Args::default()
    };
    if has_display() {
        return in_window(args, output);
    }
    output.note(format!(
        "There is no display, so the cart runs for {} virtual seconds.",
        GLIMPSE.as_secs()
    ));
    headless(
        &Args {
            duration: Some(GLIMPSE),
            screenshot: Some(out.to_owned()),
            ..args
        },
        output,
    )
}

#[cfg(feature = "window")]
use crate::window::has_display;

#[cfg(not(feature = "window"))]
fn has_display() -> bool {
    false
}

#[cfg(feature = "window")]
pub fn in_window(args: Args, output: Output) -> Outcome {
    let launch = crate::window::Launch {
        cart: args.cart,
        offset: args.offset,
        strict: args.strict,
        launcher: args.launcher,
        watch: args.watch,
        font: args.font,
        fallback_font: args.fallback_font,
        storage: args.storage,
        record: args.record,
        out: args.out,
        seed: args.seed,
        duration: args.duration,
        profile: args.profile,
        stats: args.stats,
        deny_warnings: args.deny_warnings,
        instruction_limit: args.max_instructions,
    };
    crate::window::run(launch, output)
}

#[cfg(not(feature = "window"))]
pub fn in_window(_: Args, _: Output) -> Outcome {
    let message = "there is no display to run on: this build has no window";
    Err(Failure::usage(
        "no-display",
        message,
        "add --headless, or build with the `window` feature",
    ))
}

pub fn headless(args: &Args, output: Output) -> Outcome {
    let storage = storage(args.storage.as_deref())?;
    if args.watch {
        return watch(args, &storage, output);
    }
    play(args, storage, interrupt::flag(), output)
}

fn watch(args: &Args, storage: &Storage, output: Output) -> Outcome {
    let (cart, steps) = (args.cart.clone(), args.steps.clone());
    let mut watcher = Watcher::new(move || {
        let inputs = input::watched(&cart);
        Watched {
            files: inputs.files.into_iter().chain(steps.clone()).collect(),
            folders: inputs.folders.into_iter().collect(),
        }
    });
    let (abort, (changed, changes)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    let (interrupt, abort_run) = (interrupt::flag(), Arc::clone(&abort));
    thread::spawn(move || {
        while watcher.wait(&interrupt).is_some() {
            abort_run.store(true, Ordering::SeqCst);
            let _ = changed.send(());
        }
        abort_run.store(true, Ordering::SeqCst);
    });
    loop {
        // Steps expect the saves that they began with, where free play keeps its own.
        let replays = args.steps.is_some() && args.storage.is_none();
        let storage = if replays {
            Storage::default()
        } else {
            storage.clone()
        };
        if let Err(failure) = play(args, storage, Arc::clone(&abort), output) {
            output.failure(&failure);
        }
        if !abort.load(Ordering::SeqCst) {
            output.note("Waiting for a change; Ctrl-C ends.");
        }
        if changes.recv().is_err() {
            return Ok(Exit::Interrupted);
        }
        changes.try_iter().for_each(drop);
        abort.store(false, Ordering::SeqCst);
        if interrupt::flag().load(Ordering::SeqCst) {
            return Ok(Exit::Interrupted);
        }
    }
}

fn play(args: &Args, storage: Storage, abort: Arc<AtomicBool>, output: Output) -> Outcome {
    let steps = args.steps.as_deref().map(read_steps).transpose()?;
    let mut options = Options::default();
    options.storage = storage;
    options.font = font(args.font.as_deref(), args.fallback_font.as_deref())?;
    options.launcher = args.launcher;
    options.trace = args.profile.is_some();
    options.instruction_limit = args.max_instructions;
    options.drawing = if args.draw_every_frame {
        Drawing::EveryFrame
    } else {
        Drawing::OnDemand
    };
    options.interrupt = Some(abort);

    let (mut image, mut warnings) = load(&args.cart, args.offset, args.strict)?;
    if args.watch {
        // The file is expected to change.
        image = image.to_vec().into();
    }
    if let Some((steps, path)) = steps.as_ref().zip(args.steps.as_ref()) {
        warnings.extend(set_up(&mut options, steps, folder_of(path))?);
    }
    options.seed = args.seed.unwrap_or(options.seed);
    Session::new(image, options, args, output)?.play(steps.as_ref(), &warnings)
}

/// Applies the steps that say how the console is switched on, except where a flag has.
fn set_up(options: &mut Options, steps: &Steps, folder: &Path) -> Result<Option<Finding>, Failure> {
    let mut warning = None;
    for step in steps.iter().take_while(|step| step.is_setup()) {
        let font = match step {
            Step::Font(path) if options.font.is_none() => Font::open(&folder.join(path)),
            Step::FallbackFont(face, path) if options.font.is_none() => {
                Font::open_face(&folder.join(path), *face).map(|font| font.as_fallback())
            }
            step => {
                match step {
                    Step::Seed(seed) => options.seed = *seed,
                    Step::Launcher => options.launcher = true,
                    // Saves in a --storage folder are the user's, and stay.
                    Step::Saved(id, file) if options.storage.file(*id).is_none() => {
                        options
                            .storage
                            .set_file(*id, file)
                            .map_err(|error| Failure::of(Exit::Usage, &error))?;
                    }
                    _ => {}
                }
                continue;
            }
        };
        match font {
            Ok(font) => options.font = Some(font),
            Err(error) => {
                let message =
                    format!("the steps were recorded with a font that is not at hand: {error}");
                warning = Some(Finding::warning(
                    "steps-font-missing",
                    message,
                    "pass it with --font or --fallback-font",
                ));
            }
        }
    }
    Ok(warning)
}

fn read_steps(path: &Path) -> Result<Steps, Failure> {
    let mut file = Vec::new();
    let read =
        File::open(path).and_then(|opened| opened.take(MAX_STEPS_FILE + 1).read_to_end(&mut file));
    if read.map_err(|error| Failure::cannot_read(path, &error))? as u64 > MAX_STEPS_FILE {
        return Err(Failure::usage(
            "steps-invalid",
            "it is larger than 64 MiB",
            "name a steps file",
        )
        .about(path.display()));
    }
    Steps::parse(&file).map_err(|error| Failure::of(Exit::Usage, &error).about(path.display()))
}

/// The cart as `--strict` or its absence asks, with what there is to say about it.
pub fn load(
    path: &Path,
    offset: Option<u64>,
    strict: bool,
) -> Result<(Image, Vec<Finding>), Failure> {
    if strict {
        return input::load(path, offset);
    }
    let (cart, warnings) = input::load_runnable(path, offset)?;
    Ok((cart.image().clone(), warnings))
}

/// The font of `--font`, or of `--fallback-font`, whose path may end in `#FACE`.
pub fn font(font: Option<&Path>, fallback: Option<&Path>) -> Result<Option<Font>, Failure> {
    let Some(path) = font.or(fallback) else {
        return Ok(None);
    };
    let (file, face) = font_face(path);
    let opened =
        Font::open_face(file, face).map_err(|error| match Failure::of(Exit::Usage, &error) {
            failure if failure.code == "font-unreadable" => failure,
            failure => failure.about(file.display()),
        })?;
    Ok(Some(if font.is_some() {
        opened
    } else {
        opened.as_fallback()
    }))
}

/// Splits `FILE#FACE`.
pub fn font_face(path: &Path) -> (&Path, u32) {
    let numbered = || {
        let (file, face) = path.to_str()?.rsplit_once('#')?;
        Some((Path::new(file), face.parse().ok()?))
    };
    numbered().filter(|_| !path.exists()).unwrap_or((path, 0))
}

/// The folder of `--storage`, or else memory.
pub fn storage(folder: Option<&Path>) -> Result<Storage, Failure> {
    let storage = folder.map(Storage::in_folder).transpose();
    Ok(storage
        .map_err(|error| Failure::of(Exit::Usage, &error))?
        .unwrap_or_default())
}
