//! `cartbench test --headed`.

use cartbench_testkit::{Run, cartbench, repository, write_project};

use crate::count;
use crate::desk::Desk;

const CART: &str = "
local button
function init() button = ui.button({ id = 'b', input = 'b', rect = { 100, 100, 300, 200 }, style = { bg = 0x102030 } }) end
function on_input() ui.patch(button, { style = { bg = 0x10C030 } }) end";

#[test]
fn the_window_shows_the_test_and_the_verdict_is_the_same() {
    let Some(desk) = Desk::new() else {
        return;
    };
    // The first test goes on until the window has been seen.
    let suite = "test('a', function(t)
        t:tap('b')
        while not io.open('seen') do t:wait(100) end
      end)
      test('b', { timeout = 20000 }, function(t) t:wait(60000) t:expect_text('none', { timeout = 100 }) end)";
    write_project(
        &desk.path("game"),
        CART,
        &[("a.test.lua", suite.as_bytes())],
    );
    let window = desk.window_of(desk.command(&["test", "game", "--headed"]).start());
    window.shows("the tapped button", |it| {
        count(it, [0x10, 0xC0, 0x30]) > 40_000
    });
    std::fs::write(desk.path("seen"), "").unwrap();
    window
        .process
        .finish()
        .exits(1)
        .says("1 failed, 1 passed")
        .says("no widget shows");
}

#[test]
fn with_no_display_or_on_a_board_it_says_what_to_do() {
    let headed = || cartbench!("test", repository("examples/counter"), "--headed");
    headed().run().exits(2).says("leave out --headed");
    headed()
        .args(["--port", "nowhere"])
        .run()
        .exits(2)
        .says("only on the emulator");
}
