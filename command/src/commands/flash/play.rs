//! `flash --run`: the cart as it lies on the card, in the emulator or on the board.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use cartbench_board::card::area_path;
use cartbench_flasher::link::Entry;
use cartbench_flasher::{Place, Target};
use cartbench_input::Source;
use cartbench_support::{Kind, Problem, codes};

use super::destination::Destination;
use crate::commands::monitor;
use crate::exit::{Exit, Outcome};
use crate::output::Output;
use crate::target;

pub fn after_flash(
    mut destination: Destination,
    duration: Option<Duration>,
    output: Output,
) -> Outcome {
    if destination.plays_here() {
        drop(destination.station);
        return emulate(&destination.target, output);
    }
    let started = Instant::now();
    let is_over = || duration.is_some_and(|limit| started.elapsed() >= limit);
    match follow(&mut destination, &is_over, output) {
        Ok(None) => {
            output.json(&serde_json::json!({ "ok": true }));
            Ok(Exit::Done)
        }
        Ok(Some(error)) => Err(Problem::new(
            codes::CART_ERROR,
            format!("the cart failed on the console: {error}"),
        )
        .with_remedy("`cartbench run` shows the whole stack")),
        // The flash itself is done, so there is nothing to resume.
        Err(problem) if problem.kind == Kind::Interrupted => Ok(Exit::Interrupted),
        Err(problem) => Err(problem),
    }
}

/// Follows the board's log while `wait` runs.
pub fn following<T>(destination: &mut Destination, output: Output, wait: impl FnOnce() -> T) -> T {
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            if let Err(problem) = follow(destination, &|| done.load(Ordering::SeqCst), output)
                && problem.kind != Kind::Interrupted
            {
                output.failure(problem);
            }
        });
        let result = wait();
        done.store(true, Ordering::SeqCst);
        result
    })
}

/// Returns the first error that ended the cart.
fn follow(
    destination: &mut Destination,
    stop: &dyn Fn() -> bool,
    output: Output,
) -> Result<Option<String>, Problem> {
    let Destination {
        target,
        station: Some(station),
    } = destination
    else {
        return Ok(None);
    };
    let is_real = target.sim.is_none();
    if is_real && target.place.as_ref().is_some_and(|it| *it != Place::Fat) {
        output
            .note("Stock firmware looks only for cart.bin on the FAT volume, not in a raw region.");
    }
    // A virtual board presses its own launcher.
    let launched = if is_real {
        station.launch_until_it_lasts()
    } else {
        Ok(true)
    };
    station.share();
    if !launched? {
        output.note("Start the cart from the console's launcher.");
    }
    let mut error = None;
    let is_done = |entry: Option<&Entry>| {
        if let Some(Entry::Record(record)) = entry
            && record.is_cart_error()
        {
            error.get_or_insert_with(|| String::from_utf8_lossy(&record.message).into_owned());
        }
        stop()
    };
    match station.target().port {
        Some(_) => monitor::follow(station, output, is_done)?,
        None => output.note("The board has been reset. To see its log, give --port as well."),
    }
    Ok(error)
}

/// Reads the cart back out of the card's image, so that what runs is what was written.
fn emulate(flashed: &Target, output: Output) -> Outcome {
    let card = flashed.disk.as_ref().or(flashed.sim.as_ref());
    let card = card.expect("a disk or a virtual board");
    let mut image = Target::default();
    image.name.clone_from(&flashed.name);
    (image.disk, image.place) = (Some(card.clone()), flashed.place.clone());
    if let Some((area, offset)) = flashed
        .place
        .as_ref()
        .and_then(|it| it.start_in_image(card))
    {
        (image.disk, image.place) = (Some(area_path(card, area)), Some(Place::at(offset)));
    }
    let mut bytes = Vec::new();
    target::claim(image, output)?.read(&mut bytes, &mut ())?;
    // Beside an image; the folder of a device is no place for files.
    let screenshot = if card.is_file() {
        card
    } else {
        Path::new("card")
    };
    let source = Source::read_from(card, bytes.into());
    crate::play::from_card(source, screenshot.with_added_extension("png"), output)
}
