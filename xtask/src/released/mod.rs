//! What a release promised: `record` writes it down for the tests, and `semver` compares the
//! library crates with it.

mod interface;
pub mod record;
pub mod semver;
mod wire;

use std::path::PathBuf;

use anyhow::{Context, Result};
use xshell::{Shell, cmd};

/// The latest release.
const LATEST: &str = "521e969";

/// An optimised build of its whole command, since a smaller program starts sooner.
pub fn build_latest(shell: &Shell) -> Result<PathBuf> {
    let folder = check_out(shell, LATEST)?;
    let target = folder.with_extension("build");
    let _inside = shell.push_dir(&folder);
    cmd!(
        shell,
        "cargo build --release --locked --target-dir {target}"
    )
    .run()?;
    Ok(target.join(format!("release/cartbench{}", std::env::consts::EXE_SUFFIX)))
}

/// The commit's files, under `target/`.
fn check_out(shell: &Shell, commit: &str) -> Result<PathBuf> {
    let folder = shell.current_dir().join("target/released").join(commit);
    if !folder.exists() {
        let tar = cmd!(shell, "git archive {commit}").output();
        let tar = tar.with_context(|| format!("cannot read {commit}; fetch the whole history"))?;
        let unfinished = shell.create_dir(folder.with_extension("part"))?;
        cmd!(shell, "tar -x -C {unfinished}")
            .stdin(tar.stdout)
            .run()?;
        std::fs::rename(unfinished, &folder)?;
    }
    Ok(folder)
}
