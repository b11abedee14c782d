//! TrueType and OpenType fonts, drawn by the recipe of the console's font packs but unhinted.

use ab_glyph::{Font, PxScale, ScaleFont};
use cartbench_lvgl::Glyph;

/// A glyph beyond this many pixels a side comes from a damaged font.
const LARGEST_GLYPH: f32 = 512.0;

/// ab_glyph scales by line height, where FreeType scales by the em.
fn scale(font: &impl Font, pixels: f32) -> PxScale {
    PxScale::from(pixels * font.height_unscaled() / font.units_per_em().unwrap_or(1000.0))
}

/// Line height and base line.
pub fn metrics(font: &impl Font, pixels: f32) -> (i16, i16) {
    let scaled = font.as_scaled(scale(font, pixels));
    // FreeType rounds to 1/64 pixel before it rounds outwards.
    let whole = |extent: f32| {
        ((extent * 64.0).round() / 64.0)
            .ceil()
            .clamp(0.0, LARGEST_GLYPH) as i16
    };
    let (ascent, descent) = (whole(scaled.ascent()), whole(-scaled.descent()));
    ((ascent + descent).max(1), descent)
}

pub fn glyph(font: &impl Font, pixels: f32, code_point: u32) -> Option<Glyph> {
    let id = Some(font.glyph_id(char::from_u32(code_point)?)).filter(|id| id.0 != 0)?;
    let scale = scale(font, pixels);
    let advance = font.as_scaled(scale).h_advance(id).round() as u16;
    let Some(outline) = font.outline_glyph(id.with_scale(scale)) else {
        return Some(Glyph {
            advance,
            ..Glyph::default()
        });
    };
    let bounds = Some(outline.px_bounds())
        .filter(|bounds| bounds.width().max(bounds.height()) <= LARGEST_GLYPH)?;
    let (width, height) = (bounds.width() as u16, bounds.height() as u16);
    let mut coverage = vec![0; usize::from(width) * usize::from(height)];
    outline.draw(|x, y, ink| {
        coverage[(y * u32::from(width) + x) as usize] = (ink * 255.0).round() as u8
    });
    Some(Glyph {
        advance,
        width,
        height,
        x: bounds.min.x as i16,
        y: -bounds.max.y as i16,
        coverage,
    })
}
