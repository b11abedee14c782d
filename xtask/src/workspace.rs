//! What cargo says of a workspace's own packages.

use anyhow::{Context, Result};
use serde_json::Value;
use xshell::{Shell, cmd};

/// The names of the targets of this kind, such as `lib`, in the packages that are wanted.
pub fn targets(shell: &Shell, kind: &str, is_wanted: fn(&Value) -> bool) -> Result<Vec<String>> {
    let metadata = cmd!(shell, "cargo metadata --no-deps --format-version 1").read()?;
    let metadata: Value = serde_json::from_str(&metadata)?;
    let packages = metadata["packages"].as_array().context("no packages")?;
    Ok((packages.iter().filter(|package| is_wanted(package)))
        .flat_map(|package| package["targets"].as_array().into_iter().flatten())
        .filter(|target| target["kind"][0] == kind)
        .filter_map(|target| target["name"].as_str().map(str::to_owned))
        .collect())
}
