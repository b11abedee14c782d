//! Reading, checking and upgrading carts of all five dialects.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Cursor, Seek, SeekFrom, Write};

use cartbench_cart::{Cart, SlotId, console};
use cartbench_testkit::Picture;
use serde_json::Value;

use crate::{Scratch, expected, files_under, gunzip, set_slot, sha256};

fn for_each_cart(verdict: &str, test: impl Fn(&Scratch, &str, &Value)) {
    for (name, answers) in expected("carts")
        .iter()
        .filter(|(_, answers)| answers["verdict"] == verdict)
    {
        let scratch = Scratch::new();
        if scratch.take_cart(name).is_some() {
            test(&scratch, name, answers);
        }
    }
}

#[track_caller]
fn assert_includes(found: &Value, expected: &Value, at: &str) {
    match expected {
        Value::Object(fields) => {
            for (key, value) in fields.iter().filter(|(key, _)| {
                !["origin", "verdict", "device", "rgba_at"].contains(&key.as_str())
            }) {
                assert_includes(&found[key], value, &format!("{at} {key}"));
            }
        }
        Value::Array(items) => {
            assert_eq!(found.as_array().map(Vec::len), Some(items.len()), "{at}");
            items
                .iter()
                .enumerate()
                .for_each(|(index, item)| assert_includes(&found[index], item, at));
        }
        _ => assert_eq!(found, expected, "{at}"),
    }
}

fn assert_extracts(scratch: &Scratch, name: &str, answers: &Value) {
    scratch.run(&format!("extract {name} -o out")).exits(0);
    let found: BTreeMap<_, _> = files_under(&scratch.path("out"))
        .into_iter()
        .map(|(path, bytes)| (path, sha256(&bytes)))
        .collect();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let members = answers["members"].as_array().unwrap().iter();
    assert_eq!(
        found,
        members
            .map(|member| (text(&member["path"]), text(&member["sha256"])))
            .collect(),
        "{name}"
    );
}

fn rgba_of(png: &[u8]) -> Vec<u8> {
    let mut reader = png::Decoder::new(Cursor::new(png)).read_info().unwrap();
    let mut rgba = vec![0; reader.output_buffer_size().unwrap()];
    reader.next_frame(&mut rgba).unwrap();
    rgba
}

#[test]
fn sound_carts_give_the_right_answers() {
    for_each_cart("read", |scratch, name, answers| {
        scratch.run(&format!("verify {name}")).exits(0);
        scratch
            .run(&format!("inspect {name}"))
            .exits(0)
            .says(answers["header"]["title"].as_str().unwrap());
        assert_includes(
            &scratch
                .run(&format!("inspect {name} --json"))
                .exits(0)
                .json(),
            answers,
            name,
        );
        assert_extracts(scratch, name, answers);
    });
}

#[test]
fn bad_carts_get_a_one_line_cause_and_nothing_is_written() {
    for_each_cart("refuse", |scratch, name, _| {
        let cause = match name {
            "bad-prototype-header.bin" => "version 1",
            "bad-magic.bin" => "magic",
            "bad-header-crc.bin" => "header CRC",
            "bad-truncated.bin" => "DATA (1342 bytes at offset 16384) runs past the end",
            "bad-slot-overflow.bin" => "overflows",
            "bad-data-crc.bin" => "res/cedar.txt",
            "bad-index-count.bin" => "entry count",
            "bad-member-range.bin" => "past the end of DATA",
            "bad-path-escape.bin" => "climbs out",
            "bad-manf-size.bin" => "total size",
            _ => panic!("no cause is listed for {name}"),
        };
        let refusal = scratch.run(&format!("verify {name}")).exits(1).says(cause);
        assert_eq!(
            refusal.stderr.lines().count(),
            2,
            "a cause and a remedy: {}",
            refusal.stderr
        );
        for command in [
            "inspect FILE",
            "check FILE",
            "extract FILE -o out",
            "convert FILE new.bin",
            "convert FILE new.xar",
        ] {
            let outcome = scratch
                .run(&format!("{} --json", command.replace("FILE", name)))
                .exits(1)
                .says(cause);
            assert_eq!(outcome.json()["ok"], false);
        }
        assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 1);
    });
}

