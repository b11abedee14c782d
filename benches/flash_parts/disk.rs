//! A 1 GiB cart onto an image file, with direct I/O on both sides.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use cartbench_testkit::bench::{aside, row, show};
use cartbench_testkit::{Run, noise, write_project};

use crate::serial::command;

const MEBIBYTES: u64 = 1024;
const RUNS: usize = 3;

pub fn beside_dd(folder: &Path) {
    write_project(&folder.join("project"), "", &[("assets/noise.bin", b"")]);
    let mut asset = File::create(folder.join("project/assets/noise.bin")).unwrap();
    for seed in 0..MEBIBYTES {
        asset.write_all(&noise(seed, 1 << 20)).unwrap();
    }
    command(folder, "pack project -o cart.bin").run().exits(0);
    fs::remove_dir_all(folder.join("project")).unwrap();
    // Its own write-back must not fall into a timed run.
    File::open(folder.join("cart.bin"))
        .unwrap()
        .sync_all()
        .unwrap();

    let timed = |work: &mut dyn FnMut()| {
        let card = File::create(folder.join("card.img")).unwrap();
        card.set_len(2 << 30)
            .and_then(|()| card.sync_all())
            .unwrap();
        let start = Instant::now();
        work();
        start.elapsed()
    };
    let (mut ours, mut theirs, mut memory) = (Vec::new(), Vec::new(), 0);
    for _ in 0..RUNS {
        ours.push(timed(&mut || memory = memory.max(flash(folder))));
        theirs.push(timed(&mut || dd(folder)));
    }
    let [ours, theirs] = [ours, theirs].map(|mut times| {
        times.sort();
        times[RUNS / 2]
    });
    let share = 100.0 * theirs.div_duration_f64(ours);
    let peer = format!("`dd` with direct I/O and a read-back: {}", show(theirs));
    row(
        "Flash 1 GiB with `--disk`",
        &format!("{}, {share:.0}% of its speed", show(ours)),
        &peer,
        "90%",
        share >= 90.0,
    );
    let memory = memory as f64 / 1024.0;
    aside("Its memory besides the map", &format!("{memory:.1} MiB"));
}

/// Returns the most anonymous memory that it was seen to hold, in KiB.
fn flash(folder: &Path) -> u64 {
    let mut flash = command(folder, "flash cart.bin --disk card.img --offset 4MiB");
    let mut flash = flash
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let mut peak = 0;
    while flash.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", flash.id())).unwrap_or_default();
        let anonymous = status.lines().find_map(|line| {
            line.strip_prefix("RssAnon:")?
                .split_whitespace()
                .next()?
                .parse()
                .ok()
        });
        peak = peak.max(anonymous.unwrap_or(0));
        thread::sleep(Duration::from_millis(5));
    }
    assert!(flash.wait().unwrap().success());
    peak
}

fn dd(folder: &Path) {
    let length = fs::metadata(folder.join("cart.bin"))
        .unwrap()
        .len()
        .next_multiple_of(4096);
    for words in [
        "if=cart.bin of=card.img bs=4M seek=1 oflag=direct conv=notrunc,fsync".to_owned(),
        format!("if=card.img of=/dev/null bs=4M skip=1 count={length} iflag=direct,count_bytes"),
    ] {
        Command::new("dd")
            .args(words.split(' '))
            .current_dir(folder)
            .run()
            .exits(0);
    }
}
