//! What only drawing shows: a crash, or the traces that redrawing parts leaves.

use cartbench_testkit::{Picture, Run, repository};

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
    let run = project.command("run . --headless --for 600ms").run();
    run.exits(1).says("lvgl-heap-full");
}

#[cfg(all(unix, feature = "probe"))]
#[test]
fn the_virtual_board_crashes_too() {
    let project = Project::new(&cart(HUGE, ""), SUITE);
    let run = project.test("--json --sim card.img --board-timeout 3s");
    assert!(text(&results(&run.exits(1))[0]["message"]).contains("went silent"));
}

const TRACES: &str = "tests/conformance/subtle/redraw-scrollbar-missing";
const SNAPSHOT: &str = "a.snapshots/looks/later.png";

fn with_traces() -> Project {
    let cart = std::fs::read_to_string(repository(TRACES).join("main.lua")).unwrap();
    Project::new(
        &cart,
        "test('looks', function(t) t:wait(500) t:screenshot('later', { timeout = 0 }) end)",
    )
}

#[test]
fn a_snapshot_is_the_frame_buffer_and_passes_on_a_board() {
    let project = with_traces();
    project.test("--update-snapshots").exits(0);
    let recorded = Picture::open(&repository(TRACES).join("later.png"));
    assert!(Picture::open(&project.path(SNAPSHOT)) == recorded);
    #[cfg(all(unix, feature = "probe"))]
    project.test("--sim card.img --deny-skips").exits(0);
}

#[test]
fn only_an_older_snapshot_may_lack_the_traces() {
    let project = with_traces();
    let cart = project.read("main.lua");
    // Made at once, the same widgets are drawn whole.
    project.write("main.lua", cart.replace("timer.after(100, ", "pcall("));
    project.test("--update-snapshots").exits(0);
    project.write("main.lua", cart);
    project.test("").exits(1);

    project.write(SNAPSHOT, Picture::open(&project.path(SNAPSHOT)).to_png());
    let passed = project.test("--json").exits(0);
    assert!(
        results(&passed)[0]
            .to_string()
            .contains("a board would fail it")
    );
    project.test("--update-snapshots").exits(0);
    assert!(
        !project
            .test("--json")
            .exits(0)
            .stdout
            .contains("a board would fail it")
    );
}
