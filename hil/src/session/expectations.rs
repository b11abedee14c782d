//! Steps that check something.

use cartbench_support::codes::Code;
use cartbench_support::units::format_size;

use super::{Session, StepFailure, StepResult};
use crate::driver::{Memory, Saved};
use crate::scene::{Scene, Selector};

#[derive(Debug)]
pub(crate) struct WidgetState {
    pub text: Option<String>,
    pub visible: bool,
    pub enabled: Option<bool>,
    pub selected: Option<bool>,
}

impl WidgetState {
    fn check(&self, scene: &Scene, selector: &Selector) -> Result<(), String> {
        if !self.visible {
            return none_is_visible(scene, scene.all(selector));
        }
        let widget = &scene.widgets[scene.visible(selector)?];
        if self.text.is_some() && self.text != widget.text {
            return Err(format!("it is {widget}"));
        }
        for (name, wanted, found) in [
            ("enabled", self.enabled, widget.enabled),
            ("selected", self.selected, widget.selected),
        ] {
            if wanted == Some(!found) {
                return Err(format!("{widget} has {name} = {found}"));
            }
        }
        Ok(())
    }

    fn describe(&self) -> String {
        let mut parts = vec![format!("a widget with visible = {}", self.visible)];
        parts.extend(self.text.as_ref().map(|text| format!("text = {text:?}")));
        parts.extend(self.enabled.map(|enabled| format!("enabled = {enabled}")));
        parts.extend(
            self.selected
                .map(|selected| format!("selected = {selected}")),
        );
        parts.join(", ")
    }
}

fn none_is_visible(scene: &Scene, found: impl IntoIterator<Item = usize>) -> Result<(), String> {
    match found
        .into_iter()
        .find(|&index| scene.why_unseen(index).is_none())
    {
        Some(index) => Err(format!("{} is visible", scene.widgets[index])),
        None => Ok(()),
    }
}

const FORGOTTEN: &str = "the cart wrote more than the 32 MiB that a test keeps";

impl Session {
    pub fn expect_text(&mut self, text: &str, exact: bool, timeout_ms: Option<u32>) -> StepResult {
        self.wait_for(
            &format!("the text {text:?} on the screen"),
            timeout_ms,
            |session| {
                let scene = session.scene()?;
                let mut instead = format!("no widget shows {text:?}");
                for (index, why_unread) in scene.saying(text, exact) {
                    match why_unread {
                        Some(reason) => instead = format!("{} is {reason}", scene.widgets[index]),
                        None => return Ok(Ok(())),
                    }
                }
                Ok(Err(instead))
            },
        )
    }

    pub fn expect_no_text(
        &mut self,
        text: &str,
        exact: bool,
        timeout_ms: Option<u32>,
    ) -> StepResult {
        self.wait_for(
            &format!("no text {text:?} on the screen"),
            timeout_ms,
            |session| {
                let scene = session.scene()?;
                let readable = scene
                    .saying(text, exact)
                    .filter(|(_, why_not)| why_not.is_none());
                Ok(none_is_visible(&scene, readable.map(|(index, _)| index)))
            },
        )
    }

    pub fn expect_widget(
        &mut self,
        selector: &Selector,
        state: &WidgetState,
        timeout_ms: Option<u32>,
    ) -> StepResult {
        self.wait_for(&state.describe(), timeout_ms, |session| {
            Ok(state.check(&session.scene()?, selector))
        })
    }

    pub fn text(&mut self, selector: &Selector, timeout_ms: Option<u32>) -> StepResult<String> {
        self.wait_for(
            "one widget that fits and is visible",
            timeout_ms,
            |session| {
                let scene = session.scene()?;
                Ok(scene
                    .visible(selector)
                    .map(|index| scene.widgets[index].text.clone().unwrap_or_default()))
            },
        )
    }

