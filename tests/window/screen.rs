//! The console's screen: its pixels, the finger, and the keys that act on it.

use std::fs::{self, File};

use cartbench_testkit::{Picture, Run, write_project};

use crate::desk::{Desk, Window, crop, screen};
use crate::{count, desk_with};

const PLUS: (u32, u32) = (560, 265);

/// The screen of a headless run of `game`.
fn headless(desk: &Desk, steps: &str) -> Picture {
    fs::write(
        desk.path("steps.txt"),
        format!("{steps}\nwait 900\nshot it\n"),
    )
    .unwrap();
    let arguments = ["run", "game", "--steps", "steps.txt", "--out", "headless"];
    desk.command(&arguments).run().exits(0);
    Picture::open(&desk.path("headless/it.png"))
}

fn shows_screen(window: &Window, what: &str, expected: &Picture) {
    window.shows(what, |display| screen(display) == *expected);
}

#[test]
fn clicks_reach_the_cart_and_the_pixels_are_those_of_a_headless_run() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let zero = headless(&desk, "");
    let one = headless(&desk, "wait 100\npress 560 265\nwait 50\nrelease");
    let mut window = desk.open(&["game"]);
    shows_screen(&window, "a count of 0", &zero);
    window.keys("g");
    window.tap(PLUS.0, PLUS.1);
    window.says("plus 1");
    shows_screen(&window, "a count of 1", &one);

    window.keys("s");
    window.says("counter-1.png");
    assert!(Picture::open(&desk.path("counter-1.png")) == one);
    window.keys("g");
    window.says("counter-1.gif");
    let film = gif::Decoder::new(File::open(desk.path("counter-1.gif")).unwrap()).unwrap();
    assert_eq!((film.width(), film.height()), (800, 480));
    assert!(film.into_iter().map(Result::unwrap).count() > 1);

    window.keys("l");
    window.says("IDLE");
    window.shows("the launcher", |it| {
        count(&screen(it), [0, 255, 255]) > 1000
    });
    window.keys("r");
    window.says("counter ready at 1");
    window.quit().exits(0);
}

#[test]
fn a_larger_window_keeps_edges_sharp_and_clicks_true() {
    let Some(desk) = Desk::new() else { return };
    let square = r#"
function init()
  ui.button({ input = "a", rect = { 700, 400, 20, 20 }, style = { bg = 0xFF0000, radius = 0 } })
end
function on_input(_, _, action) print(action.event) end"#;
    write_project(&desk.path("game"), square, &[]);
    let mut window = desk.open(&["game"]);
    let red = |display: &Picture| count(display, [255, 0, 0]);
    window.shows("a red square", |display| red(display) == 20 * 20);
    // The width leaves 1200 pixels for the screen, a scale of 1.5.
    window.resize(1592, 1100);
    let display = window.shows("a larger square", |display| red(display) == 30 * 30);
    let pixels = display.rgb.as_chunks().0;
    let corner = pixels.iter().position(|it| *it == [255, 0, 0]).unwrap() as u32;
    window.click(corner % display.width + 15, corner / display.width + 15);
    window.says("clicked");
    window.quit().exits(0);
}

#[test]
fn pausing_and_stepping_move_time_by_one_frame() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let mut window = desk.open(&["game"]);
    window.says("counter ready");
    let mut uptime_after = |keys: &str| {
        window.keys(&format!("{keys} Return"));
        window.type_line("timer.now_ms()");
        let line: serde_json::Value = serde_json::from_str(&window.says("evaluated")).unwrap();
        window.keys("Escape");
        line["value"].as_str().unwrap().parse::<u64>().unwrap()
    };
    let paused = uptime_after("space");
    assert_eq!(uptime_after("period period period"), paused + 30);
    assert!(uptime_after("space plus") > paused + 30);
    window.quit().exits(0);
}

#[test]
fn an_endless_loop_leaves_the_window_alive() {
    let Some(desk) = Desk::new() else { return };
    let looper = r#"
function init()
  ui.button({ input = "hang", rect = { 0, 0, 200, 200 } })
  log.info("ready")
end
function on_input() while true do end end"#;
    write_project(&desk.path("game"), looper, &[]);
    let mut window = desk.open(&["game", "--max-instructions", "999999999999999"]);
    let is_alarmed = |display: &Picture| display.pixel(18, 565) == [0xFF, 0x7B, 0x72];
    window.says("ready");
    window.tap(100, 100);
    window.shows("that the cart is busy", is_alarmed);
    window.keys("r");
    window.says("ready");
    window.shows("that the cart runs", |display| !is_alarmed(display));
    window.tap(100, 100);
    window.shows("that the cart is busy again", is_alarmed);
    window.process.interrupt();
    window.process.finish().exits(130);
}

#[test]
fn chinese_shows_with_no_font_installed_and_as_boxes_under_strict() {
    let Some(desk) = Desk::new() else { return };
    let two_labels = r#"
function init()
  ui.label({ text = "计数", rect = { 0, 0, 100, 32 } })
  ui.label({ text = "游戏", rect = { 100, 0, 100, 32 } })
  log.info("计数") log.info("游戏")
end"#;
    write_project(&desk.path("game"), two_labels, &[]);
    // Boxes are all alike, and characters are not.
    let are_distinct = |display: &Picture| {
        let label = |left| crop(&screen(display), [left, 0, 100, 32]);
        let logged = |top| crop(display, [130, top, 60, 18]);
        (label(0) != label(100), logged(615) != logged(633))
    };
    let is_drawn = |display: &Picture| count(&screen(display), [255; 3]) > 300_000;

    let no_fonts = "<fontconfig><dir>game</dir></fontconfig>";
    fs::write(desk.path("fonts.conf"), no_fonts).unwrap();
    for (flags, shown) in [(&[][..], (true, true)), (&["--strict"], (false, true))] {
        let mut fontless = desk.command(&["run", "game", "--json"]);
        let fontless = fontless
            .args(flags)
            .env("FONTCONFIG_FILE", desk.path("fonts.conf"));
        let window = desk.open_with(fontless);
        window.shows("the text", |it| is_drawn(it) && are_distinct(it) == shown);
        window.quit().exits(0);
    }
}
