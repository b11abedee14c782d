//! Everything that the stub is built from.
//!
//! The build uses a copy of exactly these files, so no input can escape their digest. The copy also
//! puts the library crates below the binary's folder: Cargo mixes the absolute path of any other
//! dependency into its symbol names, and the image would then depend on where the checkout is.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{CRATE, sha256};

const LIBRARIES: [&str; 2] = ["firmware-stub", "protocol"];

/// Each file's text, by its path within the copy.
pub struct Sources(BTreeMap<String, String>);

impl Sources {
    pub fn collect(root: &Path) -> Result<Self> {
        let mut sources = Self(BTreeMap::new());
        for name in [
            ".cargo",
            "Cargo.lock",
            "first_stage.x",
            "screen.x",
            "stub.x",
            "src",
        ] {
            sources.add(&root.join(CRATE).join(name), name)?;
        }
        let manifest = read(&root.join(CRATE).join("Cargo.toml"))?
            .replace(r#"path = "..""#, r#"path = "libraries/firmware-stub""#)
            .replace(r#"path = "../../"#, r#"path = "libraries/"#)
            .replace("[workspace]", "[workspace]\nexclude = [\"libraries\"]");
        sources.0.insert("Cargo.toml".into(), manifest);

        let mut manifests = String::new();
        for library in LIBRARIES {
            for name in ["Cargo.toml", "src"] {
                let path = format!("{library}/{name}");
                sources.add(&root.join(&path), &format!("libraries/{path}"))?;
            }
            manifests += &read(&root.join(library).join("Cargo.toml"))?;
        }
        let workspace = inherited(&read(&root.join("Cargo.toml"))?, &manifests);
        sources.0.insert("libraries/Cargo.toml".into(), workspace);
        Ok(sources)
    }

    fn add(&mut self, path: &Path, name: &str) -> Result<()> {
        if !path.is_dir() {
            self.0.insert(name.to_owned(), read(path)?);
            return Ok(());
        }
        for entry in fs::read_dir(path)? {
            let path = entry?.path();
            let file = path.file_name().unwrap_or_default().to_string_lossy();
            let is_source = file.ends_with(".rs") || file.ends_with(".toml");
            if (path.is_dir() || is_source) && file != "tests.rs" && !file.starts_with('.') {
                self.add(&path, &format!("{name}/{file}"))?;
            }
        }
        Ok(())
    }

    pub fn digest(&self) -> String {
        let entry = |(name, text): (&String, &String)| format!("{name}\0{text}\0");
        sha256(self.0.iter().map(entry).collect::<String>().as_bytes())
    }

    /// Makes `folder` hold these files and its `target`. Files that are right already keep their
    /// dates, so that Cargo rebuilds no more than it must.
    pub fn stage(&self, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder)?;
        let wanted: Vec<PathBuf> = self.0.keys().map(|name| folder.join(name)).collect();
        prune(folder, &wanted)?;
        for (path, text) in wanted.iter().zip(self.0.values()) {
            if read(path).ok().as_ref() != Some(text) {
                fs::create_dir_all(path.parent().unwrap_or(folder))?;
                fs::write(path, text)?;
            }
        }
        Ok(())
    }
}

fn prune(folder: &Path, wanted: &[PathBuf]) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_file() && !wanted.contains(&path) {
            fs::remove_file(path)?;
        } else if path.is_dir() && !path.ends_with("target") {
            prune(&path, wanted)?;
        }
    }
    Ok(())
}

/// The part of the root manifest that `manifests` inherit, so that a change to the rest does not
/// make the stub stale. Each entry there is one line.
fn inherited(root: &str, manifests: &str) -> String {
    let key = |line: &str| line.split([' ', '.']).next().unwrap_or_default().to_owned();
    let inherits = |line: &&str| line.contains("workspace = true");
    let keys: Vec<String> = manifests.lines().filter(inherits).map(key).collect();
    let mut kept = String::new();
    let mut table = "";
    for line in root.lines() {
        if line.starts_with('[') {
            table = line;
        }
        let keep = match table {
            "[workspace.package]" | "[workspace.dependencies]" => {
                line == table || keys.contains(&key(line))
            }
            _ => table.starts_with("[workspace.lints") && line == table,
        };
        if keep {
            kept += &format!("{line}\n");
        }
    }
    kept
}

fn read(path: &Path) -> Result<String> {
    fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))
}
