//! Projects as people keep them.

use cartbench_testkit::{Outcome, Run, cartbench};

use crate::Desk;

/// A new project with these files, after a short run.
fn run(files: &[(&str, &str)]) -> (Desk, Outcome) {
    let desk = Desk(tempfile::tempdir().unwrap());
    cartbench!("new", desk.path("game")).run().exits(0);
    for (name, text) in files {
        cartbench_support::atomic::write(&desk.path("game").join(name), text.as_bytes()).unwrap();
    }
    let outcome = desk.run("game --headless --for 50ms").run();
    (desk, outcome)
}

#[test]
fn sidecars_locks_and_swap_files_are_left_out_with_a_word() {
    let litter = [
        "script/._main.lua",
        "script/.#main.lua",
        "assets/._a.png",
        "assets/.about.txt.swp",
        "assets/~$a.docx",
        "tests/._main.test.lua",
    ];
    let (desk, outcome) = run(&litter.map(|name| (name, "\0\u{5}\u{16}\u{7}")));
    outcome
        .exits(0)
        .says("pack-litter")
        .says("and 2 more: left out");
    cartbench!("pack", desk.path("game"), "-o", desk.path("cart.bin"))
        .run()
        .exits(0);
    let listing = cartbench!("inspect", desk.path("cart.bin")).run().stdout;
    assert!(
        listing.contains("about.txt")
            && !["._", ".#", "swp", "~$"]
                .iter()
                .any(|it| listing.contains(it))
    );
    cartbench!("test", desk.path("game"))
        .run()
        .exits(0)
        .says("1 passed");

    let kept = Desk::new("print(assets)");
    kept.write("game/assets/.DS_Store", "");
    kept.run("game --headless --for 10ms")
        .run()
        .exits(0)
        .says("assets/.DS_Store: packed, though");
}

#[cfg(unix)]
#[test]
fn what_lies_behind_a_link_is_packed_or_named() {
    let (desk, _) = run(&[("../art/credits.txt", "thanks")]);
    std::os::unix::fs::symlink("../../art", desk.path("game/assets/common")).unwrap();
    std::os::unix::fs::symlink("gone.txt", desk.path("game/assets/lost.txt")).unwrap();
    let check = || cartbench!("check", desk.path("game")).run().exits(0);
    check()
        .says("\"assets/common/**/*\"")
        .says("assets/lost.txt: left out");
    let chunk = r#""chunks": [{ "type": "RES", "glob": "assets/common/**/*" },"#;
    desk.write(
        "game/pack.json",
        desk.text("game/pack.json").replace(r#""chunks": ["#, chunk),
    );
    assert!(!check().stdout.contains("assets/common"));
}

#[test]
fn a_decomposed_name_is_found_by_require_and_explained_for_an_asset() {
    let main = "print(require('ボ')) function init() assets.data('assets/ボ.txt') end";
    let (_, outcome) = run(&[
        ("script/main.lua", main),
        ("script/ホ\u{3099}.lua", "return 'found'"),
        ("assets/ホ\u{3099}.txt", ""),
    ]);
    outcome
        .exits(0)
        .says("found")
        .says("pack-name-decomposed")
        .says("is packed, but one of the two names");
}

#[test]
fn require_follows_luas_rules() {
    let modules = [
        ("script/attic/json.lua", "return 'attic'"),
        ("script/vendor/json.lua", "return 'vendor'"),
        ("script/json2.lua", "return 'top'"),
        ("script/vendor/json2.lua", "return 'vendor'"),
        ("script/a.b.lua", "return 'dotted'"),
        ("script/a/b.lua", "return 'folder'"),
    ];
    for (main, printed) in [
        (
            "package.path = 'vendor/?.lua;' .. package.path print((require('json')), (require('json2')))",
            "vendor\\tvendor",
        ),
        (
            "package.path = package.path .. ';./script/vendor/?.lua' print((require('json')), (require('json2')))",
            "vendor\\ttop",
        ),
        (
            "package.path = 'D:\\\\game\\\\vendor\\\\?.lua' print((require('json')))",
            "vendor",
        ),
        (
            "print(package.searchpath('json', 'vendor/?.lua'), require == nil) require('math')",
            "vendor/json.lua",
        ),
        (
            "print((package.searchpath('vendor-json', '?.lua', '-', '/'))) require('math')",
            "vendor/json.lua",
        ),
        ("print((require('a.b')))", "folder"),
    ] {
        let (_, outcome) = run(&[&modules[..], &[("script/main.lua", main)]].concat());
        let outcome = outcome.exits(0).says(printed);
        assert!(
            !outcome.stderr.contains("warning"),
            "{main}: {}",
            outcome.stderr
        );
    }
    let unclear = ("script/main.lua", "print(package.path, require('json'))");
    run(&[&modules[..], &[unclear]].concat())
        .1
        .says("both script/attic/json.lua and script/vendor/json.lua");
    run(&[("script/main.lua", "print(require('utf8').len('四个字符'))")])
        .1
        .exits(0)
        .says(" 4");
    run(&[(
        "script/main.lua",
        "package.preload.a = function() return 'mine' end print(require('a'))",
    )])
    .1
    .exits(0)
    .says("mine");
}
