//! The lists beside the screen: widgets, saved values and diagnostics.

use eframe::egui::{self, RichText, Sense, Ui, text::LayoutJob, text::TextWrapping, vec2};

use super::actions::Effect;
use super::theme;
use crate::view::{Command, FrameRow, ProblemRow, SavedValue, Selection, View, WidgetRow};

const DETAILS_HEIGHT: f32 = 92.0;

/// The topmost widget at a pixel.
pub fn widget_at(rows: &[WidgetRow], (x, y): (i32, i32)) -> Option<usize> {
    rows.iter()
        .rposition(|it| it.is_visible && it.contains(x, y))
}

#[derive(Default)]
pub struct WidgetPanel {
    /// The row under the mouse on the screen, which has been scrolled to.
    marked: Option<usize>,
    pub awaits_key: bool,
}

impl WidgetPanel {
    /// Returns the row that the mouse points at. `pointer` marks the widget under it on the screen.
    pub fn show<'a>(
        &mut self,
        ui: &mut Ui,
        view: &'a View,
        pointer: Option<(i32, i32)>,
        effects: &mut Vec<Effect>,
    ) -> Option<&'a WidgetRow> {
        let rows = &view.widgets;
        let title = if view.stack.0.is_empty() {
            "Widgets"
        } else {
            "Widgets at the error"
        };
        theme::heading(ui, title, |ui| count(ui, rows.len()));
        self.awaits_key &= view.selection.is_some();
        if let Some(selection) = &view.selection {
            let height = DETAILS_HEIGHT.min(ui.available_height() * 0.65);
            let panel = egui::Panel::bottom("details")
                .frame(egui::Frame::new())
                .exact_size(height);
            panel.show(ui, |ui| {
                scrolling(ui, "details", |ui| self.details(ui, selection, effects))
            });
        }
        let marked = pointer.and_then(|at| widget_at(rows, at));
        let selected = rows
            .iter()
            .position(|row| view.selection.as_ref().is_some_and(|it| it.key == row.key));
        let marks = Marks {
            lit: [marked, selected],
            wanted: marked.filter(|_| marked != self.marked),
        };
        self.marked = marked;
        let describe = |index: usize| describe_widget(&rows[index]);
        let (index, is_clicked) =
            list(ui, "The cart has no widgets.", rows.len(), marks, describe)?;
        if is_clicked {
            effects.push(Effect::Send(Command::SelectWidget(
                (selected != Some(index)).then_some(rows[index].key),
            )));
        }
        Some(&rows[index])
    }

    fn details(&mut self, ui: &mut Ui, selection: &Selection, effects: &mut Vec<Effect>) {
        ui.add_space(4.0);
        ui.horizontal_wrapped(|ui| {
            if let Some(locator) = &selection.locator {
                let hint = format!("As in t:tap({locator})");
                if theme::button(ui, "Copy locator")
                    .on_hover_text(hint)
                    .clicked()
                {
                    ui.copy_text(locator.clone());
                }
            }
            if selection.has_input {
                let caption = if self.awaits_key {
                    "Press a key…"
                } else {
                    "Bind a key"
                };
                self.awaits_key ^= theme::button(ui, caption).clicked();
            }
            if let Some(place) = &selection.made_at {
                theme::place(ui, place, effects);
            }
        });
        let locator = selection.locator.iter().map(|it| ("locator", &**it));
        let properties = locator.chain(
            selection
                .properties
                .iter()
                .map(|(name, value)| (&**name, &**value)),
        );
        ui.label(theme::spans(properties.flat_map(|(name, value)| {
            [
                (name, theme::FAINT),
                ("\u{a0}", theme::FAINT),
                (value, theme::GREEN),
                ("  ", theme::FAINT),
            ]
        })));
    }
}

