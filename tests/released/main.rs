//! What users made with a release, or wrote against it, still works.
//!
//! Each folder that is named after a commit comes from `cargo xtask record-release`, and is never
//! edited. `inputs/` is what that chore gives to the next release.

mod files;
mod interface;
mod json;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use cartbench_testkit::{Outcome, Run, cartbench, repository};
use flate2::read::GzDecoder;
use serde_json::Value;
use tempfile::TempDir;

/// A scratch copy of the files that one release stored.
struct Release {
    recorded: PathBuf,
    folder: TempDir,
}

impl Release {
    fn all() -> Vec<Self> {
        let folders = fs::read_dir(repository("tests/released")).unwrap();
        let releases: Vec<_> = folders
            .map(|entry| entry.unwrap().path())
            .filter(|path| path.join("stored").exists())
            .map(|recorded| {
                let folder = tempfile::tempdir().unwrap();
                unpack(&recorded.join("stored"), folder.path());
                Self { recorded, folder }
            })
            .collect();
        assert!(!releases.is_empty());
        releases
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).expect(name)
    }

    fn list(&self, name: &str) -> Vec<Value> {
        let text = fs::read_to_string(self.recorded.join(name)).unwrap();
        let lines = text.lines().map(|line| serde_json::from_str(line).unwrap());
        let list: Vec<Value> = lines.collect();
        assert!(!list.is_empty(), "{name}");
        list
    }

    fn command(&self, words: &str) -> Command {
        let mut command = cartbench!();
        command
            .args(words.split_whitespace())
            .current_dir(self.folder.path());
        command
    }

    #[track_caller]
    fn run(&self, words: &str) -> Outcome {
        self.command(words).run()
    }
}

fn unpack(from: &Path, to: &Path) {
    if from.is_dir() {
        fs::create_dir_all(to).unwrap();
        for entry in fs::read_dir(from).unwrap() {
            let name = entry.unwrap().file_name();
            unpack(&from.join(&name), &to.join(name));
        }
    } else if from.extension().is_some_and(|end| end == "gz") {
        let mut plain = File::create(to.with_extension("")).unwrap();
        io::copy(&mut GzDecoder::new(File::open(from).unwrap()), &mut plain).unwrap();
    } else {
        fs::copy(from, to).unwrap();
    }
}
