//! `cartbench monitor`.

use std::time::{Duration, Instant};

use anstyle::Style;
use cartbench_board::Boot;
use cartbench_flasher::Place;
use cartbench_flasher::link::{Entry, Level};
use cartbench_support::text::printable_lines;
use cartbench_support::units::parse_duration;
use cartbench_support::{Kind, Problem, codes};
use serde_json::json;

use crate::exit::{Exit, Outcome};
use crate::output::{BAD, DOUBTFUL, Output};
use crate::target::{self, Claimed, PlaceArgs, TargetArgs};

#[derive(Debug, clap::Args)]
#[command(mut_arg("baud", |baud| baud.help("The console's baud rate [default: 115200]")))]
pub struct Args {
    /// Stop after this long
    #[arg(long = "for", value_name = "TIME", value_parser = parse_duration)]
    duration: Option<Duration>,

    /// Stop at the first line that holds this text; exit 1 if --for runs out first
    #[arg(long, value_name = "TEXT")]
    until: Option<String>,

    /// Reset the board first: by its `reset` command, its probe, its power commands or RTS
    #[arg(long)]
    reset: bool,

    #[command(flatten)]
    target: TargetArgs,

    // Tells a --sim board where its cart is.
    #[command(flatten)]
    place: PlaceArgs,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let mut station = claim(&args, output)?;
    let port = station.target().port.clone().unwrap_or_default();
    // A board's `baud` in bench.toml is for flashing.
    if let (false, Some(baud)) = (station.listen(args.target.baud)?, args.target.baud) {
        output.warning(Problem::new(
            codes::MONITOR_BAUD,
            format!("{port} cannot be set to {baud} baud"),
        ));
    }
    // A virtual board has only just been switched on.
    if args.reset && station.target().sim.is_none() && station.reset()?.is_none() {
        let message = format!("there is no way to reset the board on {port}");
        output.warning(Problem::new(codes::MONITOR_NO_RESET, message));
    }
    station.share();

    let start = Instant::now();
    let mut found = false;
    let holds =
        |entry: &Entry, text: &str| String::from_utf8_lossy(&entry.to_bytes()).contains(text);
    let followed = follow(&mut station, output, |entry| {
        found = entry
            .zip(args.until.as_deref())
            .is_some_and(|(entry, text)| holds(entry, text));
        found
            || args
                .duration
                .is_some_and(|duration| start.elapsed() >= duration)
    });
    match followed {
        // Ctrl-C is the usual way to stop, and needs no message.
        Err(problem) if problem.kind == Kind::Interrupted && !output.is_json() => {
            return Ok(Exit::Interrupted);
        }
        followed => followed?,
    }
    match args.until {
        Some(text) if !found => {
            let message = format!("no line held {text:?} in time");
            Err(Problem::new(codes::MONITOR_NOT_SEEN, message))
        }
        _ => {
            output.json(&json!({ "ok": true }));
            Ok(Exit::Done)
        }
    }
}

/// Prints a console's output until `is_done` says so. It is asked after each entry, and with
/// `None` several times a second.
pub fn follow(
    station: &mut Claimed,
    output: Output,
    mut is_done: impl FnMut(Option<&Entry>) -> bool,
) -> Result<(), Problem> {
    while !is_done(None) && !reader_has_gone() {
        let heard = station.hear().or_else(|loss| {
            station.reopen_port(loss.clone())?;
            output.note(format!("{loss}; it is back"));
            Ok(None)
        });
        let entry = heard.map_err(|problem: Problem| match problem.kind {
            Kind::Interrupted => Problem::new(codes::INTERRUPTED, "stopped following the log"),
            _ => problem,
        })?;
        if let Some(entry) = entry {
            show(&entry, output);
            if is_done(Some(&entry)) {
                break;
            }
        }
    }
    Ok(())
}

/// Whether standard output is a pipe that `head` or `grep -m` has closed.
#[cfg(unix)]
fn reader_has_gone() -> bool {
    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
    use std::os::fd::AsFd;

    let stdout = std::io::stdout();
    let mut watched = [PollFd::new(stdout.as_fd(), PollFlags::POLLOUT)];
    let _ = poll(&mut watched, PollTimeout::ZERO);
    watched[0]
        .revents()
        .is_some_and(|events| events.intersects(PollFlags::POLLERR | PollFlags::POLLHUP))
}

#[cfg(not(unix))]
fn reader_has_gone() -> bool {
    false
}

fn show(entry: &Entry, output: Output) {
    let text = String::from_utf8_lossy;
    match entry {
        Entry::Record(record) => {
            let (ms, level, tag) = (record.uptime_ms, record.level.name(), &record.tag);
            output.json(&json!({ "event": "log", "ms": ms, "level": level, "tag": tag, "message": text(&record.message) }));
            let style = match record.level {
                Level::Error => BAD,
                Level::Warn => DOUBTFUL,
                Level::Info | Level::Debug => Style::new(),
            };
            output.status(
                style,
                &format!("[{ms}][{level}]"),
                format!("[{tag}] {}", printable_lines(&record.message)),
            );
        }
        _ => {
            let (event, line) = (
                if *entry == Entry::Boot {
                    "boot"
                } else {
                    "text"
                },
                entry.to_bytes(),
            );
            output.json(&json!({ "event": event, "text": String::from_utf8_lossy(&line) }));
            output.line(printable_lines(&line));
        }
    }
}

/// A virtual board is started in its console, with a finger on the cart.
fn claim(args: &Args, mut output: Output) -> Result<Claimed, Problem> {
    let target = args.place.on_one(&args.target)?;
    let is_raw = matches!(target.place, Some(Place::Raw { .. }));
    target::claim_with(target, &mut output, |board| {
        (board.boot, board.auto_launch) = (Boot::Console, true);
        if is_raw && board.raw_cart.is_none() {
            let message = format!("{} has no such partition", board.card.display());
            return Err(Problem::new(codes::MONITOR_PARTITION, message));
        }
        Ok(())
    })
}
