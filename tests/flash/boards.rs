//! `bench.toml`, several boards at once, `--run` on a board and `--watch`.

use std::fs;

use cartbench_board::{Options, VirtualBoard};
use cartbench_testkit::{Run, cartbench, write_project};

use crate::fixtures::{Desk, MIB, SCRIPT, read_at, small_cart};

#[test]
fn each_board_gets_its_own_place_and_its_own_result() {
    let (desk, cart) = (Desk::new(4 * MIB), small_cart(1));
    let bench = "[regions.low]\noffset = '64KiB'\n[regions.high]\noffset = 0x200000\n\
                 [boards.left]\nsim = 'left.img'\nregion = 'low'\n\
                 [boards.reader]\ndisk = 'card.img'\nregion = 'high'\n\
                 [boards.gone]\nport = 'no-such-port'\nregion = 'low'\n";
    desk.file("bench.toml", bench.as_bytes());
    fs::create_dir(desk.path("below")).unwrap();
    let flash = |flags: &str| {
        let mut command = cartbench!("flash", desk.save(&cart), "--json");
        command
            .env_remove("CARTBENCH_BENCH")
            .current_dir(desk.path("below"));
        command.args(flags.split(' ')).run()
    };

    let lines = flash("--board left,gone --board reader")
        .exits(3)
        .json_lines();
    let ok = |name| lines.iter().find(|line| line["target"] == name).unwrap()["ok"].clone();
    assert_eq!([ok("left"), ok("gone"), ok("reader")], [true, false, true]);
    assert_eq!(
        lines[3],
        serde_json::json!({ "ok": false, "targets": 3, "failed": ["gone"] })
    );
    assert!(read_at(&desk.path("left.img"), 64 << 10, cart.bytes().len()) == cart.bytes());
    desk.assert_holds(2 * MIB, cart.bytes());

    flash("--board reader --region low").exits(0);
    desk.assert_holds(64 << 10, cart.bytes());
    flash("--board lefy").exits(2).says("did you mean \"left\"");
    flash("--board left,left").exits(2).says("twice");
    flash("--board left --board-id 0123").exits(3).says("0123");
}

#[test]
fn a_board_that_a_test_run_has_locked_is_left_alone() {
    let (desk, cart) = (Desk::new(4 * MIB), small_cart(1));
    let board = VirtualBoard::start(Options::new(&desk.card)).unwrap();
    let mut target = cartbench_flasher::Target::default();
    target.port = Some(board.port());
    let (cart, port) = (desk.save(&cart), format!("--port={}", board.port()));
    let flash = || cartbench!("flash", &cart, &port, "--offset=1MiB").run();

    let lock = target.try_lock().unwrap().unwrap();
    flash().exits(3).says("target-locked");
    for command in ["doctor", "monitor", "devices"] {
        let outcome = cartbench!(command, &port).run();
        outcome.exits(3).says("target-locked");
    }
    assert_eq!(board.line_bytes().0, 0);
    drop(lock);
    flash().exits(0);
}

#[test]
fn run_resets_a_board_into_the_console_and_follows_its_log() {
    let desk = Desk::new(16 * MIB);
    write_project(&desk.path("game"), SCRIPT, &[]);
    let mut board = cartbench!("board", "--card", &desk.card, "--json").start();
    let endpoints: serde_json::Value = serde_json::from_str(&board.line_with("port")).unwrap();
    let port = endpoints["port"].as_str().unwrap();
    let mut flash = cartbench!(
        "flash",
        desk.path("game"),
        "--port",
        port,
        "--format",
        "--yes",
        "--run"
    );
    flash.start().line_with("hello from the card");
}

#[test]
fn run_starts_the_cart_with_the_boards_launch_command() {
    let desk = Desk::new(16 * MIB);
    write_project(&desk.path("game"), SCRIPT, &[]);
    let mut board = cartbench!("board", "--card", &desk.card, "--launch=manual", "--json").start();
    let endpoints: serde_json::Value = serde_json::from_str(&board.line_with("port")).unwrap();
    let control = format!("--control={}", endpoints["control"]);
    let launch = serde_json::json!([
        std::path::absolute(env!("CARGO_BIN_EXE_cartbench")).unwrap(),
        "board",
        control,
        "--press=launch"
    ]);
    let bench = format!(
        "[boards.desk]\nport = {}\nlaunch = {launch}",
        endpoints["port"]
    );
    let bench = desk.file("bench.toml", bench.as_bytes());
    let mut flash = cartbench!("flash", desk.path("game"), "--bench", bench, "--board=desk");
    flash
        .args(["--format", "--yes", "--run"])
        .start()
        .line_with("hello from the card");
}

