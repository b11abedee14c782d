//! Ways in which a suite was green though its cart was wrong, or said nothing of why.

use cartbench_testkit::Run;

use crate::{Project, assert_as_named, results};

const LOOK: &str = "test('look', function(t) t:screenshot('one') end)";
const SHOT: &str = "a.snapshots/look/one.png";

fn button(text: &str) -> String {
    format!("function init() ui.button({{ text = '{text}', rect = {{ 40, 90, 200, 60 }} }}) end")
}

#[test]
fn a_snapshot_tells_chinese_captions_apart() {
    let project = Project::new(&button("保存"), LOOK);
    project.test("-u").exits(0);
    project.test("--deny-warnings").exits(0);
    project.write("main.lua", button("删除"));
    project.test("").exits(1).says("pixels differ");
}

#[test]
fn a_snapshot_of_boxes_passes_with_a_warning_until_it_is_recorded_again() {
    let project = Project::new(&button("保存"), LOOK);
    let old = format!("run . --strict --for 500ms --screenshot {SHOT}");
    project.command(&old).run().exits(0);
    project.test("").exits(0).says("cannot see that text");
    project
        .test("--deny-warnings")
        .exits(1)
        .says("warnings-denied");
    project.test("-u").exits(0).says("recorded");
    project.test("--deny-warnings").exits(0);
}

#[cfg(all(unix, feature = "probe"))]
#[test]
fn a_board_with_no_font_has_a_snapshot_of_its_own_and_clips_text_alike() {
    let project = Project::new(&button("保存"), LOOK);
    project.test("-u").exits(0);
    project
        .test("--sim card.img")
        .exits(0)
        .says("1 skipped")
        .says("one.boxes.png");
    project.test("--sim card.img -u").exits(0);
    project.test("--sim card.img --deny-skips").exits(0);
    project.test("--deny-warnings").exits(0);
    let clipped = Project::new(CLIPPED, CLIPPED_SUITE);
    assert_as_named(&results(&clipped.test("--json --sim card.img")), "skipped");
}

#[test]
fn a_project_names_its_font_once() {
    let project = Project::new(&button("Go"), LOOK);
    let mut manifest: serde_json::Value = serde_json::from_str(&project.read("pack.json")).unwrap();
    manifest["build"]["font"] = "字体/mine.ttf".into();
    project.write("pack.json", manifest.to_string());
    for command in ["test", "run . --headless --for 50ms"] {
        project.command(command).run().exits(2).says("mine.ttf");
    }
    project.write("字体/mine.ttf", cartbench_emulator::built_in_font());
    project.test("-u").exits(0).says("one.font.png");
}

const CLIPPED: &str = r#"function init()
  ui.label({ text = "Line one is long and wraps then SECRET", rect = { 10, 160, 100, 22 } })
  ui.button({ text = "LEFT a rather long MID caption here RIGHT", rect = { 300, 90, 120, 50 } })
  ui.label({ text = "TOP\nBOTTOM", rect = { 10, 455, 200, 60 } })
end"#;
const CLIPPED_SUITE: &str = r#"
local quick = { timeout = 20 }
test("failed: cut off", function(t) t:expect_text("SECRET", quick) end)
test("failed: is cut off", function(t) t:expect_text("one is long", quick) end)
test("failed: cut off there", function(t) t:expect_text("RIGHT", quick) end)
test("failed: is cut off there", function(t) t:expect_text("BOTTOM", quick) end)
test("passed: what shows", function(t)
  for _, words in ipairs({ "Line one", "MID", "TOP" }) do t:expect_text(words) end
  t:expect_no_text("LEFT")
end)"#;

#[test]
fn clipped_text_is_not_visible_and_run_warns_of_it() {
    let project = Project::new(CLIPPED, CLIPPED_SUITE);
    assert_as_named(&results(&project.test("--json")), "skipped");
    let run = project
        .command("run . --headless --for 100ms")
        .run()
        .exits(0);
    let run = run
        .says("main.lua:2: this label of 100x22")
        .says("main.lua:3: this button");
    assert_eq!(run.stderr.matches("text-clipped").count(), 2);
}

#[test]
fn warnings_show_on_a_pass_and_the_telling_one_comes_first() {
    let cart = "function init()\n".to_owned()
        + &"ui.label({ text = 'far too long for this', rect = { 0, 0, 40, 22 } })\n".repeat(12)
        + "ui.label({ text = '\u{1F600}' })\ntimer.after(100, function() ui.button({ txt = 'Go' }) end) end";
    let project = Project::new(&cart, "test('a', function(t) t:wait(200) end)");
    let passed = project.test("--quiet").exits(0).stderr;
    assert!(passed.find("'txt'").unwrap() < passed.find("text-clipped").unwrap());
    project.test("--deny-warnings").exits(1);
    project.write("a.test.lua", "test('a', function(t) t:tap('Go') end)");
    project
        .test("--junit junit.xml")
        .exits(1)
        .says("and 4 more");
    assert!(project.read("junit.xml").contains("txt"));
}

