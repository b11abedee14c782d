//! The ways in which test runners are known to go wrong with boards.

use cartbench_testkit::Run;

use crate::board::Board;
use crate::{COUNTER, PLAYGROUND, Project, outcomes, results, text};

const PASSING_CART: &str = "function init() timer.every(50, function() print('PASS') end) end";

#[test]
fn an_old_pass_after_a_failed_flash_is_a_bench_error() {
    let project = Project::new(
        PASSING_CART,
        "test('a', function(t) t:expect_log('PASS') end)",
    );
    let passed = project.test("--sim card.img --json").exits(0);
    let old = results(&passed).remove(0);
    assert_eq!(old["run_id"], passed.json()["run_ids"][0]);
    assert_eq!(text(&old["attempts"][0]["image_sha256"]).len(), 64);
    project.command("pack -o cart.out").run().exits(0);
    let digest = cartbench_support::sha256(&std::fs::read(project.path("cart.out")).unwrap());
    assert_eq!(old["cart_sha256"], digest);

    // The old cart boots by itself and goes on printing, while the card drops the new one.
    project.write("main.lua", "function init() print('FAIL') end");
    let board = Board::start(&project, "card.img", "--boot console --fault drop-writes");
    let run = project.test(&format!("--json {}", board.flags())).exits(3);
    let new = results(&run).remove(0);
    assert_eq!(new["outcome"], "error");
    assert!(new["run_id"] != old["run_id"] && new["cart_sha256"] != old["cart_sha256"]);
}

#[test]
fn a_pass_from_another_cart_than_the_flashed_one_is_a_bench_error() {
    let project = Project::new(
        PASSING_CART,
        "test('a', function(t) t:expect_log('PASS') end)",
    );
    project.test("--sim heard.img").exits(0);
    project.write("main.lua", "function init() print('FAIL') end");
    let (heard, flashed) = (
        Board::start(&project, "heard.img", ""),
        Board::start(&project, "flashed.img", ""),
    );
    let crossed = flashed.table("crossed").replace(
        &flashed.endpoints["port"].to_string(),
        &heard.endpoints["port"].to_string(),
    );
    project.write(
        "bench.toml",
        format!("{crossed}reset = '{}'", heard.press("reset")),
    );
    project
        .test("--board crossed")
        .exits(3)
        .says("test-wrong-cart");
}

#[test]
fn a_board_that_goes_silent_shows_in_every_report() {
    let project = Project::new(
        "function update() print(('x'):rep(60)) end",
        "test('a', function(t) t:wait(60000) end)",
    );
    let board = Board::start(&project, "card.img", "--launch manual --fault mute=12KiB");
    let run = project.test(&format!(
        "{} --board-timeout 6s --junit out.xml --report out.json --html out",
        board.flags()
    ));
    run.exits(3).says("silent in mid-test").says("1 error");
    assert!(
        project
            .read("out.xml")
            .contains("<error message=\"the console went silent in mid-test")
    );
    assert!(
        project
            .read("out/index.html")
            .contains("silent in mid-test")
    );
    let merged = project.test("--merge out.json --json").exits(3);
    assert_eq!(
        (outcomes(&merged), &merged.json()["ok"]),
        (vec!["error".to_owned()], &false.into())
    );
    assert_eq!(
        results(&merged)[0]["attempts"][0]["steps"][1]["outcome"],
        "error"
    );
}

#[test]
fn a_line_printed_at_the_very_start_is_matched() {
    let suite = "test('a', function(t) t:expect_log('top level', { timeout = 0 }) t:expect_log('in init') end)";
    let project = Project::new(
        "print('top level') function init() log.info('in init') end",
        suite,
    );
    for target in ["", "--sim card.img"] {
        project.test(&format!("--repeat 2 {target}")).exits(0);
    }
    project.write("main.lua", "print('top level') error('in init')");
    project
        .test("--sim card.img")
        .exits(1)
        .says("main.lua:1: in init");
}

#[test]
fn after_a_test_a_hook_or_a_cart_hangs_the_next_test_passes() {
    let suite = "test('test', { timeout = 1000 }, function(t) t:tap('slow') while true do end end)
                 describe('hook', { timeout = 300 }, function() before_each(function() while true do end end) test('a', print) end)
                 test('cart', function(t) t:tap('spin') end)
                 test('next', function(t) t:expect_text('Count: 10') end)";
    let run = Project::new(PLAYGROUND, suite)
        .test("--sim card.img --board-timeout 6s --json")
        .exits(1);
    assert_eq!(outcomes(&run), ["failed", "failed", "failed", "passed"]);
    let hung = &results(&run)[2]["attempts"][0]["failure"];
    assert!(
        text(&hung["message"]).contains("the cart hangs") && hung["step"] == 2,
        "{hung:#}"
    );
}

#[test]
fn after_a_bench_command_hangs_the_next_test_passes() {
    let project = Project::new(
        COUNTER,
        "test('a', print) test('b', function(t) t:expect_text('Count: 0') end)",
    );
    let board = Board::start(&project, "card.img", "--launch manual");
    let launch = format!(
        "test -e hung || (touch hung; sleep 900); {}",
        board.press("launch")
    );
    project.write(
        "bench.toml",
        format!("{}timeout = '5s'\nlaunch = '{launch}'", board.table("a")),
    );
    let run = project
        .test("--board a --json")
        .exits(3)
        .says("did not end within");
    assert_eq!(outcomes(&run), ["error", "passed"]);
}
