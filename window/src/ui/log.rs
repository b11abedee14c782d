//! The log, with its filter.

use std::collections::VecDeque;

use eframe::egui::{self, Id, RichText, Sense, TextEdit, Ui};

use super::actions::Effect;
use super::prompt::Prompt;
use super::theme;
use crate::view::{Command, Level, LogLine, View};

/// The levels that can be hidden.
const SWITCHES: [Level; 5] = [
    Level::Debug,
    Level::Info,
    Level::Warning,
    Level::Error,
    Level::Print,
];
const SWITCHES_WIDTH: f32 = 250.0;
/// For the time, the level and the scroll bar.
const MARGIN_COLUMNS: usize = 20;

pub fn filter_id() -> Id {
    Id::unique("filter")
}

#[derive(Default)]
pub struct LogPanel {
    filter: Filter,
    prompt: Prompt,
}

#[derive(Default)]
struct Filter {
    text: String,
    hidden: Vec<Level>,
}

impl Filter {
    fn apply<'a>(&self, log: &'a VecDeque<LogLine>) -> Vec<&'a LogLine> {
        let wanted = self.text.to_lowercase();
        let has_text = |text: &str| wanted.is_empty() || text.to_lowercase().contains(&wanted);
        let passes = |line: &&LogLine| !self.hidden.contains(&line.level) && has_text(&line.text);
        log.iter().filter(passes).collect()
    }
}

impl LogPanel {
    pub fn show(&mut self, ui: &mut Ui, view: &View, effects: &mut Vec<Effect>) {
        let lines = self.filter.apply(&view.log);
        theme::heading(ui, "Log", |ui| self.controls(ui, &lines, effects));
        let prompt = egui::Panel::bottom("prompt row").show_separator_line(false);
        let margin = egui::Margin {
            top: 6,
            ..egui::Margin::ZERO
        };
        let prompt = prompt.frame(egui::Frame::new().inner_margin(margin));
        prompt.show(ui, |ui| self.prompt.show(ui, view, effects));

        ui.spacing_mut().item_spacing.y = 0.0;
        ui.spacing_mut().interact_size.y = theme::ROW_HEIGHT;
        // Rows have one height, so that only those in view need laying out.
        let column = ui.fonts_mut(|fonts| fonts.glyph_width(&theme::mono(), '0'));
        let columns = ((ui.available_width() / column) as usize)
            .saturating_sub(MARGIN_COLUMNS)
            .max(20);
        let rows: Vec<_> = lines
            .iter()
            .flat_map(|line| {
                wrap(&line.text, columns)
                    .enumerate()
                    .map(move |it| (*line, it))
            })
            .collect();
        let area = egui::ScrollArea::vertical()
            .id_salt("log")
            .auto_shrink(false);
        let area = area.stick_to_bottom(true).min_scrolled_height(0.0);
        area.show_rows(ui, theme::ROW_HEIGHT, rows.len(), |ui, shown| {
            for &(line, (index, text)) in &rows[shown] {
                ui.horizontal(|ui| {
                    ui.spacing_mut().item_spacing.x = 0.0;
                    let (before, place, after) = split_at_place(text);
                    ui.add(egui::Label::new(styled(line, index > 0, before)).extend());
                    if !place.is_empty() {
                        theme::place(ui, place, effects);
                        ui.add(egui::Label::new(theme::spans([(after, colour(line))])).extend());
                    }
                });
            }
        });
    }

    fn controls(&mut self, ui: &mut Ui, lines: &[&LogLine], effects: &mut Vec<Effect>) {
        if theme::button(ui, "Clear").clicked() {
            effects.push(Effect::Send(Command::ClearLog));
        }
        if theme::button(ui, "Copy").clicked() {
            ui.copy_text(
                lines
                    .iter()
                    .map(|line| styled(line, false, &line.text).text + "\n")
                    .collect(),
            );
        }
        let filter = TextEdit::singleline(&mut self.filter.text).id(filter_id());
        let width = (ui.available_width() - SWITCHES_WIDTH).clamp(50.0, 150.0);
        ui.add(filter.hint_text("Filter").desired_width(width));
        ui.add_space(4.0);
        for level in SWITCHES.into_iter().rev() {
            let is_shown = !self.filter.hidden.contains(&level);
            let text = RichText::new(name(level)).small();
            let text = match is_shown {
                true => text.color(theme::colour(level)),
                false => text.color(theme::FAINT).strikethrough(),
            };
            let switch = egui::Button::new(text).frame_when_inactive(is_shown);
            if ui.add(switch.sense(Sense::CLICK)).clicked() {
                self.filter.hidden.retain(|other| *other != level);
                self.filter.hidden.extend(is_shown.then_some(level));
            }
        }
    }
}

