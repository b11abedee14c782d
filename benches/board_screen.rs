//! What pictures cost a suite on a virtual board with a paced probe, beside reading every pixel.

use std::time::Instant;

use cartbench_testkit::bench::{aside, show, time_row};
use cartbench_testkit::{Run, cartbench, repository, write_project};
use serde_json::Value;

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let (counter, card) = (
        repository("examples/counter"),
        folder.path().join("card.img"),
    );
    cartbench!("flash", &counter, "--sim", &card, "--format", "--yes")
        .run()
        .exits(0);
    let flat = folder.path().join("flat");
    write_project(&flat, "", &[("a.test.lua", b"test('a', function() end)")]);

    let time = |project, faults: &[&str], has_pictures: bool| {
        let mut board = cartbench!(
            "board",
            "--json",
            "--pace",
            "--launch=manual",
            "--card",
            &card
        );
        let mut board = board.args(faults).start();
        let endpoints: Value = serde_json::from_str(&board.line_with("port")).unwrap();
        let mut test = cartbench!("test", project);
        for key in ["port", "probe", "firmware"] {
            test.arg(format!("--{key}={}", endpoints[key].as_str().unwrap()));
        }
        if has_pictures {
            test.arg("--html").arg(folder.path().join("report"));
        }
        let start = Instant::now();
        assert!(test.output().unwrap().status.success());
        start.elapsed()
    };
    time_row(
        "Run the counter's suite on a board, with `--html`",
        time(&counter, &[], true),
        "reading every pixel",
        time(&counter, &["--fault=no-routine"], true),
        15.0,
    );
    aside("Without `--html`", &show(time(&counter, &[], false)));
    // The first run flashes it.
    let [_, without, with] = [false, false, true].map(|pictures| time(&flat, &[], pictures));
    aside("The first flat screen", &show(with.saturating_sub(without)));
}
