//! Seeded properties: round trips, and files with random damage.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use cartbench_cart::{
    Cart, Image, Lz4, PackOptions, Project, SlotId, UpgradeOptions, check, console, older_api,
    upgrade,
};
use cartbench_support::codes;
use cartbench_testkit::noise;
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::{pack, pack_plainly, text_dialect};

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0x5848_4743),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Includes files that look like each framing of lz4.
fn content() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![
        vec(any::<u8>(), 0..40),
        (any::<u64>(), 0..9000usize).prop_map(|(seed, length)| noise(seed, length)),
        (0..70_000usize).prop_map(|length| vec![0; length]),
        Just(vec![]),
        Just(b"\x04\x22\x4D\x18 not a frame".to_vec()),
        Just(lz4_flex::compress_prepend_size(&[7; 300])),
        Just(lz4_flex::compress(&[7; 300])),
    ]
}

fn assets(cart: &Cart) -> BTreeMap<String, Vec<u8>> {
    let members = cart
        .members()
        .iter()
        .filter(|member| member.path != "main.lua");
    members
        .map(|member| {
            (
                member.path.clone(),
                cart.contents(member, Lz4::Auto).unwrap().bytes.into_owned(),
            )
        })
        .collect()
}

fn seal(cart: &mut [u8]) {
    cart[0xFFC..0x1000].fill(0);
    let crc = crc32fast::hash(&cart[..0x1000]);
    cart[0xFFC..0x1000].copy_from_slice(&crc.to_le_bytes());
}

fn set_slot(cart: &mut [u8], id: SlotId, offset: usize, bytes: &[u8]) {
    let fields = [offset as u32, 0, bytes.len() as u32, crc32fast::hash(bytes)];
    cart[0xF00 + 16 * id.number()..][..16]
        .copy_from_slice(fields.map(u32::to_le_bytes).as_flattened());
    seal(cart);
}

