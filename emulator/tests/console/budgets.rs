//! Where memory runs out, and what is said about the rest that the console hides.

use cartbench_emulator::{Drawing, Options};

use crate::{Bench, cart};

/// The counts are the most that a 32-bit build of the firmware survived.
#[test]
fn lvgl_runs_out_where_the_console_does() {
    let many = |call| format!("for i = 1, 9999 do {call} print(i) end");
    let text =
        |bytes| format!("ui.label({{ hidden = true, text = ('abc\\n'):rep({bytes} // 4) }})");
    let holes = |count, bytes| {
        let label = text(bytes);
        format!(
            "local all = {{}} for i = 1, {count} do all[i] = {label} end
                 for i = 1, {count}, 2 do ui.delete(all[i]) end "
        )
    };
    let larger = many(format!("ui.delete({})", text("i * 1000")));
    let growing = "ui.patch(story, { text = ('abc\\n'):rep(125 * i) })
                   ui.label({ text = 'row', hidden = true }) coroutine.yield()";
    for (pattern, body, console_count) in [
        ("buttons", many("ui.button({})".into()), 439),
        ("labels", many("ui.label({})".into()), 817),
        (
            "images",
            many("ui.image({ src = 'assets/flag.png' })".into()),
            991,
        ),
        ("containers", many("ui.container({})".into()), 1110),
        ("one text", larger.clone(), 237),
        (
            "texts among holes",
            holes(200, "800") + &many(text("2000")),
            21,
        ),
        ("one text among holes", holes(700, "4") + &larger, 37),
        (
            "a growing text",
            format!("local story = {} {}", text("4"), many(growing.into())),
            143,
        ),
    ] {
        // The limit on real time grows with this one, and a slow host would reach it first.
        let mut options = Options::default();
        options.instruction_limit *= 100;
        let mut bench = Bench::with(cart(&format!("function init() {body} end")), options);
        bench.wait(4100);
        let count = bench.printed().len();
        println!("{pattern}: {count} for {console_count}");
        assert!(
            count.abs_diff(console_count) * 20 <= console_count,
            "{pattern}: {count}"
        );
        assert_eq!(bench.codes(), ["lvgl-heap-full"]);
    }
}

#[test]
fn a_nearly_full_lvgl_heap_has_no_room_to_stretch_an_image() {
    for (buttons, codes) in [(400, vec![]), (420, vec!["lvgl-heap-full"])] {
        let bench = Bench::of(&format!(
            "function init()
               for _ = 1, {buttons} do ui.button({{ hidden = true }}) end
               ui.image({{ src = 'assets/flag.png', rect = {{ 0, 0, 800, 480 }} }})
             end"
        ));
        let mut found = bench.codes();
        found.retain(|code| *code != "exit-covered");
        assert_eq!(found, codes);
    }
}

#[test]
fn deleted_widgets_and_dead_timers_give_their_memory_back() {
    let mut bench = Bench::of(
        "function update()
           for _ = 1, 7 do
             local box = ui.container({})
             ui.button({ parent = box, text = 'x' })
             ui.label({ rect = 1 })
             ui.delete(box)
             timer.after(5, function() return box end)
           end
           collectgarbage()
         end",
    );
    bench.wait(100);
    let early = bench.console.stats();
    bench.wait(3000);
    let late = bench.console.stats();
    assert_eq!(
        (late.lvgl_heap.used, late.lua_heap.used),
        (early.lvgl_heap.used, early.lua_heap.used)
    );
}

#[test]
fn one_oversized_request_is_an_error_but_a_full_heap_is_a_hang() {
    for (body, is_frozen) in [
        ("local _ = ('x'):rep(3 << 20)", false),
        ("while true do list = { list } end", true),
    ] {
        let bench = Bench::of(&format!("function init() {body} end"));
        assert_eq!(
            (bench.codes(), bench.console.is_frozen()),
            (vec!["lua-heap-full"], is_frozen)
        );
        assert_eq!(
            bench.trace().contains("error init not enough memory"),
            !is_frozen
        );
    }
}

#[test]
fn each_hidden_fault_is_said_once_with_its_line() {
    for (statement, code) in [
        ("ui.patch(ui.root(), {})", "api-call-failed"),
        ("storage.get()", "api-call-failed"),
        ("storage.set('pin', '0042')", "storage-numeric-string"),
        ("log.info(('x'):rep(160))", "log-line-cut"),
        ("for _ = 1, 40 do log.info() end", "log-line-dropped"),
        (
            "ui.container({ rect = { 0, 0, 800, 480 } })",
            "exit-covered",
        ),
        (
            "ui.image({ src = 'assets/flag.png', rect = { 0, 0, 800, 480 } })",
            "exit-covered",
        ),
        ("ui.label({ text = '你好' })", "glyph-missing"),
        ("if self.never then gpio.write(1, 1) end", "older-api"),
    ] {
        let bench = Bench::of(&format!("function update(self)\n{statement}\nend"));
        assert_eq!(bench.codes(), [code], "{statement}");
        let diagnostic = bench.diagnostics()[0];
        assert!(
            diagnostic.to_string().starts_with("main.lua:2: ") && !diagnostic.remedy.is_empty(),
            "{diagnostic:?}"
        );
    }
    assert_eq!(
        Bench::of("setmetatable({}, { __gc = error }) collectgarbage() function init() end")
            .codes(),
        ["finalizer-error"]
    );
    assert_eq!(
        Bench::of("function init() ui.container({ rect = { 0, 0, 800, 480 }, hidden = true }) end")
            .codes(),
        [""; 0]
    );
}

#[test]
fn a_word_that_takes_minutes_to_wrap_ends_the_run() {
    let bench =
        Bench::of("function init() ui.label({ hidden = true, text = ('x'):rep(200000) }) end");
    assert_eq!(bench.codes(), ["endless-drawing"]);
}

#[test]
fn warnings_are_bounded() {
    let bench = Bench::of("for i = 1, 500 do load('ui.root()', '@' .. i)() end");
    assert_eq!(
        (bench.codes().len(), bench.codes()[200]),
        (201, "too-many-warnings")
    );
}

#[test]
fn code_loaded_from_a_resource_is_named_after_it() {
    let bench = Bench::of("function init() load(assets.data('assets/lib.txt'))() end");
    assert_eq!(
        bench.diagnostics()[0]
            .location
            .as_ref()
            .unwrap()
            .to_string(),
        "assets/lib.txt:2"
    );
}

#[test]
fn absurd_geometry_never_takes_the_process_down() {
    let image = cart(include_str!("absurd.lua"));
    let seeds = std::env::var("CARTBENCH_FUZZ_SEEDS").map_or(12, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let mut options = Options::default();
        options.seed = seed;
        options.drawing = if seed % 4 == 0 {
            Drawing::EveryFrame
        } else {
            Drawing::OnDemand
        };
        let mut bench = Bench::with(image.clone(), options);
        for step in 0..30 {
            bench.console.press(20 + step % 5 * 30, 20 + step % 5 * 40);
            bench.wait(20);
            if step % 5 == 4 {
                bench.console.release();
                bench.wait(50);
                bench.console.widgets();
            }
        }
        let is_expected = |code: &&str| {
            [
                "api-call-failed",
                "exit-covered",
                "glyph-missing",
                "text-clipped",
                "lvgl-heap-full",
                "endless-drawing",
            ]
            .contains(code)
        };
        assert!(
            bench.codes().iter().all(is_expected),
            "{seed}: {:?}",
            bench.diagnostics()
        );
    }
}