/// The frames of a cart that has failed. The prompt works in the one that is open.
pub fn stack(ui: &mut Ui, (frames, level): &(Vec<FrameRow>, usize), effects: &mut Vec<Effect>) {
    theme::heading(ui, "Stack", |ui| {
        count(ui, frames.last().map_or(0, |it| it.level + 1))
    });
    scrolling(ui, "stack", |ui| {
        for frame in frames {
            ui.horizontal_wrapped(|ui| {
                let name = egui::Button::selectable(
                    frame.level == *level,
                    RichText::new(&frame.function).font(theme::mono()),
                );
                if ui
                    .add(name.sense(Sense::CLICK))
                    .on_hover_text("Use the prompt in this frame")
                    .clicked()
                {
                    effects.push(Effect::Send(Command::SelectFrame(frame.level)));
                }
                theme::place(ui, &frame.place, effects);
            });
            if frame.level == *level {
                ui.indent("frame", |ui| {
                    frame
                        .source
                        .iter()
                        .for_each(|line| _ = ui.label(theme::spans([(&**line, theme::FAINT)])));
                    frame
                        .variables
                        .iter()
                        .for_each(|(name, value)| _ = ui.label(assignment(name, value)));
                });
            }
        }
    });
}

fn assignment(name: &str, value: &str) -> LayoutJob {
    theme::spans([
        (name, theme::TEXT),
        (" = ", theme::FAINT),
        (value, theme::GREEN),
    ])
}

fn scrolling(ui: &mut Ui, name: &str, contents: impl FnOnce(&mut Ui)) {
    let area = egui::ScrollArea::vertical()
        .id_salt(name)
        .auto_shrink(false);
    area.min_scrolled_height(0.0).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        contents(ui);
    });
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
    let describe = |index: usize| assignment(&values[index].key, &values[index].value);
    let when_empty = "Nothing yet. Values appear at storage.commit().";
    list(ui, when_empty, values.len(), Marks::default(), describe);
}

pub fn diagnostics(ui: &mut Ui, view: &View, effects: &mut Vec<Effect>) {
    let problems: Vec<&ProblemRow> = view
        .refusal
        .iter()
        .chain(&view.problems)
        .chain(&view.slowness)
        .collect();
    theme::heading(ui, "Diagnostics", |ui| count(ui, problems.len()));
    scrolling(ui, "diagnostics", |ui| {
        if problems.is_empty() {
            ui.label(theme::faint("No problems found."));
        }
        for problem in problems {
            ui.horizontal_wrapped(|ui| {
                problem
                    .place
                    .iter()
                    .for_each(|place| theme::place(ui, place, effects));
                ui.label(theme::spans([(
                    &*problem.code,
                    theme::colour(problem.level),
                )]));
            });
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

#[derive(Default)]
struct Marks {
    lit: [Option<usize>; 2],
    /// To be scrolled into view.
    wanted: Option<usize>,
}

/// A scrolling list of one-line rows. Returns the one that the mouse points at, and whether it clicks.
fn list(
    ui: &mut Ui,
    when_empty: &str,
    length: usize,
    marks: Marks,
    describe: impl Fn(usize) -> LayoutJob,
) -> Option<(usize, bool)> {
    let mut pointed = None;
    ui.spacing_mut().item_spacing.y = 0.0;
    let area = egui::ScrollArea::vertical().id_salt(when_empty);
    let area = area.auto_shrink(false).min_scrolled_height(0.0);
    area.show_rows(ui, theme::ROW_HEIGHT, length, |ui, rows| {
        if let Some(wanted) = marks.wanted {
            let below = (wanted as f32 - rows.start as f32) * theme::ROW_HEIGHT;
            let row = egui::Rect::from_min_size(
                ui.cursor().min + vec2(0.0, below),
                vec2(1.0, theme::ROW_HEIGHT),
            );
            ui.scroll_to_rect(row, None);
        }
        if length == 0 {
            ui.label(theme::faint(when_empty));
        }
        for index in rows {
            let size = vec2(ui.available_width(), theme::ROW_HEIGHT);
            let (rect, response) = ui.allocate_exact_size(size, Sense::CLICK);
            if response.hovered() {
                pointed = Some((index, response.clicked()));
            }
            if response.hovered() || marks.lit.contains(&Some(index)) {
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
