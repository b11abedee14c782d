//! `--verbose`: one log from which a bench's fault can be found.

use std::fs;

use cartbench_testkit::Run;

use crate::rig::Rig;

/// Asserts that timed lines hold these texts, in this order.
#[track_caller]
fn assert_logs(log: &str, texts: &[&str]) {
    let is_timed = |line: &&str| {
        let stamp = line
            .strip_prefix('[')
            .and_then(|it| it.split_whitespace().next());
        stamp.is_some_and(|seconds| seconds.parse::<f64>().is_ok())
    };
    let mut lines = log.lines().filter(is_timed);
    for text in texts {
        let is_there = lines.any(|line| line.contains(text));
        assert!(is_there, "no {text:?} at its place in:\n{log}");
    }
}

#[test]
fn a_flash_from_a_running_console_is_logged_step_by_step() {
    let rig = Rig::new();
    let board = rig.board("--boot console --uart rfc2217");
    let flags = format!("--port {} --verbose", board.port);
    let outcome = rig.flash_command(&flags).run().exits(0);
    assert_eq!(outcome.json()["ok"], true);
    let steps = [
        env!("CARGO_PKG_VERSION"),
        "opening at 115200 baud",
        "line Rts asserted",
        "reset: done by Line",
        "even parity",
        "ROM: sync",
        "ROM: write",
        "ROM: go to 0x24078000",
        "2000000 baud",
        "first stage: sending",
        "SetBaud(2000000)",
        "Open",
        "Write",
        "Flush",
        "Sum",
        "reset: asking the stub",
        "exit 0",
    ];
    assert_logs(&outcome.stderr, &steps);
    assert!(!outcome.stderr.contains("frame >"));
}

#[test]
fn retries_refusals_and_frames_are_logged() {
    let rig = Rig::new();
    let noisy = rig.board("--fault corrupt=20000");
    let flags = format!("--port {} -vv", noisy.port);
    let log = rig.flash_command(&flags).run().exits(0).stderr;
    assert_logs(&log, &["frame > ", "frame < ", "sent again"]);

    let failing = rig.board_on("failing.img", "--fault write-error=1060KiB");
    let flags = format!("--port {} -v", failing.port);
    let log = rig.flash_command(&flags).run().exits(3).stderr;
    assert_logs(&log, &["Write", "Refused(Card", "exit 3"]);
}

#[test]
fn a_boards_commands_are_logged_with_their_end() {
    let rig = Rig::new();
    let board = rig.board("--boot console --uart tcp");
    let bench = format!("[boards.a]\nport = '{}'\nreset = 'exit 7'\n", board.port);
    fs::write(rig.path("bench.toml"), bench).unwrap();
    let log = rig.run("monitor --board a --reset -v").exits(3).stderr;
    assert_logs(
        &log,
        &["running the reset command", "exit 7", "reset command"],
    );
}

#[cfg(feature = "probe")]
#[test]
fn probe_rs_is_heard_only_when_asked_twice() {
    let rig = Rig::new();
    let board = rig.board("--boot console");
    let probe = board.ready["probe"].as_str().unwrap();
    for (flag, is_heard) in [("-v", false), ("-vv", true)] {
        let flags = format!("--probe {probe} {flag}");
        let log = rig.flash_command(&flags).run().exits(0).stderr;
        assert_logs(&log, &["attaching", "starting the stub", "Open"]);
        assert_eq!(log.contains(" probe_rs] "), is_heard, "{flag}");
    }
}

#[test]
fn commands_with_no_board_log_too_and_only_when_asked() {
    let rig = Rig::new();
    for (words, step) in [
        ("pack project -o again.bin", "packing main.lua"),
        ("run project --headless --for 50ms", "emulator]"),
    ] {
        let quiet = rig.run(words).exits(0);
        let verbose = rig.run(&format!("{words} --verbose")).exits(0);
        assert_logs(&verbose.stderr, &[step, "exit 0"]);
        assert!(!quiet.stderr.contains("exit 0"));
    }
}
