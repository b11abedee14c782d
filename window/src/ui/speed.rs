//! The console's estimated speed: the frame time's plot, and the areas that it redraws.

use std::time::Duration;

use eframe::egui::{self, Align2, FontId, Rect, Sense, StrokeKind, Ui, pos2, vec2};

use super::screen::shown_at;
use super::theme;
use crate::view::{SAMPLES, View};

const PLOT_HEIGHT: f32 = 54.0;
/// A frame longer than this is drawn in red: 25 a second.
const SLOW_FRAME_MS: f32 = 40.0;
const FLASH_TIME: Duration = Duration::from_millis(250);

/// A bar for each sample's longest frame.
pub fn plot(ui: &mut Ui, view: &View) {
    let (rect, _) = ui.allocate_exact_size(vec2(ui.available_width(), PLOT_HEIGHT), Sense::hover());
    let (painter, inner) = (ui.painter_at(rect), rect.shrink2(vec2(8.0, 6.0)));
    painter.rect_filled(rect, 5.0, theme::WELL);
    let times = || view.samples.iter().rev().map(|sample| sample.frame_ms);
    let (now, peak) = (times().next().unwrap_or(0.0), times().fold(0.0, f32::max));
    let font = FontId::proportional(12.0);
    painter.text(
        inner.min,
        Align2::LEFT_TOP,
        "Frame time, estimated",
        font.clone(),
        theme::FAINT,
    );
    if now > 0.0 {
        let caption = format!("{now:.0} ms, {:.1} a second", 1000.0 / now);
        painter.text(
            inner.right_top(),
            Align2::RIGHT_TOP,
            caption,
            font,
            theme::TEXT,
        );
    }
    let step = inner.width() / SAMPLES as f32;
    for (age, ms) in times().enumerate() {
        let right = inner.right() - step * age as f32;
        let top = inner.bottom() - (inner.height() - 18.0) * ms / peak.max(SLOW_FRAME_MS);
        let bar = Rect::from_min_max(pos2(right - step, top), pos2(right, inner.bottom()));
        painter.rect_filled(
            bar,
            0.0,
            if ms > SLOW_FRAME_MS {
                theme::RED
            } else {
                theme::GREEN
            },
        );
    }
}

/// The areas fade, except while paused, so that a single step can be studied.
pub fn flash_areas(painter: &egui::Painter, screen: Rect, view: &View) {
    let Some((areas, since)) = &view.redrawn else {
        return;
    };
    let strength = match view.status.is_paused {
        true => 1.0,
        false => 1.0 - since.elapsed().div_duration_f32(FLASH_TIME),
    };
    if strength <= 0.0 {
        return;
    }
    let colour = theme::RED.gamma_multiply(strength);
    for &area in areas {
        let rect = shown_at(screen, area);
        painter.rect(
            rect,
            0.0,
            colour.gamma_multiply(0.25),
            (1.0, colour),
            StrokeKind::Inside,
        );
    }
    if !view.status.is_paused {
        painter.ctx().request_repaint_after(FLASH_TIME / 4);
    }
}
