//! `--profile`: Lua instructions, or their time on the console, by function and line.

use std::cmp::Reverse;
use std::path::Path;

use cartbench_emulator::{Console, FunctionCount, Trace};
use cartbench_support::Problem;
use cartbench_support::costs::CYCLES_PER_MS;
use cartbench_support::text::printable;
use serde_json::{Value, json};

use super::save;
use crate::output::Output;

/// The rows of each table in the terminal.
const ROWS: usize = 15;

#[derive(Clone, Copy)]
enum Unit {
    Instructions,
    /// The console's microseconds, by estimate.
    Time,
}

impl Unit {
    fn of(self, instructions: u64, cycles: u64) -> u64 {
        match self {
            Self::Instructions => instructions,
            Self::Time => (cycles as f64 * 1000.0 / CYCLES_PER_MS).round() as u64,
        }
    }

    /// A column's heading, the profile's name, and speedscope's word.
    fn words(self) -> [&'static str; 3] {
        match self {
            Self::Instructions => ["instructions", "Lua instructions", "none"],
            Self::Time => [
                "estimated µs",
                "Estimated time on the console",
                "microseconds",
            ],
        }
    }
}

/// Shows the tables and writes the speedscope file. The console must have been made with `trace`.
pub fn write_profile(console: &Console, path: &Path, output: Output) -> Result<(), Problem> {
    let Some(trace) = console.trace() else {
        return Ok(());
    };
    let unit = if console.speed().is_some() {
        Unit::Time
    } else {
        Unit::Instructions
    };
    let functions = trace.functions();
    let weight = |function: &FunctionCount| unit.of(function.instructions, function.cycles);
    let total = functions.iter().map(weight).sum();
    let by_function = functions.iter().map(|function| match function.line {
        0 => (
            weight(function),
            format!("{}  {}", name(function), function.file),
        ),
        line => (
            weight(function),
            format!("{}  {}:{line}", name(function), function.file),
        ),
    });
    show_table(unit, "function", by_function.collect(), total, output);
    let by_line = trace.lines().into_iter().map(|line| {
        (
            unit.of(line.instructions, line.cycles),
            format!("{}:{}", line.file, line.line),
        )
    });
    show_table(unit, "line", by_line.collect(), total, output);
    save(
        path,
        speedscope(&trace, &functions, unit).to_string().as_bytes(),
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

fn show_table(unit: Unit, heading: &str, mut rows: Vec<(u64, String)>, total: u64, output: Output) {
    rows.sort_by_key(|&(instructions, _)| Reverse(instructions));
    output.note(format!("{:>14} {:>7}  {heading}", unit.words()[0], "share"));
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
fn speedscope(trace: &Trace, functions: &[FunctionCount], unit: Unit) -> Value {
    let frame = |function| json!({ "name": name(function), "file": function.file, "line": function.line.max(1) });
    let weighed = trace.stacks().iter().zip(trace.stack_cycles());
    let weighed =
        weighed.map(|((stack, instructions), cycles)| (stack, unit.of(*instructions, cycles)));
    let (samples, weights): (Vec<_>, Vec<_>) = weighed.unzip();
    let (total, [_, title, word]) = (weights.iter().sum::<u64>(), unit.words());
    json!({
        "$schema": "https://www.speedscope.app/file-format-schema.json",
        "exporter": concat!("cartbench ", env!("CARGO_PKG_VERSION")),
        "shared": { "frames": functions.iter().map(frame).collect::<Vec<_>>() },
        "profiles": [{
            "type": "sampled", "name": title, "unit": word,
            "startValue": 0, "endValue": total, "samples": samples, "weights": weights,
        }],
    })
}
