//! `--record` without a window.

use cartbench_testkit::{Run, cartbench};

use crate::Desk;

const COUNTER: &str = include_str!("../../examples/counter/main.lua");
const TAP_PLUS: &str = "wait 105\npress 560 265\nwait 50\nrelease\nwait 100\n";

#[test]
fn a_recording_holds_the_saves_that_the_run_began_with() {
    let desk = Desk::new(COUNTER);
    desk.write("tap.txt", TAP_PLUS);
    desk.run("game --steps tap.txt --storage saves")
        .run()
        .exits(0);
    let mut record = desk.run("game --headless --for 100ms --storage saves --record r.txt");
    record.run().exits(0).says("ready at 1");
    let replay = desk.run("game --steps r.txt --record again.txt").run();
    replay.exits(0).says("ready at 1");
    assert_eq!(desk.text("again.txt"), desk.text("r.txt"));
}

#[test]
fn a_recording_holds_the_font() {
    let desk = Desk::new("function init() ui.label({ text = '中' }) end");
    desk.write("a.qfnt", crate::fonts::square_pack([16, 20, 24]));
    let mut record =
        desk.run("game --for 100ms --font a.qfnt --record in/r.txt --screenshot a.png");
    record.run().exits(0);
    for (flags, is_same) in [("--steps in/r.txt", true), ("--for 100ms", false)] {
        let mut replay = desk.run(&format!("game {flags} --screenshot b.png"));
        replay.run().exits(0);
        let [played, replayed] =
            ["a.png", "b.png"].map(|name| std::fs::read(desk.path(name)).unwrap());
        assert_eq!(played == replayed, is_same, "{flags}");
    }
}

#[test]
fn a_lua_file_gets_a_test_that_passes_and_can_fail() {
    let desk = Desk::new(COUNTER);
    desk.write("tap.txt", TAP_PLUS);
    for _ in 0..2 {
        let mut record = desk.run("game --steps tap.txt --record game/play.test.lua");
        record.run().exits(0).says("which passes");
    }
    let script = desk.text("game/play.test.lua");
    assert!(script.contains("t:tap(\"+1\")"), "{script}");
    assert!(
        script.contains(r#"t:expect_widget("count", { text = "Count: 1" })"#),
        "{script}"
    );
    cartbench!("test", desk.path("game")).run().exits(0);
    desk.write("game/main.lua", COUNTER.replace("count + 1", "count + 10"));
    cartbench!("test", desk.path("game")).run().exits(1);
}

#[test]
fn lua_that_somebody_wrote_is_never_replaced() {
    let desk = Desk::new(COUNTER);
    let suite = "test('mine', function(t) t:wait(5) end)";
    desk.write("game/mine.test.lua", suite);
    for (file, text) in [("game/mine.test.lua", suite), ("game/main.lua", COUNTER)] {
        let mut record = desk.run(&format!("game --headless --for 100ms --record {file}"));
        record.run().exits(2).says("record-over-script");
        assert_eq!(desk.text(file), text);
    }
}
