//! The console's Lua, on its own.

mod bytecode;
mod numbers;
mod soundness;
mod thirty_two_bits;

use std::rc::Rc;

use cartbench_lua::{Call, Given, HaltReason, Machine, Natives, Raised, Settings, Stop};

/// Offers one function, `used()`: the heap in use.
struct Used;

impl Natives for Used {
    fn call(&self, _: usize, call: &Call) -> Result<usize, Raised> {
        call.give(&[Given::Integer(call.heap().used as i64)])
    }
}

fn run_with(settings: &Settings, chunk: &[u8]) -> Result<String, Stop> {
    let mut machine = Machine::new(settings, Rc::new(Used));
    let used = machine.native(0).unwrap();
    machine.lua().globals().set("used", used).unwrap();
    let Some(function) = machine.load(chunk, c"@test.lua", c"bt")? else {
        return Ok(String::new());
    };
    let result = machine.call(&function, &[], c"?")?;
    Ok(String::from_utf8_lossy(&result.unwrap_or_default()).into_owned())
}

fn run(source: &str) -> String {
    run_with(&Settings::default(), source.as_bytes()).unwrap()
}

#[test]
fn the_platform_is_32_bit_arm_without_compatibility_options() {
    for (expression, expected) in [
        (
            "0/0, math.huge - math.huge, math.sqrt(-1), -(0/0)",
            "nan nan nan -nan",
        ),
        (
            "string.packsize('l'), string.packsize('L'), string.packsize('T'), #('s'):pack('')",
            "4 4 4 4",
        ),
        (
            "tostring({}):match('^table: 0xd1%x%x%x%x%x%x$') ~= nil",
            "true",
        ),
        (
            "math.pow, math.ldexp, io, os, debug, package, require",
            "nil nil nil nil nil nil nil",
        ),
        (
            "(pcall(function() local t = setmetatable({}, { __lt = rawequal }) return t <= t end))",
            "false",
        ),
        ("loadfile('Cargo.toml')", "nil cannot open Cargo.toml"),
        (
            "pcall(dofile, 'Cargo.toml')",
            "false cannot open Cargo.toml",
        ),
    ] {
        let source = format!(
            "local t = table.pack({expression}) for i = 1, t.n do t[i] = tostring(t[i]) end return table.concat(t, ' ')"
        );
        assert_eq!(run(&source), expected, "{expression}");
    }
}

#[test]
fn reduced_printf_loses_digits_but_not_arithmetic() {
    let settings = Settings {
        reduced_printf: true,
        ..Settings::default()
    };
    let source = "return ('%d %x %02X %s %s|%.2f|'):format(1, 2, 3, 4, tonumber('5') + 1 == 6, 1.5) .. select(2, pcall(function() error('boom') end))";
    assert_eq!(
        run_with(&settings, source.as_bytes()).unwrap(),
        "ld lx 0lX ld true||test.lua:ld: boom"
    );
    assert_eq!(run("return 12 .. ''"), "12");
}

#[test]
fn the_seed_alone_decides_order_randomness_and_addresses() {
    let source = b"local t, seen = {}, {}
        for i = 1, 20 do t['key' .. i], t[{}], t[function() return i end] = i, -i, i + 0.5 end
        t[next], t[type] = 'next', 'type'
        for _, value in pairs(t) do seen[#seen + 1] = value end
        math.randomseed()
        return table.concat(seen, ' ') .. tostring(t) .. tostring(next) .. '|' .. math.random(1 << 40)";
    let [first, again, other] = [1, 1, 2].map(|seed| {
        run_with(
            &Settings {
                seed,
                ..Settings::default()
            },
            source,
        )
        .unwrap()
    });
    assert_eq!(first, again);
    assert!(
        first
            .split('|')
            .zip(other.split('|'))
            .all(|(first, other)| first != other)
    );
}

#[test]
fn no_loop_outlasts_the_limit() {
    let settings = Settings {
        instruction_limit: 300_000,
        ..Settings::default()
    };
    for endless in [
        "while true do end",
        "while true do pcall(function() while true do end end) end",
        "local function spin() while true do end end while true do xpcall(spin, spin) end",
        "while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
        "setmetatable({}, { __gc = function() while true do end end }) collectgarbage()",
        "local x <close> = setmetatable({}, { __close = function() while true do end end }) error()",
        "local function again() return again() end again()",
        "('a'):rep(60):find(('a*'):rep(30) .. 'b')",
        "('a'):rep(600000):find(('a'):rep(300000) .. 'b', 1, true)",
        "('a'):rep(400000):find('[^' .. ('b'):rep(400000) .. ']*c')",
        "(''):rep(1 << 62)",
        "table.move({}, 1, 1 << 61, 2)",
        "table.insert(setmetatable({}, { __len = function() return 1 << 61 end }), 1, 0)",
        "table.sort(setmetatable({}, { __len = function() return 1 << 30 end, __index = rawequal }), rawlen and rawequal) while 1 do end",
        "while true do collectgarbage() end",
    ] {
        // A sort with a nonsense order may end in an error first; it must still end.
        let source = format!("\npcall(function() local _ = 0; {endless} end) while true do end");
        let Err(Stop::Halted(halt)) = run_with(&settings, source.as_bytes()) else {
            panic!("{endless}");
        };
        assert_eq!(
            (halt.reason, halt.location.map(|place| place.line)),
            (HaltReason::Endless, Some(2)),
            "{endless}"
        );
    }
}

#[test]
fn fewer_than_32768_blocks_can_be_live() {
    let count = run("local n, list = 0, function() end
        pcall(function() while true do local rest = list; list = function() return rest end; n = n + 2 end end)
        list = nil
        return tostring(n)");
    assert!(
        (32_000..32_768).contains(&count.parse::<u32>().unwrap()),
        "{count}"
    );
}
