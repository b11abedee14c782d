//! The log, with its filter and the Lua prompt.

use std::collections::VecDeque;

use eframe::egui::text::{CCursor, CCursorRange};
use eframe::egui::{self, Id, Key, Modifiers, RichText, Sense, TextEdit, Ui};

use super::actions::Effect;
use super::theme;
use crate::view::{Command, Level, LogLine};

/// The levels that can be hidden.
const SWITCHES: [Level; 5] = [
    Level::Debug,
    Level::Info,
    Level::Warning,
    Level::Error,
    Level::Print,
];
const SWITCHES_WIDTH: f32 = 250.0;

pub fn prompt_id() -> Id {
    Id::unique("prompt")
}

pub fn filter_id() -> Id {
    Id::unique("filter")
}

#[derive(Default)]
pub struct LogPanel {
    filter: Filter,
    draft: String,
    history: Vec<String>,
    /// How far back in `history` the draft comes from.
    recalled: usize,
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
    pub fn show(&mut self, ui: &mut Ui, log: &VecDeque<LogLine>, effects: &mut Vec<Effect>) {
        let lines = self.filter.apply(log);
        theme::heading(ui, "Log", |ui| self.controls(ui, &lines, effects));
        let prompt = egui::Panel::bottom("prompt row").show_separator_line(false);
        let margin = egui::Margin {
            top: 6,
            ..egui::Margin::ZERO
        };
        let prompt = prompt.frame(egui::Frame::new().inner_margin(margin));
        prompt.show(ui, |ui| self.prompt(ui, effects));

        ui.spacing_mut().item_spacing.y = 0.0;
        ui.spacing_mut().interact_size.y = theme::ROW_HEIGHT;
        let area = egui::ScrollArea::both().id_salt("log").auto_shrink(false);
        let area = area.stick_to_bottom(true).min_scrolled_height(0.0);
        area.show_rows(ui, theme::ROW_HEIGHT, lines.len(), |ui, rows| {
            for line in &lines[rows] {
                ui.horizontal(|ui| ui.add(egui::Label::new(styled(line)).extend()));
            }
        });
    }

    fn controls(&mut self, ui: &mut Ui, lines: &[&LogLine], effects: &mut Vec<Effect>) {
        if theme::button(ui, "Clear").clicked() {
            effects.push(Effect::Send(Command::ClearLog));
        }
        if theme::button(ui, "Copy").clicked() {
            ui.copy_text(lines.iter().map(|line| styled(line).text + "\n").collect());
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

    fn prompt(&mut self, ui: &mut Ui, effects: &mut Vec<Effect>) {
        if ui.memory(|memory| memory.has_focus(prompt_id())) {
            let pressed = |key| ui.input_mut(|input| input.consume_key(Modifiers::NONE, key));
            if pressed(Key::ArrowUp) {
                self.recall(ui, (self.recalled + 1).min(self.history.len()));
            }
            if pressed(Key::ArrowDown) {
                self.recall(ui, self.recalled.saturating_sub(1));
            }
        }
        let field = TextEdit::singleline(&mut self.draft)
            .id(prompt_id())
            .font(theme::mono())
            .prefix(RichText::new(">").monospace().color(theme::VIOLET))
            .hint_text(RichText::new("Lua, inside the running cart").monospace())
            .margin(egui::Margin::symmetric(8, 5))
            .return_key(None)
            .desired_width(f32::INFINITY);
        let has_focus = ui.add(field).has_focus();
        let is_entered = has_focus && ui.input(|input| input.key_pressed(Key::Enter));
        if is_entered && !self.draft.trim().is_empty() {
            let code = std::mem::take(&mut self.draft);
            self.history.retain(|earlier| *earlier != code);
            self.history.push(code.clone());
            self.recalled = 0;
            effects.push(Effect::Send(Command::Evaluate(code)));
        }
    }

    fn recall(&mut self, ui: &Ui, steps_back: usize) {
        if steps_back == self.recalled {
            return;
        }
        self.recalled = steps_back;
        let earlier = self.history.get(self.history.len() - steps_back);
        self.draft = earlier.cloned().unwrap_or_default();
        if let Some(mut state) = TextEdit::load_state(ui.ctx(), prompt_id()) {
            let end = CCursor::new(self.draft.chars().count());
            state.cursor.set_char_range(Some(CCursorRange::one(end)));
            state.store(ui.ctx(), prompt_id());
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

fn styled(line: &LogLine) -> egui::text::LayoutJob {
    let time = line.time.filter(|_| !line.is_continuation);
    let time = time.map_or(String::new(), |ms| format!("{:.3}", ms as f64 / 1000.0));
    let level = match line.is_continuation {
        true => "",
        false => name(line.level),
    };
    let text_colour = match line.level {
        Level::Info | Level::Print => theme::TEXT,
        level => theme::colour(level),
    };
    theme::spans([
        (format!("{time:>8}  ").as_str(), theme::FAINT),
        (&format!("{level:<7}"), theme::colour(line.level)),
        (&line.text, text_colour),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::view::View;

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
