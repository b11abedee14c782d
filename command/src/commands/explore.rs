//! `cartbench explore`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use cartbench_hil::{self as hil, Exploration, Explored, Finding, Progress, Settings, Subject};
use cartbench_input as input;
use cartbench_support::Problem;
use cartbench_support::atomic::folder_of;
use cartbench_support::text::printable;
use cartbench_support::units::parse_duration;
use indicatif::ProgressBar;
use serde_json::json;

use crate::exit::{Exit, Outcome};
use crate::output::{BAD, GOOD, Output};
use crate::{interrupt, play};

const USUAL_TIME: Duration = Duration::from_secs(30);
/// How often progress is told where there is no terminal to show it on.
const REPORT_INTERVAL: Duration = Duration::from_secs(5);
const SHOWN_STEPS: usize = 20;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A cart.bin; a project, by its folder, its pack.json or a script; or an archive that holds a cart
    #[arg(default_value = ".", value_parser = crate::cart_flags::cart_path())]
    cart: PathBuf,

    /// Stop after this much real time [default: 30s, unless --tries is given]
    #[arg(long = "for", value_name = "TIME", value_parser = parse_duration)]
    duration: Option<Duration>,

    /// Stop after this many plays; with the same seed, the result is then always the same
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    tries: Option<u64>,

    /// Stop at the first finding
    #[arg(long)]
    first: bool,

    /// Write a test for each finding here [default: tests/found in the project, or found]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Decides everything that is tried
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

    /// Be the stock firmware, which prints `ld` for an integer and crashes on a float made text
    #[arg(long)]
    stock: bool,

    /// Try a stranger's cart: run only its source, and let its suites neither write files nor run programs
    #[arg(long)]
    untrusted: bool,

    /// How many emulators play at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZeroUsize>,

    /// Keep no play, as the benchmark's baseline
    #[arg(long, hide = true)]
    blind: bool,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let (cancel, exploration) = (interrupt::cancel(), prepare(&args, output)?);
    let bar = match output.shows_progress() {
        true => ProgressBar::new_spinner(),
        false => ProgressBar::hidden(),
    };
    let (started, mut reports, mut shown) = (Instant::now(), 1, 0);
    let explored = exploration.run(&cancel, |progress| {
        for finding in &progress.findings[shown..] {
            bar.suspend(|| show(finding, output));
        }
        shown = progress.findings.len();
        let state = describe(progress, started);
        if bar.is_hidden() && started.elapsed() > REPORT_INTERVAL * reports {
            reports += 1;
            output.note(&state);
        }
        bar.set_message(state);
    });
    bar.finish_and_clear();
    Ok(conclude(&explored?, started, output))
}

fn prepare(args: &Args, output: Output) -> Result<Exploration, Problem> {
    let (cart, warnings) = play::cart_to_test(&args.cart, args.untrusted)?;
    output.warnings(warnings);
    let subject = Subject::new(&args.cart, cart, input::watched(&args.cart).files);
    let mut settings = Settings::new(play::worker()?);
    (settings.seed, settings.stock) = (args.seed, args.stock);
    settings.untrusted = args.untrusted;
    settings.jobs = args.jobs.map_or(settings.jobs, usize::from);
    settings.font = input::font_of(&args.cart);
    let project = match args.cart.is_dir() {
        true => Some(&*args.cart),
        false => input::has_extension(&args.cart, "json").then(|| folder_of(&args.cart)),
    };
    let usual = || project.map_or("found".into(), |project| project.join("tests/found"));
    let out = args.out.clone().unwrap_or_else(usual);
    let out = out
        .strip_prefix(".")
        .ok()
        .filter(|rest| rest.iter().count() > 0)
        .unwrap_or(&out);
    if out.to_str().is_none() || out.ancestors().any(|part| part.is_file()) {
        let cause = std::io::Error::other("it must be a folder, with a name in Unicode");
        return Err(Problem::cannot_write(out, &cause));
    }
    let mut exploration = Exploration::new(subject, settings, out.to_owned());
    if let Some(project) = project {
        let is_its_own = |suite: &PathBuf| {
            hil::find_cart(suite)
                .is_ok_and(|cart| cart.canonicalize().ok() == project.canonicalize().ok())
        };
        let suites = hil::find_suites(&[project.to_owned()])?;
        exploration.suites = suites.into_iter().filter(is_its_own).collect();
    }
    exploration.time = args.duration.or(args.tries.is_none().then_some(USUAL_TIME));
    (exploration.tries, exploration.stops_at_first) = (args.tries, args.first);
    exploration.is_blind = args.blind;
    Ok(exploration)
}

fn describe(progress: &Progress, started: Instant) -> String {
    let Progress {
        tries,
        actions,
        lines_reached,
        lines,
        ..
    } = progress;
    let seconds = started.elapsed().as_secs_f64();
    format!(
        "{tries} plays and {actions} actions in {seconds:.1} s reached {lines_reached} of {lines} lines"
    )
}

fn show(finding: &Finding, output: Output) {
    let mut record = json!(finding);
    record["event"] = "finding".into();
    output.json(&record);
    let cause = format!("{} [{}]", finding.message, finding.code);
    output.status(BAD, "found   ", printable(&cause));
    let more = finding
        .steps
        .len()
        .checked_sub(SHOWN_STEPS + 1)
        .map(|more| format!("and {} more steps", more + 1));
    let doubt = if finding.fails {
        ""
    } else {
        ", which passes, though"
    };
    let test = format!("-> {}{doubt}", finding.test.display());
    for line in finding
        .steps
        .iter()
        .take(SHOWN_STEPS)
        .chain(&more)
        .chain([&test])
    {
        output.line(format_args!("        {}", printable(line)));
    }
}

fn conclude(explored: &Explored, started: Instant, output: Output) -> Exit {
    let Explored {
        progress,
        unreached,
        ..
    } = explored;
    if !unreached.is_empty() {
        output.line("Lines that were never reached:");
    }
    for (file, lines) in unreached {
        output.line(format_args!("  {}: {lines}", printable(file)));
    }
    let (tone, verdict, exit) = match progress.findings.len() {
        0 => (GOOD, "Nothing found".to_owned(), Exit::Done),
        1 => (BAD, "1 finding".to_owned(), Exit::Wrong),
        count => (BAD, format!("{count} findings"), Exit::Wrong),
    };
    output.status(
        tone,
        &verdict,
        format_args!(": {}", describe(progress, started)),
    );
    let exit = if explored.interrupted {
        Exit::Interrupted
    } else {
        exit
    };
    let mut record = json!(explored);
    (record["event"], record["ok"]) = ("summary".into(), (exit == Exit::Done).into());
    output.json(&record);
    exit
}
