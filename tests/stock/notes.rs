//! Without `--stock`, a cart that turns numbers into text is told so once.

use crate::Scratch;

const SUITE: &[u8] = b"test('a', function(t) t:wait(50) end) test('b', function(t) t:wait(50) end)";
const COMMANDS: [&str; 5] = [
    "run CART --headless --for 50ms --deny-warnings",
    "test game --cart CART",
    "check CART --deny-warnings",
    "flash CART --sim card.img --offset 1MiB",
    "flash CART --sim card.img --offset 1MiB --run",
];

fn said(scratch: &Scratch, command: &str, cart: &str) -> String {
    let outcome = scratch.run(&command.replace("CART", cart)).exits(0);
    outcome.stdout + &outcome.stderr
}

#[test]
fn each_command_says_once_where_and_what_and_the_cure() {
    let source = "function update(self, dt)\nself.state.s = 'dt ' .. dt\nend";
    let scratch = Scratch::with(source, &[("a.test.lua", SUITE)]).made_safe();
    for command in COMMANDS {
        let text = said(&scratch, command, "game");
        assert_eq!(text.matches("safe_numbers").count(), 1, "{command}\n{text}");
        assert!(
            text.contains("main.lua:2") && text.contains("`ld`"),
            "{text}"
        );
        assert!(!said(&scratch, command, "safe.bin").contains("number-text"));
    }
    for command in ["check game --json", "run game --headless --for 50ms --json"] {
        assert_eq!(
            scratch.run(command).json()["notes"][0]["code"],
            "number-text"
        );
    }
}

#[test]
fn a_run_finds_what_the_code_does_not_show() {
    let source = "function init()\nlocal _, n = pcall(load('return 1'))\nprint('n' .. n)\nprint(n .. '')\nend";
    let scratch = Scratch::with(source, &[("a.test.lua", SUITE)]);
    for command in &COMMANDS[..2] {
        let text = said(&scratch, command, "game");
        assert_eq!(text.matches("number-text").count(), 1, "{text}");
        assert!(text.contains("at main.lua:3;"), "{text}");
    }
}

#[test]
fn check_follows_numbers_through_the_code() {
    for (before, using) in [
        ("", "for i = 1, 3 do t['cell' .. i] = true end"),
        ("local n = 0", "function f() return 'n' .. n end"),
        (
            "local n function g() n = #t end",
            "function f() print(n) end",
        ),
        (
            "function init(self) self.state.taps = 0 end",
            "function f(self) log.info(self.state.taps) end",
        ),
        (
            "",
            "local function show(n) return tostring(n) end show(1.5)",
        ),
        ("local function get() return x * 2 end", "print('x', get())"),
        (
            "local format = string.format",
            "function f(x) return format('%s %02d', x, x) end",
        ),
        ("", "function f(template, x) return ('%5.1f'):format(x) end"),
        (
            "local list = {} table.insert(list, math.random(6))",
            "print(table.concat(list))",
        ),
        ("", "ui.patch(label, { text = storage.get('best', 0) })"),
        ("", "for i, name in ipairs(names) do print(i .. name) end"),
        ("", "print(('a'):gsub('a', 1))"),
    ] {
        let checked = Scratch::new(&format!("{before}\n{using}")).run("check game");
        checked.exits(0).says("into text at main.lua:2;");
    }
}

#[test]
fn a_cart_with_only_words_is_told_nothing() {
    let source = "local name = 'Ada' local count = 0
        do local a, b = 1, 2 count = a + b end
        do local word = 'x' function f() return word .. name end end
        function init(self)
          count = count + 1
          print('hi ' .. name, ('%s%%'):format(name), name:sub(1, 2), ('-'):rep(count), string.char(48 + count))
          for _, word in ipairs({ 'a', 'b' }) do log.info(word .. '!') end
          ui.label({ text = name, rect = { 1, 2, 30, 40 } })
          pcall(error, 'with a line number', 2)
        end
        function on_input(self, input, action) log.info(input .. action.event) end";
    let scratch = Scratch::with(source, &[("a.test.lua", SUITE)]);
    for command in COMMANDS {
        let text = said(&scratch, command, "game");
        assert!(!text.contains("number-text"), "{command}\n{text}");
    }
}
