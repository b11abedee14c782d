//! `--profile`: Lua instructions by function and line.

use std::cmp::Reverse;
use std::path::Path;

use cartbench_emulator::{Console, FunctionCount, Trace};
use cartbench_support::Problem;
use cartbench_support::text::printable;
use serde_json::{Value, json};

use super::save;
use crate::output::Output;

/// The rows of each table in the terminal.
const ROWS: usize = 15;

/// Shows the tables and writes the speedscope file. The console must have been made with `trace`.
pub fn write_profile(console: &Console, path: &Path, output: Output) -> Result<(), Problem> {
    let Some(trace) = console.trace() else {
        return Ok(());
    };
    let functions = trace.functions();
    let total = functions.iter().map(|function| function.instructions).sum();
    let by_function = functions.iter().map(|function| match function.line {
        0 => (
            function.instructions,
            format!("{}  {}", name(function), function.file),
        ),
        line => (
            function.instructions,
            format!("{}  {}:{line}", name(function), function.file),
        ),
    });
    show_table("function", by_function.collect(), total, output);
    let by_line = trace
        .lines()
        .into_iter()
        .map(|line| (line.instructions, format!("{}:{}", line.file, line.line)));
    show_table("line", by_line.collect(), total, output);
    save(
        path,
        speedscope(&trace, &functions, total).to_string().as_bytes(),
    )?;
    output.note(format!(
        "Saved the profile as {}; speedscope opens it.",
        path.display()
    ));
    Ok(())
}

fn name(function: &FunctionCount) -> &str {
    function.name.as_deref().unwrap_or(if function.line == 0 {
        "(main chunk)"
    } else {
        "(anonymous)"
    })
}

fn show_table(heading: &str, mut rows: Vec<(u64, String)>, total: u64, output: Output) {
    rows.sort_by_key(|&(instructions, _)| Reverse(instructions));
    output.note(format!("{:>14} {:>7}  {heading}", "instructions", "share"));
    for (instructions, place) in rows
        .iter()
        .take(ROWS)
        .filter(|(instructions, _)| *instructions > 0)
    {
        output.note(format!(
            "{instructions:>14} {:>6.1}%  {}",
            100.0 * *instructions as f64 / total as f64,
            printable(place)
        ));
    }
    output.note("");
}

/// speedscope's own format: a sampled profile with one weighted sample for each call stack.
fn speedscope(trace: &Trace, functions: &[FunctionCount], total: u64) -> Value {
    let frame = |function| json!({ "name": name(function), "file": function.file, "line": function.line.max(1) });
    let (samples, weights): (Vec<_>, Vec<_>) = trace.stacks().iter().cloned().unzip();
    json!({
        "$schema": "https://www.speedscope.app/file-format-schema.json",
        "exporter": concat!("cartbench ", env!("CARGO_PKG_VERSION")),
        "shared": { "frames": functions.iter().map(frame).collect::<Vec<_>>() },
        "profiles": [{
            "type": "sampled", "name": "Lua instructions", "unit": "none",
            "startValue": 0, "endValue": total, "samples": samples, "weights": weights,
        }],
    })
}
