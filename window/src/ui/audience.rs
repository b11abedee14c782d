//! The window of a test run: the screen with the test's finger, and what has happened so far.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cartbench_hil::{Event, Outcome};
use eframe::egui::{self, CentralPanel, Color32, Margin, Panel, RichText, ScrollArea, Ui};

use super::screen::{Screen, shown_at};
use super::theme;
use crate::screenshot::Screenshot;
use crate::view::View;

pub const FIRST_SIZE: [f32; 2] = [1180.0, 560.0];
const KEPT_ROWS: usize = 500;
const FINGER_RADIUS: f32 = 18.0;

#[derive(Default)]
struct Shown {
    view: View,
    finger: Option<[i32; 2]>,
    /// The test and the step that are under way.
    running: Option<(String, String)>,
    rows: VecDeque<(Color32, String)>,
}

/// What the run and the window share.
#[derive(Clone, Default)]
pub struct Stage(Arc<Mutex<Shown>>);

impl Stage {
    fn shown(&self) -> MutexGuard<'_, Shown> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn take(&self, event: &Event) {
        let shown = &mut *self.shown();
        match event {
            Event::Started(_) => shown.rows.clear(),
            Event::Shown(moment) => {
                if let Some(rgb) = &moment.rgb {
                    shown.view.picture = Arc::new(Screenshot::from_rgb(rgb.clone()));
                }
                shown.finger = moment.finger;
                let before = shown
                    .running
                    .replace((moment.test.clone(), moment.step.clone()));
                if before.is_none() {
                    shown.rows.push_back((theme::TEXT, moment.test.clone()));
                }
                if before != shown.running {
                    shown
                        .rows
                        .push_back((theme::FAINT, format!("    {}", moment.step)));
                }
            }
            Event::Finished(result) => {
                let (colour, word) = match result.outcome {
                    Outcome::Passed => (theme::GREEN, "passed"),
                    Outcome::Skipped => (theme::ACCENT, "skipped"),
                    Outcome::Flaky => (theme::ACCENT, "flaky"),
                    _ => (theme::RED, "failed"),
                };
                if shown.running.take().is_none() {
                    shown.rows.push_back((theme::TEXT, result.name.clone()));
                }
                shown.rows.push_back((colour, format!("    {word}")));
            }
            _ => {}
        }
        shown
            .rows
            .drain(..shown.rows.len().saturating_sub(KEPT_ROWS));
    }
}

pub struct Audience {
    stage: Stage,
    screen: Screen,
}

impl Audience {
    pub fn new(context: &egui::Context, stage: Stage) -> Self {
        theme::install(context);
        Self {
            stage,
            screen: Screen::default(),
        }
    }
}

impl eframe::App for Audience {
    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        let shown = self.stage.shown();
        let side = Panel::right("steps")
            .frame(theme::panel())
            .default_size(340.0);
        side.show(ui, |ui| {
            let list = ScrollArea::vertical()
                .auto_shrink(false)
                .stick_to_bottom(true);
            list.show(ui, |ui| {
                for (colour, text) in &shown.rows {
                    ui.label(RichText::new(text).color(*colour));
                }
            });
        });
        let frame = egui::Frame::new().inner_margin(Margin::same(16));
        CentralPanel::default().frame(frame).show(ui, |ui| {
            // Only the test has a finger.
            let screen = self.screen.show(ui, &shown.view, None, &mut Vec::new());
            if let Some([x, y]) = shown.finger {
                let (at, wash) = (
                    shown_at(screen, [x, y, 0, 0]).min,
                    theme::OUTLINE.gamma_multiply(0.4),
                );
                ui.painter()
                    .circle(at, FINGER_RADIUS, wash, (2.0, theme::OUTLINE));
            }
        });
    }

    fn clear_color(&self, _: &egui::Visuals) -> [f32; 4] {
        theme::BACKGROUND.to_normalized_gamma_f32()
    }
}
