//! Playing by hand, and replaying what was recorded.

use std::fs;

use cartbench_testkit::{Picture, Run, write_project};

use crate::desk::Desk;
use crate::desk_with;

/// Everything that a replay could get wrong: time, chance, saves, Chinese, scrolling and motion.
const RESTLESS: &str = r#"
x = 0
function init(self)
  storage.set("runs", storage.get("runs", 0) + 1)
  storage.commit()
  local list = ui.container({ rect = { 300, 50, 300, 300 } })
  for row = 0, 20 do ui.label({ parent = list, text = "第 " .. row, rect = { 0, row * 40, 200, 32 } }) end
  ui.button({ text = "Roll", input = "roll", rect = { 50, 50, 150, 80 } })
  self.ui.mover = ui.label({ text = "moving", rect = { 0, 400, 100, 32 } })
  log.info("run", storage.get("runs"))
end
function update(self)
  x = (x + 1) % 700
  ui.patch(self.ui.mover, { rect = { x, 400, 100, 32 } })
end
function on_input(_, _, action) log.info(action.event, x, random.integer(1, 1000000)) end"#;

/// Replays `steps` with no other flag, and compares all that it writes with the folder `played`.
fn assert_replays(desk: &Desk, steps: &str, shots: &[&str]) {
    let arguments = ["run", "game", "--steps", steps, "--out", "replayed"];
    desk.command(&arguments).run().exits(0);
    let file = |folder: &str, name: &str| desk.path(folder).join(name);
    let trace = |folder| fs::read_to_string(file(folder, "trace.log")).unwrap();
    assert!(trace("played").contains("clicked"));
    assert_eq!(trace("replayed"), trace("played"));
    for name in shots {
        let shot = |folder| Picture::open(&file(folder, name));
        assert!(shot("replayed") == shot("played"), "{name}");
    }
}

#[test]
fn steps_replay_to_the_same_trace_and_pixels() {
    let Some(desk) = Desk::new() else { return };
    write_project(&desk.path("game"), RESTLESS, &[]);
    let flags = ["--record", "play.txt", "--out", "played", "--seed", "7"];
    let mut window = desk.open(&[&["game"], &flags[..]].concat());
    window.says("run 1");
    window.keys("n");
    window.says("run 2");
    window.tap(100, 90);
    window.keys("r");
    window.says("run 3");
    window.keys("Return");
    window.type_line("x = 300");
    window.says("evaluated");
    window.keys("Escape space period space plus");
    window.drag(&[(450, 300), (450, 250), (450, 120)]);
    window.keys("s");
    window.says("test-1.png");
    window.tap(100, 90);
    window.quit().exits(0);
    assert_replays(&desk, "play.txt", &["test-1.png", "end.png"]);
}

#[test]
fn a_play_that_begins_on_the_launcher_replays_too() {
    let Some(desk) = Desk::new() else { return };
    write_project(&desk.path("game"), RESTLESS, &[]);
    let mut window = desk.open(&["game", "--launcher", "--out", "played"]);
    let icon = [30, 110, 200];
    window.shows("the cart's icon", |it| {
        crate::desk::screen(it).pixel(120, 200) == icon
    });
    window.tap(120, 200);
    window.tap(120, 200);
    window.says("run 1");
    window.tap(100, 90);
    window.says("clicked");
    window.keys("space p");
    window.says("test-1.steps.txt");
    window.quit().exits(0);
    assert_replays(&desk, "played/test-1.steps.txt", &["end.png"]);
}

#[test]
fn a_recorded_test_names_widgets_passes_and_can_fail() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let mut window = desk.open(&["game"]);
    window.says("counter ready");
    for x in [560, 560, 240] {
        window.tap(x, 265);
    }
    window.says("minus 1");
    window.keys("r");
    window.says("counter ready at 1");
    window.tap(560, 265);
    window.says("plus 2");
    window.keys("t");
    window.says("counter-1.test.lua");
    window.quit().exits(0).says("which passes");

    let suite = "game/tests/counter-1.test.lua";
    let script = fs::read_to_string(desk.path(suite)).unwrap();
    for step in [
        "t:tap(\"+1\")",
        "t:tap(\"-1\")",
        "t:relaunch()",
        r#"t:expect_widget("count", { text = "Count: 2" })"#,
    ] {
        assert!(script.contains(step), "{script}");
    }
    desk.command(&["test", suite]).run().exits(0);
    let source = fs::read_to_string(desk.path("game/main.lua")).unwrap();
    let broken = source.replace("count + 1", "count + 10");
    fs::write(desk.path("game/main.lua"), broken).unwrap();
    desk.command(&["test", suite]).run().exits(1);
}

#[test]
fn a_test_of_a_cart_that_depends_on_time_and_chance_passes() {
    let Some(desk) = Desk::new() else { return };
    write_project(&desk.path("game"), RESTLESS, &[]);
    let mut window = desk.open(&["game", "--record", "game/play.test.lua"]);
    window.says("run 1");
    window.drag(&[(100, 90), (101, 91)]);
    window.drag(&[(450, 300), (450, 250), (450, 120)]);
    window.tap(100, 90);
    window.quit().exits(0).says("which passes");
    let script = fs::read_to_string(desk.path("game/play.test.lua")).unwrap();
    assert!(script.contains("t:expect_log(\"clicked"), "{script}");
    desk.command(&["test", "game/play.test.lua"]).run().exits(0);
}

#[test]
fn a_test_of_a_cart_on_a_card_image_passes() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let flash = ["flash", "game", "--sim", "card.img", "--offset", "1MiB"];
    desk.command(&flash).run().exits(0);
    let mut run = desk.command(&["run", "card.img", "--offset", "1MiB", "--for", "300ms"]);
    let run = run.args(["--record", "t.test.lua"]).run().exits(0);
    assert!(!run.stderr.contains("window-test-fails"), "{}", run.stderr);
    run.says("which passes");
}

#[test]
fn the_last_line_has_the_diagnostics_of_a_headless_run() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let settings = fs::read_to_string(desk.path("game/pack.json")).unwrap();
    let settings = settings.replacen('{', "{ \"colour\": 1,", 1);
    fs::write(desk.path("game/pack.json"), settings).unwrap();
    let run = ["run", "game", "--for", "300ms", "--json"];
    let shown = desk.command(&run).run().exits(0).json();
    let headless = desk.command(&run).arg("--headless").run().json();
    assert_eq!(shown["diagnostics"][0]["code"], "pack-key-unknown");
    assert_eq!(shown["diagnostics"], headless["diagnostics"]);
}
