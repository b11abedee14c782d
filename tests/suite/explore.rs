//! `cartbench explore`, on carts with planted bugs.

use cartbench_testkit::{Outcome, Run};
use serde_json::{Value, json};

use crate::{COUNTER, Project, events, outcomes, text};

const SHOP: &str = include_str!("lua/planted/shop.lua");

fn explore(project: &Project, words: &str) -> Outcome {
    project.command(&format!("explore --json {words}")).run()
}

#[test]
fn a_crash_behind_six_taps_is_found_shrunk_and_fails_until_it_is_mended() {
    for (cart, keys) in [
        (include_str!("lua/planted/lock.lua"), "314159"),
        (include_str!("lua/planted/history.lua"), "271828"),
        (include_str!("lua/planted/typed.lua"), "161893"),
    ] {
        let project = Project::new(cart, "test('a', function() end)");
        let found = events(
            &explore(&project, "--first --tries 20000").exits(1),
            "finding",
        );
        let taps: Vec<_> = keys
            .chars()
            .map(|key| format!("t:tap(\"k{key}\")"))
            .collect();
        assert_eq!((found.len(), &found[0]["steps"]), (1, &json!(taps)));
        project
            .test("tests/found")
            .exits(1)
            .says("the safe is open");
        project.write("main.lua", cart.replace("error(", "print("));
        project.test("tests/found").exits(0);
    }
}

#[test]
fn every_kind_of_bug_gets_one_failing_test() {
    let suite = "invariant('no debt', function(t) assert(tonumber(t:text('coins')) >= 0) end)";
    let project = Project::new(SHOP, suite);
    let explored = explore(&project, "--tries 640 --out bugs").exits(1);
    let mut codes: Vec<_> = events(&explored, "finding")
        .iter()
        .map(|it| text(&it["code"]).to_owned())
        .collect();
    codes.sort();
    let kinds = [
        "api-call-failed",
        "endless-loop",
        "explore-invariant",
        "explore-leak",
        "storage-uncommitted",
    ];
    assert_eq!(codes, kinds);
    assert_eq!(
        events(&explored, "summary")[0]["unreached"],
        json!([["main.lua", "31"]])
    );
    assert_eq!(outcomes(&project.test("bugs --json")), ["failed"; 5]);

    let mended = SHOP
        .replace("while level == 2 do coins = coins + 0 end", "")
        .replace("receipts[#receipts + 1]", "receipts[1]")
        .replace("(level == 1 and 3 or 1)", "1")
        .replace("txt =", "text =")
        .replace("coins < 5", "true");
    project.write("main.lua", mended);
    project.test("bugs").exits(0).says("5 passed");
    explore(&project, "--tries 200 --out bugs").exits(0);
}

#[test]
fn a_seed_and_a_number_of_tries_decide_the_result_on_any_number_of_cores() {
    let project = Project::new(COUNTER, "test('a', function() end)");
    let result = |words: &str| -> Value {
        explore(&project, &format!("--tries 70 {words}"))
            .exits(0)
            .json()
    };
    assert_eq!(result("-j 1"), result("-j 3"));
    assert_ne!(result("--seed 1")["actions"], result("")["actions"]);
}

#[test]
fn stock_bugs_fail_without_the_flag_and_a_cart_that_cannot_start_ends_at_once() {
    let project = Project::new(
        "function init() print(1.5) end",
        "test('a', function() end)",
    );
    explore(&project, "--tries 32").exits(0);
    explore(&project, "--stock --for 1h")
        .exits(1)
        .says("stock-float-text");
    project.test("tests/found").exits(1);
    explore(&project, "--out main.lua/x")
        .exits(2)
        .says("folder");
}
