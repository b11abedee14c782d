//! Keys that press a cart's buttons.

use cartbench_cart::Project;
use cartbench_emulator::{Widget, WidgetKind};
use cartbench_support::{Problem, Result, codes};
use eframe::egui::Key;

use crate::Launch;
use crate::view::Touch;

const ARROWS: [Key; 4] = [
    Key::ArrowLeft,
    Key::ArrowRight,
    Key::ArrowUp,
    Key::ArrowDown,
];

#[derive(Default)]
pub struct Keys {
    /// Each with a button's input, id or text. The last for a key counts.
    bindings: Vec<(Key, String)>,
    /// The console has one finger.
    down: Option<Key>,
}

impl Keys {
    /// Each arrow presses a button of its name, unless the project or a flag says otherwise.
    pub fn of(launch: &Launch) -> Result<Self> {
        let project = launch
            .source
            .project()
            .and_then(|_| Project::open(&launch.source.path).ok());
        let mut keys = Self::default();
        for arrow in ARROWS {
            keys.bind(arrow, arrow.name());
        }
        for (name, button) in project.iter().flat_map(Project::keys).chain(&launch.keys) {
            let key = Key::ALL
                .iter()
                .find(|key| key.name().eq_ignore_ascii_case(name))
                .copied()
                .or_else(|| Key::from_name(name));
            keys.bind(
                key.ok_or_else(|| {
                    Problem::new(codes::WINDOW_KEY, format!("there is no key {name:?}"))
                })?,
                button,
            );
        }
        Ok(keys)
    }

    pub fn bind(&mut self, key: Key, button: &str) {
        self.bindings.retain(|(old, _)| *old != key);
        self.bindings.push((key, button.to_owned()));
    }

    /// Those whose button is on the screen, and the one that is down. The others keep their own meaning.
    pub fn bound(&self, widgets: &[Widget]) -> Vec<Key> {
        let keys = self.bindings.iter().map(|(key, _)| *key);
        keys.filter(|&key| self.down == Some(key) || self.place(key, widgets).is_some())
            .collect()
    }

    pub fn touches(&mut self, key: Key, is_down: bool, widgets: &[Widget]) -> Vec<Touch> {
        let press = self.place(key, widgets).filter(|_| is_down);
        let lifts = self
            .down
            .take_if(|down| press.is_some() || *down == key)
            .is_some();
        self.down = press.map(|_| key).or(self.down);
        let release = lifts.then_some(Touch::Release);
        release
            .into_iter()
            .chain(press.map(|(x, y)| Touch::Press(x, y)))
            .collect()
    }

    fn place(&self, key: Key, widgets: &[Widget]) -> Option<(i32, i32)> {
        let (_, name) = self.bindings.iter().find(|(bound, _)| *bound == key)?;
        let is_it = |widget: &&Widget| {
            let mut names = [&widget.input, &widget.id, &widget.text]
                .into_iter()
                .flatten();
            widget.kind == WidgetKind::Button && names.any(|it| it.eq_ignore_ascii_case(name))
        };
        Some(
            widgets
                .iter()
                .rev()
                .filter(is_it)
                .find_map(|widget| widget.visible)?
                .center(),
        )
    }
}
