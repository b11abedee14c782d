//! `cartbench test`.

mod args;
mod boards;
mod show;
mod sim;

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cartbench_hil::{self as hil, Event, Plan, Report, Settings, Subject, Suite};
use cartbench_input::{self as input, Watched, Watcher};
use cartbench_support::atomic::folder_of;
use cartbench_support::{Kind, Problem, codes};

pub use self::args::Args;
use self::boards::Boards;
use self::show::Terminal;
use crate::exit::{Exit, Outcome};
use crate::output::Output;
use crate::{interrupt, play};

pub fn run(mut args: Args, output: Output) -> Outcome {
    if args.worker {
        // The runner's messages come in there, and a program that a test starts must not read them.
        let input = cartbench_support::take_stdin()
            .map_err(|error| Problem::cannot_read(Path::new("stdin"), &error))?;
        hil::serve_worker(input, io::stdout(), || std::process::exit(0));
        return Ok(Exit::Done);
    }
    if let Some(card) = &args.serve_board {
        return sim::serve(card, &args);
    }
    args.tidy()?;
    if !args.merge.is_empty() {
        return merge(&args, output);
    }
    if args.headed {
        // A mistake in the flags is told before a window opens.
        Boards::new(&args)?;
        return play::showing_tests(|show| run_tests(&args, show, output));
    }
    run_tests(&args, &|_| {}, output)
}

fn run_tests(args: &Args, show: &dyn Fn(&Event), output: Output) -> Outcome {
    let mut boards = Boards::new(args)?;
    let mut run = || run_once(args, &mut boards, show, output);
    let outcome = if args.watch {
        watch(args, &mut run, output)
    } else {
        run()
    };
    let released = boards.release(output);
    outcome.map(|exit| exit.max(released))
}

fn run_once(args: &Args, boards: &mut Boards, show: &dyn Fn(&Event), output: Output) -> Outcome {
    let cancel = interrupt::cancel();
    if !args.list {
        args.remove_old_junit();
    }
    let mut terminal = Terminal::new(output, args.quiet);
    let suites = suites(args, &mut terminal)?;
    let font = suites
        .first()
        .and_then(|(_, font)| args.font.clone().or(font.clone()));
    let suites = suites
        .into_iter()
        .map(|(suite, font)| suite.with_font(font));
    let plan = Plan::new(suites.collect(), settings(args)?, &cancel)?;
    plan.warnings()
        .iter()
        .for_each(|it| terminal.warn(it.clone()));
    if args.list {
        show::list(&plan, output);
        return Ok(Exit::Done);
    }
    let report = plan.run(
        boards.take_up(args, font.as_deref(), output)?,
        &cancel,
        |event| {
            show(event);
            terminal.event(event);
        },
    );
    conclude(&report?, args, &terminal, output)
}

fn watch(args: &Args, run: &mut dyn FnMut() -> Outcome, output: Output) -> Outcome {
    let (paths, cart) = (args.suites.clone(), args.cart.clone());
    let outputs = [&args.junit, &args.html, &args.coverage, &args.report];
    let outputs: Vec<_> = outputs.into_iter().flatten().cloned().collect();
    let list = move || watched(&paths, cart.as_deref()).without(&outputs, &paths[0]);
    let mut watcher = Watcher::new(list);
    loop {
        match run() {
            Ok(Exit::Interrupted) => return Ok(Exit::Interrupted),
            Err(problem) if problem.kind == Kind::Interrupted => return Ok(Exit::Interrupted),
            Ok(_) => {}
            Err(problem) => _ = output.failure(problem),
        }
        output.note("Watching for changes; Ctrl-C ends.");
        if watcher.wait(&interrupt::flag()).is_none() {
            return Ok(Exit::Interrupted);
        }
    }
}

fn watched(paths: &[PathBuf], cart: Option<&Path>) -> Watched {
    let hil::Found {
        suites, helpers, ..
    } = hil::search_suites(paths).unwrap_or_default();
    let mut carts: Vec<PathBuf> = match cart {
        Some(cart) => vec![cart.to_owned()],
        None => suites
            .iter()
            .filter_map(|suite| hil::find_cart(suite).ok())
            .collect(),
    };
    carts.dedup();
    let mut watched = Watched {
        files: Vec::new(),
        folders: paths.iter().filter(|path| path.is_dir()).cloned().collect(),
    };
    for inputs in carts.iter().map(|cart| input::watched(cart)) {
        watched.files.extend(inputs.files);
        watched.folders.extend(inputs.folders);
    }
    // A suite that is named by itself may `require` whatever lies in and below its folder.
    let named = paths.iter().filter(|path| path.is_file());
    let around: Vec<PathBuf> = named.map(|path| folder_of(path).to_owned()).collect();
    let around = hil::search_suites(&around).unwrap_or_default().helpers;
    watched
        .files
        .extend(suites.into_iter().chain(helpers).chain(around));
    watched
}

