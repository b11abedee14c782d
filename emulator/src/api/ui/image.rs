//! An image widget's source, region and flips, and the view that LVGL gets of them.

use std::ops::RangeInclusive;
use std::rc::Rc;

use crate::speed::Part;
use cartbench_cart::console::path_fault;
use cartbench_lua::Value;
use cartbench_lvgl::{Color, Number, Picture};
use cartbench_support::costs;

use super::apply;
use super::properties::Properties;
use crate::api::assets::{self, ARENA_ALIGNMENT, Loaded};
use crate::api::{App, Failure, HandleKind};
use crate::device::until_nul;

pub const STYLES: &[&str] = &["alpha", "tint", "flip_x", "flip_y"];
const STYLE_RANGE: RangeInclusive<i64> = i32::MIN as i64..=u32::MAX as i64;

#[derive(Default)]
pub struct State {
    /// What the next view will show.
    wanted: Option<Cut>,
    /// What the current view shows.
    shown: Option<(Cut, Picture)>,
    /// The size of this widget's buffer in the arena.
    buffer: usize,
}

#[derive(Clone)]
struct Cut {
    source: Rc<Loaded>,
    picture: Picture,
    region: [u16; 4],
    flips: [bool; 2],
}

impl State {
    pub fn source(&self) -> Option<&str> {
        Some(&self.shown.as_ref()?.0.source.path)
    }
}

impl Cut {
    fn is_same(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.source, &other.source)
            && (self.region, self.flips) == (other.region, other.flips)
    }
}

fn whole(picture: &Picture) -> [u16; 4] {
    let (width, height) = picture.size();
    [0, 0, width, height]
}

pub fn apply(app: &App, properties: &Properties, is_new: bool) -> Result<(), Failure> {
    let widget = properties.widget;
    let Some((source, picture)) = source(app, properties, is_new)? else {
        return apply_rest(app, properties, is_new, false, &mut false);
    };
    let mut state = widget.image.borrow_mut();
    let flips = state.wanted.as_ref().map_or([false; 2], |cut| cut.flips);
    let before = state.wanted.replace(Cut {
        source,
        region: whole(&picture),
        picture,
        flips,
    });
    drop(state);

    let mut is_past_region = false;
    let applied = apply_rest(app, properties, is_new, true, &mut is_past_region);
    // An error of `__index` jumps past this on the console.
    if matches!(applied, Err(Failure::Refused(_))) && !is_new {
        widget.image.borrow_mut().wanted = before;
        if is_past_region {
            // The first failure is the one to report.
            let _ = rebuild_view(app, properties);
        }
    }
    applied
}

fn source(
    app: &App,
    properties: &Properties,
    is_new: bool,
) -> Result<Option<(Rc<Loaded>, Picture)>, Failure> {
    let fault = |complaint| properties.fault(c"src", complaint);
    let (source, invalid) = match properties.get(c"src")? {
        Value::Nil if is_new => return Err(fault("is required")),
        Value::Nil => return Ok(None),
        Value::String(path) => match until_nul(path) {
            [] => return Err(fault("must not be empty")),
            path if path_fault(path).is_some() => return Err(fault("is not a valid cart path")),
            path => (assets::load_image(app, path)?, "invalid image resource"),
        },
        value => {
            let handle = HandleKind::Asset
                .of(value)
                .ok_or_else(|| fault("expects a path or image asset handle"))?;
            (
                app.assets
                    .borrow()
                    .by_handle(handle)
                    .ok_or("attempt to use a deleted asset")?,
                "invalid image asset",
            )
        }
    };
    let picture = source.picture.clone().ok_or(invalid)?;
    Ok(Some((source, picture)))
}

