//! `cartbench completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use crate::Cli;
use crate::exit::{Exit, Outcome};
use crate::output::Output;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The shell that will load them
    shell: Shell,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "cartbench", &mut script);
    output.document(&String::from_utf8_lossy(&script));
    Ok(Exit::Done)
}
