//! The console's screen, with the mouse as the finger.

use std::sync::Arc;

use eframe::egui::{
    self, Align2, Color32, ColorImage, Event, FontId, PointerButton, Pos2, Rect, Sense, Stroke,
    StrokeKind, TextureHandle, TextureOptions, Ui, pos2, vec2,
};

use super::actions::Effect;
use super::inspector::widget_at;
use super::scale::Scaler;
use super::theme;
use crate::screenshot::{Area, HEIGHT, Screenshot, WIDTH};
use crate::view::{Command, Page, Touch, View, WidgetRow};

/// A scale this little above a whole number is rounded down to it.
const SNAP: f32 = 0.1;
const BEZEL: f32 = 5.0;

#[derive(Default)]
pub struct Screen {
    uploaded: Option<Uploaded>,
    /// Where the finger is, while it is down.
    finger: Option<(i32, i32)>,
    /// The pixel under the mouse.
    pub pointer: Option<(i32, i32)>,
    pub pictures_shown: u64,
}

struct Uploaded {
    texture: TextureHandle,
    /// Absent at whole scales, at which the graphics card repeats pixels.
    scaler: Option<Scaler>,
    picture: Arc<Screenshot>,
}

impl Screen {
    /// Returns where it is.
    pub fn show(
        &mut self,
        ui: &mut Ui,
        view: &View,
        outlined: Option<&WidgetRow>,
        effects: &mut Vec<Effect>,
    ) -> Rect {
        let density = ui.pixels_per_point();
        let (rect, pixels) = fit(ui.available_rect_before_wrap(), density);
        let response = ui.allocate_rect(rect, Sense::CLICK | Sense::DRAG);
        let bezel = match view.refusal {
            Some(_) => theme::RED,
            None => theme::RULE,
        };
        let painter = ui.painter().with_clip_rect(rect.expand(BEZEL + 2.0));
        let (outer, rim) = (rect.expand(BEZEL), Stroke::new(BEZEL + 2.0, Color32::BLACK));
        painter.rect_stroke(outer, 8.0, rim, StrokeKind::Inside);
        painter.rect_stroke(outer, 8.0, (1.0, bezel), StrokeKind::Outside);
        let whole = Rect::from_min_max(Pos2::ZERO, pos2(1.0, 1.0));
        let texture = self.upload(ui.ctx(), &view.picture, pixels);
        painter.image(texture, rect, whole, Color32::WHITE);

        let painter = ui.painter_at(rect);
        super::speed::flash_areas(&painter, rect, view);
        if let Some(widget) = outlined {
            outline(&painter, rect, widget);
        }
        if ui.input(|input| !input.raw.hovered_files.is_empty()) {
            cover(&painter, rect, "Drop to open");
        } else if view.status.page == Page::NoCart && view.refusal.is_some() {
            cover(
                &painter,
                rect,
                "No cart is running. The diagnostics say why.",
            );
        }
        self.pointer = response.hover_pos().map(|at| pixel_at(rect, at));
        let touches = self.touches(ui, rect);
        let pressed = touches.iter().find_map(|touch| match *touch {
            Touch::Press(x, y) => Some((x, y)),
            _ => None,
        });
        effects.extend(
            touches
                .into_iter()
                .map(|touch| Effect::Send(Command::Touch(touch))),
        );
        // The other button selects a widget without touching it.
        if let Some(at) = pressed.or(self.pointer.filter(|_| response.secondary_clicked())) {
            let widget = widget_at(&view.widgets, at).map(|index| view.widgets[index].key);
            effects.push(Effect::Send(Command::SelectWidget(widget)));
        }
        rect
    }

    /// Reads the events themselves, since a quick click begins and ends within one frame.
    fn touches(&mut self, ui: &Ui, rect: Rect) -> Vec<Touch> {
        let is_uncovered = |at| ui.layer_id_at(at).is_none_or(|top| top == ui.layer_id());
        let mut touches = Vec::new();
        for event in ui.input(|input| input.events.clone()) {
            let touch = match (event, self.finger) {
                (Event::PointerButton { button, .. }, _) if button != PointerButton::Primary => {
                    continue;
                }
                (Event::PointerButton { pos, pressed, .. }, None)
                    if pressed && rect.contains(pos) && is_uncovered(pos) =>
                {
                    let (x, y) = pixel_at(rect, pos);
                    Touch::Press(x, y)
                }
                (Event::PointerMoved(pos), Some(before)) if pixel_at(rect, pos) != before => {
                    let (x, y) = pixel_at(rect, pos);
                    Touch::Move(x, y)
                }
                (Event::PointerButton { pressed: false, .. }, Some(_)) => Touch::Release,
                (Event::WindowFocused(false), Some(_)) => Touch::Release,
                _ => continue,
            };
            self.finger = match touch {
                Touch::Press(x, y) | Touch::Move(x, y) => Some((x, y)),
                Touch::Release => None,
            };
            touches.push(touch);
        }
        touches
    }

