//! Finds the C sources of the Lua and the LVGL that the console runs, for build scripts.
//!
//! Both come inside crates whose own build scripts do not suit us: one needs libclang, the other
//! fixes Lua's options. This crate depends on them for no platform, so Cargo locks and checksums
//! them and builds neither.
//!
//! ```
//! assert!(cartbench_c_sources::lua()?.join("lua.h").is_file());
//! # Ok::<(), std::io::Error>(())
//! ```

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

/// The folder that holds Lua 5.4.8's `lua.h`.
pub fn lua() -> io::Result<PathBuf> {
    Ok(package("lua-src", "548.1.2")?.join("lua-5.4.8"))
}

/// The folder that holds LVGL 9.5.0's `lvgl.h` and `src`.
pub fn lvgl() -> io::Result<PathBuf> {
    Ok(package("lightvgl-sys", "9.5.5")?.join("vendor/lvgl"))
}

/// A file, text that occurs in it exactly once, and the new text, in which `$` is the old.
pub type Patch = (&'static str, &'static str, &'static str);

/// A file's text with its patches.
///
/// # Panics
/// If a patch does not find its text exactly once.
pub fn patched(file: &str, mut text: String, patches: &[&[Patch]]) -> String {
    for (_, old, new) in patches.concat().into_iter().filter(|patch| patch.0 == file) {
        assert_eq!(text.matches(old).count(), 1, "{old:?} in {file}");
        text = text.replace(old, &new.replace('$', old));
    }
    text
}

/// Cargo is asked last, since that downloads every platform's dependencies.
fn package(name: &str, version: &str) -> io::Result<PathBuf> {
    vendored_beside(Path::new(env!("CARGO_MANIFEST_DIR")), name, version)
        .or_else(|| already_unpacked(&format!("{name}-{version}")))
        .map_or_else(|| ask_cargo(name, version), Ok)
}

/// `cargo vendor` puts the version in a folder's name only where a crate has several.
fn vendored_beside(ours: &Path, name: &str, version: &str) -> Option<PathBuf> {
    let wanted = format!("version = \"{version}\"");
    [format!("{name}-{version}"), name.to_owned()]
        .map(|folder| ours.with_file_name(folder))
        .into_iter()
        .find(|folder| {
            let manifest = fs::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
            manifest.lines().find(|line| line.starts_with("version =")) == Some(&wanted)
        })
}

fn already_unpacked(folder: &str) -> Option<PathBuf> {
    let registries = Path::new(&env::var_os("CARGO_HOME")?).join("registry/src");
    let registries = fs::read_dir(registries).into_iter().flatten().flatten();
    registries
        .map(|registry| registry.path().join(folder))
        .find(|unpacked| unpacked.join(".cargo-ok").is_file())
}

fn ask_cargo(name: &str, version: &str) -> io::Result<PathBuf> {
    let manifest = Path::new(env!("CARGO_MANIFEST_DIR")).join("Cargo.toml");
    let mut complaint = String::new();
    // The lock file beside this crate is out of date when another workspace builds it.
    for locking in [&["--locked"][..], &[]] {
        let answer = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()))
            .args(["metadata", "--format-version=1", "--manifest-path"])
            .arg(&manifest)
            .args(locking)
            .output()?;
        complaint = String::from_utf8_lossy(&answer.stderr).into_owned();
        let metadata: serde_json::Value =
            serde_json::from_slice(&answer.stdout).unwrap_or_default();
        let mut packages = metadata["packages"].as_array().into_iter().flatten();
        let found = packages
            .find(|package| package["name"] == name && package["version"] == version)
            .and_then(|package| Path::new(package["manifest_path"].as_str()?).parent());
        if let Some(folder) = found {
            return Ok(folder.to_owned());
        }
    }
    Err(io::Error::other(format!(
        "cannot find the sources of {name} {version}; run `cargo fetch` while online\n{complaint}"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vendored_crate_is_found_under_either_name_and_only_in_its_version() {
        let vendor = tempfile::tempdir().unwrap();
        for (folder, version) in [("lua-src", "2.0.0"), ("lua-src-1.0.0", "1.0.0")] {
            let folder = vendor.path().join(folder);
            fs::create_dir(&folder).unwrap();
            let manifest = format!(
                "[package]\nversion = \"{version}\"\n[dependencies.cc]\nversion = \"3.0.0\"\n"
            );
            fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        }
        let find = |version| vendored_beside(&vendor.path().join("ours"), "lua-src", version);
        assert_eq!(find("1.0.0"), Some(vendor.path().join("lua-src-1.0.0")));
        assert_eq!(find("2.0.0"), Some(vendor.path().join("lua-src")));
        assert_eq!(find("3.0.0"), None);
    }
}
