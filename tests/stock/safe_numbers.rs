//! A cart with safe numbers does on the stock firmware what a plain one does on a sound one.

use serde_json::Value;

use crate::{Scratch, diagnostics};

/// Whether two lines differ only in the numbers of Lua's own messages.
fn is_same(mut sound: &str, stock: &str) -> bool {
    let mut pieces = stock.split("ld").peekable();
    while let Some(piece) = pieces.next() {
        let Some(rest) = sound.strip_prefix(piece) else {
            return false;
        };
        let is_in_message = ["lua:", "argument #", "at index ", "capture index %"]
            .iter()
            .any(|end| piece.ends_with(end));
        sound = match rest.strip_prefix("ld") {
            _ if pieces.peek().is_none() => rest,
            Some(rest) => rest,
            None if is_in_message => rest.trim_start_matches(|it: char| it.is_ascii_digit()),
            None => return false,
        };
    }
    sound.is_empty()
}

/// Returns how many lines were compared.
#[track_caller]
fn compare(source: &str, flags: &str) -> usize {
    let scratch = Scratch::new(source).made_safe();
    let sound = scratch
        .play(&format!("game --screenshot sound.png{flags}"))
        .exits(0);
    let stock = scratch
        .play(&format!("safe.bin --stock --screenshot stock.png{flags}"))
        .exits(0);
    assert!(
        !stock.stderr.contains("stock-number-text"),
        "{}",
        stock.stderr
    );
    let lines = sound.stdout.lines().zip(stock.stdout.lines());
    let differing: Vec<_> = lines
        .filter(|(sound, stock)| !is_same(sound, stock))
        .take(20)
        .collect();
    assert!(differing.is_empty(), "{differing:#?}");
    assert_eq!(stock.stdout.lines().count(), sound.stdout.lines().count());
    assert!(scratch.read("sound.png") == scratch.read("stock.png"));
    let aside = scratch.play(&format!("safe.bin{flags}")).exits(0);
    assert!(aside.stdout == sound.stdout);
    sound.stdout.lines().count()
}

#[test]
fn every_way_in_which_a_number_becomes_text() {
    assert!(compare(include_str!("lua/ways.lua"), "") > 30);
}

#[test]
fn metamethods_order_and_errors_stay_as_they_are() {
    assert!(compare(include_str!("lua/semantics.lua"), "") > 80);
}

/// The emulator's own formatting is tested against glibc's.
#[test]
fn random_numbers_in_random_formats_have_the_c_librarys_bytes() {
    for seed in 1..=3 {
        let flags = format!(" --seed {seed} --max-instructions 9000000000");
        assert!(compare(include_str!("lua/random.lua"), &flags) > 20_000);
    }
}

#[test]
fn long_chains_and_long_functions_are_routed() {
    let locals: String = (0..190).map(|n| format!("local v{n} = {n}\n")).collect();
    let chain = Vec::from_iter((0..58).map(|n| format!("v{n}"))).join(" .. ");
    let lines =
        "if v1 > 0 then for i = 1, 1 do print(v1 .. (v0 > 0 and i or 0.5)) end end\n".repeat(300);
    let source = format!(
        "{locals}print({chain})\n{lines}v3 = nil print(pcall(function() return {chain} end))"
    );
    assert!(compare(&source, "") > 300);
}

#[test]
fn errors_keep_their_file_and_line() {
    for statement in [
        "return 'a' .. n .. nil",
        "return string.format('%d', 'x')",
        "return ('%d'):format(n / 2)",
        "return string.rep()",
        "string.gsub('a', 'a', function() error('inner') end\n)",
        "print(setmetatable({}, { __tostring = function() error('inner') end })\n)",
    ] {
        let source = format!("local function f(n)\n{statement}\nend\nfunction init() f(1) end");
        let scratch = Scratch::new(&source).made_safe();
        let (sound, stock) = (
            scratch.play("game --json"),
            scratch.play("safe.bin --stock --json"),
        );
        let error = |outcome: &cartbench_testkit::Outcome| {
            outcome.json()["diagnostics"]
                .as_array()
                .unwrap()
                .last()
                .cloned()
                .unwrap()
        };
        assert_eq!(error(&sound)["line"], 2);
        assert_eq!(
            error(&stock).to_string().replace("#ld", "#"),
            error(&sound)
                .to_string()
                .replace("#1", "#")
                .replace("#2", "#")
        );
        assert_eq!(scratch.play("safe.bin").stdout, scratch.play("game").stdout);
    }
    let scratch = Scratch::new("local t = 1 .. ''\nerror('at the top')").made_safe();
    assert_eq!(scratch.play("safe.bin").stdout, scratch.play("game").stdout);
    let scratch = Scratch::new(
        "local function f()\nreturn ui.label({ colour = 1 })\nend\nfunction init() f() end",
    )
    .made_safe();
    assert_eq!(
        diagnostics(&scratch.play("safe.bin --stock --json")),
        ["api-call-failed main.lua:2"]
    );
}

