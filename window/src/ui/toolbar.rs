//! The row of buttons above the screen, and the status line below it.

use std::time::Duration;

use eframe::egui::{self, Align, Color32, FontId, Layout, Response, RichText, Sense, Ui, vec2};

use super::actions::{Action, Effect};
use super::icons::{self, Icon};
use super::theme;
use crate::view::{Command, Level, Page, SPEEDS, Status, View};

const NOTICE_TIME: Duration = Duration::from_secs(8);
/// In a narrower window the buttons lose their labels.
const LABELLED_WIDTH: f32 = 1160.0;

pub fn buttons(ui: &mut Ui, status: &Status, effects: &mut Vec<Effect>) {
    let is_labelled = ui.available_width() >= LABELLED_WIDTH;
    ui.spacing_mut().item_spacing.x = 2.0;
    let mut tool = |ui: &mut Ui, icon, label, lit: Option<Color32>, effect: Effect| {
        let action = Action::of(&effect);
        let hint = format!("{}  ({})", action.description, action.key_name());
        let response = tool_button(ui, icon, if is_labelled { label } else { "" }, lit);
        if response.on_hover_text(hint).clicked() {
            effects.push(effect);
        }
    };
    let divide = |ui: &mut Ui| ui.add(egui::Separator::default().spacing(14.0).shrink(4.0));
    let mut speed = status.speed;
    ui.horizontal_centered(|ui| {
        use {Command::*, Effect::Send};
        tool(ui, icons::OPEN, "Open", None, Effect::AskForCart);
        divide(ui);
        let (icon, label, lit) = match status.is_paused {
            true => (icons::PLAY, "Resume", Some(theme::ACCENT)),
            false => (icons::PAUSE, "Pause", None),
        };
        let start = ui.cursor().left();
        tool(ui, icon, label, lit, Send(TogglePause));
        if is_labelled {
            // The longer label must not shift the buttons after it.
            ui.add_space((start + 92.0 - ui.cursor().left()).max(0.0));
        }
        tool(ui, icons::STEP, "Step", None, Send(StepFrame));
        speed_menu(ui, &mut speed);
        divide(ui);
        tool(ui, icons::RESTART, "Restart", None, Send(Restart));
        tool(ui, icons::LAUNCHER, "Launcher", None, Send(Launcher));
        divide(ui);
        tool(ui, icons::CAMERA, "Screenshot", None, Send(Screenshot));
        let lit = status.is_recording_gif.then_some(theme::RED);
        tool(ui, icons::FILM, "GIF", lit, Send(ToggleGif));
        divide(ui);
        tool(ui, icons::RECORD, "Record anew", None, Send(NewRecording));
        tool(ui, icons::STEPS, "Save steps", None, Send(SaveSteps));
        tool(ui, icons::TEST, "Save test", None, Send(SaveTest));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            tool(ui, icons::KEYS, "", None, Effect::ListKeys);
            let lit = status.is_stock.then_some(theme::ACCENT);
            tool(ui, icons::CHIP, "", lit, Send(ToggleStock));
            let lit = status.flashes_areas.then_some(theme::ACCENT);
            tool(ui, icons::AREAS, "", lit, Send(ToggleAreas));
            let lit = status.is_console_speed.then_some(theme::ACCENT);
            tool(ui, icons::GAUGE, "", lit, Send(ToggleConsoleSpeed));
        });
    });
    if speed != status.speed {
        effects.push(Effect::Send(Command::SetSpeed(speed)));
    }
}

fn tool_button(ui: &mut Ui, icon: Icon, label: &str, lit: Option<Color32>) -> Response {
    let colour = lit.unwrap_or(theme::TEXT);
    let font = FontId::proportional(13.5);
    let text = ui.painter().layout_no_wrap(label.to_owned(), font, colour);
    let text_width = match label {
        "" => 0.0,
        _ => text.size().x + 7.0,
    };
    let (rect, response) = ui.allocate_exact_size(vec2(32.0 + text_width, 28.0), Sense::CLICK);
    if response.hovered() || lit.is_some() {
        ui.painter().rect_filled(rect, 6.0, theme::RAISED);
    }
    let icon_colour = match response.hovered() {
        true => theme::ACCENT,
        false => lit.unwrap_or(theme::FAINT),
    };
    let left = rect.left_center();
    icons::paint(ui.painter(), icon, left + vec2(16.0, 0.0), icon_colour);
    let corner = left + vec2(31.0, -text.size().y / 2.0);
    ui.painter().galley(corner, text, colour);
    response
}

fn speed_menu(ui: &mut Ui, speed: &mut f32) {
    let colour = match *speed == 1.0 {
        true => theme::TEXT,
        false => theme::ACCENT,
    };
    let button = egui::Button::new(RichText::new(format!("{speed}×")).color(colour));
    let button = button.min_size(vec2(52.0, 22.0)).sense(Sense::CLICK);
    let (response, _) = egui::containers::menu::MenuButton::from_button(button).ui(ui, |ui| {
        for choice in SPEEDS {
            ui.selectable_value(speed, choice, format!("{choice}×"));
        }
    });
    response.on_hover_text("Speed  (-, + and 1)");
}

/// `pointer` is the pixel of the screen under the mouse.
pub fn status_line(ui: &mut Ui, view: &View, pointer: Option<(i32, i32)>) {
    let status = &view.status;
    let (state, colour) = match status.page {
        _ if view.is_stopped => ("Stopped in the debugger", theme::ACCENT),
        _ if view.is_stuck => ("Busy", theme::RED),
        Page::NoCart => ("No cart", theme::FAINT),
        _ if status.is_paused => ("Paused", theme::ACCENT),
        Page::Idle => ("Idle", theme::BLUE),
        Page::Running => ("Running", theme::GREEN),
        Page::Failed => ("Failed", theme::RED),
    };
    ui.horizontal_centered(|ui| {
        let (dot, _) = ui.allocate_exact_size(vec2(8.0, 8.0), Sense::hover());
        ui.painter().circle_filled(dot.center(), 4.0, colour);
        ui.label(RichText::new(state).small());
        let seconds = status.uptime.as_secs_f64();
        ui.label(theme::faint(match status.is_paused {
            true => format!("{seconds:.3} s"),
            false => format!("{} s", seconds.trunc()),
        }));
        ui.add_space(10.0);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if let Some((x, y)) = pointer {
                ui.label(theme::faint(format!("{x}, {y}")));
            } else if status.is_watching {
                ui.label(theme::faint("Reloads when you save"));
            }
            if let Some((level, text)) = message(view) {
                let text = RichText::new(text).small().color(theme::colour(level));
                ui.with_layout(Layout::left_to_right(Align::Center), |ui| {
                    ui.add(egui::Label::new(text).truncate());
                });
            }
        });
    });
}

fn message(view: &View) -> Option<(Level, String)> {
    if view.is_stuck {
        let text = "The cart does not return, which freezes a console. Press R to restart it.";
        return Some((Level::Error, text.to_owned()));
    }
    let notice = view.notice.as_ref();
    if let Some(notice) = notice.filter(|notice| notice.since.elapsed() < NOTICE_TIME) {
        return Some((notice.level, notice.text.clone()));
    }
    let refusal = view.refusal.as_ref()?;
    let place = (refusal.place.as_ref()).map_or(String::new(), |place| format!("{place}: "));
    let lead = match view.status.page {
        Page::NoCart => "",
        _ => "The last good cart is still running. ",
    };
    Some((Level::Error, format!("{lead}{place}{}", refusal.message)))
}
