//! What `pack` writes.

use std::fs;

use cartbench_cart::{Cart, Framing, Lz4, Project, SlotId};
use cartbench_testkit::{Picture, Run, cartbench, has_tool, noise};
use serde_json::json;

use crate::{Scratch, expected, files_under, gunzip, sample, sha256};

fn pack_sample(scratch: &Scratch, name: &str) -> cartbench_testkit::Outcome {
    cartbench!(
        "pack",
        sample("projects").join(name),
        "--json",
        "-o",
        scratch.path("cart.bin")
    )
    .run()
}

fn ours_and_original(scratch: &Scratch, name: &str) -> [Cart; 2] {
    pack_sample(scratch, name).exits(0);
    [
        scratch.read("cart.bin"),
        gunzip(&format!("projects/{name}.cart.bin.gz")),
    ]
    .map(|bytes| Cart::parse(bytes).unwrap())
}

fn paths(cart: &Cart) -> Vec<&str> {
    cart.members()
        .iter()
        .map(|member| member.path.as_str())
        .collect()
}

#[test]
fn output_is_the_original_packers_to_the_byte() {
    let scratch = Scratch::new();
    let mut exact = expected("projects");
    exact.retain(|_, answers| answers["verdict"] == "pack" && answers["byte_exact"] == true);
    assert_eq!(exact.len(), 8);
    for (name, answers) in exact {
        pack_sample(&scratch, &name).exits(0);
        assert_eq!(
            sha256(&scratch.read("cart.bin")),
            answers["sha256"],
            "{name}"
        );
    }
    let progress = pack_sample(&scratch, "minimal/pack.json").exits(0).stdout;
    let original = fs::read_to_string(sample("projects/minimal.stdout.jsonl")).unwrap();
    let open_ended = original.strip_suffix("}\n").unwrap();
    assert_eq!(progress, format!("{open_ended}, \"ok\": true}}\n"));
}

#[test]
fn resampled_icons_are_within_one_level_of_the_original_packers() {
    let scratch = Scratch::new();
    for name in ["resample-contain", "resample-cover"] {
        let [ours, original] = ours_and_original(&scratch, name);
        let icons = ours
            .segment(SlotId::ICON)
            .unwrap()
            .iter()
            .zip(original.segment(SlotId::ICON).unwrap());
        assert!(
            icons.map(|(one, other)| one.abs_diff(*other)).max() <= Some(1),
            "{name}"
        );
        assert!(
            ours.bytes()[164_096..] == original.bytes()[164_096..],
            "{name}"
        );
    }
}

#[test]
fn entry_is_the_script_that_meta_names() {
    let scratch = Scratch::new();
    let [ours, original] = ours_and_original(&scratch, "entry-among-many");
    assert_eq!(ours.segment(SlotId::INDEX), original.segment(SlotId::INDEX));
    let names: Vec<_> = ours
        .sources()
        .into_iter()
        .map(|source| source.name)
        .collect();
    assert_eq!(names, ["script/main.lua", "app/util.lua", "app/zone.lua"]);
}

#[test]
fn the_header_crc_cannot_be_switched_off() {
    let scratch = Scratch::new();
    pack_sample(&scratch, "header-crc-off")
        .exits(0)
        .says("warning[pack-header-crc]");
    scratch.run("check cart.bin").exits(0);
}

#[test]
fn a_refused_project_names_its_cause_and_leaves_the_old_cart() {
    let scratch = Scratch::new();
    scratch.write("cart.bin", "old");
    for (name, cause) in [
        (
            "bad-alignment",
            "pack.json:29: build.alignment_bytes is 1000",
        ),
        ("bad-cart-id", "pack.json:7: meta.cart_id"),
        ("bad-format", "must be XHGC_PACK"),
        ("bad-icon-missing", "nowhere.png"),
        ("bad-icon-size", "icon.width must be 200"),
        ("bad-ide-os-template", "no LUA chunk"),
        (
            "bad-lua-syntax",
            r#"{"step":"entry","status":"error","message":"script/main.lua:2: ')' expected"#,
        ),
        ("bad-no-version", "meta.version is missing"),
        ("bad-title-64", "limit is 63"),
        ("cart-id-no-prefix", "0x0000000000001234"),
        ("entry-not-packed", "did you mean \"app/main.lua\""),
        ("path-conflict", "script/main.lua and res/main.lua"),
    ] {
        assert_eq!(
            pack_sample(&scratch, name).exits(2).says(cause).json()["ok"],
            false
        );
        assert_eq!(
            files_under(&scratch.path("")),
            [("cart.bin".to_owned(), b"old".to_vec())].into()
        );
    }
}

#[test]
fn a_failure_in_mid_stream_leaves_the_old_cart() {
    let scratch = Scratch::with_project(
        "",
        &[
            ("assets/a.bin", &noise(1, 600_000)),
            ("assets/z.png", b"not a picture"),
        ],
    );
    scratch.write("out/cart.bin", "old");
    scratch
        .run("pack game -o out/cart.bin")
        .exits(2)
        .says("assets/z.png");
    assert_eq!(
        files_under(&scratch.path("out")),
        [("cart.bin".to_owned(), b"old".to_vec())].into()
    );
}

#[test]
fn the_output_is_never_packed_and_never_replaces_a_source() {
    let scratch = Scratch::with_project("return", &[("assets/a.txt", b"a")]);
    let pack_inside = || {
        scratch.run("pack game -o game/assets/cart.bin").exits(0);
        scratch.read("game/assets/cart.bin")
    };
    assert!(pack_inside() == pack_inside());
    for source in ["main.lua", "pack.json", "icon.png", "assets/a.txt"] {
        scratch
            .run(&format!("pack game -o game/{source}"))
            .exits(2)
            .says("project's own files");
    }
}

