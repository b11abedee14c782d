//! The two keys of pack.json, their flags, and the projects that we ship.

use std::fs;

use cartbench_cart::{Cart, Member, SlotId};
use cartbench_testkit::{Picture, Run, cartbench, repository};

use crate::Scratch;

fn set_build(scratch: &Scratch, build: serde_json::Value) {
    let mut settings: serde_json::Value =
        serde_json::from_slice(&scratch.read("game/pack.json")).unwrap();
    settings["build"] = build;
    fs::write(scratch.path("game/pack.json"), settings.to_string()).unwrap();
}

#[test]
fn the_key_the_flag_and_convert_give_one_cart() {
    let files = [("util.lua", &b"return function(n) return 'n=' .. n end"[..])];
    let scratch = Scratch::with("print(require('util')(12))", &files).made_safe();
    scratch.run("pack game -o plain.bin").exits(0);
    scratch.play("plain.bin --stock").says("n=ld");
    scratch.play("safe.bin --strict --stock").says("n=12");
    for source in ["plain.bin", "safe.bin", "game"] {
        scratch
            .run(&format!("convert {source} out.bin --safe-numbers"))
            .exits(0);
        assert!(
            scratch.read("out.bin") == scratch.read("safe.bin"),
            "{source}"
        );
    }
    for (value, same) in [(true, "safe.bin"), (false, "plain.bin")] {
        set_build(&scratch, serde_json::json!({ "safe_numbers": value }));
        scratch.run("pack game -o out.bin").exits(0);
        assert!(scratch.read("out.bin") == scratch.read(same));
    }
    scratch.run("check safe.bin --deny-warnings").exits(0);
    let sources = Cart::parse(scratch.read("safe.bin")).unwrap().sources();
    assert_eq!(sources.len(), 2);

    let old = scratch.run("pack game -o old.bin --safe-numbers --dialect text-2.2");
    old.exits(0).says("pack-safe-numbers-dialect");
    scratch
        .run("convert old.bin out.bin --safe-numbers")
        .exits(0);
    scratch.play("out.bin --strict --stock").says("n=12");
}

#[test]
fn a_safe_carts_sources_keep_the_names_under_which_they_run() {
    let scratch = Scratch::new("");
    scratch.run("new fresh").exits(0);
    scratch.run("pack fresh -o fresh.bin").exits(0);
    let sources = Cart::parse(scratch.read("fresh.bin")).unwrap().sources();
    assert_eq!(
        (&*sources[0].name, &*sources[0].path),
        ("script/main.lua", "main.lua")
    );
}

#[test]
fn a_function_at_luas_limits_is_refused_by_name() {
    let names =
        |prefix: &str, count: usize| Vec::from_iter((0..count).map(|n| format!("{prefix}{n}")));
    let (outer, inner) = (names("a", 150), names("b", 105));
    let source = format!(
        "local {}\nfunction f() local {}\nreturn function() return {} + (a0 .. b0) end end",
        outer.join(","),
        inner.join(","),
        [outer, inner].concat().join("+")
    );
    let refused = Scratch::new(&source).run("pack game --safe-numbers -o out.bin");
    refused
        .exits(2)
        .says("pack-safe-numbers")
        .says("main.lua:3");
}

fn image_offsets(bytes: Vec<u8>) -> Vec<u64> {
    let cart = Cart::parse(bytes).unwrap();
    cart.verify().unwrap();
    let data = cart.header().slot(SlotId::DATA).unwrap().offset;
    let images = cart.members().iter().filter(|it| it.kind == Member::IMAGE);
    images
        .map(|it| (data + u64::from(it.offset)) % 32)
        .collect()
}

#[test]
fn images_are_aligned_and_stay_so() {
    let picture = Picture {
        width: 3,
        height: 3,
        rgb: vec![200; 27],
    }
    .to_png();
    let files: [(&str, &[u8]); 3] = [
        ("assets/a.png", &picture),
        ("assets/b.txt", b"odd"),
        ("assets/c.png", &picture),
    ];
    let source =
        "function init() ui.image({ src = 'assets/c.png' }) print(assets.data('assets/b.txt')) end";
    let scratch = Scratch::with(source, &files);
    scratch.run("pack game -o plain.bin").exits(0);
    assert!(!image_offsets(scratch.read("plain.bin")).contains(&0));
    scratch
        .run("convert plain.bin converted.bin --align-images")
        .exits(0);
    set_build(&scratch, serde_json::json!({ "align_images": true }));
    scratch.run("pack game -o aligned.bin").exits(0);
    scratch
        .run("convert aligned.bin safe.bin --safe-numbers")
        .exits(0);
    scratch.play("plain.bin --screenshot plain.png").exits(0);
    for cart in ["aligned.bin", "converted.bin", "safe.bin"] {
        assert_eq!(image_offsets(scratch.read(cart)), [0, 0], "{cart}");
        let played = scratch.play(&format!(
            "{cart} --strict --deny-warnings --screenshot out.png"
        ));
        played.exits(0).says("print odd");
        assert!(scratch.read("out.png") == scratch.read("plain.png"));
    }
}

#[test]
fn the_template_and_the_examples_pass_on_the_stock_firmware() {
    let scratch = Scratch::new("");
    scratch.run("new fresh").exits(0);
    for project in [scratch.path("fresh"), repository("examples")] {
        let passed = cartbench!("test", &project, "--stock", "--deny-skips")
            .run()
            .exits(0);
        let mut warnings = passed.stderr.lines().filter(|line| line.contains("stock-"));
        assert!(
            warnings.all(|line| line.contains("counter: main.lua") && line.contains("storage.get")),
            "{}",
            passed.stderr
        );
        let passed = cartbench!(
            "test",
            &project,
            "--stock",
            "--sim",
            scratch.path("card.img")
        )
        .run()
        .exits(0);
        assert!(!passed.stderr.contains("number"), "{}", passed.stderr);
    }
}