fn merge(args: &Args, output: Output) -> Outcome {
    args.remove_old_junit();
    let report = Report::merge(&args.merge)?;
    let mut terminal = Terminal::new(output, args.quiet);
    output.json(&report.heading().record());
    for result in report.results() {
        terminal
            .result(&result.map_err(|error| Problem::cannot_read(&std::env::temp_dir(), &error))?);
    }
    conclude(&report, args, &terminal, output)
}

/// Packs each cart once, however many suites test it. Each comes with its project's font.
fn suites(args: &Args, terminal: &mut Terminal) -> Result<Vec<(Suite, Option<PathBuf>)>, Problem> {
    let mut subjects: HashMap<PathBuf, (Arc<Subject>, Option<PathBuf>)> = HashMap::new();
    let (mut suites, found) = (Vec::new(), hil::search_suites(&args.suites)?);
    found.warnings.into_iter().for_each(|it| terminal.warn(it));
    for suite in found.suites {
        let path = args
            .cart
            .clone()
            .map_or_else(|| hil::find_cart(&suite), Ok)?;
        if !subjects.contains_key(&path) {
            let (cart, warnings) = play::cart_to_test(&path, args.untrusted)?;
            warnings.into_iter().for_each(|it| terminal.warn(it.into()));
            let font = input::font_of(&path).filter(|_| args.font.is_none());
            play::font(font.as_deref())?;
            let subject = Subject::new(&path, cart, input::watched(&path).files);
            subjects.insert(path.clone(), (subject, font));
        }
        let (subject, font) = subjects[&path].clone();
        suites.push((Suite::new(suite, subject), font));
    }
    Ok(suites)
}

fn settings(args: &Args) -> Result<Settings, Problem> {
    let mut settings = Settings::new(play::worker()?);
    settings.filters.clone_from(&args.filter);
    settings.tags.clone_from(&args.tag);
    settings.excluded_tags.clone_from(&args.exclude_tag);
    settings.shard = args.shard;
    settings.jobs = args.jobs.map_or(settings.jobs, usize::from);
    settings.repeat = args.repeat;
    settings.retries = args.retries;
    settings.max_failures = args.max_failures.map(usize::from);
    settings.test_timeout = args.timeout;
    settings.step_timeout = args.step_timeout;
    settings.board_timeout = args.board_timeout;
    settings.lock_wait = args.wait;
    settings.seed = args.seed.unwrap_or(settings.seed);
    play::font(args.font.as_deref())?;
    settings.font.clone_from(&args.font);
    settings.headed = args.headed;
    settings.untrusted = args.untrusted;
    settings.stock = args.stock;
    settings.console_speed = args.console_speed;
    settings.update_snapshots = args.update_snapshots;
    settings.coverage = args.coverage.is_some();
    settings.pictures = args.html.is_some() || args.report.is_some();
    Ok(settings)
}

/// Writes every report that can be written, and ends with the summary.
fn conclude(report: &Report, args: &Args, terminal: &Terminal, output: Output) -> Outcome {
    type Writer = fn(&Report, &Path) -> hil::Result<()>;
    let page = args
        .html
        .as_ref()
        .map(|html| match input::has_extension(html, "html") {
            true => html.clone(),
            false => html.join("index.html"),
        });
    let files: [(_, Writer); 4] = [
        (&args.junit, Report::write_junit),
        (&page, Report::write_html),
        (&args.coverage, Report::write_lcov),
        (&args.report, Report::write_json),
    ];
    let mut summary = report.summary().clone();
    let mut exit = match &summary.error {
        _ if summary.interrupted => Exit::Interrupted,
        Some(error) => Problem::from(error.clone()).kind.into(),
        None if !summary.ok => Exit::Wrong,
        None if args.deny_flaky && summary.flaky > 0 || args.deny_skips && summary.skipped > 0 => {
            Exit::Wrong
        }
        None if args.deny_warnings && terminal.has_warned => {
            output.error(Problem::new(
                codes::WARNINGS_DENIED,
                "the run gave warnings",
            ));
            Exit::Wrong
        }
        None => Exit::Done,
    };
    for (path, write) in files {
        match path.as_ref().map(|path| (path, write(report, path))) {
            Some((path, Ok(()))) => output.note(format_args!("Wrote {}", path.display())),
            Some((_, Err(error))) => {
                output.error(error);
                exit = exit.max(Exit::Usage);
            }
            None => {}
        }
    }
    summary.ok = exit == Exit::Done;
    show::summary(&summary, report.lines_covered(), output);
    Ok(exit)
}
