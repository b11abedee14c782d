//! The stock firmware: `--stock` shows its faults, and safe numbers cure the worst.

mod faults;
mod notes;
mod packing;
mod safe_numbers;

use std::fs;
use std::path::PathBuf;

use cartbench_testkit::{Outcome, Run, cartbench, write_project};
use tempfile::TempDir;

/// A folder with a project named `game`.
struct Scratch(TempDir);

impl Scratch {
    fn new(main_lua: &str) -> Self {
        Self::with(main_lua, &[])
    }

    fn with(main_lua: &str, files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        write_project(&folder.path().join("game"), main_lua, files);
        fs::create_dir_all(folder.path().join("game/assets")).unwrap();
        fs::write(folder.path().join("game/assets/0.txt"), "odd").unwrap();
        Self(folder)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    #[track_caller]
    fn run(&self, words: &str) -> Outcome {
        let mut command = cartbench!();
        command.args(words.split(' ')).current_dir(self.0.path());
        command.run()
    }

    #[track_caller]
    fn play(&self, cart_and_flags: &str) -> Outcome {
        self.run(&format!("run {cart_and_flags} --headless --for 50ms"))
    }

    /// Packs `safe.bin`.
    #[track_caller]
    fn made_safe(self) -> Self {
        self.run("pack game --safe-numbers -o safe.bin").exits(0);
        self
    }
}

/// Each diagnostic of a run with `--json`, as `CODE FILE:LINE`.
fn diagnostics(outcome: &Outcome) -> Vec<String> {
    let last = outcome.json();
    let found = last["diagnostics"].as_array().unwrap().iter();
    let word = |it: &serde_json::Value| format!("{} {}:{}", it["code"], it["file"], it["line"]);
    found.map(|it| word(it).replace('"', "")).collect()
}