    pub fn expect_log(
        &mut self,
        text: &str,
        level: Option<&str>,
        timeout_ms: Option<u32>,
    ) -> StepResult<String> {
        let used = self.log_cursors.get(text).copied();
        let mut next = used.unwrap_or(0);
        let mut instead = match used {
            Some(_) => "no further line holds it".to_owned(),
            None => "no line holds it".to_owned(),
        };
        if self.lines.has_forgotten(next, level) {
            instead = format!("no recent line holds it, and {FORGOTTEN}");
        }
        let message = self.wait_for(
            &format!("a log line with {text:?}"),
            timeout_ms,
            |session| {
                let found = session.lines.find(next, text, level);
                next = found.map_or(session.lines.count(), |line| line.number + 1);
                let message = found.map(|line| line.message().into_owned());
                Ok(message.ok_or_else(|| instead.clone()))
            },
        )?;
        self.log_cursors.insert(text.to_owned(), next);
        Ok(message)
    }

    pub fn expect_no_log(&mut self, text: &str, level: Option<&str>) -> StepResult {
        // On a board, log lines queue behind the reply to the step before.
        if self.on_board() {
            self.driver.borrow_mut().settle()?;
        }
        self.hear();
        let found = match self.lines.find(0, text, level) {
            Some(line) => {
                let start: String = line.message().chars().take(1000).collect();
                format!("the log has {start:?}")
            }
            None if self.lines.has_forgotten(0, level) => {
                format!("there is no telling, as {FORGOTTEN}; print less, or give a level")
            }
            None => return Ok(()),
        };
        let expected = format!("no log line with {text:?}");
        Err(StepFailure::failed(expected, found))
    }

    pub fn expect_no_warning(&mut self, code: Option<Code>) -> StepResult {
        if self.on_board() {
            return Err(StepFailure::Skipped(
                "only the emulator gives warnings".to_owned(),
            ));
        }
        self.hear();
        let found = self
            .ending
            .warnings
            .iter()
            .find(|it| code.is_none_or(|code| it.is(code)));
        found.map_or(Ok(()), |it| {
            Err(StepFailure::failed(
                "no warning",
                format!("{it} [{}]", it.code),
            ))
        })
    }

    pub fn expect_saved(
        &mut self,
        key: &[u8],
        value: Option<&Saved>,
        timeout_ms: Option<u32>,
    ) -> StepResult {
        let show = |value: Option<&Saved>| value.map_or("nothing".to_owned(), Saved::to_string);
        let expected = format!(
            "{} committed under {:?}",
            show(value),
            String::from_utf8_lossy(key)
        );
        self.wait_for(&expected, timeout_ms, |session| {
            let found = session.driver.borrow_mut().saved(key.to_vec())?;
            Ok(match found.as_ref() {
                found if found == value => Ok(()),
                found => Err(format!("{} is committed", show(found))),
            })
        })
    }

    pub fn expect_error(&mut self, text: &str, timeout_ms: Option<u32>) -> StepResult {
        let expected = format!("a cart error with {text:?}");
        let message = self.wait_for(&expected, timeout_ms, |session| {
            let error = session.cart_error.take();
            Ok(error
                .map(|(message, _)| message)
                .ok_or_else(|| "the cart has raised none".to_owned()))
        })?;
        if !message.contains(text) {
            return Err(StepFailure::failed(
                expected,
                format!("the cart stopped with another error: {message}"),
            ));
        }
        self.stack.clear();
        Ok(())
    }

    /// Checks every budget that this console can measure, before skipping any that it cannot.
    pub fn expect_memory(&mut self, budgets: &[(&str, Memory, u64)]) -> StepResult {
        let mut result = Ok(());
        for &(name, memory, budget) in budgets {
            match self
                .driver
                .borrow_mut()
                .peak(memory)
                .map_err(StepFailure::from)
            {
                Ok(peak) if peak <= budget => {}
                Ok(peak) => {
                    let expected = format!("{name} within {}", format_size(budget));
                    return Err(StepFailure::failed(
                        expected,
                        format!("{name} peaked at {} ({peak} bytes)", format_size(peak)),
                    ));
                }
                Err(skipped @ StepFailure::Skipped(_)) => result = Err(skipped),
                Err(halt) => return Err(halt),
            }
        }
        result
    }
}
