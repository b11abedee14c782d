//! The Python wheel for this machine's system, which holds the whole command.

use std::path::PathBuf;

use anyhow::{Result, bail};
use xshell::{Shell, cmd};

use crate::{dist, notices, python};

/// `pyproject.toml` names it among the licences.
pub const NOTICES: &str = "target/THIRD-PARTY-NOTICES.txt";

/// Returns the wheel. A debug one is for this machine alone, and shares the tests' build.
pub fn build(shell: &Shell, is_debug: bool) -> Result<PathBuf> {
    let (tools, flags): (&[_], &[_]) = if is_debug {
        (&[python::MATURIN], &["--compatibility", "linux"])
    } else if cfg!(target_os = "linux") {
        // Zig links against glibc 2.17, whatever this machine has.
        let flags = &["--release", "--zig", "--compatibility", "manylinux2014"];
        (&[python::MATURIN, python::ZIG], flags)
    } else {
        (&[python::MATURIN], &["--release"])
    };
    let programs = python::install(shell, tools)?;
    shell.write_file(NOTICES, notices::collect(shell)?)?;
    let scratch = shell.create_temp_dir()?;
    cmd!(shell, "{programs}/maturin build --locked {flags...} --out")
        .arg(scratch.path())
        .env("CARGO_ZIGBUILD_PYTHON_PATH", programs.join("python"))
        .run()?;
    let [built] = &shell.read_dir(scratch.path())?[..] else {
        bail!("maturin did not make exactly one wheel");
    };
    let wheel = dist::folder(shell)?.join(built.file_name().unwrap_or_default());
    cartbench_support::atomic::write(&wheel, &shell.read_binary_file(built)?)?;
    println!("{}", wheel.display());
    Ok(wheel)
}
