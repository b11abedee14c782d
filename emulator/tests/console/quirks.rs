//! Corners of the runtime and the API.

use cartbench_emulator::{Options, Saved, Stage, State};

use crate::{BLUE, Bench, CART_ID, RED, WHITE, cart, with_header};

const ENTRY_SLOT: usize = 0xF00 + 3 * 16;
const ENTRY_PATH: usize = 0xFC;

#[test]
fn error_values_without_text_get_the_consoles_words() {
    let raise = "error(setmetatable({}, { __tostring = function() return 'unused' end }))";
    for (script, line) in [
        (
            format!("function init() {raise} end"),
            "# 5 error init (lua coroutine error)\n",
        ),
        (
            format!("function init() timer.after(5, function() {raise} end) end"),
            "# 15 error timer timer callback failed\\nstack",
        ),
        (
            raise.to_owned(),
            "[0][ERROR][lua-vm] (no error message)\n[0][ERROR][lua-vm] \n",
        ),
        (
            "function init() error(42) end".to_owned(),
            "# 5 error init 42\n",
        ),
        (
            "coroutine.yield()".to_owned(),
            "[lua-vm] attempt to yield from outside a coroutine\n",
        ),
        (
            "function init() timer.after(5, coroutine.yield) end".to_owned(),
            "error timer attempt to yield from outside a coroutine",
        ),
    ] {
        let trace = Bench::of(&script).trace();
        assert!(trace.contains(line), "{line}\n{trace}");
    }
}

#[test]
fn only_191_bytes_of_an_error_are_kept() {
    let bench = Bench::of("function update() error(('x'):rep(300), 0) end");
    let error = bench.console.error().unwrap();
    assert_eq!((error.stage, error.message.len()), (Stage::Update, 191));
}

#[test]
fn exit_beats_restart_and_an_error_beats_both() {
    for (calls, state) in [
        ("system.restart_app() system.exit()", State::Idle),
        ("system.exit() error()", State::Error),
    ] {
        let bench = Bench::of(&format!("print('loaded') function update() {calls} end"));
        assert_eq!((bench.console.state(), bench.printed().len()), (state, 1));
    }
}

#[test]
fn final_waits_for_init_and_finalizers_run_without_an_owner() {
    let mut bench = Bench::of(
        "keep = setmetatable({}, { __gc = function() print('gc', log.info('x')) end })
         function init() while true do coroutine.yield() end end
         function final() print('final') end",
    );
    bench.console.exit();
    bench.wait(5);
    assert_eq!(
        bench.printed(),
        ["gc nil log requires an active application owner"]
    );
}

#[test]
fn a_hang_while_abandoning_a_callback_is_not_blamed_on_final() {
    let mut options = Options::default();
    options.instruction_limit = 100_000;
    let script = "function init()
           local _ <close> = setmetatable({}, { __close = function() while true do end end })
           system.exit()
           coroutine.yield()
         end";
    let mut bench = Bench::with(cart(script), options);
    bench.wait(20);
    let said = bench.diagnostics()[0].to_string();
    assert!(
        said.starts_with("main.lua:2: a __close function does not return"),
        "{said}"
    );
}

#[test]
fn an_update_that_yields_once_finishes_and_starts_again_in_one_step() {
    let bench = Bench::of(
        "function update() print('a', timer.now_ms()) coroutine.yield() print('b', timer.now_ms()) end",
    );
    assert_eq!(bench.printed()[..4], ["a 15", "b 25", "a 25", "b 35"]);
}

#[test]
fn a_one_shot_timer_is_inactive_but_counted_while_it_runs() {
    let bench = Bench::of(
        "function init()
           for _ = 1, 31 do timer.after(9999, print) end
           once = timer.after(5, function() print(timer.active(once), timer.after(5, print)) end)
         end",
    );
    assert_eq!(
        bench.printed(),
        ["false nil application timer limit reached"]
    );
}

#[test]
fn calling_gc_by_hand_deletes_even_the_root() {
    let bench = Bench::of(
        "function init()
           local label, beat, root = ui.label({}), timer.every(5, error), ui.root()
           getmetatable(beat).__gc(beat)
           getmetatable(root).__gc(root)
           print(timer.active(beat), ui.patch(label, {}))
         end",
    );
    assert_eq!(
        bench.printed(),
        ["false nil attempt to use a deleted UI object"]
    );
}