fn name(level: Level) -> &'static str {
    match level {
        Level::Debug => "debug",
        Level::Info => "info",
        Level::Warning => "warn",
        Level::Error => "error",
        Level::Print => "print",
        Level::Prompt => "lua",
        Level::Simulator => "",
    }
}

fn colour(line: &LogLine) -> egui::Color32 {
    match line.level {
        Level::Info | Level::Print => theme::TEXT,
        level => theme::colour(level),
    }
}

/// A row of a line, after its time and level if it is the first.
fn styled(line: &LogLine, is_wrapped: bool, text: &str) -> egui::text::LayoutJob {
    let is_first = !line.is_continuation && !is_wrapped;
    let time = line.time.filter(|_| is_first);
    let time = time.map_or(String::new(), |ms| format!("{:.3}", ms as f64 / 1000.0));
    let level = if is_first { name(line.level) } else { "" };
    theme::spans([
        (format!("{time:>8}  ").as_str(), theme::FAINT),
        (&format!("{level:<7}"), theme::colour(line.level)),
        (text, colour(line)),
    ])
}

/// Rows of at most `columns`, cut after a space where there is one. Beyond ASCII, a character takes two.
fn wrap(text: &str, columns: usize) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let (text, mut width) = (rest.take()?, 0);
        let overflows = |(_, character): &(usize, char)| {
            width += if character.is_ascii() { 1 } else { 2 };
            width > columns
        };
        let Some((end, _)) = (text.len() > columns)
            .then(|| text.char_indices().find(overflows))
            .flatten()
        else {
            return Some(text);
        };
        let end = text[..end]
            .rfind(' ')
            .filter(|space| *space > end / 2)
            .map_or(end, |space| space + 1);
        rest = Some(&text[end..]);
        Some(&text[..end])
    })
}

/// What comes before the first `file.lua:12`, that, and what follows it.
fn split_at_place(text: &str) -> (&str, &str, &str) {
    let found = text.find(".lua:").and_then(|dot| {
        let digits = text[dot + 5..]
            .bytes()
            .take_while(u8::is_ascii_digit)
            .count();
        let start = text[..dot]
            .trim_end_matches(|it: char| it.is_alphanumeric() || "_-./".contains(it))
            .len();
        (digits > 0).then_some((start, dot + 5 + digits))
    });
    found.map_or((text, "", ""), |(start, end)| {
        (&text[..start], &text[start..end], &text[end..])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_lines_wrap_and_places_are_found() {
        assert_eq!(
            Vec::from_iter(wrap("one two three", 9)),
            ["one two ", "three"]
        );
        assert_eq!(
            Vec::from_iter(wrap("一二三四五", 5)),
            ["一二", "三四", "五"]
        );
        assert_eq!(Vec::from_iter(wrap("", 5)), [""]);
        assert_eq!(
            split_at_place("in <脚本/a.lua:12>"),
            ("in <", "脚本/a.lua:12", ">")
        );
        assert_eq!(split_at_place("a.lua:ld"), ("a.lua:ld", "", ""));
    }

    #[test]
    fn the_filter_takes_levels_and_text_in_any_case() {
        let mut view = View::default();
        view.log(Level::Debug, None, "Star at 3");
        view.log(Level::Info, None, "caught a STAR\n接住");
        view.log(Level::Error, None, "no basket");
        let shown = |text: &str, hidden: &[Level]| {
            let (text, hidden) = (text.to_owned(), hidden.to_vec());
            let lines = Filter { text, hidden }.apply(&view.log);
            Vec::from_iter(lines.into_iter().map(|line| line.text.as_str()))
        };
        assert_eq!(shown("sTar", &[]), ["Star at 3", "caught a STAR"]);
        assert_eq!(shown("star", &[Level::Debug]), ["caught a STAR"]);
        assert_eq!(shown("", &[Level::Debug, Level::Info]), ["no basket"]);
        assert_eq!(shown("接", &[]), ["接住"]);
    }
}