#[cfg(feature = "probe")]
#[test]
fn run_starts_each_cart_through_the_probe_whatever_its_slot() {
    let desk = Desk::new(16 * MIB);
    let mut board = cartbench!("board", "--card", &desk.card, "--launch=manual", "--json").start();
    let ends: serde_json::Value = serde_json::from_str(&board.line_with("port")).unwrap();
    let flash = |firmware: &str| {
        let mut flash = cartbench!("flash", desk.path("game"), "--run", "--firmware", firmware);
        for key in ["port", "probe"] {
            flash.arg(format!("--{key}={}", ends[key].as_str().unwrap()));
        }
        flash
    };
    let firmware = ends["firmware"].as_str().unwrap();
    write_project(&desk.path("game"), SCRIPT, &[]);
    flash(env!("CARGO_MANIFEST_PATH"))
        .run()
        .exits(2)
        .says("not an ELF file");
    flash(firmware)
        .args(["--format", "--yes"])
        .start()
        .line_with("hello from the card");

    // The launcher gives another id the next slot.
    let mut manifest: serde_json::Value =
        serde_json::from_slice(&fs::read(desk.path("game/pack.json")).unwrap()).unwrap();
    manifest["meta"]["cart_id"] = "0x00000000000000AB".into();
    desk.file("game/pack.json", manifest.to_string().as_bytes());
    flash(firmware).start().line_with("hello from the card");
}

#[test]
fn devices_lists_the_boards_of_the_bench_and_outlasts_a_broken_one() {
    let desk = Desk::new(0);
    let devices = |text: &str| {
        let bench = desk.file("bench.toml", text.as_bytes());
        cartbench!("devices", "--json", "--bench", bench)
            .run()
            .exits(0)
    };
    let listed = devices("[boards.\"左\"]\nport = 'tcp://desk:1'\nprobe = true").json();
    assert_eq!(
        listed["boards"],
        serde_json::json!([{ "name": "左", "port": "tcp://desk:1", "probe": "" }])
    );
    devices("[boards").says("bench-invalid");
}

#[cfg(unix)]
#[test]
fn watch_flashes_each_edit_and_outlasts_a_syntax_error() {
    let desk = Desk::new(16 * MIB);
    write_project(&desk.path("game"), SCRIPT, &[]);
    let mut watch = cartbench!(
        "flash",
        desk.path("game"),
        "--sim",
        &desk.card,
        "--watch",
        "--run"
    );
    let mut watch = watch.args(["--format", "--yes", "--json"]).start();
    watch.line_with("hello from the card");
    desk.file("game/main.lua", b"print('unfinished");
    assert!(watch.line_with("\"ok\":false").contains("main.lua"));
    desk.file("game/main.lua", b"print('second edition')");
    let flashed: serde_json::Value =
        serde_json::from_str(&watch.line_with("\"transfer\"")).unwrap();
    assert!(flashed["transfer"]["sent"].as_u64().unwrap() < 32 << 10);
    watch.line_with("second edition");
    watch.interrupt();
    watch.finish().exits(130);
}

#[test]
fn the_library_flashes_a_target_by_its_description() {
    let (desk, cart) = (Desk::new(4 * MIB), small_cart(1));
    let board = VirtualBoard::start(Options::new(&desk.card)).unwrap();
    let mut target = cartbench_flasher::Target::default();
    target.port = Some(board.port());
    target.place = Some(cartbench_flasher::Place::at(MIB));
    let flash = || {
        target
            .flash(&cart, &Default::default(), &Default::default())
            .unwrap()
    };
    assert_eq!([flash().wrote, flash().wrote], [true, false]);
    desk.assert_holds(MIB, cart.bytes());
}
