//! A console's events and figures, for the terminal and for `--json`.

use cartbench_emulator::{
    Budget, Console, Diagnostic, Event, Severity, StackFrame, Stats, Verdict,
};
use cartbench_support::Problem;
use cartbench_support::units::format_size;
use serde_json::{Value, json};

use super::profile::write_profile;
use super::{Args, speed};
use crate::exit::Exit;
use crate::output::{Output, problem_json};

/// The console's log goes to standard output, in the form of `trace.log`, and diagnostics to
/// standard error.
pub fn show(event: &Event, output: Output) {
    if let Event::Diagnostic(diagnostic) = event {
        match diagnostic.severity {
            Severity::Warning => output.warning(diagnostic),
            Severity::Error => output.error(diagnostic),
        }
        for line in diagnostic.stack_lines() {
            output.note(format_args!("  {line}"));
        }
    }
    if let Event::Note(note) = event {
        output.advice(note);
    }
    if output.is_json() {
        return event_json(event).map_or((), |line| output.json(&line));
    }
    let mut line = Vec::new();
    event.write_trace(&mut line);
    if let Some(line) = line.strip_suffix(b"\n") {
        output.line(cartbench_support::text::printable_lines(line));
    }
}

/// Shows and writes what the flags ask for at the end of a run, and gives the last JSON line.
pub fn conclude(
    run: Option<(&Console, &Verdict)>,
    args: &Args,
    is_interrupted: bool,
    output: Output,
) -> Result<Value, Problem> {
    let (console, verdict) = run.unzip();
    if let Some((console, verdict)) = run {
        let profile = args
            .profile
            .as_ref()
            .map_or(Ok(()), |path| write_profile(console, path, output));
        verdict.trace_problem.clone().map_or(profile, Err)?;
        verdict
            .denial
            .clone()
            .into_iter()
            .for_each(|it| output.error(it));
        if args.stats {
            show_stats(&console.stats(), output);
        }
        console.speed().inspect(|speed| speed::show(speed, output));
    }
    let diagnostics = verdict.iter().flat_map(|verdict| &verdict.diagnostics);
    Ok(json!({
        "ok": verdict.is_some_and(|verdict| verdict.has_passed) && !is_interrupted,
        "interrupted": is_interrupted,
        "uptime_ms": console.map_or(0, Console::now_ms),
        "state": console.map(|console| console.state().to_string()),
        "diagnostics": diagnostics.map(diagnostic_json).collect::<Vec<_>>(),
        "notes": Vec::from_iter(verdict.iter().flat_map(|it| &it.notes).map(problem_json)),
        "stats": console.map(stats_json),
    }))
}

pub fn exit(has_passed: bool, is_interrupted: bool) -> Exit {
    match has_passed {
        _ if is_interrupted => Exit::Interrupted,
        true => Exit::Done,
        false => Exit::Wrong,
    }
}

fn event_json(event: &Event) -> Option<Value> {
    let text = String::from_utf8_lossy;
    Some(match event {
        Event::Log(line) if !line.is_heap_statistics() => json!({
            "event": "log", "ms": line.ms, "level": line.level.to_string(), "tag": line.tag, "message": text(&line.message),
        }),
        Event::Print { ms, text: printed } => {
            json!({ "event": "print", "ms": ms, "text": text(printed) })
        }
        Event::State { ms, state } => {
            json!({ "event": "state", "ms": ms, "state": state.to_string() })
        }
        Event::Error { ms, error } => json!({
            "event": "error", "ms": ms, "stage": error.stage.to_string(), "message": text(&error.message),
        }),
        _ => return None,
    })
}

pub fn diagnostic_json(diagnostic: &Diagnostic) -> Value {
    let location = diagnostic.location.as_ref();
    json!({
        "code": diagnostic.code,
        "severity": if diagnostic.severity == Severity::Error { "error" } else { "warning" },
        "message": diagnostic.message,
        "remedy": diagnostic.remedy,
        "file": location.map(|location| &location.file),
        "line": location.map(|location| location.line),
        "ms": diagnostic.ms,
        "stack": Vec::from_iter(diagnostic.stack.iter().map(frame_json)),
    })
}

fn frame_json(frame: &StackFrame) -> Value {
    let variables = frame
        .variables
        .iter()
        .map(|it| (it.name.clone(), it.to_string().into()));
    json!({
        "function": frame.function,
        "file": frame.location.file,
        "line": frame.location.line,
        "source": frame.source,
        "variables": Value::Object(variables.collect()),
    })
}

fn mean_per_frame(stats: &Stats) -> u64 {
    stats.frame_instructions / stats.frames.max(1)
}

fn stats_json(console: &Console) -> Value {
    let stats = &console.stats();
    let budget =
        |budget: Budget| json!({ "used": budget.used, "peak": budget.peak, "limit": budget.limit });
    let mut figures = json!({
        "lua_heap": budget(stats.lua_heap),
        "lvgl_heap": budget(stats.lvgl_heap),
        "resource_arena": budget(stats.resources),
        "frames": stats.frames,
        "instructions": stats.instructions,
        "instructions_per_frame": { "mean": mean_per_frame(stats), "peak": stats.peak_frame_instructions },
    });
    if let Some(speed) = console.speed() {
        figures["console_speed"] = speed::to_json(&speed);
    }
    figures
}

fn show_stats(stats: &Stats, output: Output) {
    for (name, budget) in [
        ("Lua heap", stats.lua_heap),
        ("LVGL heap", stats.lvgl_heap),
        ("Resource arena", stats.resources),
    ] {
        let (peak, limit) = (
            format_size(budget.peak as u64),
            format_size(budget.limit as u64),
        );
        output.note(format!(
            "{name:<17}peak {peak} of {limit} ({:.1}%)",
            100.0 * budget.peak as f64 / budget.limit as f64
        ));
    }
    output.note(format!(
        "Lua instructions {} per frame on average, {} at most, over {} frames; {} in all\n\
         {:17}The counts are the same on every host, and are not calibrated to a board's time.",
        mean_per_frame(stats),
        stats.peak_frame_instructions,
        stats.frames,
        stats.instructions,
        "",
    ));
}
