//! What `--stock` ends a run for, or warns of.

use std::fs;

use cartbench_testkit::Picture;

use crate::{Scratch, diagnostics};

#[test]
fn a_float_made_text_ends_the_run_at_its_line() {
    for statement in [
        "print(1.5)",
        "local s = 'half: ' .. 10 / 2",
        "pcall(tostring, 2.0)",
        "pcall(string.format, '%5.2f', 1.5)",
        "pcall(string.format, '%g', 1)",
        "string.format('%s', 0 / 0)",
        "table.concat({ 1.5 })",
        "ui.label({ text = 1.5 })",
        "string.len(0.5)",
        "coroutine.wrap(print)(0.5)",
        "error(1.5)",
    ] {
        let source = format!("function init()\nprint('before')\n{statement}\nprint('after') end");
        let outcome = Scratch::new(&source).play("game --stock --json").exits(1);
        assert_eq!(
            diagnostics(&outcome),
            ["stock-float-text main.lua:3"],
            "{statement}"
        );
        assert!(
            !outcome
                .says("before")
                .says("safe_numbers")
                .stdout
                .contains("after")
        );
    }
}

#[test]
fn each_line_that_loses_an_integer_is_named_once() {
    let source = "function update()\nlocal s = 'n' .. 1\nlog.info(2.5)\npcall(error, 'x', 2) pcall(string.rep)\nend";
    let outcome = Scratch::new(source).play("game --stock --json").exits(0);
    let expected = [
        "stock-number-text main.lua:2",
        "stock-number-text main.lua:3",
        "stock-message-numbers main.lua:4",
    ];
    assert_eq!(diagnostics(&outcome), expected);
}

#[test]
fn the_c_stack_holds_as_many_levels_as_the_firmwares() {
    let object = "setmetatable({}, { __tostring = function() go(n) return '' end })";
    for (nesting, most) in [
        ("string.gsub('a', 'a', function() go(n) end)".to_owned(), 27),
        (format!("string.format('%s', {object})"), 33),
        ("coroutine.wrap(go)(n)".to_owned(), 73),
        ("table.sort({ 1, 2 }, function() go(n) end)".to_owned(), 94),
        (format!("tostring({object})"), 101),
        ("pcall(go, n)".to_owned(), 104),
        (
            "local _ = setmetatable({}, { __index = function() go(n) end }).x".to_owned(),
            172,
        ),
        (
            "load(('function f() '):rep(n + 1) .. ('end '):rep(n + 1))".to_owned(),
            98,
        ),
    ] {
        let play = |levels: u32, flag: &str| {
            let source = format!(
                "collectgarbage('stop') local function go(n) if n == 0 then return end n = n - 1\n{nesting}\nend\n\
                 function init() go({levels}) go({levels}) end"
            );
            Scratch::new(&source).play(&format!("game --json{flag}"))
        };
        assert_eq!(diagnostics(&play(most, " --stock")), [""; 0], "{nesting}");
        let found = diagnostics(&play(most + 1, " --stock").exits(1));
        assert_eq!(found, ["stock-stack-overflow main.lua:2"], "{nesting}");
        play(most + 1, "").exits(0);
    }
}

#[test]
fn plain_recursion_takes_no_c_stack_and_logging_takes_3_kib() {
    let source = "local function go(n) return n == 0 and 0 or 1 + go(n - 1) end go(5000)";
    Scratch::new(source).play("game --stock").exits(0);
    for (levels, exit) in [(94, 0), (95, 1)] {
        let source = format!(
            "collectgarbage('stop') local function go(n) if n == 0 then log.info('deep') else pcall(go, n - 1) end end \
             function init() go({levels}) end"
        );
        Scratch::new(&source).play("game --stock").exits(exit);
    }
}

#[test]
fn unaligned_accesses_are_warned_of_as_reasoned() {
    let picture = Picture {
        width: 1,
        height: 1,
        rgb: vec![0; 3],
    }
    .to_png();
    let source = "function init()
        assets.image('assets/missing.png') ui.image({ src = 'assets/a.png' })
        assets.image('assets/a.png')
        storage.set('best', 1) storage.set('name', 'Ada') storage.set('time', 2) storage.set('city', 'x')
        storage.get('best') storage.get('name') storage.get('nothing')
        storage.get('time')
        storage.get('city')
    end";
    let scratch = Scratch::with(source, &[("assets/a.png", &picture)]);
    let outcome = scratch
        .play("game --stock --json")
        .exits(0)
        .says("only reasoned");
    let expected = [
        "api-call-failed main.lua:2",
        "stock-unaligned main.lua:3",
        "stock-unaligned main.lua:6",
        "stock-unaligned main.lua:7",
    ];
    assert_eq!(diagnostics(&outcome), expected);
    assert_eq!(diagnostics(&scratch.play("game --json")), expected[..1]);
}

#[test]
fn a_recording_keeps_the_switch_and_the_prompt_shows_numbers() {
    let scratch = Scratch::new("function init() print(7) end");
    fs::write(scratch.path("ask.txt"), "wait 20\nlua 1.5, { 42 }\n").unwrap();
    let asked = scratch.run("run game --stock --steps ask.txt --record again.txt");
    asked.exits(0).says("print ld").says("1.5, { 42 }");
    scratch
        .run("run game --steps again.txt")
        .exits(0)
        .says("print ld");
}

#[test]
fn tests_meet_the_same_faults_on_the_emulator_and_the_virtual_board() {
    let suite = b"test('a', function(t) t:expect_log('n=1', { timeout = 300 }) end)";
    let scratch = Scratch::with(
        "function init() print('n=' .. 1) end",
        &[("a.test.lua", suite)],
    );
    scratch.run("test game").exits(0);
    let failed = scratch.run("test game --stock").exits(1);
    failed
        .says("n=ld")
        .says("stock-number-text")
        .says("main.lua:1");
    let failed = scratch.run("test game --stock --sim card.img").exits(1);
    failed.says("n=ld").says("test-number-formatting");
    let refused = scratch.run("test game --stock --port no-such-port");
    refused.exits(2).says("--stock works only on the emulator");

    let crash = "function init() print('before') print(0.5) print('after') end";
    fs::write(scratch.path("game/main.lua"), crash).unwrap();
    scratch
        .run("test game --stock")
        .exits(1)
        .says("stock-float-text");
    let failed = scratch.run("test game --stock --sim card.img --board-timeout 3s");
    assert!(
        !failed
            .exits(1)
            .says("before")
            .stdout
            .contains("print after")
    );
}
