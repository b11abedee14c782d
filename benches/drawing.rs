//! What the first 30 s of the sprite game cost this computer, beside the latest release.

use std::ffi::OsStr;
use std::fs;
use std::process::Command;

use cartbench_testkit::bench::{row, show, time_command};
use cartbench_testkit::{Run, cartbench, repository};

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
    let Some(release) = std::env::var_os("CARTBENCH_RELEASE") else {
        return eprintln!("drawing: skipped; `cargo xtask bench` builds the release that it needs");
    };
    let case = repository("tests/conformance/cases/app-sprite-game");
    let scratch = tempfile::tempdir().unwrap();
    let cart = scratch.path().join("cart.bin");
    cartbench!("pack", &case, "-o", &cart).run().exits(0);
    let cases = [
        ("drawing every frame", Some("--draw-every-frame"), 55.0),
        ("drawing nothing", None, 110.0),
    ];
    for (what, flag, most) in cases {
        let programs = [OsStr::new(env!("CARGO_BIN_EXE_cartbench")), &release];
        let [ours, theirs] = programs.map(|program| {
            let mut run = Command::new(program);
            run.arg("run").arg(&cart).args(["--for", "30s", "--steps"]);
            run.arg(case.join("long-steps.txt")).args(flag);
            let log = run.run().exits(0).stdout;
            (log, instructions(&run), show(time_command(9, &mut run)))
        });
        assert_eq!(ours.0, theirs.0);
        let share = 100.0 * ours.1 / theirs.1;
        row(
            &format!("Emulator: 30 s of the sprite game, {what}"),
            &format!(
                "{:.0} million instructions ({share:.0}%), {}",
                ours.1, ours.2
            ),
            &format!("the release: {:.0} million, {}", theirs.1, theirs.2),
            &format!("at most {most}% of its instructions"),
            share <= most,
        );
    }
}
