//! The panels and dialogs around the screen.

use cartbench_testkit::{Picture, repository};

use crate::desk::{crop, screen};
use crate::{count, desk_with};

const OUTLINE: [u8; 3] = [0xFF, 0x2D, 0xB4];
const CLEAR_SAVES: (u32, u32) = (1168, 317);
const STOCK_BUTTON: (u32, u32) = (1142, 21);
const RESTART_BUTTON: (u32, u32) = (360, 21);

#[test]
fn pointing_at_a_row_outlines_its_widget() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let mut window = desk.open(&["game"]);
    window.says("counter ready");
    // The fifth row: after EXIT, the label and two buttons comes "+1", at 490, 230, 140 by 70.
    window.point(1000, 85 + 4 * 18);
    let corners = |display: &Picture| {
        let screen = screen(display);
        [(490, 230), (629, 299), (630, 300)].map(|(x, y)| screen.pixel(x, y) == OUTLINE)
    };
    window.shows("an outline", |it| corners(it) == [true, true, false]);
    window.point(1000, 20);
    window.shows("no outline", |it| count(&screen(it), OUTLINE) == 0);
    window.quit().exits(0);
}

#[test]
fn the_prompt_runs_in_the_cart_and_saves_can_be_cleared() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let mut window = desk.open(&["game", "--storage", "saves"]);
    window.says("counter ready at 0");
    window.keys("Return");
    window.type_line("storage.set('count', 41) storage.commit()");
    window.says("evaluated");
    window.type_line("nothing.here");
    assert!(window.says("evaluated").contains("nil value"));
    window.keys("Up Up Return");
    assert!(window.says("evaluated").contains("41"));
    window.click(RESTART_BUTTON.0, RESTART_BUTTON.1);
    window.says("counter ready at 41");
    window.quit().exits(0);

    let mut window = desk.open(&["game", "--storage", "saves"]);
    window.says("counter ready at 41");
    window.shows("the cart", |it| screen(it).pixel(5, 5) == [255; 3]);
    window.click(CLEAR_SAVES.0, CLEAR_SAVES.1);
    window.says("counter ready at 0");
    window.quit().exits(0);
}

#[test]
fn the_stock_switch_restarts_the_cart_on_that_firmware() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    cartbench_testkit::write_project(&desk.path("plain"), "print('lives ' .. 3)", &[]);
    let mut window = desk.open(&["plain"]);
    window.says("lives 3");
    window.click(STOCK_BUTTON.0, STOCK_BUTTON.1);
    window.says("lives ld");
    window.keys("k");
    window.says("lives 3");
    window.quit().exits(0);
}

#[test]
fn the_filter_hides_lines_and_takes_the_keys() {
    let Some(desk) = desk_with("counter") else {
        return;
    };
    let window = desk.open(&["game"]);
    let has_lines = |display: &Picture| {
        let log = crop(display, [12, 615, 700, 100]);
        count(&log, log.pixel(699, 99)) < 700 * 100
    };
    window.shows("a log", has_lines);
    window.keys("f");
    window.type_line("stars");
    window.shows("an empty log", |display| !has_lines(display));
    let outcome = window.quit().exits(0);
    assert!(!outcome.stdout.contains("saved"), "{}", outcome.stdout);
}

#[test]
fn another_cart_can_be_opened() {
    let Some(desk) = desk_with("starfall") else {
        return;
    };
    let mut window = desk.open(&["game"]);
    window.keys("o");
    window.type_line("no such folder");
    window.says("\"failed\"");
    window.keys("o");
    window.type_line(repository("examples/counter").to_str().unwrap());
    window.says("counter ready at 0");
    window.quit().exits(0);
}
