//! What tests of a cart's logic need: its modules, its state, equality, `only`, seeds and scrolling.

use crate::{Project, assert_as_named, outcomes, results};

#[test]
fn a_suite_requires_the_carts_modules_and_names_a_missing_one() {
    let project = Project::new("", "");
    cartbench_testkit::Run::run(&mut project.command("new game")).exits(0);
    project.write(
        "game/script/rules/board.lua",
        "return { size = require('rules.size') }",
    );
    project.write("game/script/rules/size.lua", "return 4");
    let suite = "local board = require('rules.board') test('a', function(t) t:expect_equal(board.size, 4) end)";
    project.write("game/tests/main.test.lua", suite);
    project.test("game").exits(0);
    project.write("game/tests/main.test.lua", "require('rules.bord')");
    let refused = project.test("game").exits(2).says("did you mean \"board\"");
    assert!(!refused.stderr.contains("\\n") && !refused.stderr.contains("C modules"));
}

#[test]
fn eval_copies_values_and_equality_says_where_they_differ() {
    let cart = "function init(self) self.state.hand = { 7, 2.5, name = '甲\\0', deep = { on = false } } end";
    let suite = r#"
test("passed: values", function(t)
  t:expect_equal(t:eval("self.state.hand"), { 7, 2.5, name = "甲\0", deep = { on = false } })
  t:eval("self.state.hand.me = self.state.hand; self.state.n = math.mininteger")
  t:expect_equal(table.pack(t:eval("self.state.n, nil, print, self.state.hand.me.me[1]")),
    { math.mininteger, nil, "<function>", 7, n = 4 })
  t:expect_equal(t:eval("self.state.hand").me, "<table>")
  t:expect_equal(math.type(t:eval("2.0")), "float")
end)
test("failed: value.deep.on is false, not true", function(t)
  t:expect_equal(t:eval("self.state.hand"), { 7, 2.5, name = "甲\0", deep = { on = true } })
end)
test("failed: value[3] is 3, not nil", function(t) t:expect_equal({ 1, 2, 3 }, { 1, 2 }) end)
test('failed: line 2 of value is "b", not "c"', function(t) t:expect_equal("a\nb", "a\nc") end)
test("failed: expected value is missing", function(t) t:expect_equal(nil) end)
test("failed: the value is missing", function(t) t:expect_saved("score") end)
test("failed: nil value", function(t) t:eval("self.stat.hand") end)
test("failed: near", function(t) t:eval("x = = 1") end)"#;
    let project = Project::new(cart, suite);
    assert_as_named(&results(&project.test("--json")), "skipped");
    project.test("--stock --filter values").exits(0);
}

#[test]
fn only_leaves_the_others_out_aloud_and_a_seed_is_pinned() {
    let suite = "test('no', function() error('ran') end)
        describe('yes', { only = true, seed = 77 }, function() test('a', function() end) end)";
    let project = Project::new("", suite);
    let run = project
        .test("--json --repeat 2 --seed 5")
        .exits(0)
        .says("leaves out 1 of 2");
    assert_eq!(outcomes(&run), ["passed"; 2]);
    assert!(
        results(&run)
            .iter()
            .all(|it| it["attempts"][0]["seed"] == 77)
    );
    project.test("--deny-warnings").exits(1);
}

#[test]
fn a_target_is_scrolled_into_view_without_clicking_others() {
    let cart = r#"function init()
  local list = ui.container({ rect = { 20, 80, 300, 200 } })
  for row = 1, 40 do
    ui.button({ parent = list, text = "Row " .. row, input = "r" .. row, rect = { 0, row * 50 - 50, 240, 44 } })
  end
  ui.label({ text = "Nowhere", rect = { 0, -500, 100, 30 } })
end
function on_input(_, id, action) if action.event == "clicked" then log.info("chose " .. id) end end"#;
    let suite = r#"
test("passed: down and up", function(t)
  t:scroll_to("Row 40")
  t:expect_no_text("Row 1")
  t:scroll_to("Row 2")
  t:expect_no_log("chose")
  t:tap("Row 23")
  t:expect_log("chose r23")
end)
test("failed: out of view", function(t) t:scroll_to("Nowhere", { timeout = 50 }) end)"#;
    assert_as_named(
        &results(&Project::new(cart, suite).test("--json")),
        "skipped",
    );
}
