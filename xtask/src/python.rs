//! Programs from PyPI, in an environment of their own under `target/`.

use std::path::PathBuf;

use anyhow::Result;
use xshell::{Shell, cmd};

pub const MATURIN: &str = "maturin==1.16.0";
pub const ZIG: &str = "ziglang==0.15.2";

/// Installs `packages`, and returns the folder of their programs and of `python`.
pub fn install(shell: &Shell, packages: &[&str]) -> Result<PathBuf> {
    let (python, programs) = match cfg!(windows) {
        true => ("python", "Scripts"),
        false => ("python3", "bin"),
    };
    let environment = shell.current_dir().join("target/python");
    let programs = environment.join(programs);
    if !programs.exists() {
        cmd!(shell, "{python} -m venv {environment}").run()?;
    }
    cmd!(shell, "{programs}/python -m pip install --quiet")
        .arg("--disable-pip-version-check")
        .args(packages)
        .run()?;
    Ok(programs)
}
