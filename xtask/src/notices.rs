//! The licences of everything that is linked into the released binary.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;
use xshell::{Shell, cmd};

/// Crates whose C sources or fonts we compile in, though cargo does not link them, and the
/// licence files that lie deeper in a crate than its top.
const BUNDLED: [(&str, &[&str]); 5] = [
    (
        "lightvgl-sys",
        &[
            "vendor/lvgl/LICENCE.txt",
            "vendor/lvgl/src/stdlib/builtin/LICENSE_TLSF.txt",
            "vendor/lvgl/src/stdlib/builtin/LICENSE_SPRINTF.txt",
        ],
    ),
    ("lua-src", &[]),
    ("mupdf-fonts-droid", &[]),
    ("liblzma-sys", &["xz/COPYING.0BSD"]),
    (
        "epaint_default_fonts",
        &["fonts/OFL.txt", "fonts/UFL.txt", "fonts/Hack-Regular.txt"],
    ),
];

/// What those crates bundle without a licence file of its own.
const WITHIN_CRATES: &str = "\
Lua 5.4.8: MIT. Copyright (C) 1994-2025 Lua.org, PUC-Rio.
Droid Sans Fallback: Apache-2.0. Copyright Google Corporation 2006.
Montserrat, in LVGL's built-in fonts: OFL-1.1. Copyright 2011 The Montserrat Project Authors.
Font Awesome 5 Free, in LVGL's built-in fonts: OFL-1.1. Copyright Fonticons, Inc.
";

pub fn collect(shell: &Shell) -> Result<String> {
    let metadata: Value =
        serde_json::from_str(&cmd!(shell, "cargo metadata --locked --format-version 1").read()?)?;
    let tree = cmd!(
        shell,
        "cargo tree --locked --edges normal,no-proc-macro --prefix none --format"
    )
    .arg("{p}")
    .read()?;
    let linked: BTreeSet<(&str, &str)> = tree
        .lines()
        .filter_map(|line| line.split(" (").next()?.split_once(" v"))
        .collect();

    let mut list = String::new();
    let mut users_by_text: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for package in metadata["packages"]
        .as_array()
        .context("cargo lists no packages")?
    {
        let field = |key: &str| package[key].as_str().unwrap_or_default();
        let bundled = BUNDLED.iter().find(|(name, _)| *name == field("name"));
        if package["source"].is_null()
            || !(bundled.is_some() || linked.contains(&(field("name"), field("version"))))
        {
            continue;
        }
        let title = format!("{} {}", field("name"), field("version"));
        list += &format!("{title}: {} {}\n", field("license"), field("repository"));
        let root = Path::new(field("manifest_path")).with_file_name("");
        let deeper = bundled
            .iter()
            .flat_map(|(_, files)| *files)
            .map(|file| root.join(file));
        for file in licence_files(&root)?.into_iter().chain(deeper) {
            let text = fs::read(&file).with_context(|| file.display().to_string())?;
            users_by_text
                .entry(String::from_utf8_lossy(&text).trim().to_owned())
                .or_default()
                .push(title.clone());
        }
    }

    let mut notices = format!(
        "cartbench contains the software below, under these licences.\n\n{WITHIN_CRATES}{list}"
    );
    for (text, users) in users_by_text {
        notices += &format!("\n{}\n{}\n\n{text}\n", "=".repeat(80), users.join(", "));
    }
    Ok(notices)
}

fn licence_files(root: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(root)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_uppercase();
        if entry.path().is_file()
            && ["LICEN", "COPYING", "COPYRIGHT", "NOTICE", "UNLICENSE"]
                .iter()
                .any(|start| name.starts_with(start))
        {
            files.push(entry.path());
        }
    }
    files.sort();
    Ok(files)
}
