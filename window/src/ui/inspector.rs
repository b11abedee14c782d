//! The lists beside the screen: widgets, saved values and diagnostics.

use eframe::egui::{self, RichText, Sense, Ui, text::LayoutJob, text::TextWrapping, vec2};

use super::actions::Effect;
use super::theme;
use crate::view::{Command, ProblemRow, SavedValue, View, WidgetRow};

/// Returns the row that the mouse points at. `pointer` marks the widget under it on the screen.
pub fn widgets<'a>(
    ui: &mut Ui,
    rows: &'a [WidgetRow],
    pointer: Option<(i32, i32)>,
) -> Option<&'a WidgetRow> {
    theme::heading(ui, "Widgets", |ui| count(ui, rows.len()));
    let topmost = |(x, y)| {
        rows.iter()
            .rposition(|it| it.is_visible && it.contains(x, y))
    };
    let marked = pointer.and_then(topmost);
    let describe = |index: usize| describe_widget(&rows[index]);
    let pointed = list(ui, "The cart has no widgets.", rows.len(), marked, describe);
    pointed.map(|index| &rows[index])
}

fn describe_widget(widget: &WidgetRow) -> LayoutJob {
    let part = |value: &Option<String>, before: &str, after: &str| {
        (value.as_ref()).map_or(String::new(), |value| format!(" {before}{value}{after}"))
    };
    let shade = |colour| match widget.is_visible {
        true => colour,
        false => theme::FAINT,
    };
    theme::spans([
        ("  ".repeat(widget.depth.min(12)).as_str(), theme::FAINT),
        (&widget.kind, shade(theme::BLUE)),
        (&part(&widget.id, "#", ""), shade(theme::TEXT)),
        (&part(&widget.text, "\"", "\""), shade(theme::GREEN)),
        (&part(&widget.input, "→ ", ""), shade(theme::VIOLET)),
        (if widget.is_visible { "" } else { " hidden" }, theme::FAINT),
    ])
}

pub fn saves(ui: &mut Ui, values: &[SavedValue], effects: &mut Vec<Effect>) {
    theme::heading(ui, "Saved values", |ui| {
        let clear = ui.add_enabled_ui(!values.is_empty(), |ui| theme::button(ui, "Clear"));
        let hint = "Erase this cart's saved values and start it again";
        if clear.inner.on_hover_text(hint).clicked() {
            effects.push(Effect::Send(Command::ClearSaves));
        }
    });
    let describe = |index: usize| {
        let SavedValue { key, value } = &values[index];
        theme::spans([
            (key.as_str(), theme::TEXT),
            (" = ", theme::FAINT),
            (value, theme::GREEN),
        ])
    };
    let when_empty = "Nothing yet. Values appear at storage.commit().";
    list(ui, when_empty, values.len(), None, describe);
}

pub fn diagnostics(ui: &mut Ui, view: &View) {
    let problems: Vec<&ProblemRow> = view
        .refusal
        .iter()
        .chain(&view.problems)
        .chain(&view.slowness)
        .collect();
    theme::heading(ui, "Diagnostics", |ui| count(ui, problems.len()));
    let area = egui::ScrollArea::vertical().id_salt("diagnostics");
    let area = area.auto_shrink(false).min_scrolled_height(0.0);
    area.show(ui, |ui| {
        if problems.is_empty() {
            ui.label(theme::faint("No problems found."));
        }
        for problem in problems {
            let place = (problem.place.as_ref()).map_or(String::new(), |it| format!("{it}  "));
            ui.spacing_mut().item_spacing.y = 2.0;
            ui.label(theme::spans([
                (place.as_str(), theme::TEXT),
                (&problem.code, theme::colour(problem.level)),
            ]));
            ui.label(RichText::new(&problem.message).small());
            if let Some(remedy) = &problem.remedy {
                ui.label(theme::faint(remedy));
            }
            ui.add_space(8.0);
        }
    });
}

fn count(ui: &mut Ui, count: usize) {
    if count > 0 {
        ui.label(theme::faint(count.to_string()));
    }
}

/// A scrolling list of one-line rows. Returns the one that the mouse points at.
fn list(
    ui: &mut Ui,
    when_empty: &str,
    length: usize,
    marked: Option<usize>,
    describe: impl Fn(usize) -> LayoutJob,
) -> Option<usize> {
    let mut pointed = None;
    ui.spacing_mut().item_spacing.y = 0.0;
    let area = egui::ScrollArea::vertical().id_salt(when_empty);
    let area = area.auto_shrink(false).min_scrolled_height(0.0);
    area.show_rows(ui, theme::ROW_HEIGHT, length, |ui, rows| {
        if length == 0 {
            ui.label(theme::faint(when_empty));
        }
        for index in rows {
            let size = vec2(ui.available_width(), theme::ROW_HEIGHT);
            let (rect, response) = ui.allocate_exact_size(size, Sense::hover());
            if response.hovered() {
                pointed = Some(index);
            }
            if response.hovered() || marked == Some(index) {
                ui.painter().rect_filled(rect, 3.0, theme::RAISED);
            }
            let line = ui.painter().layout_job(LayoutJob {
                wrap: TextWrapping::truncate_at_width(size.x - 8.0),
                break_on_newline: false,
                ..describe(index)
            });
            if line.elided {
                response.on_hover_text(describe(index));
            }
            let corner = rect.left_center() + vec2(4.0, -line.size().y / 2.0);
            ui.painter().galley(corner, line, theme::TEXT);
        }
    });
    pointed
}
