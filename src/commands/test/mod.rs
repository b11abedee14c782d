//! `cartbench test`.

mod args;
mod boards;
mod show;
mod sim;

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cartbench_hil::{self as hil, Plan, Report, Settings, Subject, Suite};
use cartbench_input::{self as input, Watched, Watcher};
use cartbench_support::{Kind, Problem};

pub use self::args::Args;
use self::boards::Boards;
use self::show::Terminal;
use crate::exit::{Exit, Outcome};
use crate::output::Output;
use crate::{interrupt, play};

pub fn run(mut args: Args, output: Output) -> Outcome {
    if args.worker {
        hil::serve_worker(io::stdin(), io::stdout(), || std::process::exit(0));
        return Ok(Exit::Done);
    }
    if let Some(card) = &args.serve_board {
        return sim::serve(card, &args);
    }
    args.tidy()?;
    if !args.merge.is_empty() {
        return merge(&args, output);
    }
    let mut boards = Boards::new(&args)?;
    let outcome = if args.watch {
        watch(&args, &mut boards, output)
    } else {
        run_once(&args, &mut boards, output)
    };
    let released = boards.release(output);
    outcome.map(|exit| exit.max(released))
}

fn run_once(args: &Args, boards: &mut Boards, output: Output) -> Outcome {
    let cancel = interrupt::cancel();
    if !args.list {
        args.remove_old_junit();
    }
    let plan = Plan::new(suites(args, output)?, settings(args)?, &cancel)?;
    if args.list {
        show::list(&plan, output);
        return Ok(Exit::Done);
    }
    let mut terminal = Terminal::new(output, args.quiet);
    let report = plan.run(boards.take_up(args, output)?, &cancel, |event| {
        terminal.event(event)
    });
    conclude(&report?, args, output)
}

fn watch(args: &Args, boards: &mut Boards, output: Output) -> Outcome {
    let (paths, cart) = (args.suites.clone(), args.cart.clone());
    let mut watcher = Watcher::new(move || watched(&paths, cart.as_deref()));
    loop {
        match run_once(args, boards, output) {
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
    let suites = hil::find_suites(paths).unwrap_or_default();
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
    let mut folders: Vec<&Path> = suites
        .iter()
        .map(|suite| cartbench_support::atomic::folder_of(suite))
        .collect();
    folders.dedup();
    // Suites, and the helpers beside them that they may `require`.
    let beside = folders
        .into_iter()
        .flat_map(std::fs::read_dir)
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    watched
        .files
        .extend(beside.filter(|path| input::has_extension(path, "lua")));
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
    conclude(&report, args, output)
}

/// Packs each cart once, however many suites test it.
fn suites(args: &Args, output: Output) -> Result<Vec<Suite>, Problem> {
    let mut subjects: HashMap<PathBuf, Arc<Subject>> = HashMap::new();
    let mut suites = Vec::new();
    for suite in hil::find_suites(&args.suites)? {
        let path = args
            .cart
            .clone()
            .map_or_else(|| hil::find_cart(&suite), Ok)?;
        if !subjects.contains_key(&path) {
            let (cart, warnings) = input::load_runnable(&path, None)?;
            output.warnings(warnings);
            subjects.insert(
                path.clone(),
                Subject::new(&path, cart, input::watched(&path).files),
            );
        }
        suites.push(Suite::new(suite, Arc::clone(&subjects[&path])));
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
    settings.stock = args.stock;
    settings.console_speed = args.console_speed;
    settings.update_snapshots = args.update_snapshots;
    settings.coverage = args.coverage.is_some();
    settings.pictures = args.html.is_some() || args.report.is_some();
    Ok(settings)
}

/// Writes every report that can be written, and ends with the summary.
fn conclude(report: &Report, args: &Args, output: Output) -> Outcome {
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
