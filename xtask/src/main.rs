//! Release and maintenance chores: `cargo xtask --help`.

mod codes;
mod dist;
mod notices;
mod ports;
mod python;
mod released;
mod stub;
mod toolchain;
mod vscode;
mod wheel;
mod workspace;

use anyhow::Result;
use clap::Parser;
use xshell::{Shell, cmd};

/// Release and maintenance chores
#[derive(Parser)]
enum Chore {
    /// Run every benchmark, and print the table of docs/benchmarks.md
    Bench,
    /// Build the release archive for this system, in target/dist/
    Dist(dist::Args),
    /// Regenerate docs/commands.md and docs/diagnostics.md
    Docs,
    /// Build for Windows, ARM Linux and macOS, and test under Wine and QEMU
    Ports(ports::Args),
    /// Keep a release's files, flags, error codes and JSON keys in tests/released/
    RecordRelease(released::record::Args),
    /// Check that no library crate breaks a program that was written for the latest release
    Semver(released::semver::Args),
    /// Rebuild the embedded STM32H743 stub
    Stub(stub::Args),
    /// Package the VS Code extension, in target/dist/
    Vscode,
    /// Build the Python wheel for this system, in target/dist/
    Wheel(dist::Args),
}

fn main() -> Result<()> {
    match Chore::parse() {
        Chore::Bench => run_benchmarks(&shell()?),
        Chore::Dist(args) => dist::run(&shell()?, args),
        Chore::Docs => write_docs(&shell()?),
        Chore::Ports(args) => ports::run(&shell()?, args),
        Chore::RecordRelease(args) => released::record::run(&shell()?, args),
        Chore::Semver(args) => released::semver::run(&shell()?, args),
        Chore::Stub(args) => stub::run(args),
        Chore::Vscode => vscode::run(&shell()?),
        Chore::Wheel(args) => wheel::build(&shell()?, args.debug).map(drop),
    }
}

/// A shell at the top of the repository.
fn shell() -> Result<Shell> {
    let shell = Shell::new()?;
    shell.change_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."));
    Ok(shell)
}

fn run_benchmarks(shell: &Shell) -> Result<()> {
    let _release = shell.push_env("CARTBENCH_RELEASE", released::build_latest(shell)?);
    cmd!(shell, "cargo bench --bench * --no-run").run()?;
    println!("| What | cartbench | Peer or baseline | Goal | Met |\n|---|---|---|---|---|");
    Ok(cmd!(shell, "cargo bench --quiet --bench *").quiet().run()?)
}

fn write_docs(shell: &Shell) -> Result<()> {
    shell.write_file("docs/diagnostics.md", codes::page())?;
    let reference = cmd!(shell, "cargo run --quiet -- manual").read()?;
    Ok(shell.write_file("docs/commands.md", reference + "\n")?)
}
