//! A cart, a folder, and boards to flash it to.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::process::Command;

use cartbench_testkit::{Background, Outcome, Run, cartbench, noise, write_project};
use serde_json::Value;
use tempfile::TempDir;

pub const OFFSET: u64 = 1 << 20;

pub struct Rig {
    folder: TempDir,
    pub cart: PathBuf,
}

pub struct Board {
    #[cfg_attr(windows, allow(dead_code, reason = "it only ends with the test"))]
    pub process: Background,
    pub card: PathBuf,
    pub port: String,
    pub ready: Value,
}

impl Rig {
    /// With a cart that holds 200 KiB of noise, so every byte value.
    pub fn new() -> Self {
        Self::with(
            "function init() log.info('hello from the cart') end",
            &noise(1, 200 << 10),
        )
    }

    pub fn with(script: &str, asset: &[u8]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (project, cart) = (
            folder.path().join("project"),
            folder.path().join("cart.bin"),
        );
        write_project(&project, script, &[("assets/data.bin", asset)]);
        cartbench!("pack", project, "-o", &cart).run().exits(0);
        Self { folder, cart }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Starts a board with these flags, which hold no spaces of their own.
    pub fn board(&self, flags: &str) -> Board {
        self.board_on("card.img", flags)
    }

    pub fn board_on(&self, card: &str, flags: &str) -> Board {
        let mut process = self
            .command(&format!("board --card {card} --size 64MiB --json {flags}"))
            .start();
        let ready: Value = serde_json::from_str(&process.line_with("port")).unwrap();
        let port = ready["port"].as_str().unwrap().to_owned();
        Board {
            process,
            card: self.path(card),
            port,
            ready,
        }
    }

    /// `cartbench` in the rig's folder.
    pub fn command(&self, words: &str) -> Command {
        let mut command = cartbench!();
        command
            .args(words.split_whitespace())
            .current_dir(self.folder.path());
        command
    }

    pub fn run(&self, words: &str) -> Outcome {
        self.command(words).run()
    }

    pub fn flash_command(&self, target: &str) -> Command {
        self.command(&format!("flash cart.bin --offset {OFFSET} --json {target}"))
    }

    pub fn flash(&self, port: &str) -> Outcome {
        self.flash_command(&format!("--port {port}")).run()
    }

    /// Flashes, checks the card's bytes, and returns the link's counters.
    #[track_caller]
    pub fn flash_exactly(&self, board: &Board, target: &str) -> Value {
        let results = self.flash_command(target).run().exits(0).json_lines();
        self.assert_on(board);
        results.iter().find_map(wire_in).expect("counters").clone()
    }

    #[track_caller]
    pub fn flash_to(&self, board: &Board) -> Value {
        self.flash_exactly(board, &format!("--port {}", board.port))
    }

    #[track_caller]
    pub fn assert_on(&self, board: &Board) {
        let cart = fs::read(&self.cart).unwrap();
        assert!(
            board.bytes(OFFSET, cart.len()) == cart,
            "the card does not hold the cart"
        );
    }
}

fn wire_in(value: &Value) -> Option<&Value> {
    match value {
        Value::Object(fields) => fields
            .get("wire")
            .or_else(|| fields.values().find_map(wire_in)),
        Value::Array(items) => items.iter().find_map(wire_in),
        _ => None,
    }
}

impl Board {
    pub fn bytes(&self, offset: u64, length: usize) -> Vec<u8> {
        let (mut card, mut bytes) = (File::open(&self.card).unwrap(), vec![0; length]);
        card.seek(SeekFrom::Start(offset)).unwrap();
        card.read_exact(&mut bytes).unwrap();
        bytes
    }

    #[cfg(unix)]
    pub fn is_blank(&self) -> bool {
        self.bytes(0, 2 << 20) == vec![0; 2 << 20]
    }

    pub fn press(&self, action: &str) {
        cartbench!(
            "board",
            "--control",
            self.ready["control"].to_string(),
            "--press",
            action
        )
        .run()
        .exits(0);
    }
}
