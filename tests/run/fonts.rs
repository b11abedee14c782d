//! `--font` and `--fallback-font`.

use cartbench_testkit::{Picture, Run, shared};

use crate::Desk;

const INK: [u8; 3] = [0x21; 3];

/// A pack whose only glyph, 中, is a solid square of 10 pixels on the base line.
pub fn square_pack(sizes: [u16; 3]) -> Vec<u8> {
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|word| word.to_le_bytes())
            .collect::<Vec<_>>()
    };
    let (table, glyph, bitmap, total) = (64, 160, 180, 280);
    let mut pack = [
        &b"QFNT\x01\0\x40\0"[..],
        &words(&[total, 3, table, 0, 1]),
        &[0; 36],
    ]
    .concat();
    for size in sizes {
        pack.extend(words(&[
            size.into(),
            25 | 6 << 16,
            1,
            glyph,
            bitmap,
            100,
            0,
            0,
        ]));
    }
    pack.extend(words(&['中'.into(), bitmap, 12 | 10 << 16, 10, 0]));
    pack.extend([255; 100]);
    pack
}

fn screen(desk: &Desk, flags: &str) -> (Picture, String) {
    let outcome = desk
        .run(&format!("game --for 50ms --screenshot s.png{flags}"))
        .run()
        .exits(0);
    (Picture::open(&desk.path("s.png")), outcome.stderr)
}

#[test]
fn a_pack_supplies_glyphs_and_montserrat_the_rest() {
    let desk = Desk::new("function init() ui.label({ text = '中A' }) end");
    desk.write("font.qfnt", square_pack([16, 20, 24]));
    assert!(screen(&desk, " --strict").1.contains("glyph-missing"));
    let (shot, warnings) = screen(&desk, " --font font.qfnt");
    assert_eq!(
        [(0, 8), (0, 9), (9, 18), (9, 19)].map(|(x, y)| shot.pixel(x, y) == INK),
        [false, true, true, false]
    );
    assert!(!warnings.contains("warning") && (12..26).any(|x| shot.pixel(x, 15) != [255; 3]));
}

#[test]
fn a_fallback_font_leaves_latin_text_alone() {
    let desk = Desk::new("function init() ui.label({ text = 'AVA' }) end");
    desk.write("font.qfnt", square_pack([16, 20, 24]));
    assert!(screen(&desk, "").0 == screen(&desk, " --fallback-font font.qfnt").0);
    assert!(screen(&desk, "").0 != screen(&desk, " --font font.qfnt").0);
}

#[test]
fn what_is_no_font_is_refused_with_the_cause() {
    let desk = Desk::new("");
    for (bytes, cause) in [
        (square_pack([16, 20, 22]), "lacks one of the sizes"),
        (square_pack([16, 20, 24])[..200].to_vec(), "cut short"),
        (b"text".to_vec(), "neither a QFNT pack"),
    ] {
        desk.write("font", bytes);
        desk.run("game --headless --font font")
            .run()
            .exits(2)
            .says(cause);
    }
}

#[test]
fn a_ttf_lays_text_out_as_its_pack_does() {
    let Some(fonts) = shared("samples/font") else {
        return;
    };
    let desk = Desk::new(
        "function init() ui.label({ text = '你好, Hello world\\n第二行 gjpq 123', rect = { 20, 20, 400, 99 } }) end",
    );
    let [pack, outlines] = ["qfnt", "ttf"].map(|kind| {
        std::fs::copy(
            fonts.join("public-zhenkai").with_extension(kind),
            desk.path(kind),
        )
        .unwrap();
        screen(&desk, &format!(" --font {kind}")).0.rgb
    });
    let ink: u32 = pack.iter().map(|&byte| u32::from(255 - byte)).sum();
    let difference: u32 = pack
        .iter()
        .zip(outlines)
        .map(|(pack, outline)| u32::from(pack.abs_diff(outline)))
        .sum();
    assert!(difference < ink / 10, "{difference} of {ink}");
}
