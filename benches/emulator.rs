//! The sprite game without a window, beside the latest release.

use std::fs;
use std::process::Command;

use cartbench_testkit::bench::{aside, by_release, peak_memory, time_pair, time_row};
use cartbench_testkit::{Run, cartbench, repository};

const VIRTUAL_SECONDS: f64 = 180.0;

/// In millions, by cachegrind, which gives the same count on any machine with the same vector unit.
fn instructions(command: &Command) -> f64 {
    let counts = tempfile::NamedTempFile::new().unwrap();
    let mut valgrind = Command::new("valgrind");
    valgrind.args(["--tool=cachegrind", "--cache-sim=no"]);
    valgrind.arg(format!("--cachegrind-out-file={}", counts.path().display()));
    valgrind.arg(command.get_program()).args(command.get_args());
    valgrind.run().exits(0);
    let counts = fs::read_to_string(counts.path()).unwrap();
    let (_, total) = counts.rsplit_once("summary:").unwrap();
    total.trim().parse::<f64>().unwrap() / 1e6
}

fn main() {
    let case = repository("tests/conformance/cases/app-sprite-game");
    let scratch = tempfile::tempdir().unwrap();
    let (cart, steps) = (scratch.path().join("cart.bin"), case.join("long-steps.txt"));
    cartbench!("pack", &case, "-o", &cart).run().exits(0);
    let expected = fs::read_to_string(case.join("long-expected.log")).unwrap();

    for (what, flag, most) in [
        ("drawing every frame", Some("--draw-every-frame"), 70.0),
        ("drawing nothing", None, 110.0),
    ] {
        let mut ours = cartbench!("run", &cart, "--strict", "--steps", &steps);
        let Some(mut theirs) = by_release(ours.args(flag)) else {
            return;
        };
        for command in [&mut ours, &mut theirs] {
            assert_eq!(command.run().exits(0).stdout, expected);
        }
        let [time, old_time] = time_pair(9, [&mut ours, &mut theirs]);
        let what = format!("Play 180 s of a sprite game, {what}");
        time_row(&what, time, "the release", old_time, most);
        let (speed, memory) = (VIRTUAL_SECONDS / time.as_secs_f64(), peak_memory(&ours));
        let [count, old] = [ours, theirs].map(|mut it| instructions(it.arg("--for=30s")));
        let figures = format!(
            "{speed:.0} times real time in {memory:.1} MiB; \
             30 s take {count:.0} million instructions, and the release {old:.0} million"
        );
        aside(&what, &figures);
    }

    let shot = scratch.path().join("first.png");
    let mut ours = cartbench!("run", &cart, "--for", "25ms", "--screenshot", shot);
    if let Some(mut theirs) = by_release(&ours) {
        let [time, old_time] = time_pair(41, [&mut ours, &mut theirs]);
        let what = "Start, and save the first frame";
        time_row(what, time, "the release", old_time, 110.0);
    }
}
