//! Stored files open whole.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;

use cartbench_protocol::line::Splitter;
use cartbench_protocol::{Frame, MAX_REQUEST, Reply, Request};
use cartbench_testkit::{Picture, Run, eventually};
use serde_json::Value;

use crate::Release;

/// Asserts that a run left the trace and the shot that the release's run did.
#[track_caller]
fn assert_same_run(release: &Release, out: &str, recorded: &str) {
    let trace = |folder| String::from_utf8(release.read(&format!("{folder}/trace.log"))).unwrap();
    assert_eq!(trace(out), trace(recorded));
    let shot = |folder| Picture::open(&release.path(&format!("{folder}/tapped.png")));
    assert!(shot(out) == shot(recorded), "{out} is not {recorded}");
}

#[test]
fn the_project_packs_to_the_same_carts() {
    for release in Release::all() {
        for (cart, flags) in [("cart.bin", ""), ("text.bin", "--dialect text-2.2")] {
            release
                .run(&format!("pack game -o again.bin {flags}"))
                .exits(0);
            assert!(release.read("again.bin") == release.read(cart), "{cart}");
        }
    }
}

#[test]
fn carts_and_archives_verify_and_play_the_steps_alike() {
    for release in Release::all() {
        for cart in ["cart.bin", "text.bin", "cart.kxp", "cart.xar", "cart.ppkg"] {
            release.run(&format!("verify {cart}")).exits(0);
            let out = format!("{cart}.out");
            let run = format!("run {cart} --steps play.txt --out {out}");
            release.run(&run).exits(0);
            assert_same_run(&release, &out, "first");
        }
        for archive in ["cart.kxp", "cart.xar", "cart.ppkg"] {
            release.run(&format!("convert {archive} out.bin")).exits(0);
            assert!(release.read("out.bin") == release.read("cart.bin"));
        }
    }
}

#[test]
fn saves_keep_every_kind_of_value() {
    for release in Release::all() {
        let run = release.run("run cart.bin --headless --for 50ms --storage storage");
        run.exits(0).says("found 2 小猫 0.25 true");
    }
}

#[test]
fn recorded_steps_play_again() {
    for release in Release::all() {
        let first = "run cart.bin --steps play.txt --storage fresh";
        release.run(first).exits(0);
        let second = "run cart.bin --steps recorded.txt --storage fresh --out out";
        release.run(second).exits(0);
        assert_same_run(&release, "out", "second");
    }
}

#[test]
fn the_launcher_remembers_its_slots() {
    for release in Release::all() {
        let slot = release.read("storage/launcher/slot-00.bin");
        release.run("new other").exits(0);
        for storage in ["storage", "fresh"] {
            let flags = format!("--launcher --for 1s --storage {storage}");
            let run = format!("run other {flags} --screenshot {storage}.png");
            release.run(&run).exits(0);
        }
        assert!(release.read("storage/launcher/slot-00.bin") == slot);
        assert!(release.path("storage/launcher/slot-01.bin").exists());
        let shot = |name| Picture::open(&release.path(name));
        assert!(shot("storage.png") != shot("fresh.png"));
    }
}

#[test]
fn card_images_give_their_cart_back_and_take_another() {
    for release in Release::all() {
        for board in ["raw", "reader"] {
            let read = format!("read --board {board} -o back.bin");
            release.run(&read).exits(0);
            assert!(release.read("back.bin") == release.read("cart.bin"));
            let flash = |cart| release.run(&format!("flash {cart} --board {board} --json"));
            assert_eq!(flash("cart.bin").exits(0).json()["wrote"], false);
            flash("text.bin").exits(0);
            release.run(&read).exits(0);
            assert!(release.read("back.bin") == release.read("text.bin"));
        }
    }
}

#[test]
fn the_suite_passes_with_its_snapshots() {
    for release in Release::all() {
        let passed = release.run("test game --exclude-tag failing");
        passed.exits(0).says("2 passed");
        fs::remove_dir_all(release.path("game/tests/main.snapshots")).unwrap();
        let failed = release.run("test game --exclude-tag failing");
        failed.exits(1).says("2 failed");
    }
}

#[test]
fn reports_merge_with_their_pictures_and_coverage() {
    for release in Release::all() {
        let merge = "test --merge shard-1.json shard-2.json --html html --coverage";
        let merged = release.run(merge).exits(0);
        merged.says("1 skipped, 2 passed").says("17 of 17 lines");
        let page = String::from_utf8(release.read("html/index.html")).unwrap();
        assert!(page.contains("外观") && page.contains("data:image/png"));
    }
}

fn frames(mut line: &[u8]) -> Vec<Vec<u8>> {
    let (mut splitter, mut buffer) = (Splitter::default(), vec![0; 2 * MAX_REQUEST]);
    let mut frames = Vec::new();
    while !line.is_empty() {
        let length = splitter.feed(&mut line, &mut buffer);
        frames.extend(length.map(|length| buffer[..length].to_vec()));
    }
    frames
}

#[test]
fn the_releases_frames_are_understood_and_flash_todays_board() {
    for release in Release::all() {
        let mut buffer = vec![0; MAX_REQUEST];
        let replies = frames(&release.read("replies.wire"));
        assert!(replies.len() > 10);
        for bytes in &replies {
            let frame = Frame::<Reply>::decode(bytes).unwrap();
            assert_eq!(frame.encode(&mut buffer), Some(&bytes[..]));
        }
        let requests = release.read("requests.wire");
        let understood = frames(&requests).into_iter();
        let understood = understood.filter(|bytes| Frame::<Request>::decode(bytes).is_ok());
        assert!(understood.count() >= replies.len());

        let mut board = release
            .command("board --card blank.img --size 4MiB --uart tcp --json")
            .start();
        let ready: Value = serde_json::from_str(&board.line_with("port")).unwrap();
        let port = ready["port"].as_str().unwrap();
        let mut line = TcpStream::connect(port.trim_start_matches("tcp://")).unwrap();
        line.write_all(&requests).unwrap();
        line.read_exact(&mut [0]).unwrap();
        let cart = release.read("cart.bin");
        eventually(|| release.read("blank.img")[1 << 20..].starts_with(&cart));
    }
}
