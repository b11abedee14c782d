//! The subcommands, a file each.

mod board;
mod check;
mod completions;
mod convert;
mod debug;
mod devices;
mod doctor;
mod explore;
mod extract;
mod flash;
mod inspect;
mod manual;
mod monitor;
mod new;
mod pack;
mod read;
mod run;
mod test;
mod verify;

use crate::exit::Outcome;
use crate::output::Output;

#[derive(Debug, clap::Subcommand)]
#[allow(clippy::large_enum_variant, reason = "a process has one")]
pub enum Command {
    /// Create a project that runs, with a test and editor support
    New(new::Args),
    /// Build a cart from a project
    Pack(pack::Args),
    /// Describe a cart or an archive
    Inspect(inspect::Args),
    /// Check every checksum and bound of a cart or an archive
    Verify(verify::Args),
    /// Find what would keep a cart from working on the console, without running it
    Check(check::Args),
    /// Unpack the members of a cart or an archive
    Extract(extract::Args),
    /// Upgrade a cart, wrap a cart or a folder in an archive, or unwrap one
    Convert(convert::Args),
    /// Run a cart in the emulator
    Run(run::Args),
    /// Be an editor's debugger, by the Debug Adapter Protocol
    Debug(debug::Args),
    /// Write a cart to a card, then read its CRCs back
    Flash(flash::Args),
    /// Copy the cart back from a card
    Read(read::Args),
    /// List serial ports, probes and card readers
    Devices(devices::Args),
    /// Follow a console's log
    Monitor(monitor::Args),
    /// Test each stage of reaching a card, without writing to it
    Doctor(doctor::Args),
    /// Serve a virtual board
    Board(board::Args),
    /// Run regression suites, on the emulator unless a target is given
    Test(test::Args),
    /// Let a cart play itself, and write a failing test for each bug that it meets
    Explore(explore::Args),
    /// Print shell completions
    Completions(completions::Args),
    /// Print the command reference as Markdown
    Manual(manual::Args),
}

impl Command {
    pub fn run(self, output: Output) -> Outcome {
        match self {
            Self::New(args) => new::run(args, output),
            Self::Pack(args) => pack::run(args, output),
            Self::Inspect(args) => inspect::run(args, output),
            Self::Verify(args) => verify::run(args, output),
            Self::Check(args) => check::run(args, output),
            Self::Extract(args) => extract::run(args, output),
            Self::Convert(args) => convert::run(args, output),
            Self::Run(args) => run::run(args, output),
            Self::Debug(args) => debug::run(args, output),
            Self::Flash(args) => flash::run(args, output),
            Self::Read(args) => read::run(args, output),
            Self::Devices(args) => devices::run(args, output),
            Self::Monitor(args) => monitor::run(args, output),
            Self::Doctor(args) => doctor::run(args, output),
            Self::Board(args) => board::run(args, output),
            Self::Test(args) => test::run(args, output),
            Self::Explore(args) => explore::run(args, output),
            Self::Completions(args) => completions::run(args, output),
            Self::Manual(args) => manual::run(args, output),
        }
    }
}