#[test]
fn properties_honour_index_and_survive_what_it_does() {
    let bench = Bench::of(
        "function init()
           local label = ui.label(setmetatable({}, { __index = { text = 1.0 } }))
           local raised = {}
           print(select(2, pcall(ui.patch, label, setmetatable({}, { __index = function() error(raised) end }))) == raised)
           local doomed = ui.image({ src = 'assets/flag.png' })
           print(ui.patch(doomed, setmetatable({}, { __index = function(_, key)
             ui.delete(doomed)
             return ({ region = { 0, 0, 2, 2 }, hidden = true })[key]
           end })))
         end",
    );
    assert_eq!(bench.printed(), ["true", "true"]);
    let texts: Vec<_> = bench
        .console
        .widgets()
        .into_iter()
        .map(|widget| widget.text.unwrap())
        .collect();
    assert_eq!(texts, ["EXIT", "1.0"]);
}

#[test]
fn a_failed_image_patch_restores_only_if_it_carried_src() {
    let mut bench = Bench::of("function init() flag = ui.image({ src = 'assets/flag.png' }) end");
    let mut left_edge_after = |properties: &str| {
        bench
            .console
            .eval(&format!("ui.patch(flag, {{ {properties} }})"))
            .unwrap();
        bench.wait(20);
        bench.pixel(1, 1)
    };
    assert_eq!(
        left_edge_after("src = 'assets/flag.png', style = { flip_x = true }, hidden = 1"),
        RED
    );
    assert_eq!(left_edge_after("region = { 0, 0, 8, 8 }"), RED);
    assert_eq!(
        left_edge_after("style = { flip_x = true, flip_y = 1 }"),
        RED
    );
    assert_eq!(left_edge_after("region = { 0, 0, 8, 8 }"), BLUE);
    assert_eq!(left_edge_after("hidden = true, opacity = 256"), WHITE);
}

#[test]
fn some_commits_return_true_and_save_nothing() {
    for (body, saved, codes) in [
        ("storage.commit() system.exit()", Some(1), &[][..]),
        ("storage.commit() storage.commit()", Some(1), &[]),
        (
            "storage.commit() storage.set('n', 2) storage.commit()",
            Some(1),
            &["storage-commit-lost"],
        ),
        (
            "storage.commit() storage.set('n', 2) coroutine.yield() storage.commit()",
            Some(2),
            &[],
        ),
        (
            "storage.commit() error()",
            None,
            &["cart-error", "storage-commit-lost"],
        ),
    ] {
        let bench = Bench::of(&format!("function init() storage.set('n', 1) {body} end"));
        let value = bench
            .console
            .storage()
            .values(CART_ID)
            .pop()
            .map(|(_, value)| value);
        assert_eq!(
            (value, &bench.codes()[..]),
            (saved.map(Saved::Integer), codes),
            "{body}"
        );
    }
}

#[test]
fn a_damaged_save_fails_every_call_until_it_is_cleared() {
    let options = Options::default();
    options.storage.set_file(CART_ID, b"CKSV junk").unwrap();
    let script = "function init() print(storage.get('k')) print(storage.commit()) print(storage.clear(), storage.has('k')) end";
    let mut bench = Bench::with(cart(script), options);
    bench.wait(10);
    assert_eq!(
        bench.printed(),
        [
            "nil storage load failed",
            "nil storage load failed",
            "true false"
        ]
    );
    assert_eq!(bench.codes()[0], "storage-damaged");
}

#[test]
fn each_load_failure_is_logged_in_fragments() {
    let good = cart("");
    let no_slot = with_header(&good, ENTRY_SLOT, &[0; 16]);
    let entry = u64::from_le_bytes(*good[ENTRY_SLOT..].first_chunk().unwrap()) as usize;
    let mut narrow = good.to_vec();
    narrow[entry + 13] = 4;
    for (image, fragments) in [
        (
            good[..100].to_vec().into(),
            "cart open failed: |0:/cart.bin| (|XHGC_CART_E_RANGE|)\n|",
        ),
        (
            no_slot.clone(),
            "cart bytecode load failed: |attempt to load a text chunk (mode is 'b')|\n|",
        ),
        (
            with_header(&no_slot, ENTRY_PATH, b"gone.lua"),
            "cart entry not found: |gone.lua| (|XHGC_CART_E_NOT_FOUND|)\n|",
        ),
        (
            narrow.into(),
            "cart bytecode load failed: |0:/cart.bin#ENTRY: bad binary format (lua_Integer size mismatch)|\n|",
        ),
    ] {
        let mut bench = Bench::with(image, Options::default());
        bench.wait(5);
        let expected =
            format!("{fragments}[0][ERROR][lua-runtime] Cart ENTRY load failed: init failed\n");
        let trace = bench
            .trace()
            .replace("\n[0][ERROR]", "|[0][ERROR]")
            .replace("[0][ERROR][lua-vm] ", "");
        assert!(trace.starts_with(&expected), "{trace}");
        assert_eq!(bench.codes(), ["cart-refused"]);
    }
}