#[test]
fn alignment_is_honoured_and_the_icon_stays_where_the_launcher_reads_it() {
    let scratch =
        Scratch::with_project("function init() end", &[("assets/a.bin", &noise(2, 9000))]);
    for alignment in [512, 65_536] {
        scratch.edit_settings(|settings| {
            settings["build"] = json!({ "alignment_bytes": alignment });
            settings["hash"] = json!({ "image_crc32": true });
        });
        let cart = scratch.packed("");
        assert_eq!(cart.image_crc_holds(), Some(true));
        for [before, segment] in cart.segments()[1..].array_windows() {
            assert_eq!(
                segment.range.start,
                before.range.end.next_multiple_of(alignment)
            );
        }
        scratch.run("check game.bin --deny-warnings").exits(0);
    }
}

#[test]
fn each_mode_fits_a_picture_its_own_way() {
    let [red, blue, green] = [[255, 0, 0], [0, 0, 255], [0, 255, 0]];
    let row = [red.repeat(5), blue.repeat(35)].concat();
    let scratch = Scratch::with_project(
        "",
        &[(
            "icon.png",
            &Picture {
                width: 40,
                height: 10,
                rgb: row.repeat(10),
            }
            .to_png(),
        )],
    );
    for (mode, corner) in [("stretch", red), ("cover", blue), ("contain", green)] {
        scratch.edit_settings(|settings| {
            settings["icon"]["preprocess"] = json!({ "mode": mode, "background": "#0f0" })
        });
        let icon = scratch.packed("").icon(None).unwrap();
        assert_eq!(
            (&icon.rgba[0][..3], &icon.rgba[100 * 200 + 100][..3]),
            (&corner[..], &blue[..]),
            "{mode}"
        );
    }
}

#[test]
fn double_stars_exclude_at_any_depth() {
    let files = [
        "assets/a.psd",
        "assets/a.txt",
        "assets/x/y/z/b.psd",
        "assets/tmp/d/e/f",
        "top.lua",
    ]
    .map(|path| (path, &b"return"[..]));
    let scratch = Scratch::with_project("", &files);
    scratch.edit_settings(|settings| {
        settings["chunks"][0]["exclude"] = json!(["**/top.lua"]);
        settings["chunks"][1]["exclude"] = json!(["assets/**/*.psd", "tmp/**/*"]);
    });
    assert_eq!(paths(&scratch.packed("")), ["assets/a.txt", "main.lua"]);
    let inputs = Project::inputs(&scratch.path("game"));
    assert_eq!(
        inputs.files,
        ["assets/a.txt", "icon.png", "main.lua", "pack.json"]
            .map(|name| scratch.path("game").join(name))
            .into()
    );
    assert!(inputs.folders.contains(&scratch.path("game/assets/x/y")));
}

#[test]
fn the_text_dialect_honours_lz4_and_the_crc_switches() {
    let text = b"again and ".repeat(500);
    let scratch = Scratch::with_project("return 1", &[("assets/a.txt", &text)]);
    scratch.edit_settings(|settings| settings["chunks"][1]["compress"] = "lz4".into());
    scratch
        .run("pack game -o game.bin")
        .exits(0)
        .says("cannot decompress");
    for (segments, members) in [(false, false), (true, false), (false, true)] {
        scratch.edit_settings(|settings| {
            settings["hash"] = json!({ "per_chunk_crc32": segments, "per_file_crc32": members })
        });
        let cart = scratch.packed("--dialect text-2.2");
        assert_eq!(
            (cart.dialect().name(), cart.segment(SlotId::ENTRY)),
            ("text-2.2", None)
        );
        assert_eq!(
            cart.segment(SlotId::ICON).unwrap()[..4],
            [255, 30, 110, 200]
        );
        assert!(
            cart.header()
                .slots()
                .all(|(_, slot)| (slot.crc32 != 0) == segments)
        );
        assert!(
            cart.members()
                .iter()
                .all(|member| (member.crc32 != 0) == members)
        );
        let member = &cart.members()[0];
        let contents = cart.contents(member, Lz4::Auto).unwrap();
        assert!(
            member.size < 200 && contents.lz4 == Some(Framing::Frame) && contents.bytes == text
        );
    }
    if has_tool("lz4") {
        scratch.run("extract game.bin -o out --lz4 none").exits(0);
        let decoded = std::process::Command::new("lz4")
            .arg("-dc")
            .arg(scratch.path("out/assets/a.txt"))
            .run();
        assert_eq!(decoded.exits(0).stdout.as_bytes(), text);
    }
}

#[test]
fn what_makes_the_console_drop_the_index_is_said_when_packing() {
    let scratch = Scratch::with_project("function init() end", &[("assets/a", b"a")]);
    scratch.edit_settings(|settings| settings["chunks"][1]["name_prefix"] = "../".into());
    scratch
        .run("pack game -o game.bin")
        .exits(2)
        .says("climbs out");
    scratch.edit_settings(|settings| settings["chunks"][1]["name_prefix"] = "x//".into());
    scratch
        .run("pack game -o game.bin")
        .exits(0)
        .says("doubled slash");
    scratch
        .run("check game.bin")
        .exits(1)
        .says("invalid cart index entry");

    scratch.edit_settings(|settings| settings["chunks"][1]["name_prefix"] = "".into());
    (0..126).for_each(|number| scratch.write(&format!("game/assets/{number}"), "x"));
    scratch.run("check game --deny-warnings").exits(0);
    scratch.write("game/assets/one-more", "x");
    scratch
        .run("pack game -o game.bin")
        .exits(0)
        .says("129 members");
    scratch.run("check game.bin").exits(1).says("limit is 128");
}
