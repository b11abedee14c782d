//! Builds and tests for the systems that this machine is not.
//!
//! `windows` and `arm` each set up a [`Port`]: a compiler, and a way to run what it makes. `jobs`
//! uses the command as a user would, and then the tests run. `macos` can only compile.

mod arm;
mod jobs;
mod macos;
mod windows;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use clap::ValueEnum;
use xshell::{Cmd, Shell, cmd};

use crate::toolchain::Toolchain;
use crate::workspace;

#[derive(clap::Args)]
pub struct Args {
    /// Only this system
    system: Option<System>,
    /// Passed to `cargo test`, in place of the whole workspace
    #[arg(last = true, value_name = "TEST_ARGUMENTS")]
    tests: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum System {
    Windows,
    Arm,
    Macos,
}

struct Port {
    target: &'static str,
    toolchain: Toolchain,
    /// For the compilers, and for `runner`.
    settings: Vec<(String, PathBuf)>,
    /// Starts one of the target's programs.
    runner: PathBuf,
    /// Test programs that cannot run.
    unable: &'static [&'static str],
}

pub fn run(shell: &Shell, args: Args) -> Result<()> {
    cmd!(shell, "bash .ci/install --ports").run()?;
    let is_wanted = |system| args.system.is_none_or(|wanted| wanted == system);
    if is_wanted(System::Windows) {
        let (port, _wine) = windows::set_up(shell)?;
        port.check(shell, &args.tests)?;
    }
    if is_wanted(System::Arm) {
        arm::set_up(shell)?.check(shell, &args.tests)?;
    }
    if is_wanted(System::Macos) {
        macos::check(shell)?;
    }
    Ok(())
}

fn folder(shell: &Shell) -> PathBuf {
    shell.current_dir().join("target/ports")
}

/// Cargo for the whole of `target`, in the one folder that all ports share.
fn cargo<'a>(shell: &'a Shell, toolchain: &Toolchain, target: &str, subcommand: &str) -> Cmd<'a> {
    toolchain
        .cargo(shell, subcommand)
        .env("CARGO_TARGET_DIR", folder(shell))
        .env("CARGO_INCREMENTAL", "0")
        .args(["--locked", "--target", target])
}

impl Port {
    fn check(&self, shell: &Shell, chosen: &[String]) -> Result<()> {
        let variable = self.target.to_uppercase().replace('-', "_");
        let test = || {
            cargo(shell, &self.toolchain, self.target, "test")
                .envs(self.settings.iter().cloned())
                .env(format!("CARGO_TARGET_{variable}_RUNNER"), &self.runner)
                .args(["--workspace", "--exclude", "xtask", "--no-fail-fast"])
        };
        if !chosen.is_empty() {
            return Ok(test().args(chosen).run()?);
        }
        test().args(["--tests", "--no-run"]).run()?;
        jobs::run(shell, self)?;
        let mut programs = workspace::targets(shell, "test", |it| it["name"] != "xtask")?;
        programs.retain(|name| !self.unable.contains(&name.as_str()));
        let programs = programs.iter().flat_map(|name| ["--test", name]);
        test().args(["--lib", "--bins"]).args(programs).run()?;
        println!("{} passed, without {:?}", self.target, self.unable);
        Ok(())
    }

    fn is_windows(&self) -> bool {
        self.target.contains("windows")
    }

    /// The target's `cartbench`, started in `place` with these words.
    fn cartbench(&self, shell: &Shell, place: &Path, words: &str) -> Command {
        let name = format!("cartbench{}", if self.is_windows() { ".exe" } else { "" });
        let mut command = Command::new(&self.runner);
        command
            .arg(folder(shell).join(self.target).join("debug").join(name))
            .args(words.split(' '))
            .env_remove("DISPLAY")
            .env_remove("WAYLAND_DISPLAY")
            .envs(self.settings.iter().cloned())
            .current_dir(place);
        command
    }
}
