//! Text that its widget has no room for.

use std::ops::Range;

use cartbench_lvgl::Lvgl;

use crate::api::ui::Widgets;
use crate::device::Device;
use crate::diagnostic::TEXT_CLIPPED;
use crate::widgets::{self, Rect, WidgetKind};

/// Far more than a screen holds. Wrapping one long word takes time by the square of its length.
const MEASURED_BYTES: usize = 8192;
const QUOTED_CHARACTERS: usize = 24;

/// The runs of `text` whose characters have their middles outside `clip`. A label wraps from its
/// top left, and a button's caption is centred and does not wrap.
pub fn unseen(
    lvgl: &Lvgl,
    kind: WidgetKind,
    text: &str,
    rect: Rect,
    clip: Rect,
) -> Vec<Range<usize>> {
    let measured = &text[..text.floor_char_boundary(MEASURED_BYTES)];
    let letters = lvgl.place_letters(measured, (kind == WidgetKind::Label).then_some(rect.width));
    let (mut left, mut top) = (i64::from(rect.x), i64::from(rect.y));
    if kind == WidgetKind::Button {
        let width = letters.iter().map(|it| it.x + it.width).max().unwrap_or(0);
        let height = letters.last().map_or(0, |it| it.y + it.height);
        left += (i64::from(rect.width) - i64::from(width)) / 2;
        top += (i64::from(rect.height) - i64::from(height)) / 2;
    }
    let within =
        |at: i64, start: i32, length: i32| (0..length.into()).contains(&(at - i64::from(start)));
    let mut runs: Vec<Range<usize>> = Vec::new();
    let mut follows_unseen = false;
    for (letter, (at, character)) in letters.iter().zip(measured.char_indices()) {
        if character.is_whitespace() {
            continue;
        }
        let is_seen = within(
            left + i64::from(letter.x + letter.width / 2),
            clip.x,
            clip.width,
        ) && within(
            top + i64::from(letter.y + letter.height / 2),
            clip.y,
            clip.height,
        );
        if !is_seen {
            let start = runs.pop_if(|_| follows_unseen).map_or(at, |run| run.start);
            runs.push(start..at + character.len_utf8());
        }
        follows_unseen = !is_seen;
    }
    if let Some(last) = runs
        .last_mut()
        .filter(|_| follows_unseen && measured.len() < text.len())
    {
        last.end = text.len();
    }
    runs
}

/// Warns of each widget in view whose own box cuts its text off.
pub fn check(device: &Device, cart: &Widgets) {
    let lvgl = device.lvgl.borrow();
    for widget in widgets::list(&lvgl, cart) {
        let (Some(text), Some(own), Some(_)) =
            (&widget.text, cart.by_object(widget.key.0), widget.visible)
        else {
            continue;
        };
        let Rect { width, height, .. } = widget.rect;
        if let Some(lost) = unseen(&lvgl, widget.kind, text, widget.rect, widget.rect).pop() {
            let lost: String = text[lost].chars().take(QUOTED_CHARACTERS).collect();
            let message = format!(
                "this {} of {width}x{height} pixels has no room for {lost:?}",
                widget.kind
            );
            device.report(TEXT_CLIPPED, own.made_at.clone(), message);
        }
    }
}
