//! `--console-speed`. The estimate is deterministic, so nothing here depends on this computer.

use std::fs;
use std::path::Path;

use cartbench_testkit::{Run, cartbench, repository, write_project};
use serde_json::Value;

/// A cart, how long it ran, and its Lua steps a second under the firmware's own scheduler on a
/// simulated Cortex-M7.
const SIMULATED: [(&str, u32, f64); 14] = [
    ("big-world", 4000, 11.8),
    ("breakout", 2500, 19.6),
    ("dialogue", 2500, 29.4),
    ("fade", 4000, 3.5),
    ("particles", 4000, 1.1),
    ("pathfinder", 4000, 3.5),
    ("raycaster", 4000, 3.3),
    ("sprites-1", 2500, 58.9),
    ("sprites-40", 2500, 5.6),
    ("sprites-8", 2500, 3.9),
    ("sprites-on-photo", 4000, 20.6),
    ("stopwatch", 2500, 58.9),
    ("word-count", 2500, 29.4),
    ("zoom", 2500, 6.3),
];

/// Each file in `tips`, and the cause that its slow form has on the line marked `here`.
const TIPS: [(&str, &str); 6] = [
    ("areas", "slow-areas"),
    ("unchanged", "slow-areas"),
    ("tables", "slow-allocation"),
    ("arrays", "slow-allocation"),
    ("scaling", "slow-scaled-image"),
    ("shadow", "slow-shadow"),
];

fn speed(cart: &Path, ms: u32) -> Value {
    let mut run = cartbench!("run", cart, "--headless", "--console-speed", "--json");
    let outcome = run.arg(format!("--for={ms}ms")).run().exits(0);
    outcome.json()["stats"]["console_speed"].clone()
}

fn figure(speed: &Value, name: &str) -> f64 {
    speed[name].as_f64().unwrap_or_else(|| panic!("{speed}"))
}

fn tip(name: &str, is_quick: bool) -> (tempfile::TempDir, String) {
    let source = fs::read_to_string(repository(&format!("tests/speed/tips/{name}.lua"))).unwrap();
    let source = format!("local QUICK = {is_quick} {source}");
    let art = |name| fs::read(repository("examples/starfall/art").join(name)).unwrap();
    let (star, sky) = (art("star.png"), art("sky.png"));
    let folder = tempfile::tempdir().unwrap();
    write_project(
        folder.path(),
        &source,
        &[("assets/star.png", &star), ("assets/sky.png", &sky)],
    );
    (folder, source)
}

#[test]
fn seven_carts_in_eight_are_within_a_quarter_of_the_simulated_console() {
    let mut missed = Vec::new();
    for (name, ms, expected) in SIMULATED {
        let speed = speed(&repository("tests/speed/carts").join(name), ms);
        let rate = figure(&speed, "frames_per_second");
        println!("{name}: {rate} for {expected}");
        let range =
            figure(&speed, "frames_per_second_low")..=figure(&speed, "frames_per_second_high");
        assert!(range.contains(&rate), "{speed}");
        let parts = speed["ms_per_frame"].as_object().unwrap().values();
        let frame_ms: f64 = parts.map(|ms| ms.as_f64().unwrap()).sum();
        assert!((frame_ms * rate / 1000.0 - 1.0).abs() < 0.02, "{speed}");
        assert!(figure(&speed, "worst_frame_ms") > frame_ms - 0.1, "{speed}");
        if (rate / expected - 1.0).abs() > 0.25 {
            missed.push(name);
        }
    }
    assert!(missed.len() * 8 <= SIMULATED.len(), "{missed:?}");
}

#[test]
fn the_estimate_is_the_same_every_time() {
    let cart = repository("tests/speed/carts/sprites-40");
    assert_eq!(speed(&cart, 3000), speed(&cart, 3000));
}

#[test]
fn each_tip_has_its_cause_found_and_the_gain_that_the_manual_gives() {
    let manual = fs::read_to_string(repository("docs/speed.md")).unwrap();
    let mut missing = Vec::new();
    for (name, code) in TIPS {
        let [(slow, source), (quick, _)] = [false, true].map(|is_quick| tip(name, is_quick));
        let [slow, quick] = [slow, quick].map(|folder| speed(folder.path(), 8000));
        let line = source.lines().position(|line| line.ends_with("-- here"));
        let cause = &slow["causes"][0];
        assert_eq!(cause["code"], code, "{name}: {slow}");
        assert_eq!(
            (&cause["file"], &cause["line"]),
            (&"main.lua".into(), &(line.unwrap() + 1).into())
        );
        let part = |speed: &Value| figure(speed, "worst_frame_ms");
        assert!(part(&quick) < part(&slow), "{name}: {quick}");
        let [slow, quick] = [slow, quick].map(|speed| figure(&speed, "frames_per_second"));
        let cells = format!("| {slow:.0} | {quick:.0} |");
        missing.extend((!manual.contains(&cells)).then_some((name, cells)));
    }
    assert_eq!(missing, []);
}

#[test]
fn the_profile_weighs_lines_by_the_consoles_time() {
    let (folder, source) = tip("tables", false);
    let line = source
        .lines()
        .position(|line| line.ends_with("-- here"))
        .unwrap()
        + 1;
    let mut run = cartbench!("run", folder.path(), "--headless", "--for=8s", "--profile");
    let outcome = run
        .arg(folder.path().join("profile.json"))
        .arg("--console-speed")
        .run()
        .exits(0)
        .says("an estimate");
    let first = outcome
        .stderr
        .split_once("share  line\n")
        .unwrap()
        .1
        .lines()
        .next()
        .unwrap();
    assert!(
        first.ends_with(&format!("main.lua:{line}")),
        "{}",
        outcome.stderr
    );
}

#[test]
fn expect_fps_passes_a_quick_cart_and_says_why_a_slow_one_fails() {
    for flags in [&[][..], &["--console-speed"]] {
        for is_quick in [true, false] {
            let (folder, _) = tip("unchanged", is_quick);
            let suite = "test('smooth', function(t) t:expect_fps(25) t:expect_text('Score') end)";
            fs::write(folder.path().join("a.test.lua"), suite).unwrap();
            let outcome = cartbench!("test", folder.path()).args(flags).run();
            let outcome = outcome.exits((!is_quick).into());
            let names_cause =
                ["main.lua:11: ", "[slow-areas]"].map(|it| outcome.stdout.contains(it));
            assert_eq!(names_cause, [!is_quick; 2], "{}", outcome.stdout);
        }
    }
}

#[test]
fn a_test_at_the_consoles_speed_loses_no_tap_to_a_long_frame() {
    let cart = r#"
        local taps, label = 0, nil
        function init()
          label = ui.label({ text = "", id = "taps" })
          ui.button({ text = "Go", input = "go", rect = { 100, 100, 100, 60 } })
        end
        function update(_, dt) for _ = 1, 200000 do end log.info(dt > 0.05 and "slow" or "quick") end
        function on_input(_, _, action)
          if action.event == "clicked" then taps = taps + 1 ui.patch(label, { text = ("x"):rep(taps) }) end
        end"#;
    let suite = r#"test('taps', function(t)
          for _ = 1, 3 do t:tap("Go") end
          assert(t:text("taps") == "xxx")
          t:relaunch()
          t:tap("Go")
          assert(t:text("taps") == "x")
          t:expect_log("slow")
        end)"#;
    let folder = tempfile::tempdir().unwrap();
    write_project(folder.path(), cart, &[("a.test.lua", suite.as_bytes())]);
    cartbench!("test", folder.path(), "--console-speed")
        .run()
        .exits(0);
}
