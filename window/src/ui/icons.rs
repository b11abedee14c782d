//! Line icons on a grid of 16 by 16, and the window's own icon.

use eframe::egui::{self, Color32, Painter, Pos2, Stroke, vec2};

use super::theme;

pub enum Mark {
    Line(&'static [(i8, i8)]),
    Solid(&'static [(i8, i8)]),
    /// Centre and radius.
    Ring(i8, i8, f32),
    Dot(i8, i8, f32),
}

use Mark::{Dot, Line, Ring, Solid};

pub type Icon = &'static [Mark];

#[rustfmt::skip]
mod drawings {
    use super::*;

    pub const OPEN: Icon = &[Line(&[(1, 13), (1, 3), (6, 3), (8, 5), (15, 5), (15, 13), (1, 13)])];
    pub const PLAY: Icon = &[Solid(&[(4, 2), (14, 8), (4, 14)])];
    pub const PAUSE: Icon = &[
        Solid(&[(3, 2), (7, 2), (7, 14), (3, 14)]),
        Solid(&[(10, 2), (14, 2), (14, 14), (10, 14)]),
    ];
    pub const STEP: Icon = &[
        Solid(&[(2, 3), (11, 8), (2, 13)]),
        Solid(&[(12, 3), (14, 3), (14, 13), (12, 13)]),
    ];
    pub const RESTART: Icon = &[
        Line(&[(3, 5), (5, 3), (8, 2), (11, 3), (13, 5), (14, 8), (13, 11), (11, 13), (8, 14), (5, 13), (3, 11)]),
        Solid(&[(1, 1), (7, 7), (1, 7)]),
    ];
    pub const LAUNCHER: Icon = &[Line(&[
        (2, 7), (8, 2), (14, 7), (14, 14), (10, 14), (10, 10), (6, 10), (6, 14), (2, 14), (2, 7),
    ])];
    pub const CAMERA: Icon = &[
        Line(&[(1, 14), (1, 4), (5, 4), (6, 2), (10, 2), (11, 4), (15, 4), (15, 14), (1, 14)]),
        Ring(8, 9, 2.5),
    ];
    pub const FILM: Icon = &[
        Line(&[(1, 3), (11, 3), (11, 13), (1, 13), (1, 3)]),
        Solid(&[(11, 8), (16, 4), (16, 12)]),
    ];
    pub const RECORD: Icon = &[Ring(8, 8, 6.0), Dot(8, 8, 3.2)];
    pub const STEPS: Icon = &[
        Dot(2, 3, 1.3), Line(&[(6, 3), (15, 3)]),
        Dot(2, 8, 1.3), Line(&[(6, 8), (15, 8)]),
        Dot(2, 13, 1.3), Line(&[(6, 13), (15, 13)]),
    ];
    pub const TEST: Icon = &[Line(&[(2, 9), (6, 13), (14, 3)])];
    pub const CHIP: Icon = &[
        Line(&[(4, 2), (12, 2), (12, 14), (4, 14), (4, 2)]),
        Line(&[(1, 5), (4, 5)]), Line(&[(1, 11), (4, 11)]), Line(&[(12, 5), (15, 5)]), Line(&[(12, 11), (15, 11)]),
    ];
    pub const GAUGE: Icon = &[
        Line(&[(2, 13), (1, 9), (3, 5), (8, 3), (13, 5), (15, 9), (14, 13)]),
        Line(&[(8, 11), (5, 7)]), Dot(8, 11, 1.6),
    ];
    pub const AREAS: Icon = &[
        Line(&[(1, 2), (9, 2), (9, 8), (1, 8), (1, 2)]),
        Line(&[(12, 6), (15, 6), (15, 14), (6, 14), (6, 11)]),
    ];
    pub const KEYS: Icon = &[
        Line(&[(0, 3), (16, 3), (16, 13), (0, 13), (0, 3)]),
        Dot(4, 6, 1.0), Dot(8, 6, 1.0), Dot(12, 6, 1.0), Line(&[(4, 10), (12, 10)]),
    ];
}

pub use drawings::*;

pub fn paint(painter: &Painter, icon: Icon, centre: Pos2, colour: Color32) {
    let at = |&(x, y): &(i8, i8)| centre.round() + vec2(f32::from(x - 8), f32::from(y - 8));
    let stroke = Stroke::new(1.5, colour);
    for mark in icon {
        match *mark {
            Line(points) => painter.line(points.iter().map(at).collect(), stroke),
            Solid(points) => {
                let corners = points.iter().map(at).collect();
                painter.add(egui::Shape::convex_polygon(corners, colour, Stroke::NONE))
            }
            Ring(x, y, radius) => painter.circle_stroke(at(&(x, y)), radius, stroke),
            Dot(x, y, radius) => painter.circle_filled(at(&(x, y)), radius, colour),
        };
    }
}

/// A cartridge with a cut corner, a label and contacts.
pub fn application() -> egui::IconData {
    const SIDE: u32 = 64;
    let colour = |x: u32, y: u32| match (x, y) {
        (..8 | 56.., _) | (_, ..2 | 62..) => Color32::TRANSPARENT,
        _ if x > y + 44 => Color32::TRANSPARENT,
        (14..50, 14..40) => theme::BACKGROUND,
        (14..50, 48..) if x % 8 < 2 || x % 8 > 5 => theme::BACKGROUND,
        _ => theme::ACCENT,
    };
    let pixels = (0..SIDE * SIDE).map(|index| colour(index % SIDE, index / SIDE));
    egui::IconData {
        rgba: pixels.flat_map(|pixel| pixel.to_array()).collect(),
        width: SIDE,
        height: SIDE,
    }
}
