//! The `cartbench` command: each subcommand parses its flags, calls a library and prints.

mod cart_flags;
mod commands;
mod exit;
mod interrupt;
mod output;
mod play;
mod target;
mod template;
mod verbose;

use std::process::ExitCode;

use cartbench_support::{Problem, codes};
use clap::Parser;

use crate::exit::Exit;
use crate::output::Output;

/// Run, flash and test cartridges for the XHGC console
#[derive(Debug, Parser)]
#[command(name = "cartbench", version, max_term_width = 100, after_help = exit::EXIT_CODES_HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,

    /// Write results to standard output as JSON
    #[arg(long, global = true, display_order = 1000)]
    json: bool,

    /// Log each step and its time to standard error; twice, also frames and probe-rs's own log
    #[arg(long, short, global = true, action = clap::ArgAction::Count, display_order = 1000)]
    verbose: u8,
}

/// Does what this process's arguments ask.
pub fn main() -> ExitCode {
    let exit = match Cli::try_parse() {
        Ok(cli) => run(cli),
        Err(error) => explain(&error),
    };
    ExitCode::from(exit as u8)
}

fn run(cli: Cli) -> Exit {
    let output = Output::start(cli.json);
    verbose::start(cli.verbose);
    let exit = cli
        .command
        .run(output)
        .unwrap_or_else(|problem| output.failure(problem));
    Output::end(exit);
    exit
}

/// Prints the help or the usage error that clap has in place of a command.
fn explain(error: &clap::Error) -> Exit {
    let mut flags = std::env::args_os().take_while(|word| word != "--");
    let output = Output::start(flags.any(|word| word == "--json"));
    let text = error.render().to_string();
    if !error.use_stderr() && output.is_json() {
        output.document(&text);
        return Exit::Done;
    }
    let _ = error.print();
    if !error.use_stderr() {
        return Exit::Done;
    }
    let problem = Problem::new(codes::USAGE, first_paragraph(error));
    output.json(&serde_json::json!({ "ok": false, "error": output::problem_json(&problem) }));
    Exit::Usage
}

/// A usage error's cause, on one line.
fn first_paragraph(error: &clap::Error) -> String {
    let text = error.render().to_string();
    let cause = text.trim_start_matches("error: ").split("\n\n").next();
    Vec::from_iter(cause.unwrap_or_default().split_whitespace()).join(" ")
}
