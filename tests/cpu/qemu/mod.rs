//! QEMU's cards, models that are not ours, each behind a controller of a stopped machine.

mod emmc;
mod sd;

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};

use cartbench_testkit::repository;

pub use emmc::QemuEmmc;
pub use sd::QemuSd;

struct Qemu {
    process: Child,
    requests: ChildStdin,
    answers: BufReader<ChildStdout>,
}

impl Qemu {
    fn start(flags: &str, drive: &str, image: &Path) -> Self {
        let tools = repository("target/cpu-tools/qemu-10");
        let machine = format!("{}-linux-gnu", std::env::consts::ARCH);
        let libraries = ["usr/lib", "lib"].map(|folder| tools.join(folder).join(&machine));
        let file = image.display().to_string().replace(',', ",,");
        let mut process = Command::new(tools.join("usr/bin/qemu-system-arm"))
            .env("LD_LIBRARY_PATH", std::env::join_paths(libraries).unwrap())
            .args(flags.split(' '))
            .args("-S -nic none -display none -serial null -monitor none".split(' '))
            .args("-qtest stdio -qtest-log none -drive".split(' '))
            .arg(format!("{drive},format=raw,file={file}"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        Self {
            requests: process.stdin.take().unwrap(),
            answers: BufReader::new(process.stdout.take().unwrap()),
            process,
        }
    }

    /// Sends qtest lines all at once. Returns the hex digits of each answer that has any.
    fn ask(&mut self, lines: &[String]) -> Vec<String> {
        self.requests
            .write_all((lines.join("\n") + "\n").as_bytes())
            .unwrap();
        let answers = (&mut self.answers)
            .lines()
            .take(lines.len())
            .map(Result::unwrap);
        answers
            .inspect(|answer| assert!(answer.starts_with("OK"), "{answer}"))
            .filter_map(|answer| answer.strip_prefix("OK 0x").map(str::to_owned))
            .collect()
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn milliseconds() -> u32 {
    std::time::UNIX_EPOCH.elapsed().unwrap().as_millis() as u32
}

fn read(register: u32) -> String {
    format!("readl {register}")
}

fn write(register: u32, value: u32) -> String {
    format!("writel {register} {value}")
}

fn number(hex: &str) -> u32 {
    u32::from_str_radix(hex, 16).unwrap()
}

/// A card's response from its words, the highest first.
fn response(words: &[String]) -> u128 {
    let append = |response: u128, word: &String| (response << 32) | u128::from(number(word));
    words.iter().fold(0, append)
}
