//! Everything that has a key. The toolbar, the list of keys and the keyboard share this table.

use eframe::egui::{self, Event, Key};

use crate::view::Command;

#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Send(Command),
    AskForCart,
    ListKeys,
    FocusPrompt,
    FocusFilter,
}

pub struct Action {
    /// The first is the one that is shown.
    keys: &'static [Key],
    pub description: &'static str,
    pub effect: Effect,
}

const fn action(keys: &'static [Key], description: &'static str, effect: Effect) -> Action {
    Action {
        keys,
        description,
        effect,
    }
}

#[rustfmt::skip]
pub static ACTIONS: [Action; 19] = {
    use {Command::*, Effect::*};
    [
        action(&[Key::Space], "Pause or resume", Send(TogglePause)),
        action(&[Key::Period], "Step one frame", Send(StepFrame)),
        action(&[Key::Minus], "Run slower", Send(Slower)),
        action(&[Key::Plus, Key::Equals], "Run faster", Send(Faster)),
        action(&[Key::Num1], "Run at normal speed", Send(SetSpeed(1.0))),
        action(&[Key::R], "Restart the cart", Send(Restart)),
        action(&[Key::L], "Go to the launcher", Send(Launcher)),
        action(&[Key::K], "Switch the stock firmware on or off", Send(ToggleStock)),
        action(&[Key::C], "Switch the console's estimated speed on or off", Send(ToggleConsoleSpeed)),
        action(&[Key::A], "Flash the redrawn areas, or stop", Send(ToggleAreas)),
        action(&[Key::O], "Open a cart or a project", AskForCart),
        action(&[Key::S], "Save a screenshot", Send(Screenshot)),
        action(&[Key::G], "Start a GIF, or finish it", Send(ToggleGif)),
        action(&[Key::N], "Start a new recording", Send(NewRecording)),
        action(&[Key::P], "Save the play as a steps file", Send(SaveSteps)),
        action(&[Key::T], "Save the play as a test", Send(SaveTest)),
        action(&[Key::Enter], "Type at the Lua prompt", FocusPrompt),
        action(&[Key::F], "Filter the log", FocusFilter),
        action(&[Key::F1, Key::Questionmark], "List the keys", ListKeys),
    ]
};

impl Action {
    pub fn of(effect: &Effect) -> &'static Self {
        let found = ACTIONS.iter().find(|action| action.effect == *effect);
        found.expect("every button has a key")
    }

    pub fn key_name(&self) -> &'static str {
        match self.keys[0] {
            Key::Minus => "-",
            key => key.symbol_or_name(),
        }
    }
}

/// Takes the presses and releases of the keys that are bound to the cart's buttons. With
/// `awaits_key`, the next key is bound instead.
pub fn take_bound(
    input: &mut egui::InputState,
    bound: &[Key],
    awaits_key: &mut bool,
) -> Vec<Effect> {
    let mut commands = Vec::new();
    input.events.retain(|event| {
        match *event {
            Event::Key {
                key, pressed: true, ..
            } if std::mem::take(awaits_key) => {
                commands.extend((key != Key::Escape).then_some(Command::Bind(key)));
            }
            Event::Key {
                key,
                pressed,
                repeat,
                modifiers,
                ..
            } if bound.contains(&key) && !(pressed && modifiers.command) => {
                commands.extend((!repeat).then_some(Command::Press(key, pressed)));
            }
            // The key's release would go to another window.
            Event::WindowFocused(false) => {
                commands.extend(bound.iter().map(|&key| Command::Press(key, false)));
                return true;
            }
            _ => return true,
        }
        false
    });
    commands.into_iter().map(Effect::Send).collect()
}

/// Takes this frame's presses of our keys, in order.
pub fn take_pressed(input: &mut egui::InputState) -> Vec<Effect> {
    let mut effects = Vec::new();
    input.events.retain(|event| {
        let Event::Key {
            key,
            pressed: true,
            repeat,
            modifiers,
            ..
        } = event
        else {
            return true;
        };
        // Ctrl+O, Ctrl+R, Ctrl+S and Ctrl+F are habits; the rest with Ctrl zoom the interface.
        let is_habit = matches!(key, Key::O | Key::R | Key::S | Key::F);
        let is_ours = !modifiers.alt && (!modifiers.command || is_habit);
        let found = ACTIONS.iter().find(|it| is_ours && it.keys.contains(key));
        if let Some(Action { effect, .. }) = found
            && (!repeat || *effect == Effect::Send(Command::StepFrame))
        {
            effects.push(effect.clone());
        }
        found.is_none()
    });
    if !effects.is_empty() {
        // The key that moves to a text field must not also be typed into it.
        (input.events).retain(|event| !matches!(event, Event::Text(_)));
    }
    effects
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_key() {
        let manual = cartbench_testkit::repository("docs/simulator.md");
        let manual = std::fs::read_to_string(manual).unwrap();
        for action in &ACTIONS {
            let row = format!("| `{}` | {}", action.key_name(), action.description);
            assert!(manual.contains(&row), "{row}");
        }
    }
}