#[test]
fn the_consoles_view_agrees_with_the_firmwares_reader() {
    let firmware_text = |code| match code {
        console::Code::Range => "cart data is out of range",
        console::Code::Magic => "invalid cart magic",
        console::Code::Version => "unsupported cart version",
        console::Code::Crc => "cart header CRC mismatch",
        console::Code::NotFound => "cart entry not found",
        console::Code::Format => "invalid cart format",
        other => panic!("no sample gives {other}"),
    };
    let test = |scratch: &Scratch, name: &str, answers: &Value| {
        let (bytes, device) = (scratch.read(name), &answers["device"]);
        let findings = scratch.run(&format!("check {name} --json")).json();
        assert_eq!(
            findings["runs"],
            device["runs"] == true && bytes.len() >= 164_096,
            "{name}"
        );
        assert!(
            findings["findings"]
                .as_array()
                .unwrap()
                .iter()
                .all(|finding| finding["remedy"] != "")
        );
        let opened = match console::open(&bytes) {
            Ok(opened) => opened,
            Err(code) => return assert_eq!(device["open"], firmware_text(code), "{name}"),
        };
        assert_eq!(
            device["index"],
            opened
                .resources()
                .map_or_else(|refusal| refusal.reason, |_| "ok"),
            "{name}"
        );
        let entry = match opened.entry() {
            Ok(entry) if bytes[entry.range.start + 13] == 4 => "bytecode has 4-byte integers",
            Ok(_) => "ok",
            Err(console::NoEntry::NotFound { code, .. }) => firmware_text(code),
            Err(console::NoEntry::Unnamed) => "unnamed",
        };
        assert_eq!(device["entry"], entry, "{name}");
    };
    for_each_cart("read", test);
    for_each_cart("refuse", test);
}

#[test]
fn every_cart_with_source_upgrades_and_keeps_its_content() {
    for_each_cart("read", |scratch, name, answers| {
        let converted = scratch.run(&format!("convert {name} new.bin"));
        if answers["members"].as_array().unwrap().is_empty() {
            converted.exits(2).says("no DATA with Lua source");
            return assert!(!scratch.path("new.bin").exists());
        }
        let converted = converted.exits(0);
        scratch.run("check new.bin --deny-warnings").exits(0);
        for cart in [name, "new.bin --strict"] {
            scratch
                .run(&format!("run {cart} --headless --for 50ms"))
                .exits(0);
        }
        assert_extracts(scratch, "new.bin", answers);
        let new = scratch.run("inspect new.bin --json").exits(0).json();
        // An idx2 header leaves room for each text's NUL.
        let mut header = answers["header"].clone();
        let title = header["title"].as_str().unwrap().to_owned();
        if title.len() == 64 {
            converted.says("upgrade-shortened");
            header["title"] = title[..63].into();
        }
        assert_eq!((&new["dialect"], &new["header"]), (&"idx2".into(), &header));
        assert_eq!(new["title_a8"], answers["title_a8"]);
        assert_eq!(new["image_crc"]["valid"], answers["image_crc"]["valid"]);
        if let Some(icon) = answers.get("icon") {
            assert_eq!(new["icon"]["rgba_sha256"], icon["rgba_sha256"]);
        }
        let fields = &answers["manifest"]["fields"];
        if !fields.is_null() {
            assert_eq!(
                new["manifest"]["fields"]["description_zh"],
                *fields
                    .get("description_zh")
                    .unwrap_or(&fields["description"]["zh-CN"])
            );
        }
        scratch
            .run("convert new.bin again.bin")
            .exits(0)
            .says("unchanged");
        assert!(scratch.read("again.bin") == scratch.read("new.bin"));
    });
}

