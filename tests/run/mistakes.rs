//! What an author is told after a mistake, by `run`, `check` and `test`.

use cartbench_testkit::{Outcome, Run, cartbench};

use crate::Desk;

fn run(main_lua: &str) -> Outcome {
    Desk::new(main_lua).run("game --headless --for 100ms").run()
}

fn check(desk: &Desk) -> Outcome {
    cartbench!("check", desk.path("game")).run()
}

const DEEP: &str = "local shop, rate = require('shop'), 3
local function total(order)
  local items = order.items
  return 1 + shop.price(items[1]) * rate
end
function init(self)
  self.ui.go = ui.button({ id = 'go', text = 'Go' })
  coroutine.wrap(function() total({ items = { { cost = 1, button = self.ui.go } } }) end)()
end";

#[test]
fn an_error_comes_with_its_whole_stack_lines_and_variables() {
    let desk = Desk::new(DEEP);
    desk.write(
        "game/shop.lua",
        "return { price = function(item) return item.cost * item.count end }",
    );
    let stack = r#"
  at shop.lua:1 in price
    1 | return { price = function(item) return item.cost * item.count end }
      item = { button = <button #go "Go">, cost = 1 }
  at main.lua:4 in total
    4 | return 1 + shop.price(items[1]) * rate
      order = { items = { { ... } } }"#;
    desk.run("game --headless --for 100ms")
        .run()
        .exits(1)
        .says(stack)
        .says("rate = 3")
        .says("at main.lua:8 in init");
    let result = desk.run("game --headless --for 100ms --json").run().json();
    let frames = &result["diagnostics"][0]["stack"];
    assert_eq!(
        (&frames[1]["variables"]["rate"], &frames[3]["line"]),
        (&"3".into(), &8.into())
    );
    desk.write("game/a.test.lua", "test('a', function() end)");
    let test = cartbench!("test", desk.path("game"), "--html", desk.path("report")).run();
    test.exits(1)
        .says("at shop.lua:1 in price")
        .says("at main.lua:8 in init");
    assert!(desk.text("report/index.html").contains("&lt;button #go"));
}

#[test]
fn every_way_to_fail_has_a_stack() {
    for (script, told) in [
        (
            "local n = 5\nlocal function f() error({ n }) end\nf()",
            "at main.lua:3 in the top level",
        ),
        (
            "function init() timer.after(10, function() local n = 7 n() end) end",
            "n = 7",
        ),
        (
            "function init() end\nfunction update(_, dt) table.sort({ 1, 2 }, function(a) error('x') end) end",
            "dt = 0.0",
        ),
        (
            "function init() local n = 8 pcall(function() while n do end end) end",
            "n = 8",
        ),
        (
            "local function f(n) return 1 + f(n + 1) end\nfunction init() f(1) end",
            "more calls\n  at main.lua:1 in f",
        ),
        (
            "function init() local name = 'veiw'\nrequire(name) end require('math')",
            "cart-error]: main.lua:2: init failed: module",
        ),
    ] {
        run(script).exits(1).says(told);
    }
}

#[test]
fn wrong_names_get_a_suggestion() {
    for (code, told) in [
        ("ui.lable({})", "did you mean ui.label?"),
        ("ui.circle({})", "ui has button, container"),
        ("self.stat.n = 1", "did you mean self.state?"),
        ("local score = 1 score = scroe + 1", "did you mean score?"),
        ("local s = 'a' s:uper()", "did you mean s.upper?"),
        ("math.randomseed(os.time())", "timer.now_ms"),
        ("io.open('x')", "assets.data"),
        (
            "assets.data('note.txt')",
            "\"note.txt\"\n  help: did you mean \"assets/note.txt\"?",
        ),
        (
            "ui.image({ src = 'assets/Note.png' })",
            "did you mean \"assets/note.txt\"?",
        ),
        ("ui.button({ txt = 'a' })", "did you mean text?"),
        (
            "ui.button({ style = { raduis = 1 } })",
            "did you mean radius?",
        ),
        ("ui.label({ visible = true })", "write hidden"),
        ("ui.button({ on_click = print })", "on_input"),
        (
            "ui.patch(ui.button({}), { input = 'a' })",
            "only when the widget is made",
        ),
    ] {
        run(&format!("function init(self) {code} end")).says(told);
    }
}

#[test]
fn a_callback_that_is_never_called_is_named_by_run_and_check() {
    for (script, told) in [
        ("function Init() end", Some("callback `init`")),
        ("local function init() end", Some("without `local`")),
        (
            "function init() end function onInput() end",
            Some("callback `on_input`"),
        ),
        ("function udpate() end", Some("callback `update`")),
        ("", Some("defines no callback")),
        ("function draw() end function init() draw() end", None),
        (
            "local function update() end function init() timer.every(20, update) end",
            None,
        ),
        ("local function init() end _ENV.init = init", None),
        (
            "for name, f in pairs({ init = print }) do _ENV[name] = f end",
            None,
        ),
    ] {
        for said in [
            run(script).exits(0).stderr,
            check(&Desk::new(script)).exits(0).stdout,
        ] {
            assert_eq!(
                said.contains("lua-callback-unused"),
                told.is_some(),
                "{script}: {said}"
            );
            assert!(said.contains(told.unwrap_or_default()), "{script}: {said}");
        }
    }
}

#[test]
fn check_calls_fatal_exactly_what_dies_at_launch() {
    for (script, level, told) in [
        ("require('veiw')", "fatal", "require(\"view\")"),
        ("require('broken')", "fatal", "broken.lua:1: `bit32` is nil"),
        ("function init() ui.lable({}) end", "fatal", "ui.label"),
        (
            "local ui = ui local function f() ui.buton{} end function init() f() end",
            "fatal",
            "ui.button",
        ),
        (
            "function seed() return os.time() end function init() seed() end",
            "fatal",
            "timer.now_ms",
        ),
        (
            "function init() helper() end local function helper() end",
            "fatal",
            "move the definition",
        ),
        ("go() function go() end", "fatal", "`go` is nil"),
        (
            "function init() gpio.write(1) end",
            "fatal",
            "`gpio` is nil",
        ),
        (
            "function init() error('todo') end",
            "fatal",
            "`error` is always called",
        ),
        (
            "function init(self) if self.x then os.exit() end end",
            "warning",
            "system.exit",
        ),
        (
            "function init(self) if not self.x then return end ui.lable() end",
            "warning",
            "ui.label",
        ),
        (
            "function init() pcall(function() io.open() end) end",
            "warning",
            "assets.data",
        ),
        (
            "function init() for _ = 1, 0 do error() end end function on_input() log.inf() end",
            "warning",
            "log.info",
        ),
        (
            "function init() local unpack = unpack or table.unpack if os then os.time() end end",
            "OK",
            "",
        ),
        (
            "function math.round() end function init() math.round() count = 1 count = count + 1 end",
            "OK",
            "",
        ),
        ("rawset(_G, 'f', print) function init() f() end", "OK", ""),
        (
            "local mine = { trace = print } function init() local l = mine or log l.trace() end",
            "OK",
            "",
        ),
        (
            "function init() pcall(require, 'none') require('view') require('utf8') end",
            "OK",
            "",
        ),
    ] {
        let desk = Desk::new(script);
        desk.write("game/view.lua", "return {}");
        desk.write(
            "game/broken.lua",
            if told.contains("broken") {
                "bit32.band(1)"
            } else {
                ""
            },
        );
        let exit = i32::from(level == "fatal");
        let said = check(&desk).exits(exit).says(told).stdout;
        assert!(said.starts_with(level), "{script}: {said}");
        desk.run("game --headless --for 100ms").run().exits(exit);
    }
}

#[test]
fn a_script_or_a_folder_within_stands_for_its_project() {
    let desk = Desk::new("print('here')");
    let within = |folder: &str, words: &[&str]| {
        cartbench!()
            .args(words)
            .current_dir(desk.path(folder))
            .run()
    };
    within("game/assets", &["run", "--headless", "--for=10ms"])
        .exits(0)
        .says("here");
    within("game", &["check"]).exits(0);
    within("", &["run", "game/main.lua", "--headless", "--for=10ms"])
        .exits(0)
        .says("here");
    within("game/assets", &["check", "../main.lua"]).exits(0);
    desk.write("alone.lua", "");
    within("", &["check", "alone.lua"])
        .exits(2)
        .says("no folder above it has a pack.json");
}