/// An `idx2` cart with every CRC, and a `text-2.2` cart with none to hide damage behind.
static CARTS: LazyLock<[Cart; 2]> = LazyLock::new(|| {
    let main = "local util = require 'util' function init(self) ui.button{ text = util.name, x = 1.5 } end";
    let files: [(&str, &[u8]); 2] = [
        ("util.lua", b"return { name = 'a' }"),
        ("assets/a.txt", &[b'a'; 300]),
    ];
    [
        pack(
            main,
            &files,
            |settings| settings["hash"] = json!({ "image_crc32": true }),
            &PackOptions::default(),
        ),
        pack(
            main,
            &files,
            |settings| settings["chunks"][1]["compress"] = "lz4".into(),
            &text_dialect(),
        ),
    ]
});

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn packing_and_upgrading_keep_every_file(
        files in btree_map("assets/(d[ab]/){0,2}f[a-z地 ]{0,8}[0-9]", content(), 0..8),
        [is_text, compress, image, segments, members] in any::<[bool; 5]>(),
        alignment in 9..15u32,
        title in "[ -~计数]{0,20}",
    ) {
        let listed: Vec<_> = files.iter().map(|(path, bytes)| (path.as_str(), bytes.as_slice())).collect();
        let edit = |settings: &mut serde_json::Value| {
            settings["meta"]["title"] = title.as_str().into();
            settings["chunks"][1]["compress"] = if compress { "lz4" } else { "none" }.into();
            settings["hash"] = json!({ "image_crc32": image, "per_chunk_crc32": segments, "per_file_crc32": members });
            settings["build"] = json!({ "alignment_bytes": 1 << alignment });
        };
        let packed = pack("function init() end", &listed, edit, &if is_text { text_dialect() } else { PackOptions::default() });
        let upgraded = upgrade(&packed, &UpgradeOptions::default()).unwrap().cart;
        for cart in [&packed, &upgraded] {
            cart.verify().unwrap();
            prop_assert_eq!((cart.header().title(), cart.image_crc_holds()), (title.clone(), image.then_some(true)));
            prop_assert!(assets(cart) == files);
        }
        prop_assert_eq!(check(upgraded.image()), []);
    }

    #[test]
    fn members_of_an_unpadded_cart_are_found_in_any_order(
        stored in vec(content(), 1..30).prop_map(|contents| contents.into_iter().enumerate().collect::<Vec<_>>()).prop_shuffle(),
    ) {
        let mut data: Vec<u8> = stored.iter().flat_map(|(_, bytes)| bytes.clone()).collect();
        // Zeros alone would lie at the slot's offset as well as at the true one.
        data.push(1);
        let files: BTreeMap<_, _> = stored.into_iter().map(|(number, bytes)| (format!("图{number}"), bytes)).collect();
        let (mut index, mut offset) = ([files.len() as u32, 0].map(u32::to_le_bytes).concat(), 0);
        for (path, bytes) in &files {
            index.extend([offset, bytes.len() as u32, crc32fast::hash(bytes), path.chars().count() as u32].map(u32::to_le_bytes).concat());
            index.extend(path.as_bytes());
            offset += bytes.len() as u32;
        }
        let mut cart = [&CARTS[0].bytes()[..0xF00], &[0; 0x100], &index, &data].concat();
        set_slot(&mut cart, SlotId::INDEX, 0x1000, &index);
        set_slot(&mut cart, SlotId::DATA, 0x2000, &data);
        let cart = Cart::parse(cart).unwrap();
        cart.verify().unwrap();
        prop_assert!(cart.dialect().name() == "v1-unpadded" && assets(&cart) == files);
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_flipped_bit_or_lost_tail_is_noticed(at: Index, bit in 0..8u8, cut: bool) {
        let mut bytes = CARTS[0].bytes().to_vec();
        let at = at.index(bytes.len());
        if cut { bytes.truncate(at) } else { bytes[at] ^= 1 << bit }
        prop_assert!(Cart::parse(bytes).and_then(|cart| cart.verify()).is_err());
    }

    #[test]
    fn whatever_is_upgraded_from_a_mutated_cart_passes_the_gates(which in 0..2usize, changes in vec(any::<(Index, Index, u8)>(), 1..4)) {
        let original = &CARTS[which];
        let mut bytes = original.bytes().to_vec();
        let segments = original.segments()[2..].iter().map(|segment| segment.range.clone());
        let targets: Vec<_> = segments.chain([0xF00..0xF60, 0xFC..0x104]).collect();
        for (target, at, value) in changes {
            let target = target.get(&targets);
            bytes[target.start + at.index(target.len())] = value;
        }
        seal(&mut bytes);
        let image = Image::from(bytes);
        let is_fatal = |finding: &cartbench_cart::Finding| finding.severity == cartbench_cart::Severity::Fatal;
        let findings = check(&image);
        prop_assert!(console::open(&image).is_ok() || findings.iter().any(is_fatal));
        if let Ok(cart) = Cart::parse(image) {
            prop_assert_eq!(cart.describe(Lz4::Auto, None)["members"].as_array().unwrap().len(), cart.members().len());
            prop_assert!(cart.sources().len() <= cart.members().len());
            if let Ok(upgraded) = upgrade(&cart, &UpgradeOptions::default()) {
                // An upgrade keeps the cart's code, and so a name that the damage has misspelt.
                let in_code = [codes::LUA_UNKNOWN_NAME, codes::LUA_FAILS_AT_LAUNCH].map(|code| code.name);
                let mut left = check(upgraded.cart.image());
                left.retain(|finding| is_fatal(finding) && !in_code.contains(&finding.code.as_str()));
                prop_assert_eq!(left, []);
                prop_assert_eq!(upgraded.cart.stock_problem(), None);
            }
        }
    }

    #[test]
    fn mutated_bytecode_is_read_without_panic_and_cut_bytecode_is_not_read(changes in vec(any::<(Index, u8)>(), 1..6), cut: Index) {
        let mut bytecode = CARTS[0].segment(SlotId::ENTRY).unwrap().to_vec();
        prop_assert_eq!(older_api(&bytecode).len(), 1);
        prop_assert_eq!(older_api(&bytecode[..cut.index(bytecode.len())]), []);
        for (at, value) in changes {
            *at.get_mut(&mut bytecode) = value;
        }
        older_api(&bytecode);
    }

    #[test]
    fn a_mutated_pack_json_is_read_or_refused_at_one_of_its_lines(changes in vec((any::<Index>(), "[\\[\\]{}\",:\\\\\n0a计 ]{0,2}"), 1..3)) {
        let settings = json!({
            "format": "XHGC_PACK", "pack_version": 1, "icon": { "path": "a", "preprocess": { "background": "#123" } },
            "meta": { "title": "a", "version": "1", "cart_id": "0x1", "entry": "a", "tags": ["a"], "author": { "name": "a" } },
            "chunks": [{ "type": "LUA", "glob": "[a-z]*", "exclude": ["**/a"] }],
        });
        let mut text = format!("{settings:#}");
        for (at, inserted) in changes {
            let at = text.floor_char_boundary(at.index(text.len()));
            text.replace_range(at..text.ceil_char_boundary(at + 1), &inserted);
        }
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &text).unwrap();
        if let Err(error) = Project::open(file.path()) {
            prop_assert!((1..=text.lines().count() + 1).contains(&error.position().unwrap().1), "{}", error);
        }
    }
}

#[test]
fn a_cart_can_be_shared_between_threads() {
    let cart = pack_plainly("return", &[]);
    let clone = cart.clone();
    let address = std::thread::spawn(move || clone.bytes().as_ptr().addr())
        .join()
        .unwrap();
    assert_eq!(address, cart.bytes().as_ptr().addr());
}