#[test]
fn the_original_packers_harmful_carts_are_rescued() {
    let scratch = Scratch::new();
    for name in ["header-crc-off", "entry-not-packed", "path-conflict"] {
        let mut cart = gunzip(&format!("projects/{name}.cart.bin.gz"));
        if name != "header-crc-off" {
            // As its bundled compiler would have left it.
            let entry = Cart::parse(cart.clone())
                .unwrap()
                .header()
                .slot(SlotId::ENTRY)
                .unwrap();
            let old = Cart::parse(gunzip("carts/idx2-int32.bin.gz")).unwrap();
            let bytecode = old.segment(SlotId::ENTRY).unwrap();
            cart[entry.offset as usize..][..bytecode.len()].copy_from_slice(bytecode);
            set_slot(&mut cart, 3, entry.offset as usize, bytecode.len(), 0);
        }
        scratch.write("old.bin", cart);
        scratch
            .run("check old.bin")
            .exits(1)
            .says("cartbench convert");
        scratch.run("convert old.bin old.bin").exits(0);
        scratch.run("check old.bin --deny-warnings").exits(0);
    }
}

#[test]
fn lz4_is_chosen_by_flag_and_never_guessed_outside_the_text_dialect() {
    let scratch = Scratch::new();
    let size = |line: &str, path: &str| {
        scratch.run(&format!("extract {line} -o out")).exits(0);
        scratch.read(&format!("out/{path}")).len()
    };
    scratch.take_cart("text-lz4-raw.bin");
    scratch
        .run("extract text-lz4-raw.bin -o out")
        .says("--lz4 raw");
    assert_eq!(size("text-lz4-raw.bin --lz4 raw", "assets/amber.bin"), 3064);
    assert_eq!(size("text-lz4-raw.bin --lz4 none", "assets/amber.bin"), 82);
    assert_eq!(size("text-lz4-raw.bin --lz4 frame", "assets/amber.bin"), 82);
    scratch.take_cart("idx2-int32.bin");
    assert_eq!(size("idx2-int32.bin", "res/keep.lz4"), 290);
    assert!(size("idx2-int32.bin --lz4 frame", "res/keep.lz4") > 290);
}

#[test]
fn pictures_are_saved_as_png() {
    let scratch = Scratch::new();
    let answers = expected("carts");
    for name in [
        "v1-padded-argb.bin",
        "v1-padded-bgra.bin",
        "text-plain.bin",
        "idx2-int32.bin",
    ] {
        scratch.take_cart(name);
        scratch
            .run(&format!("extract {name} -o out --png"))
            .exits(0);
        assert_eq!(
            sha256(&rgba_of(&scratch.read("out/icon.png"))),
            answers[name]["icon"]["rgba_sha256"]
        );
    }
    let mask: Vec<u8> = rgba_of(&scratch.read("out/title.png"))
        .chunks(4)
        .map(|pixel| pixel[3])
        .collect();
    assert_eq!(
        sha256(&mask),
        answers["text-plain.bin"]["title_a8"]["sha256"]
    );
    let bgra: Vec<u8> = rgba_of(&scratch.read("out/res/tile.png"))
        .chunks(4)
        .flat_map(|p| [p[2], p[1], p[0], p[3]])
        .collect();
    assert_eq!(
        sha256(&bgra),
        answers["idx2-int32.bin"]["members"][5]["sha256"]
    );

    scratch
        .run("extract v1-padded-argb.bin -o forced --png --icon-order bgra")
        .exits(0);
    assert_eq!(
        rgba_of(&scratch.read("forced/icon.png"))[..4],
        [40, 231, 255, 31]
    );
}