fn apply_rest(
    app: &App,
    properties: &Properties,
    is_new: bool,
    has_source: bool,
    is_past_region: &mut bool,
) -> Result<(), Failure> {
    let widget = properties.widget;
    app.device
        .charge(properties.call, Part::Ui, costs::PATCH_IMAGE);
    let has_region = region(properties)?;
    *is_past_region = true;
    let has_flipped = style(app, properties)?;
    if has_source || has_region || has_flipped {
        rebuild_view(app, properties)?;
    }
    let view_size = || {
        let size = widget
            .image
            .borrow()
            .shown
            .as_ref()
            .map(|(_, view)| view.size());
        size.map_or((0, 0), |(width, height)| (width.into(), height.into()))
    };
    if is_new {
        let (width, height) = view_size();
        app.edit(widget.object, |image| image.size(width, height));
    }
    apply::common(app, properties)?;
    // Recorded: the size is the one last laid out, not the one just given.
    app.edit(widget.object, |image| {
        let differs = image.laid_out_size() != view_size();
        image.stretch(differs)
    });
    Ok(())
}

/// Says whether one was given.
fn region(properties: &Properties) -> Result<bool, Failure> {
    let Some([x, y, width, height]) = properties.four_integers(c"region")? else {
        return Ok(false);
    };
    if let Some(cut) = &mut properties.widget.image.borrow_mut().wanted {
        let fits = |start: i32, length: i32, limit: u16| {
            start >= 0 && length > 0 && length <= i32::from(limit) - start
        };
        let (whole_width, whole_height) = cut.picture.size();
        if !fits(x, width, whole_width) || !fits(y, height, whole_height) {
            return Err(properties.fault(c"region", "is outside the image"));
        }
        cut.region = [x, y, width, height].map(|number| number as u16);
    }
    Ok(true)
}

/// Says whether a flip changed.
fn style(app: &App, properties: &Properties) -> Result<bool, Failure> {
    let Some(style) = properties.styles(c"style", STYLES)? else {
        return Ok(false);
    };
    let widget = properties.widget;
    if let Some(alpha) = style.alpha(c"alpha", STYLE_RANGE)? {
        app.edit(widget.object, |image| {
            image.number(Number::ImageOpacity, alpha)
        });
    }
    if let Some(rgb) = style.integer(c"tint", STYLE_RANGE)? {
        app.edit(widget.object, |image| {
            image
                .color(Color::Recolor, rgb as u32)
                .number(Number::RecolorOpacity, 255)
        });
    }
    let mut has_flipped = false;
    for (axis, key) in [c"flip_x", c"flip_y"].into_iter().enumerate() {
        if let Some(flip) = style.boolean(key)?
            && let Some(cut) = &mut widget.image.borrow_mut().wanted
        {
            has_flipped |= std::mem::replace(&mut cut.flips[axis], flip) != flip;
        }
    }
    Ok(has_flipped)
}

fn rebuild_view(app: &App, properties: &Properties) -> Result<(), Failure> {
    let widget = properties.widget;
    let mut state = widget.image.borrow_mut();
    let Some(cut) = state.wanted.clone() else {
        return Ok(());
    };
    let ([_, _, width, height], [flip_x, flip_y]) = (cut.region, cut.flips);
    let is_plain = cut.region == whole(&cut.picture) && !flip_x && !flip_y;
    let row = usize::from(width) * 4;
    let needed = row.next_multiple_of(ARENA_ALIGNMENT) * usize::from(height);
    let is_copied = !(is_plain && row.is_multiple_of(ARENA_ALIGNMENT));
    if is_copied {
        let cycles = costs::VIEW_PIXEL * f64::from(width) * f64::from(height);
        app.device.charge(properties.call, Part::Ui, cycles);
    }
    if is_copied && needed > state.buffer {
        if !app.assets.borrow_mut().take_from_arena(needed) {
            return Err("not enough app arena memory for image view".into());
        }
        state.buffer = needed;
    }
    let view = match &state.shown {
        Some((shown, view)) if shown.is_same(&cut) => view.clone(),
        _ if is_plain => cut.picture.clone(),
        _ => cut.picture.view(cut.region, flip_x, flip_y),
    };
    app.edit(widget.object, |image| image.picture(view.clone()));
    state.shown = Some((cut, view));
    Ok(())
}
