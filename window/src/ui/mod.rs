//! The widgets. They show a [`View`] and send commands, and know nothing of the emulator.

mod actions;
pub mod audience;
mod dialogs;
mod fonts;
mod icons;
mod inspector;
mod log;
mod pacing;
mod plots;
mod prompt;
mod scale;
mod screen;
mod speed;
mod theme;
mod toolbar;

use eframe::egui::{self, CentralPanel, Key, Margin, Modifiers, Panel, Ui, ViewportCommand};

use self::actions::Effect;
use self::dialogs::Dialog;
use super::session::SessionHandle;
use super::view::{Command, View};

/// With the panels at their first sizes, this shows the screen at its own size.
pub const FIRST_SIZE: [f32; 2] = [1200.0, 780.0];
/// Of the side column, for the plots and the first rows of widgets.
const RESERVED_HEIGHT: f32 = 300.0;
const SMALLEST_SIZE: [f32; 2] = [860.0, 560.0];

pub fn native_options(size: [f32; 2]) -> eframe::NativeOptions {
    eframe::NativeOptions {
        viewport: egui::ViewportBuilder::default()
            .with_app_id("cartbench")
            .with_icon(icons::application())
            .with_inner_size(size)
            .with_min_inner_size(SMALLEST_SIZE),
        // It would change the cart's colours.
        dithering: false,
        ..Default::default()
    }
}

pub struct App {
    session: SessionHandle,
    pacer: pacing::Pacer,
    panels: Panels,
    title: String,
}

#[derive(Default)]
struct Panels {
    screen: screen::Screen,
    widgets: inspector::WidgetPanel,
    log: log::LogPanel,
    dialog: Option<Dialog>,
}

impl App {
    pub fn new(context: &egui::Context, session: SessionHandle) -> Self {
        theme::install(context);
        Self {
            session,
            pacer: pacing::Pacer::default(),
            panels: Panels::default(),
            title: String::new(),
        }
    }
}

impl eframe::App for App {
    fn logic(&mut self, context: &egui::Context, _: &mut eframe::Frame) {
        let view = self.session.view();
        if view.has_ended {
            context.send_viewport_cmd(ViewportCommand::Close);
        }
        if view.title != self.title {
            self.title.clone_from(&view.title);
            let title = format!("{} - cartbench", self.title);
            context.send_viewport_cmd(ViewportCommand::Title(title));
        }
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        let mut view = self.session.view();
        let commands = self.panels.show(ui, &view);
        view.pictures_shown = self.panels.screen.pictures_shown;
        drop(view);
        for command in commands {
            self.session.send(command);
        }
    }

    fn raw_input_hook(&mut self, context: &egui::Context, input: &mut egui::RawInput) {
        if self.pacer.pace(&mut input.events) {
            context.request_repaint();
        }
    }

    fn clear_color(&self, _: &egui::Visuals) -> [f32; 4] {
        theme::BACKGROUND.to_normalized_gamma_f32()
    }
}

impl Panels {
    fn show(&mut self, ui: &mut Ui, view: &View) -> Vec<Command> {
        let mut effects = self.take_input(ui, view);
        // First, so that what is typed straight after the key reaches its field.
        let mut commands = self.apply(ui, std::mem::take(&mut effects));

        let bar = theme::panel().inner_margin(Margin::symmetric(8, 6));
        let toolbar = Panel::top("toolbar").exact_size(42.0).frame(bar);
        toolbar.show(ui, |ui| toolbar::buttons(ui, &view.status, &mut effects));

        let side = Panel::right("side").resizable(true).default_size(364.0);
        let side = side.size_range(280.0..=(ui.available_width() - 520.0).max(280.0));
        let side = side.frame(egui::Frame::new()).show(ui, |ui| {
            let spare = ui.available_height() - RESERVED_HEIGHT;
            let section = |name: &'static str, share: f32| {
                let panel = Panel::bottom(name).frame(theme::panel()).resizable(true);
                let panel = panel.size_range(50.0..=(spare * share).max(50.0));
                panel.default_size(spare * share * 0.65)
            };
            section("diagnostics", 0.62)
                .show(ui, |ui| inspector::diagnostics(ui, view, &mut effects));
            if view.stack.0.is_empty() {
                let budgets = Panel::bottom("budgets").frame(theme::panel());
                budgets.show(ui, |ui| {
                    plots::show(ui, &view.samples);
                    if view.status.is_console_speed {
                        speed::plot(ui, view);
                    }
                });
            } else {
                section("stack", 0.8)
                    .show(ui, |ui| inspector::stack(ui, &view.stack, &mut effects));
            }
            section("saves", 0.36).show(ui, |ui| inspector::saves(ui, &view.saves, &mut effects));
            let tree = |ui: &mut Ui| {
                self.widgets
                    .show(ui, view, self.screen.pointer, &mut effects)
            };
            let rest = CentralPanel::default().frame(theme::panel());
            rest.show(ui, tree).inner
        });

