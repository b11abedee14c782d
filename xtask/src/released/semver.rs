//! Compares each library crate's public interface with a release's, through cargo-semver-checks.

use std::env::consts::EXE_SUFFIX;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use xshell::{Shell, cmd};

use super::{LATEST, check_out};
use crate::workspace;

/// Each version reads the documentation of only a few versions of Rust.
const TOOL: &str = "cargo-semver-checks@0.51.0";
const JSON_FLAGS: &str = "-Zunstable-options --output-format=json --document-private-items \
                          --document-hidden-items --cap-lints=allow";

#[derive(clap::Args)]
pub struct Args {
    /// The commit to compare with
    #[arg(long, value_name = "COMMIT", default_value = LATEST)]
    baseline: String,
}

pub fn run(shell: &Shell, args: Args) -> Result<()> {
    let here = shell.current_dir();
    let target = here.join("target");
    cmd!(
        shell,
        "cargo install --locked --debug {TOOL} --root {target}/tools"
    )
    .run()?;
    let tool = target.join(format!("tools/bin/cargo-semver-checks{EXE_SUFFIX}"));

    let build = target.join("released/build");
    let released = check_out(shell, &args.baseline)?;
    let before = released.with_extension("doc");
    if !before.exists() {
        document(shell, &released, &build, &before)?;
    }
    let now = target.join("released/now.doc");
    document(shell, &here, &build, &now)?;

    let mut broken = Vec::new();
    for before in shell.read_dir(before)? {
        let name = before.file_name().context("a file has a name")?;
        let now = now.join(name);
        // A minor release may add, and may not break, whatever the version numbers say.
        let check = cmd!(
            shell,
            "{tool} semver-checks --release-type minor --baseline-rustdoc {before} --current-rustdoc {now}"
        );
        if check.run().is_err() {
            broken.push(name.to_owned());
        }
    }
    ensure!(
        broken.is_empty(),
        "these break {}: {broken:?}",
        args.baseline
    );
    Ok(())
}

/// Fills `out` with the JSON documentation of each published library. The tool could make it, but
/// would build every dependency again for each crate.
fn document(shell: &Shell, workspace: &Path, target: &Path, out: &Path) -> Result<()> {
    let _inside = shell.push_dir(workspace);
    // Cargo would take one workspace's crates for the other's.
    cmd!(shell, "cargo clean --workspace --target-dir {target}").run()?;
    shell.remove_path(target.join("doc"))?;
    cmd!(
        shell,
        "cargo doc --workspace --lib --no-deps --locked --target-dir {target}"
    )
    .env("RUSTC_BOOTSTRAP", "1")
    .env("RUSTDOCFLAGS", JSON_FLAGS)
    .run()?;
    shell.remove_path(out)?;
    shell.create_dir(out)?;
    for name in workspace::targets(shell, "lib", |it| it["publish"].is_null())? {
        shell.copy_file(target.join(format!("doc/{name}.json")), out)?;
    }
    Ok(())
}
