//! A bound on what drawing a screen can cost, for a host that would rather not draw.

/// What drawing takes besides shadows: its tasks, glyphs, masks, and the rows of a scaled image.
const ORDINARY_SCRATCH: u64 = 32 << 10;
/// A button's shadow adds less than this to each corner.
const SHADOW_REACH: u64 = 8;
/// LVGL walks every row of a border, on screen or not. This many still take no time.
const HARMLESS_LENGTH: i32 = 50_000;

/// The settings of one widget that make it costly.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub size: Option<(i32, i32)>,
    pub radius: i32,
    pub border: i32,
}

/// The worst of all the shapes that a screen has had.
#[derive(Default)]
pub struct Hazard {
    corner: u64,
    length: i32,
}

impl Hazard {
    pub fn note(&mut self, shape: Shape) {
        let (width, height) = shape.size.unwrap_or_default();
        let corner = shape.radius.min(width.min(height) / 2).max(0);
        self.corner = self.corner.max(corner as u64);
        self.length = self.length.max(width).max(height).max(shape.border);
    }

    pub fn exceeds(&self, free_heap: usize) -> bool {
        // A shadow's corner is a square of two bytes a pixel.
        let scratch = ORDINARY_SCRATCH + 2 * (self.corner + SHADOW_REACH).pow(2);
        scratch > free_heap as u64 || self.length > HARMLESS_LENGTH
    }
}