        let log = Panel::bottom("log").frame(theme::panel()).resizable(true);
        let log = log.size_range(90.0..=(ui.available_height() - 160.0).max(90.0));
        (log.default_size(200.0)).show(ui, |ui| self.log.show(ui, view, &mut effects));

        let line = egui::Frame::new().inner_margin(Margin::symmetric(14, 0));
        let status = Panel::bottom("status")
            .show_separator_line(false)
            .frame(line);
        (status.exact_size(30.0))
            .show(ui, |ui| toolbar::status_line(ui, view, self.screen.pointer));

        let margin = Margin {
            top: 18,
            bottom: 6,
            ..Margin::same(14)
        };
        let middle = CentralPanel::default().frame(egui::Frame::new().inner_margin(margin));
        middle.show(ui, |ui| {
            self.screen.show(ui, view, side.inner, &mut effects)
        });

        (self.dialog).take_if(|dialog| !dialog.show(ui.ctx(), &view.cart_path, &mut effects));
        commands.extend(self.apply(ui, effects));
        commands
    }

    /// Keys and dropped files.
    fn take_input(&mut self, ui: &Ui, view: &View) -> Vec<Effect> {
        let is_typing = ui.text_edit_focused() || self.dialog.is_some();
        ui.input_mut(|input| {
            let mut effects = match is_typing {
                true => Vec::new(),
                false => {
                    let bound =
                        actions::take_bound(input, &view.bound_keys, &mut self.widgets.awaits_key);
                    [bound, actions::take_pressed(input)].concat()
                }
            };
            if let Some(file) = input.raw.dropped_files.first() {
                effects.push(Effect::Send(Command::Open(file.path().to_owned())));
            }
            if input.consume_key(Modifiers::COMMAND, Key::Q) {
                effects.push(Effect::Send(Command::Quit));
            }
            effects
        })
    }

    /// Carries out what concerns only the window, and returns the rest.
    fn apply(&mut self, ui: &Ui, effects: Vec<Effect>) -> Vec<Command> {
        let focus = |id| ui.memory_mut(|memory| memory.request_focus(id));
        let mut commands = Vec::new();
        for effect in effects {
            match effect {
                Effect::Send(command) => commands.push(command),
                Effect::AskForCart => self.dialog = Some(Dialog::open()),
                Effect::ListKeys => self.dialog = Some(Dialog::Keys),
                Effect::FocusPrompt => focus(prompt::id()),
                Effect::FocusFilter => focus(log::filter_id()),
            }
        }
        commands
    }
}

#[cfg(test)]
mod tests {
    use std::path::{Path, PathBuf};
    use std::sync::Arc;

    use super::*;

    #[derive(Debug)]
    struct Dropped(PathBuf);

    impl egui::DroppedFile for Dropped {
        fn path(&self) -> &Path {
            &self.0
        }

        fn bytes(&self) -> Result<Vec<u8>, String> {
            Err("a folder".to_owned())
        }
    }

    #[test]
    fn a_dropped_file_is_opened() {
        let input = egui::RawInput {
            dropped_files: vec![Arc::new(Dropped("game".into()))],
            ..Default::default()
        };
        let (mut panels, mut commands) = (Panels::default(), Vec::new());
        let show = |ui: &mut Ui| commands.extend(panels.show(ui, &View::default()));
        egui::Context::default()
            .run_ui(input, show)
            .textures_delta
            .clear();
        assert_eq!(commands, [Command::Open("game".into())]);
    }
}
