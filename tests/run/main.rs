//! `cartbench run`, without a window.

#[cfg(target_os = "linux")]
mod bounds;
mod flags;
mod fonts;
mod mistakes;
mod projects;
mod recording;
mod safety;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use cartbench_testkit::{Run, cartbench, write_project};
use tempfile::TempDir;

/// A scratch folder that holds a project, `game`.
struct Desk(TempDir);

impl Desk {
    fn new(main_lua: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        write_project(
            &desk.path("game"),
            main_lua,
            &[("assets/note.txt", b"note")],
        );
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `cartbench run` with these words, in the folder.
    fn run(&self, words: &str) -> Command {
        let mut command = cartbench!("run");
        command.args(words.split(' ')).current_dir(self.0.path());
        command
    }

    /// Packs the project into `cart.bin`, and returns its bytes.
    fn pack(&self) -> Vec<u8> {
        cartbench!("pack", self.path("game"), "-o", self.path("cart.bin"))
            .run()
            .exits(0);
        fs::read(self.path("cart.bin")).unwrap()
    }
}
