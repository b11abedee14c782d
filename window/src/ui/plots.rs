//! The three memory budgets and Lua's work, over the last ten seconds of the cart's time.

use std::collections::VecDeque;

use cartbench_support::units::format_size;
use eframe::egui::{self, Align2, Color32, FontId, Pos2, Rect, Sense, Ui, pos2, vec2};

use super::theme;
use crate::view::{Budget, SAMPLE_MS, SAMPLES, Sample};

/// A budget turns red when this much of it is used.
const TIGHT: f32 = 0.9;
const PLOT_HEIGHT: f32 = 74.0;
const GAP: f32 = 8.0;

/// Instructions have no limit, which is written as 0.
type Reading = fn(&Sample) -> Budget;

const PLOTS: [(&str, Color32, Reading); 4] = [
    ("Lua heap", theme::BLUE, |sample| sample.lua_heap),
    ("Resources", theme::GREEN, |sample| sample.resources),
    ("Widget heap", theme::VIOLET, |sample| sample.widget_heap),
    ("Instructions a frame", theme::ACCENT, |sample| Budget {
        used: sample.instructions,
        limit: 0,
    }),
];

pub fn show(ui: &mut Ui, samples: &VecDeque<Sample>) {
    let span = format!("last {} s", SAMPLES as u64 * SAMPLE_MS / 1000);
    theme::heading(ui, "Budgets", |ui| drop(ui.label(theme::faint(span))));
    let size = vec2((ui.available_width() - GAP) / 2.0, PLOT_HEIGHT).floor();
    ui.spacing_mut().item_spacing = vec2(GAP, GAP);
    for pair in PLOTS.chunks(2) {
        ui.horizontal(|ui| {
            for (title, colour, read) in pair {
                let readings: Vec<Budget> = samples.iter().map(read).collect();
                let (rect, response) = ui.allocate_exact_size(size, Sense::hover());
                let (painter, pointer) = (ui.painter_at(rect), response.hover_pos());
                plot(&painter, rect, title, *colour, &readings, pointer);
            }
        });
    }
}

/// The curve is scaled to its own peak, so that a slow leak shows; the bar below is the budget.
fn plot(
    painter: &egui::Painter,
    rect: Rect,
    title: &str,
    colour: Color32,
    readings: &[Budget],
    pointer: Option<Pos2>,
) {
    painter.rect_filled(rect, 5.0, theme::WELL);
    let inner = rect.shrink2(vec2(8.0, 6.0));
    let font = FontId::proportional(12.0);
    painter.text(inner.min, Align2::LEFT_TOP, title, font, theme::FAINT);
    let Some(newest) = readings.len().checked_sub(1) else {
        return;
    };
    let field = Rect::from_min_max(inner.min + vec2(0.0, 34.0), inner.max - vec2(0.0, 6.0));
    let step = field.width() / (SAMPLES - 1) as f32;
    let peak = readings.iter().map(|it| it.used).max().unwrap_or(0);
    let point = |index: usize| {
        let height = field.height() * 0.9 * readings[index].used as f32 / peak.max(1) as f32;
        let age = (newest - index) as f32;
        pos2(field.right() - step * age, field.bottom() - height)
    };
    let age = pointer.map_or(0, |at| ((field.right() - at.x) / step).round() as usize);
    let shown = newest.saturating_sub(age);
    let Budget { used, limit } = readings[shown];
    let share = used as f32 / limit.max(1) as f32;
    let colour = match limit > 0 && share >= TIGHT {
        true => theme::RED,
        false => colour,
    };

    // A level stretch needs only its ends, and small triangles are slow to draw in software.
    let is_corner = |&index: &usize| {
        let differs = |other: usize| readings[other].used != readings[index].used;
        index == 0 || index == newest || differs(index - 1) || differs(index + 1)
    };
    let curve: Vec<Pos2> = (0..=newest).filter(is_corner).map(point).collect();
    painter.add(area_below(&curve, field.bottom(), colour));
    painter.line(curve, (1.0, colour));
    if pointer.is_some() {
        painter.circle_filled(point(shown), 2.5, theme::TEXT);
    }

    let (value, rest) = match limit {
        0 => (used.to_string(), format!(" peak {peak}")),
        _ => (format_size(used), format!(" of {}", format_size(limit))),
    };
    let mut caption = theme::spans([(value.as_str(), theme::TEXT), (&rest, theme::FAINT)]);
    for section in &mut caption.sections {
        section.format.font_id = FontId::proportional(12.5);
    }
    let corner = inner.min + vec2(0.0, 15.0);
    painter.galley(corner, painter.layout_job(caption), theme::TEXT);
    if limit > 0 {
        let bar = Rect::from_min_max(inner.left_bottom() - vec2(0.0, 3.0), inner.max);
        let end = bar.left() + (bar.width() * share.min(1.0)).ceil();
        painter.rect_filled(bar, 0.0, theme::RULE);
        painter.rect_filled(bar.with_max_x(end), 0.0, colour);
    }
}

fn area_below(curve: &[Pos2], floor: f32, colour: Color32) -> egui::Mesh {
    let mut mesh = egui::Mesh::default();
    for (index, &point) in (0u32..).step_by(2).zip(curve) {
        mesh.colored_vertex(point, colour.gamma_multiply(0.28));
        mesh.colored_vertex(pos2(point.x, floor), colour.gamma_multiply(0.04));
        if index > 0 {
            mesh.add_triangle(index - 2, index - 1, index);
            mesh.add_triangle(index - 1, index, index + 1);
        }
    }
    mesh
}
