//! The run screen and the error screen.

use cartbench_lvgl::{Align, Color, Editor, FontSize, Id, Kind, Lvgl, Number};
use cartbench_support::console::EXIT_BUTTON;

use crate::event::CartError;
use crate::widgets::Rect;

pub const WHITE: u32 = 0xFF_FFFF;
pub const BLACK: u32 = 0;
pub const OPAQUE: i32 = 255;

/// Where EXIT lies.
pub const EXIT: Rect = Rect {
    x: EXIT_BUTTON[0],
    y: EXIT_BUTTON[1],
    width: EXIT_BUTTON[2],
    height: EXIT_BUTTON[3],
};

fn white_screen(lvgl: &mut Lvgl, padding: i32) -> Editor<'_> {
    let screen = lvgl
        .new_screen()
        .color(Color::Background, WHITE)
        .number(Number::BackgroundOpacity, OPAQUE);
    screen.padding(padding).font(FontSize::Normal)
}

/// Blackens a button and gives it a centred white label. Returns the button.
pub fn black_button(button: Editor, text: &str, size: FontSize) -> Id {
    let button = button
        .color(Color::Background, BLACK)
        .number(Number::BackgroundOpacity, OPAQUE)
        .listen();
    let id = button.id();
    button
        .child(Kind::Label)
        .text(text.as_bytes())
        .font(size)
        .color(Color::Text, WHITE)
        .align(Align::Center, 0, 0);
    id
}

/// Returns the EXIT button.
pub fn show_run_screen(lvgl: &mut Lvgl) -> Id {
    let button = white_screen(lvgl, 0)
        .child(Kind::Button)
        .size(EXIT.width, EXIT.height);
    black_button(
        button
            .align(Align::TopRight, -16, 16)
            .number(Number::Radius, 4),
        "EXIT",
        FontSize::Normal,
    )
}

/// Returns the button that leads back to the launcher.
pub fn show_error_screen(lvgl: &mut Lvgl, app_id: &str, error: &CartError) -> Option<Id> {
    let screen = white_screen(lvgl, 24).id();
    lvgl.create(screen, Kind::Label)?
        .text("应用启动失败".as_bytes())
        .color(Color::Text, BLACK);
    let heading = format!("App: {app_id}\nError stage: {}\n", error.stage);
    let message = match &error.message[..] {
        [] => b"callback failed",
        message => message,
    };
    lvgl.create(screen, Kind::Label)?
        .width(700)
        .text(&[heading.as_bytes(), message].concat())
        .at(0, 52);
    let button = lvgl
        .create(screen, Kind::Button)?
        .size(180, 44)
        .align(Align::BottomRight, 0, 0);
    Some(black_button(button, "返回 Launcher", FontSize::Normal))
}
