//! Logs and screens recorded from the console's firmware, built for a 32-bit PC. Each folder under
//! `cases` is a project with the steps that were played and what came of them.

use std::fs;
use std::path::{Path, PathBuf};

use cartbench_testkit::{Picture, Run, cartbench, repository, shared};

/// The launcher's round buttons, whose glyphs are our own drawings: x and y.
const ROUND_BUTTONS: [std::ops::RangeInclusive<u32>; 2] = [205..=595, 325..=391];

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut files: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    files.sort();
    files
}

/// Plays a case, and compares its log byte for byte and its shots pixel for pixel.
fn check(case: &Path, cart: &Path, font: Option<&Path>) {
    check_with(case, cart, font, &[]);
}

fn check_with(case: &Path, cart: &Path, font: Option<&Path>, flags: &[&str]) {
    let out = tempfile::tempdir().unwrap();
    let mut run = cartbench!(
        "run",
        cart,
        "--strict",
        "--steps",
        case.join("steps.txt"),
        "--out",
        out.path()
    );
    if let Some(font) = font {
        run.args(["--launcher", "--font"]).arg(font);
    }
    let outcome = run.args(flags).run();
    let (trace, expected) = (
        fs::read(out.path().join("trace.log")).expect(&outcome.stderr),
        fs::read(case.join("expected.log")).unwrap(),
    );
    let [text, expected_text] = [&trace, &expected].map(|log| String::from_utf8_lossy(log));
    assert!(
        trace == expected,
        "{}:\n{text}\nis not\n{expected_text}",
        case.display()
    );
    // Where LVGL's heap runs out, the console stops dead and its log simply ends.
    let dies = case.to_string_lossy().contains("lvgl-heap-");
    assert_eq!(outcome.stderr.contains("[lvgl-heap-full]"), dies);
    outcome.exits((dies || text.contains(" state ERROR\n")).into());

    for path in files_in(case)
        .iter()
        .filter(|path| path.extension().is_some_and(|extension| extension == "png"))
    {
        let (shot, expected) = (
            Picture::open(&out.path().join(path.file_name().unwrap())),
            Picture::open(path),
        );
        if shot != expected {
            let is_excused = |(x, y): &(u32, u32)| {
                font.is_some() && ROUND_BUTTONS[0].contains(x) && ROUND_BUTTONS[1].contains(y)
            };
            let mut pixels = (0..480)
                .flat_map(|y| (0..800).map(move |x| (x, y)))
                .filter(|pixel| !is_excused(pixel));
            assert_eq!(
                pixels.find(|&(x, y)| shot.pixel(x, y) != expected.pixel(x, y)),
                None,
                "{}",
                path.display()
            );
        }
    }
}

fn check_topic(prefixes: &[&str], count: usize) {
    let is_on_topic = |case: &PathBuf| {
        prefixes.iter().any(|prefix| {
            case.file_name()
                .unwrap()
                .to_str()
                .unwrap()
                .starts_with(prefix)
        })
    };
    let cases: Vec<_> = files_in(&repository("tests/conformance/cases"))
        .into_iter()
        .filter(is_on_topic)
        .collect();
    assert_eq!(cases.len(), count);
    for case in cases {
        if !case.ends_with("error-load-header") {
            check(&case, &case, None);
            continue;
        }
        let folder = tempfile::tempdir().unwrap();
        let cart = folder.path().join("cart.bin");
        cartbench!("pack", &case, "-o", &cart).run().exits(0);
        let mut bytes = fs::read(&cart).unwrap();
        bytes[4092] ^= 0xFF;
        fs::write(&cart, bytes).unwrap();
        check(&case, &cart, None);
    }
}

#[test]
fn whole_apps() {
    check_topic(&["app-"], 3);
}

#[test]
fn life_cycle_and_errors() {
    check_topic(&["env-", "error-", "life-", "memory-", "yield-"], 19);
}

#[test]
fn modules() {
    check_topic(
        &[
            "assets-", "crc-", "log-", "random-", "storage-", "system-", "timer-",
        ],
        21,
    );
}

#[test]
fn screen_and_input() {
    check_topic(&["image-", "input-", "screen-", "ui-"], 24);
}

#[test]
fn three_minutes_of_the_sprite_game() {
    let case = repository("tests/conformance/cases/app-sprite-game");
    let outcome = cartbench!("run", &case, "--steps", case.join("long-steps.txt"))
        .run()
        .exits(0);
    assert_eq!(
        outcome.stdout,
        fs::read_to_string(case.join("long-expected.log")).unwrap()
    );
}

/// Corners of errors, heaps and redrawing, and generated programs that run into them.
#[test]
fn subtle_cases() {
    let mut cases = files_in(&repository("tests/conformance/subtle"));
    cases.retain(|case| case.is_dir());
    assert_eq!(cases.len(), 27);
    for case in cases {
        check(&case, &case, None);
    }
}

/// These come from the ARM build, on a simulated Cortex-M7.
#[test]
fn the_stock_build() {
    let mut cases = files_in(&repository("tests/conformance/stock"));
    cases.retain(|case| case.is_dir());
    assert_eq!(cases.len(), 6);
    for case in cases {
        check_with(&case, &case, None, &["--stock"]);
    }
}

#[test]
fn whole_apps_with_safe_numbers_on_either_build() {
    for name in ["app-calculator", "app-counter", "app-sprite-game"] {
        let case = repository("tests/conformance/cases").join(name);
        let folder = tempfile::tempdir().unwrap();
        let cart = folder.path().join("cart.bin");
        cartbench!("pack", &case, "--safe-numbers", "-o", &cart)
            .run()
            .exits(0);
        check_with(&case, &cart, None, &["--stock"]);
        check(&case, &cart, None);
    }
}

/// These need a third party's font, and their shots show a third party's icons.
#[test]
fn the_launcher_with_the_consoles_font() {
    let (Some(cases), Some(font)) = (
        shared("launcher"),
        shared("samples/font/public-zhenkai.qfnt"),
    ) else {
        return;
    };
    for case in ["browse-and-launch", "text-and-error"].map(|name| cases.join(name)) {
        check(&case, &case.join("cart.bin"), Some(&font));
    }
}
