//! The prompt, the selected widget, and the keys that press buttons.

use cartbench_emulator::{Console, Effects, Inspector, Step, Stop, Variable, Widget};
use cartbench_support::text::printable;
use eframe::egui::Key;

use super::{Session, editor};
use crate::view::{Level, Selection};

const MOST_COMPLETIONS: usize = 60;

pub fn selection(console: &Console, widget: &Widget) -> Selection {
    let properties = widget
        .to_variable()
        .members
        .into_iter()
        .filter(|it| it.name != "made at");
    let by_name = || {
        Some(Variable::quote(
            widget
                .id
                .as_ref()
                .or(widget.text.as_ref())
                .or(widget.input.as_ref())?
                .as_bytes(),
        ))
    };
    Selection {
        key: widget.key,
        properties: properties
            .map(|it| {
                (
                    it.name.clone(),
                    cartbench_support::text::excerpt(&it.to_string()),
                )
            })
            .collect(),
        made_at: widget
            .made_at
            .as_ref()
            .map(|it| printable(&it.to_string()).into_owned()),
        locator: cartbench_hil::locator(console, widget.key).or_else(by_name),
        has_input: widget.input.is_some(),
    }
}

impl Session {
    pub(super) fn evaluate(&mut self, code: &str) {
        (self.handle.view()).log(Level::Prompt, None, &format!("> {code}"));
        self.handle.repaint();
        let level = self.handle.view().stack.1;
        let in_failing_frame = |inspector: &Inspector| {
            inspector
                .evaluate(level, code, Effects::Kept)
                .map_err(|stop| match stop {
                    Stop::Error(error) => String::from_utf8_lossy(&error.message).into_owned(),
                    Stop::Halted(_) => "the code does not return".to_owned(),
                })
        };
        let answer = match &mut self.run {
            Some(run) => run
                .player
                .console()
                .inspect_failure(in_failing_frame)
                .unwrap_or_else(|| {
                    run.recorder
                        .before_step(run.player.console(), &Step::Lua(code.to_owned()));
                    self.handle.in_cart(|| run.player.evaluate(code))
                }),
            None => Err("no cart is running".to_owned()),
        };
        self.pass_on_events();
        self.publisher.answer(code, answer);
    }

    pub(super) fn complete(&mut self, code: String) {
        let level = self.handle.view().stack.1;
        let look = |inspector: &Inspector| inspector.completions(level, &code);
        let console = self.run.as_ref().map(|run| run.player.console());
        let (names, typed) = console
            .and_then(|it| it.inspect_failure(look).or_else(|| it.inspect(look)))
            .unwrap_or_default();
        let Some((first, last)) = names.first().zip(names.last()) else {
            return;
        };
        let shared = first
            .bytes()
            .zip(last.bytes())
            .take_while(|(one, other)| one == other)
            .count();
        let mut view = self.handle.view();
        if shared == typed && names.len() > 1 {
            let more = if names.len() > MOST_COMPLETIONS {
                "  ..."
            } else {
                ""
            };
            view.log(
                Level::Simulator,
                None,
                &(names[..names.len().min(MOST_COMPLETIONS)].join("  ") + more),
            );
        }
        view.completion = Some((code.clone(), code + &first[typed..shared]));
    }

    pub(super) fn edit(&self, place: &str) {
        if let Err(problem) = editor::open(self.launch.source.project(), place) {
            self.handle.complain(&problem);
        }
    }

    pub(super) fn bind(&mut self, key: Key) {
        let widgets = self
            .run
            .iter()
            .flat_map(|run| run.player.console().widgets());
        let selected = widgets
            .filter(|it| Some(it.key) == self.publisher.selected)
            .find_map(|it| it.input.map(|input| it.id.unwrap_or(input)));
        if let Some(button) = selected {
            self.publisher.keys.bind(key, &button);
            let words = format!(
                "{} presses {button}. To keep that, add {:?}: {button:?} to build.keys in pack.json",
                key.name(),
                key.name()
            );
            let mut view = self.handle.view();
            view.log(Level::Simulator, None, &printable(&words));
            view.announce(Level::Info, printable(&words));
        }
    }

    pub(super) fn press(&mut self, key: Key, is_down: bool) {
        if let Some(run) = &mut self.run {
            let touches =
                self.publisher
                    .keys
                    .touches(key, is_down, &run.player.console().widgets());
            touches
                .into_iter()
                .for_each(|touch| run.finger.queue(touch));
        }
    }
}