    /// Sends the graphics card what has changed.
    fn upload(
        &mut self,
        context: &egui::Context,
        picture: &Arc<Screenshot>,
        pixels: [usize; 2],
    ) -> egui::TextureId {
        let largest = context.input(|input| input.max_texture_side);
        let needs_scaler = !pixels[0].is_multiple_of(WIDTH) && pixels[0] <= largest;
        let size = match needs_scaler {
            true => pixels,
            false => [WIDTH, HEIGHT],
        };
        let render = |scaler: &Option<Scaler>, changed: Area| {
            let (area, rgb) = match scaler {
                Some(scaler) => scaler.scale(picture, &changed),
                None => (changed.clone(), picture.crop(&changed)),
            };
            let image = ColorImage::from_rgb([area.columns.len(), area.rows.len()], &rgb);
            ([area.columns.start, area.rows.start], image)
        };
        self.uploaded.take_if(|it| it.texture.resolution() != size);
        let uploaded = self.uploaded.get_or_insert_with(|| {
            let scaler = needs_scaler.then(|| Scaler::new(size));
            let (_, image) = render(&scaler, Area::WHOLE);
            Uploaded {
                texture: context.load_texture("screen", image, TextureOptions::NEAREST),
                scaler,
                picture: Arc::clone(picture),
            }
        });
        if !Arc::ptr_eq(&uploaded.picture, picture) {
            if let Some(changed) = picture.difference(&uploaded.picture) {
                let (corner, image) = render(&uploaded.scaler, changed);
                (uploaded.texture).set_partial(corner, image, TextureOptions::NEAREST);
            }
            uploaded.picture = Arc::clone(picture);
            self.pictures_shown += 1;
        }
        uploaded.texture.id()
    }
}

/// The largest screen within `space` that lies on the monitor's pixels, and its size in them.
fn fit(space: Rect, density: f32) -> (Rect, [usize; 2]) {
    let native = vec2(WIDTH as f32, HEIGHT as f32);
    let mut scale = (space.size() * density / native).min_elem().max(0.1);
    if scale >= 1.0 && scale.fract() < SNAP {
        scale = scale.floor();
    }
    let size = (native * scale).round();
    let corner = (space.center() * density - size / 2.0).round();
    let rect = Rect::from_min_size(corner / density, size / density);
    (rect, [size.x as usize, size.y as usize])
}

fn pixel_at(screen: Rect, at: Pos2) -> (i32, i32) {
    let along = |offset: f32, length: f32, count: usize| {
        ((offset * count as f32 / length) as i32).clamp(0, count as i32 - 1)
    };
    (
        along(at.x - screen.left(), screen.width(), WIDTH),
        along(at.y - screen.top(), screen.height(), HEIGHT),
    )
}

/// Where an area of the console's screen is shown, given its left, top, width and height.
pub fn shown_at(screen: Rect, area: [i32; 4]) -> Rect {
    let scale = screen.width() / WIDTH as f32;
    let [left, top, width, height] = area.map(|value| value as f32 * scale);
    Rect::from_min_size(screen.min + vec2(left, top), vec2(width, height))
}

fn outline(painter: &egui::Painter, screen: Rect, widget: &WidgetRow) {
    let rect = shown_at(screen, widget.area);
    let wash = theme::OUTLINE.gamma_multiply(0.15);
    painter.rect(rect, 0.0, wash, (2.0, theme::OUTLINE), StrokeKind::Inside);

    let [x, y, width, height] = widget.area;
    let caption = format!("{width} × {height} at {x}, {y}");
    let caption = painter.layout_no_wrap(caption, theme::mono(), Color32::WHITE);
    let size = caption.size() + vec2(10.0, 4.0);
    let corner =
        (rect.min - vec2(0.0, size.y)).clamp(screen.min, screen.min.max(screen.max - size));
    painter.rect_filled(Rect::from_min_size(corner, size), 0.0, theme::OUTLINE);
    painter.galley(corner + vec2(5.0, 2.0), caption, Color32::WHITE);
}

fn cover(painter: &egui::Painter, screen: Rect, text: &str) {
    painter.rect_filled(screen, 0.0, Color32::from_black_alpha(200));
    let (middle, font) = (screen.center(), FontId::proportional(20.0));
    painter.text(middle, Align2::CENTER_CENTER, text, font, theme::TEXT);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_screen_lies_on_whole_pixels_and_its_corners_are_reachable() {
        for (width, density, expected) in
            [(811.3, 1.0, 800), (811.3, 2.0, 1600), (800.0, 1.5, 1200)]
        {
            let space = Rect::from_min_size(pos2(10.3, 40.7), vec2(width, 900.0));
            let (rect, pixels) = fit(space, density);
            assert_eq!(pixels, [expected, expected * 3 / 5]);
            let corner = rect.min * density;
            assert!(corner.distance(corner.round()) < 0.001);
            assert_eq!(pixel_at(rect, rect.min), (0, 0));
            assert_eq!(pixel_at(rect, rect.max), (799, 479));
            assert_eq!(pixel_at(rect, rect.center() + vec2(0.2, 0.2)), (400, 240));
        }
    }
}