#[test]
fn one_name_cannot_record_two_screens() {
    let suite = "test('a', function(t) t:screenshot('s') t:screenshot('s') t:tap('+1') t:screenshot('s') end)";
    let project = Project::new(crate::COUNTER, suite);
    project
        .test("-u")
        .exits(1)
        .says("give this one another name")
        .says("step:      5,");
}

#[test]
fn no_suite_is_passed_over_in_silence() {
    let project = Project::new("", "test('a', function() end)");
    let failing = "test('b', function() error('missed') end)";
    for path in [
        "b_test.lua",
        ".drafts/c.test.lua",
        "._a.test.lua",
        "target/CACHEDIR.TAG",
        "target/d.test.lua",
    ] {
        project.write(path, failing);
    }
    project.write(
        "empty.test.lua",
        "local function never() test('x', print) end",
    );
    let run = project.test("").exits(0).says("b_test.lua is not run");
    let run = run
        .says("c.test.lua is not run")
        .says("empty.test.lua declares no test");
    assert_eq!(run.stderr.matches("test-passed-over").count(), 3);
    project.write("tests/target/aim.test.lua", failing);
    project.test("").exits(1).says("1 failed");
    #[cfg(unix)]
    {
        let elsewhere = tempfile::tempdir().unwrap();
        std::fs::write(elsewhere.path().join("linked.test.lua"), failing).unwrap();
        std::os::unix::fs::symlink(elsewhere.path(), project.path("more")).unwrap();
        std::os::unix::fs::symlink(project.path(""), project.path("tests/circle")).unwrap();
        project.test("--cart .").exits(1).says("2 failed, 1 passed");
    }
}

#[test]
fn obsolete_snapshots_are_named() {
    let project = Project::new(&button("Go"), LOOK);
    project.test("-u").exits(0);
    let picture = std::fs::read(project.path(SHOT)).unwrap();
    for path in [
        "a.snapshots/look/two.png",
        "a.snapshots/gone/one.png",
        "b.snapshots/look/one.png",
    ] {
        project.write(path, &picture);
    }
    project.write("a.snapshots/look/one.font.png", &picture);
    let run = project
        .test("")
        .exits(0)
        .says("no step uses")
        .says("two.png");
    let run = run
        .says("no test uses")
        .says("gone")
        .says("no suite uses b.snapshots");
    assert_eq!(run.stderr.matches("test-snapshot-obsolete").count(), 3);
}

#[cfg(unix)]
#[test]
fn a_program_that_a_test_starts_finds_no_input() {
    let project = Project::new("", "test('a', function() assert(os.execute('cat')) end)");
    project.test("").exits(0);
}

#[cfg(unix)]
#[test]
fn watch_sees_a_helper_in_a_folder_below() {
    let suite = "local word = require('support.word') test('a', function() assert(word == 1) end)";
    let project = Project::new("", suite);
    project.write("support/word.lua", "return 1");
    let mut watch = project.command("test --watch a.test.lua").start();
    watch.line_with("1 passed");
    project.write("support/word.lua", "return 2");
    watch.line_with("1 failed");
}

#[cfg(unix)]
#[test]
fn watch_is_not_set_off_by_its_own_reports() {
    let project = Project::new("", "test('a', function() end)");
    let mut watch = project
        .command("test --watch --junit out/j.xml --html out --coverage")
        .start();
    watch.line_with("1 passed in");
    std::thread::sleep(std::time::Duration::from_secs(1));
    project.write("a.test.lua", "test('b', function() end)");
    assert!(watch.line_with("a.test.lua >").contains("> b"));
}

#[test]
fn a_check_that_cannot_fail_does_not_go_unnoticed() {
    let suite = "before_each(function() return false end)
      test('a', function(t) return t:text('Go') == 'Go' end)
      test('b', function(t) return t:text('Go') == 'Stop' end)
      test('c', function(t) t:screenshot('all', { mask = { { 0, 0, 800, 470 } }, max_pixels = 8000 }) end)
      test('d', function(t) t:screenshot('most', { mask = { { 0, 0, 800, 470 } }, max_pixels = 7999 }) end)";
    let run = Project::new(&button("Go"), suite).test("-u").exits(1);
    let run = run
        .says("it returned false")
        .says("1 failed, 3 passed")
        .says("(\"all\") lets every");
    assert_eq!(run.stderr.matches("test-snapshot-blind").count(), 1);
}

#[test]
fn a_groups_snapshots_get_a_plain_folder_and_keep_an_older_one() {
    let project = Project::new(
        &button("Go"),
        &format!("describe('moves', function() {LOOK} end)"),
    );
    project.test("-u").exits(0);
    let older = format!(
        "a.snapshots/moves-look+{:08x}",
        crc32fast::hash(b"moves > look")
    );
    std::fs::rename(project.path("a.snapshots/moves.look"), project.path(&older)).unwrap();
    project.test("--deny-warnings").exits(0);
}
