//! Applying properties in the console's order. A failure keeps what came before it.

use std::cell::RefCell;
use std::ffi::CStr;
use std::ops::RangeInclusive;

use crate::speed::Part;
use cartbench_lvgl::{Align, Color, Flag, Id, Kind, Number, State};
use cartbench_support::costs;

use super::properties::Properties;
use super::{Widget, image};
use crate::api::{App, Failure};
use crate::device::{lossy, until_nul};
use crate::diagnostic::GLYPH_MISSING;
use crate::widgets::WidgetKind;

pub const COMMON_KEYS: &[&str] = &["rect", "hidden", "enabled", "selected", "opacity"];
pub const BUTTON_STYLES: &[&str] = &["bg", "bg_alpha", "text", "radius", "border"];
pub const BORDER_STYLES: &[&str] = &["color", "width"];

const MAX_ID: usize = 31;
const MAX_INPUT: usize = 23;
const BUTTON_RANGE: RangeInclusive<i64> = 0..=i32::MAX as i64;
/// The most missing characters that one warning names.
const NAMED_GLYPHS: usize = 12;

/// The keys of a kind of widget beyond the common ones: those that can be patched, and those that
/// only its constructor takes.
pub fn own_keys(kind: WidgetKind) -> [&'static [&'static str]; 2] {
    match kind {
        WidgetKind::Container => [&[], &["parent", "id"]],
        WidgetKind::Label => [&["text"], &["parent", "id"]],
        WidgetKind::Button => [&["text", "style"], &["parent", "id", "input"]],
        WidgetKind::Image => [&["src", "region", "style"], &["parent", "id"]],
    }
}

pub fn defaults(app: &App, widget: &Widget, kind: WidgetKind) {
    app.edit(widget.object, |made| match kind {
        WidgetKind::Container => made.at(0, 0).size(100, 100),
        WidgetKind::Label => made.text(b"").at(0, 0).size(100, 32),
        WidgetKind::Image => made.at(0, 0),
        WidgetKind::Button => {
            let label = made
                .at(0, 0)
                .size(100, 50)
                .listen()
                .child(Kind::Label)
                .text(b"");
            widget.label.get_or_init(|| label.id());
            label
        }
    });
}

pub fn all(app: &App, properties: &Properties, is_new: bool) -> Result<(), Failure> {
    let Properties { widget, kind, .. } = *properties;
    let [patchable, initial] = own_keys(kind);
    properties.check_keys(&[COMMON_KEYS, patchable, if is_new { initial } else { &[] }])?;

    let text = match kind {
        WidgetKind::Label | WidgetKind::Button => properties.string(c"text")?,
        _ => None,
    };
    // Recorded: a patch refuses these two only as raw keys, and takes them from `__index`.
    names(properties)?;
    let cycles = costs::PROPERTY * f64::from(properties.count());
    app.device.charge(properties.call, Part::Ui, cycles);
    let label = widget.label.get().copied().unwrap_or(widget.object);
    if let Some(text) = text {
        set_text(app, properties, label, until_nul(text))?;
    }
    if kind == WidgetKind::Image {
        return image::apply(app, properties, is_new);
    }
    common(app, properties)?;
    if kind == WidgetKind::Button {
        button_style(app, properties, label)?;
        app.edit(label, |label| label.align(Align::Center, 0, 0));
    }
    Ok(())
}

fn names(properties: &Properties) -> Result<(), Failure> {
    let Properties { widget, kind, .. } = *properties;
    let id = properties.string(c"id")?;
    let input = if kind == WidgetKind::Button {
        properties.string(c"input")?
    } else {
        None
    };
    let keep = |cell: &RefCell<_>, key: &CStr, name: Option<&[u8]>, longest, complaint| match name
        .map(until_nul)
    {
        Some(name) if !(1..=longest).contains(&name.len()) => Err(properties.fault(key, complaint)),
        Some(name) => Ok(_ = cell.replace(Some(name.to_vec()))),
        None => Ok(()),
    };
    let complaint = match kind {
        WidgetKind::Container => "is too long",
        WidgetKind::Image => "is empty or too long",
        _ => "must be 1..31 bytes",
    };
    keep(&widget.id, c"id", id, MAX_ID, complaint)?;
    keep(
        &widget.input,
        c"input",
        input,
        MAX_INPUT,
        "must be 1..23 bytes",
    )
}

