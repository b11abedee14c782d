//! Colours, type and the few widgets that every panel shares.

use eframe::egui::{
    self, Align, Color32, FontId, Frame, Layout, Margin, Response, RichText, Sense, Stroke,
    TextStyle, Ui, vec2,
};

use super::actions::Effect;
use crate::view::{Command, Level};

pub const BACKGROUND: Color32 = Color32::from_rgb(0x1B, 0x1D, 0x24);
pub const WELL: Color32 = Color32::from_rgb(0x12, 0x13, 0x18);
pub const RAISED: Color32 = Color32::from_rgb(0x2C, 0x30, 0x3B);
pub const RULE: Color32 = Color32::from_rgb(0x33, 0x37, 0x43);
pub const TEXT: Color32 = Color32::from_rgb(0xE6, 0xE8, 0xEE);
pub const FAINT: Color32 = Color32::from_rgb(0x96, 0x9D, 0xAE);
pub const ACCENT: Color32 = Color32::from_rgb(0xFF, 0xC2, 0x3D);
pub const BLUE: Color32 = Color32::from_rgb(0x6C, 0xB6, 0xFF);
pub const GREEN: Color32 = Color32::from_rgb(0x7E, 0xD9, 0x8B);
pub const VIOLET: Color32 = Color32::from_rgb(0xC7, 0x9B, 0xFF);
pub const RED: Color32 = Color32::from_rgb(0xFF, 0x7B, 0x72);
/// Outlines a widget on the screen, so it is a colour that carts seldom use.
pub const OUTLINE: Color32 = Color32::from_rgb(0xFF, 0x2D, 0xB4);

pub const ROW_HEIGHT: f32 = 18.0;

pub fn mono() -> FontId {
    FontId::monospace(12.0)
}

pub fn install(context: &egui::Context) {
    context.set_fonts(super::fonts::definitions());
    context.set_theme(egui::Theme::Dark);
    context.all_styles_mut(|style| {
        let sizes = [
            (TextStyle::Body, FontId::proportional(13.5)),
            (TextStyle::Button, FontId::proportional(13.5)),
            (TextStyle::Small, FontId::proportional(12.0)),
            (TextStyle::Monospace, mono()),
        ];
        style.text_styles.extend(sizes);
        style.spacing.item_spacing = vec2(6.0, 4.0);
        style.spacing.button_padding = vec2(7.0, 2.0);
        // The usual bars show only under the mouse, so a long list would look complete.
        style.spacing.scroll = egui::style::ScrollStyle::solid();
        style.spacing.window_margin = Margin::same(16);
        let visuals = &mut style.visuals;
        visuals.panel_fill = BACKGROUND;
        visuals.window_fill = BACKGROUND;
        visuals.window_stroke = Stroke::new(1.0, RULE);
        visuals.extreme_bg_color = WELL;
        visuals.weak_text_color = Some(FAINT);
        visuals.selection.bg_fill = Color32::from_rgb(0x4A, 0x41, 0x22);
        visuals.selection.stroke = Stroke::new(1.0, ACCENT);
        // A blinking cursor would keep a still window drawing.
        visuals.text_cursor.blink = false;
        let widgets = &mut visuals.widgets;
        widgets.noninteractive.bg_stroke = Stroke::new(1.0, RULE);
        widgets.noninteractive.fg_stroke.color = TEXT;
        widgets.inactive.fg_stroke.color = TEXT;
        widgets.inactive.weak_bg_fill = RAISED;
        widgets.inactive.bg_fill = Color32::from_rgb(0x55, 0x5B, 0x6B);
        widgets.hovered.weak_bg_fill = RULE;
    });
}

/// Panels show the cleared background: filling them again would halve a software renderer's speed.
pub fn panel() -> Frame {
    Frame::new().inner_margin(Margin::symmetric(12, 8))
}

pub fn colour(level: Level) -> Color32 {
    match level {
        Level::Debug | Level::Simulator => FAINT,
        Level::Info => BLUE,
        Level::Warning => ACCENT,
        Level::Error => RED,
        Level::Print => GREEN,
        Level::Prompt => VIOLET,
    }
}

/// A panel's title, with `controls` laid out from the right.
pub fn heading(ui: &mut Ui, title: &str, controls: impl FnOnce(&mut Ui)) {
    let size = vec2(ui.available_width(), 22.0);
    ui.allocate_ui_with_layout(size, Layout::left_to_right(Align::Center), |ui| {
        let title = RichText::new(title.to_uppercase()).size(11.5).color(FAINT);
        ui.add(egui::Label::new(title.extra_letter_spacing(1.2)).selectable(false));
        ui.with_layout(Layout::right_to_left(Align::Center), controls);
    });
}

/// A button that never takes the keyboard, which belongs to the simulator's keys.
pub fn button(ui: &mut Ui, text: &str) -> Response {
    ui.add(egui::Button::new(RichText::new(text).small()).sense(Sense::CLICK))
}

/// A `file:line`, which opens the editor.
pub fn place(ui: &mut Ui, place: &str, effects: &mut Vec<Effect>) {
    let text = RichText::new(place).font(mono()).color(BLUE).underline();
    let link = ui.add(egui::Label::new(text).selectable(false).sense(Sense::CLICK));
    if link
        .on_hover_cursor(egui::CursorIcon::PointingHand)
        .clicked()
    {
        effects.push(Effect::Send(Command::Edit(place.to_owned())));
    }
}

pub fn faint(text: impl Into<String>) -> RichText {
    RichText::new(text).small().color(FAINT)
}

/// One line of monospaced text in several colours.
pub fn spans<'a>(parts: impl IntoIterator<Item = (&'a str, Color32)>) -> egui::text::LayoutJob {
    let mut job = egui::text::LayoutJob::default();
    for (text, colour) in parts {
        job.append(text, 0.0, egui::TextFormat::simple(mono(), colour));
    }
    job
}
