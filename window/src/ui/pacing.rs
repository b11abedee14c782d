//! Keeping input in order when a slow frame has let much of it pile up.
//!
//! Within one frame, egui's widgets each read all the events. So `Enter`, then `rs`, would restart
//! the cart and save a screenshot, although `Enter` has moved the keyboard to the prompt.

use std::collections::VecDeque;

use eframe::egui::{Event, Key};

#[derive(Default)]
pub struct Pacer {
    held: VecDeque<Event>,
    /// A new dialog or focus needs a frame to settle.
    is_resting: bool,
}

impl Pacer {
    /// Leaves in `events` those up to the first that can change what the later ones mean.
    /// Returns whether it needs another frame.
    pub fn pace(&mut self, events: &mut Vec<Event>) -> bool {
        self.held.extend(events.drain(..));
        if !std::mem::take(&mut self.is_resting) {
            while let Some(event) = self.held.pop_front() {
                let is_click = matches!(event, Event::PointerButton { pressed: false, .. });
                self.is_resting = moves_the_keyboard(&event);
                events.push(event);
                if is_click || self.is_resting {
                    // The character that the key types belongs with it.
                    events.extend(
                        self.held
                            .pop_front_if(|next| matches!(next, Event::Text(_))),
                    );
                    break;
                }
            }
        }
        self.is_resting || !self.held.is_empty()
    }
}

fn moves_the_keyboard(event: &Event) -> bool {
    use Key::{ArrowDown, ArrowUp, Enter, Escape, F, F1, O};
    matches!(
        event,
        Event::Key {
            key: Enter | Escape | ArrowUp | ArrowDown | F | F1 | O,
            pressed: true,
            repeat: false,
            ..
        }
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_follows_a_change_of_focus_waits_for_a_later_frame() {
        let typed = |key: Key| {
            let press = Event::Key {
                key,
                physical_key: None,
                pressed: true,
                repeat: false,
                modifiers: Default::default(),
            };
            vec![press, Event::Text(key.name().to_owned())]
        };
        let mut pacer = Pacer::default();
        let mut events = [Key::F, Key::R, Key::S].map(typed).concat();
        let mut frames = Vec::new();
        while pacer.pace(&mut events) {
            frames.push(std::mem::take(&mut events));
        }
        assert_eq!(frames, [typed(Key::F), vec![]]);
        assert_eq!(events, [Key::R, Key::S].map(typed).concat());
    }
}
