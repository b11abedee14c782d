//! A cart that crashes the console only when it is drawn.

use crate::{Project, results, text};

const HUGE: &str = "ui.button({ rect = { 0, 100, 2000, 2000 }, style = { radius = 1000 } })";
const SUITE: &str = "test('looks', function(t) t:expect_text('Hello') end)";

fn cart(init: &str, rest: &str) -> String {
    format!("function init(self) ui.label({{ text = 'Hello' }}) {init} end\n{rest}")
}

#[track_caller]
fn assert_fails_however_it_is_run(project: &Project) {
    for flags in ["--json", "--json --html report"] {
        let results = results(&project.test(flags).exits(1));
        let message = text(&results[0]["message"]);
        assert!(message.contains("lvgl-heap-full"), "{flags}: {message}");
    }
}

#[test]
fn a_crash_in_the_first_frame_fails_the_test() {
    assert_fails_however_it_is_run(&Project::new(&cart(HUGE, ""), SUITE));
}

#[test]
fn a_crash_after_the_last_step_fails_the_test() {
    let button = "ui.button({ text = 'Go', input = 'go', rect = { 300, 20, 90, 50 } })";
    let on_tap =
        format!("function on_input(_, _, action) if action.event == 'clicked' then {HUGE} end end");
    let suite = "test('taps', function(t) t:tap('Go') end)";
    assert_fails_however_it_is_run(&Project::new(&cart(button, &on_tap), suite));
}

#[test]
fn a_crash_that_no_picture_would_catch_fails_the_test_and_the_run() {
    let flicker = format!(
        "frame = 0 function update() frame = frame + 1
           if frame == 20 then huge = {HUGE} elseif frame == 25 then ui.delete(huge) end
         end"
    );
    let suite = "test('waits', function(t) t:wait(600) end)";
    let project = Project::new(&cart("", &flicker), suite);
    assert_fails_however_it_is_run(&project);
    let run = cartbench_testkit::Run::run(&mut project.command("run . --headless --for 600ms"));
    run.exits(1).says("lvgl-heap-full");
}

#[cfg(all(unix, feature = "probe"))]
#[test]
fn the_virtual_board_crashes_too() {
    let project = Project::new(&cart(HUGE, ""), SUITE);
    let run = project.test("--json --sim card.img --board-timeout 3s");
    assert!(text(&results(&run.exits(1))[0]["message"]).contains("went silent"));
}