#[test]
fn coverage_and_profiles_have_the_same_files_and_lines() {
    let source = "local function f(n)\nif n > 9 then\nreturn 'big' .. n\nend\nreturn ('%d'):format(n) .. 0.5\nend\n\
                  function update()\nf(1)\nend";
    let suite = b"test('a', function(t) t:wait(100) end)";
    let scratch = Scratch::with(source, &[("a.test.lua", suite)]).made_safe();
    let observe = |cart: &str| {
        scratch
            .run(&format!("test game --coverage --cart {cart}"))
            .exits(0);
        scratch
            .play(&format!("{cart} --profile profile.json"))
            .exits(0);
        let profile: Value = serde_json::from_slice(&scratch.read("profile.json")).unwrap();
        (
            String::from_utf8(scratch.read("lcov.info")).unwrap(),
            profile["shared"]["frames"].clone(),
        )
    };
    scratch.run("pack game -o plain.bin").exits(0);
    let plain = observe("plain.bin");
    assert!(plain.0.contains("DA:3,0") && plain.1.as_array().unwrap().len() == 3);
    assert_eq!(observe("safe.bin"), plain);
    assert_eq!(observe("safe.bin --stock"), plain);
}

#[test]
fn what_it_cannot_reach_is_reported() {
    let source = "function init()\nprint(load('return 1 .. 2', '@loaded.lua')(), load('return tostring(3)')())\npcall(error, 'x', 2)\nend";
    let outcome = Scratch::new(source)
        .made_safe()
        .play("safe.bin --stock --json");
    let expected = [
        "stock-number-text loaded.lua:1",
        "stock-message-numbers main.lua:3",
    ];
    assert_eq!(diagnostics(&outcome), expected);
    outcome.says(r"ldld\t3").says("call tostring there");
}

#[test]
fn it_takes_under_32_kib_and_nothing_on_a_sound_firmware() {
    let taken = |source: &str, flag: &str, figure: &str| {
        let scratch =
            Scratch::new(&format!("function init() {source} collectgarbage() end")).made_safe();
        let heap = |cart: &str| {
            let last = scratch.play(&format!("{cart} --json")).exits(0).json();
            last["stats"]["lua_heap"][figure].as_i64().unwrap()
        };
        let bytes = heap(&format!("safe.bin{flag}")) - heap("game");
        println!("{source}{flag}: {figure} {bytes}");
        bytes
    };
    let plain = "ui.label({ text = 'n' .. 1.5 }) log.info(7)";
    assert!(taken(plain, " --stock", "peak") < 32 << 10);
    let all = "load('')() print(('%e'):format(1), ('a'):gsub('a', 1), table.concat({ 1 }), ('z'):pack(1))";
    for source in [plain, "print(('%02d'):format(7))", all] {
        assert!(taken(source, " --stock", "used") < 32 << 10);
        assert!(taken(source, "", "used") < 2 << 10);
        taken(source, " --stock", "peak");
    }
}

#[test]
fn functions_are_covered_however_the_cart_comes_by_them() {
    for source in [
        "print(string['re' .. 'p'](1, 2))",
        "print(('x')[('per'):reverse()](1, 2))",
        "for name, f in pairs(string) do if name:reverse() == 'per' then print(f(1, 2)) end end",
        "for name, f in next, string do if name:reverse() == 'per' then print(f(1, 2)) end end",
        "for _, lib in ipairs({ string }) do print(lib['re' .. 'p'](1, 2)) end",
        "print(load('return string.rep(1, 2)')())",
    ] {
        let scratch = Scratch::new(source).made_safe();
        scratch.play("safe.bin --stock").exits(0).says("print 11");
    }
}

#[test]
fn a_number_costs_one_string_and_nothing_else() {
    for expression in [
        "tostring(n)",
        "tostring(n + 0.25)",
        "('%d %.2f'):format(n, n / 3)",
        "'Score: ' .. n",
        "ui.patch(label, caption)",
    ] {
        let source = format!(
            "function init() local label, caption = ui.label({{}}), {{}}
               local function run(from) for n = from, from + 99 do caption.text = n local _ = {expression} end end
               collectgarbage('stop') run(1000)
               local before = collectgarbage('count') run(2000)
               print(math.floor((collectgarbage('count') - before) * 1024 / 100))
             end"
        );
        let scratch = Scratch::new(&source).made_safe();
        let bytes = |cart| -> u32 {
            scratch
                .play(cart)
                .stdout
                .split_whitespace()
                .last()
                .unwrap()
                .parse()
                .unwrap()
        };
        let strings = if expression.contains("format") { 2 } else { 0 };
        assert!(
            bytes("safe.bin --stock") <= bytes("game") + 24 * strings,
            "{expression}"
        );
    }
}

#[test]
fn a_dumped_function_still_loads() {
    let scratch =
        Scratch::new("print(load(string.dump(function(a) return a .. 'b' end))('a'))").made_safe();
    scratch.play("safe.bin --stock").exits(0).says("print ab");
}