#[test]
fn added_files_give_way_to_members_and_images_can_be_converted_later() {
    let dot = Picture {
        width: 1,
        height: 1,
        rgb: vec![1, 2, 3],
    }
    .to_png();
    let scratch = Scratch::with_project(
        "",
        &[("assets/icon.png", &dot), ("assets/segments", b"mine")],
    );
    scratch.edit_settings(|settings| {
        settings["chunks"][1] =
            serde_json::json!({ "type": "RES", "glob": "assets/*", "strip_prefix": "assets" })
    });
    scratch.packed("");
    scratch
        .run("extract game.bin -o out --png --segments")
        .exits(0);
    assert_eq!(
        (scratch.read("out/icon.png"), scratch.read("out/segments")),
        (dot, b"mine".to_vec())
    );
    assert_eq!(Picture::open(&scratch.path("out/_icon.png")).width, 200);
    assert_eq!(scratch.read("out/_segments/HEADER.bin").len(), 4096);

    scratch.run("convert game.bin drawn.bin --images").exits(0);
    let cart = Cart::parse(scratch.read("drawn.bin")).unwrap();
    assert_eq!(
        cart.stored(cart.member("icon.png").unwrap()),
        [3, 2, 1, 255]
    );
}

#[test]
fn thumbnail_banner_and_cover_are_checked_extracted_and_carried_over() {
    let scratch = Scratch::new();
    let mut cart = gunzip("carts/v1-padded-bgra.bin.gz");
    let slots = [(1, "THMB"), (6, "BNR"), (7, "COVR"), (9, "SLOT9")];
    for (number, name) in slots {
        let offset = cart.len();
        cart.extend(name.as_bytes());
        set_slot(
            &mut cart,
            number,
            offset,
            name.len(),
            crc32fast::hash(name.as_bytes()),
        );
    }
    scratch.write("old.bin", &cart);
    scratch.run("convert old.bin new.bin").exits(0);
    scratch.run("extract new.bin -o out --segments").exits(0);
    for (_, name) in slots {
        assert_eq!(
            scratch.read(&format!("out/segments/{name}.bin")),
            name.as_bytes()
        );
    }
    let last_of_cover = cart.len() - 6;
    cart[last_of_cover] ^= 1;
    scratch.write("old.bin", &cart);
    scratch.run("verify old.bin").exits(1).says("CRC of COVR");
}

#[test]
fn only_the_image_crc_sees_damage_in_padding() {
    let scratch = Scratch::new();
    for name in [
        "idx2-int64-image-crc.bin",
        "idx2-first-image-crc.bin",
        "v1-unpadded-slot6-crc.bin",
    ] {
        let mut cart = scratch.take_cart(name).unwrap();
        cart[165_000] ^= 1;
        scratch.write(name, cart);
        scratch
            .run(&format!("verify {name}"))
            .exits(1)
            .says("image CRC");
    }
}

#[test]
fn a_cart_is_read_where_it_lies_on_a_card() {
    let scratch = Scratch::new();
    // Only Unix file systems are sure to keep the gap sparse.
    let offset: u64 = if cfg!(unix) { (8 << 30) + 512 } else { 512 };
    let mut card = File::create(scratch.path("card.img")).unwrap();
    card.set_len(2 * offset + (1 << 20)).unwrap();
    for name in ["idx2-int64-image-crc.bin", "v1-unpadded-shuffled.bin"] {
        card.seek(SeekFrom::Start(offset)).unwrap();
        card.write_all(&gunzip(&format!("carts/{name}.gz")))
            .unwrap();
        let found = scratch
            .run(&format!("inspect card.img --offset {offset} --json"))
            .exits(0)
            .json();
        assert_eq!(found["size"], 184_320);
        assert_includes(&found["members"], &expected("carts")[name]["members"], name);
    }
    scratch
        .run("verify card.img --offset 0")
        .exits(1)
        .says("magic");
    scratch
        .run("verify card.img --offset 1TiB")
        .exits(2)
        .says("not inside");
}
