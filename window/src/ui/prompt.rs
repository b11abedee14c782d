//! The Lua prompt, with its history and completion.

use eframe::egui::text::{CCursor, CCursorRange};
use eframe::egui::{self, Id, Key, Modifiers, RichText, TextEdit, Ui};

use super::actions::Effect;
use super::theme;
use crate::view::{Command, View};

pub fn id() -> Id {
    Id::unique("prompt")
}

#[derive(Default)]
pub struct Prompt {
    draft: String,
    history: Vec<String>,
    /// How far back in `history` the draft comes from.
    recalled: usize,
    awaits_completion: bool,
}

impl Prompt {
    pub fn show(&mut self, ui: &mut Ui, view: &View, effects: &mut Vec<Effect>) {
        if let Some((_, completed)) = view
            .completion
            .as_ref()
            .filter(|(line, _)| self.awaits_completion && *line == self.draft)
        {
            self.awaits_completion = false;
            self.replace(ui, completed.clone());
        }
        let mut completes = false;
        if ui.memory(|memory| memory.has_focus(id())) {
            let pressed = |key| ui.input_mut(|input| input.consume_key(Modifiers::NONE, key));
            completes = pressed(Key::Tab);
            if pressed(Key::ArrowUp) {
                self.recall(ui, (self.recalled + 1).min(self.history.len()));
            }
            if pressed(Key::ArrowDown) {
                self.recall(ui, self.recalled.saturating_sub(1));
            }
        }
        let frame = view
            .stack
            .0
            .iter()
            .find(|frame| frame.level == view.stack.1);
        let hint = frame.map_or("Lua, inside the running cart".to_owned(), |it| {
            format!("Lua, in {} at {}", it.function, it.place)
        });
        let field = TextEdit::singleline(&mut self.draft)
            .id(id())
            .font(theme::mono())
            .prefix(RichText::new(">").monospace().color(theme::VIOLET))
            .hint_text(RichText::new(hint).monospace())
            .margin(egui::Margin::symmetric(8, 5))
            .return_key(None)
            .lock_focus(true)
            .desired_width(f32::INFINITY);
        let has_focus = ui.add(field).has_focus();
        if completes {
            self.awaits_completion = true;
            effects.push(Effect::Send(Command::Complete(self.draft.clone())));
        }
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
        self.replace(ui, earlier.cloned().unwrap_or_default());
    }

    fn replace(&mut self, ui: &Ui, draft: String) {
        self.draft = draft;
        if let Some(mut state) = TextEdit::load_state(ui.ctx(), id()) {
            let end = CCursor::new(self.draft.chars().count());
            state.cursor.set_char_range(Some(CCursorRange::one(end)));
            state.store(ui.ctx(), id());
        }
    }
}