fn set_text(app: &App, properties: &Properties, label: Id, text: &[u8]) -> Result<(), Failure> {
    app.edit(label, |label| label.text(text));
    let mut missing = Vec::new();
    if !text.is_ascii() {
        let lvgl = app.device.lvgl.borrow();
        for character in lossy(text)
            .chars()
            .filter(|character| !character.is_ascii())
        {
            if missing.len() < NAMED_GLYPHS
                && !missing.contains(&character)
                && !lvgl.has_glyph(character)
            {
                missing.push(character);
            }
        }
    }
    if let Some(&first) = missing.first() {
        let missing = String::from_iter(missing);
        let message = format!(
            "the font lacks {missing:?} (from U+{:04X}), so the screen shows boxes",
            u32::from(first)
        );
        app.device
            .report(GLYPH_MISSING, properties.call.location(), message);
    }
    Ok(properties.call.work(text.len())?)
}

/// `rect` to `opacity`.
pub fn common(app: &App, properties: &Properties) -> Result<(), Failure> {
    let object = properties.widget.object;
    if let Some([x, y, width, height]) = properties.four_integers(c"rect")? {
        if width <= 0 || height <= 0 {
            return Err(properties.fault(c"rect", "width and height must be positive"));
        }
        app.device.charge(properties.call, Part::Ui, costs::RECT);
        app.edit(object, |widget| widget.at(x, y).size(width, height));
    }
    if let Some(hidden) = properties.boolean(c"hidden")? {
        app.edit(object, |widget| widget.flag(Flag::Hidden, hidden));
    }
    if let Some(enabled) = properties.boolean(c"enabled")? {
        app.edit(object, |widget| widget.state(State::Disabled, !enabled));
    }
    if let Some(selected) = properties.boolean(c"selected")? {
        app.edit(object, |widget| widget.state(State::Checked, selected));
    }
    if let Some(opacity) = properties.integer(c"opacity", 0..=255)? {
        app.edit(object, |widget| widget.number(Number::Opacity, opacity));
    }
    Ok(())
}

fn button_style(app: &App, properties: &Properties, label: Id) -> Result<(), Failure> {
    let Some(style) = properties.styles(c"style", BUTTON_STYLES)? else {
        return Ok(());
    };
    let button = properties.widget.object;
    if let Some(rgb) = style.integer(c"bg", BUTTON_RANGE)? {
        app.edit(button, |button| button.color(Color::Background, rgb as u32));
    }
    if let Some(alpha) = style.alpha(c"bg_alpha", BUTTON_RANGE)? {
        app.edit(button, |button| {
            button.number(Number::BackgroundOpacity, alpha)
        });
    }
    if let Some(rgb) = style.integer(c"text", BUTTON_RANGE)? {
        app.edit(label, |label| label.color(Color::Text, rgb as u32));
    }
    if let Some(radius) = style.integer(c"radius", BUTTON_RANGE)? {
        app.edit(button, |button| button.number(Number::Radius, radius));
    }
    let Some(border) = style.styles(c"border", BORDER_STYLES)? else {
        return Ok(());
    };
    if let Some(rgb) = border.integer(c"color", BUTTON_RANGE)? {
        app.edit(button, |button| button.color(Color::Border, rgb as u32));
    }
    if let Some(width) = border.integer(c"width", BUTTON_RANGE)? {
        app.edit(button, |button| button.number(Number::BorderWidth, width));
    }
    Ok(())
}
