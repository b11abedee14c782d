//! The two dialogs: which cart to open, and the list of keys.

use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::task::{self, Poll, Waker};
use std::time::Duration;

use eframe::egui::{self, Align, Id, Key, Layout, Modal, RichText, TextEdit, Ui};

use super::actions::{ACTIONS, Effect};
use super::theme;
use crate::view::Command;

type Chooser = Pin<Box<dyn Future<Output = Option<rfd::FileHandle>>>>;

pub enum Dialog {
    Keys,
    /// The path can be typed, since not every desktop has a file chooser.
    Open {
        path: String,
        chooser: Option<Chooser>,
        remark: Option<&'static str>,
    },
}

impl Dialog {
    pub fn open() -> Self {
        Self::Open {
            path: String::new(),
            chooser: None,
            remark: None,
        }
    }

    /// Returns whether it stays.
    pub fn show(
        &mut self,
        context: &egui::Context,
        near: &Path,
        effects: &mut Vec<Effect>,
    ) -> bool {
        let frame = egui::Frame::window(&context.global_style());
        let modal = Modal::new(Id::unique("dialog")).frame(frame);
        let response = modal.show(context, |ui| match self {
            Self::Keys => keys(ui),
            Self::Open {
                path,
                chooser,
                remark,
            } => {
                let typed = ask_for_path(ui, path, chooser, *remark, near);
                if let Some(path) = typed.or_else(|| poll(ui, chooser, remark)) {
                    effects.push(Effect::Send(Command::Open(path)));
                    ui.close();
                }
            }
        });
        !response.should_close()
    }
}

fn keys(ui: &mut Ui) {
    ui.heading("Keys");
    ui.add_space(8.0);
    let others = [
        ("Esc", "Leave the prompt, the filter or a dialog"),
        ("Ctrl+Q", "Quit"),
    ];
    let actions = ACTIONS.iter().map(|it| (it.key_name(), it.description));
    let grid = egui::Grid::new("keys").spacing([18.0, 4.0]);
    grid.show(ui, |ui| {
        for (key, description) in actions.chain(others) {
            ui.label(RichText::new(key).monospace().color(theme::ACCENT));
            ui.label(description);
            ui.end_row();
        }
    });
}

fn ask_for_path(
    ui: &mut Ui,
    path: &mut String,
    chooser: &mut Option<Chooser>,
    remark: Option<&str>,
    near: &Path,
) -> Option<PathBuf> {
    ui.set_width(480.0);
    ui.heading("Open");
    ui.label(theme::faint(remark.unwrap_or(
        "A project folder, a pack.json, a cart.bin or an archive. You can also drop one on the window.",
    )));
    ui.add_space(6.0);
    let field = TextEdit::singleline(path)
        .hint_text("Path")
        .return_key(None);
    let field = ui.add(field.margin(6).desired_width(f32::INFINITY));
    if !field.has_focus() {
        field.request_focus();
    }
    ui.add_space(6.0);
    let mut is_confirmed = ui.input(|input| input.key_pressed(Key::Enter));
    ui.horizontal(|ui| {
        if ui.button("Browse…").clicked() && chooser.is_none() {
            let folder = std::path::absolute(near).unwrap_or_default();
            let dialog = rfd::AsyncFileDialog::new()
                .set_directory(folder.parent().unwrap_or(&folder))
                .add_filter("Carts and projects", &["bin", "json", "kxp", "xar", "ppkg"])
                .add_filter("All files", &["*"]);
            *chooser = Some(Box::pin(dialog.pick_file()));
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            is_confirmed |= ui.button("Open").clicked();
            if ui.button("Cancel").clicked() {
                ui.close();
            }
        });
    });
    (is_confirmed && !path.trim().is_empty()).then(|| typed_path(path))
}

/// A path as people paste it: with quotes from a file manager, or `~` from a shell.
fn typed_path(text: &str) -> PathBuf {
    let path = Path::new(text.trim().trim_matches(['"', '\'']));
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path.to_owned(),
    }
}

fn poll(
    ui: &Ui,
    chooser: &mut Option<Chooser>,
    remark: &mut Option<&'static str>,
) -> Option<PathBuf> {
    let mut context = task::Context::from_waker(Waker::noop());
    let Poll::Ready(chosen) = chooser.as_mut()?.as_mut().poll(&mut context) else {
        ui.request_repaint_after(Duration::from_millis(100));
        return None;
    };
    *chooser = None;
    *remark = Some("No file was chosen. If no chooser appeared, type the path.");
    chosen.map(|file| file.path().to_owned())
}
