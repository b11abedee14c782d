//! Runs a release's own command, and keeps what it writes and answers in `tests/released/COMMIT/`.

use std::env::consts::EXE_SUFFIX;
use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use cartbench_testkit::json_shape;
use flate2::{Compression, write::GzEncoder};
use serde_json::{Value, json};
use xshell::{Shell, cmd};

use super::{check_out, interface, wire};

const CARD_SIZE: u64 = 4 << 20;
/// Larger files are stored as `NAME.gz`.
const LARGEST_PLAIN_FILE: usize = 16 << 10;

#[derive(clap::Args)]
pub struct Args {
    /// The released commit
    commit: String,
    /// That commit's command, if it is built already
    #[arg(long, value_name = "FILE")]
    binary: Option<PathBuf>,
}

pub fn run(shell: &Shell, args: Args) -> Result<()> {
    let source = check_out(shell, &args.commit)?;
    let binary = match args.binary {
        Some(binary) => std::path::absolute(binary)?,
        None => {
            let _inside = shell.push_dir(&source);
            cmd!(shell, "cargo build --locked --target-dir target").run()?;
            source.join(format!("target/debug/cartbench{EXE_SUFFIX}"))
        }
    };
    let tests = shell.current_dir().join("tests/released");
    let (inputs, kept) = (tests.join("inputs"), tests.join(&args.commit));
    ensure!(!kept.exists(), "{} is recorded already", args.commit);

    let scratch = shell.create_temp_dir()?;
    let _inside = shell.push_dir(scratch.path());
    // Or the command would open a window.
    let _no_display = ["DISPLAY", "WAYLAND_DISPLAY"].map(|name| shell.push_env(name, ""));
    write_files(shell, &binary, &inputs)?;
    store(scratch.path(), &kept.join("stored"))?;

    let calls = shell.read_file(inputs.join("calls.txt"))?;
    let calls = command_lines(&calls).map(|line| call(shell, &binary, line));
    let page = |name: &str| shell.read_file(source.join("docs").join(name));
    for (name, lines) in [
        ("calls.jsonl", calls.collect::<Result<_>>()?),
        ("flags.jsonl", interface::flags(&page("commands.md")?)),
        ("codes.jsonl", interface::codes(&page("diagnostics.md")?)),
    ] {
        let text: String = lines.iter().map(|line| format!("{line}\n")).collect();
        shell.write_file(kept.join(name), text)?;
    }
    Ok(())
}

fn command_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.starts_with('#'))
}

fn write_files(shell: &Shell, binary: &Path, inputs: &Path) -> Result<()> {
    cmd!(shell, "{binary} new game --title 小游戏").run()?;
    shell.remove_path("game/.gitignore")?;
    for (name, folder) in [
        ("main.lua", "game/script"),
        ("main.test.lua", "game/tests"),
        ("play.txt", "."),
        ("bench.toml", "."),
    ] {
        shell.copy_file(inputs.join(name), folder)?;
    }
    for card in ["raw.img", "fat.img"] {
        File::create(shell.current_dir().join(card))?.set_len(CARD_SIZE)?;
    }
    for line in command_lines(&shell.read_file(inputs.join("write.txt"))?) {
        cmd!(shell, "{binary}").args(line.split(' ')).run()?;
    }
    // It holds this machine's paths.
    shell.remove_path("lcov.info")?;
    wire::record(shell, binary)
}

fn call(shell: &Shell, binary: &Path, line: &str) -> Result<Value> {
    let command = cmd!(shell, "{binary} --json").args(line.split(' '));
    let output = command.ignore_status().output()?;
    let lines = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
    let shape = json_shape(&lines.collect::<Result<Vec<Value>, _>>()?);
    Ok(json!({ "line": line, "exit": output.status.code(), "json": shape }))
}

fn store(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        fs::create_dir_all(to)?;
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            store(&from.join(&name), &to.join(name))?;
        }
        return Ok(());
    }
    let bytes = fs::read(from)?;
    if bytes.len() <= LARGEST_PLAIN_FILE {
        return Ok(fs::write(to, bytes)?);
    }
    let file = File::create(to.with_added_extension("gz"))?;
    let mut encoder = GzEncoder::new(file, Compression::best());
    encoder.write_all(&bytes)?;
    encoder.finish()?;
    Ok(())
}
