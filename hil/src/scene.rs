//! The widgets on the screen: which one a test means, and whether a person could see or tap it.

use std::fmt::{self, Display};
use std::ops::Range;

use cartbench_support::console::{HEIGHT, WIDTH};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Point {
    pub x: i64,
    pub y: i64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Rect {
    pub x: i64,
    pub y: i64,
    pub width: i64,
    pub height: i64,
}

impl Rect {
    pub const SCREEN: Self = Self::new([0, 0, WIDTH as i64, HEIGHT as i64]);

    pub const fn new([x, y, width, height]: [i64; 4]) -> Self {
        Self {
            x,
            y,
            width,
            height,
        }
    }

    pub fn contains(self, point: Point) -> bool {
        (self.x..self.x + self.width).contains(&point.x)
            && (self.y..self.y + self.height).contains(&point.y)
    }

    fn within(self, other: Self) -> Option<Self> {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let width = (self.x + self.width).min(other.x + other.width) - x;
        let height = (self.y + self.height).min(other.y + other.height) - y;
        (width > 0 && height > 0).then_some(Self {
            x,
            y,
            width,
            height,
        })
    }

    pub fn centre(self) -> Point {
        Point {
            x: self.x + self.width / 2,
            y: self.y + self.height / 2,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    #[default]
    Container,
    Label,
    Button,
    Image,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Widget {
    /// Its parent's place in the scene, which is before its own.
    pub parent: Option<usize>,
    pub kind: Kind,
    pub id: Option<String>,
    pub input: Option<String>,
    pub text: Option<String>,
    /// The runs of it that are clipped away.
    pub unseen_text: Vec<Range<usize>>,
    /// On the screen, unclipped.
    pub rect: Rect,
    pub hidden: bool,
    pub enabled: bool,
    pub selected: bool,
    pub opacity: u8,
    pub has_solid_background: bool,
}

impl Display for Widget {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{:?}", self.kind).to_lowercase())?;
        if let Some(text) = &self.text {
            write!(formatter, " {text:?}")?;
        }
        for (key, value) in [("id", &self.id), ("input", &self.input)] {
            if let Some(value) = value {
                write!(formatter, " {key}={value:?}")?;
            }
        }
        write!(formatter, " at {},{}", self.rect.x, self.rect.y)
    }
}

/// How a test names a widget.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selector {
    /// Its text, id or input name.
    pub any: Option<String>,
    pub text: Option<String>,
    pub id: Option<String>,
    pub input: Option<String>,
    pub nth: Option<usize>,
}

impl Selector {
    fn fits(&self, widget: &Widget) -> bool {
        let has = |wanted: &Option<String>, found| wanted.is_none() || wanted == found;
        has(&self.text, &widget.text)
            && has(&self.id, &widget.id)
            && has(&self.input, &widget.input)
            && [&widget.text, &widget.id, &widget.input]
                .into_iter()
                .any(|name| has(&self.any, name))
    }
}

/// Every widget, in drawing order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Scene {
    pub widgets: Vec<Widget>,
}

impl Scene {
    fn lineage(&self, index: usize) -> impl Iterator<Item = &Widget> {
        std::iter::successors(Some(&self.widgets[index]), |widget| {
            Some(&self.widgets[widget.parent?])
        })
    }

    /// The part that the widget's parents and the screen leave showing.
    pub fn area(&self, index: usize) -> Result<Rect, &'static str> {
        if self.lineage(index).any(|widget| widget.hidden) {
            return Err("hidden");
        }
        self.lineage(index)
            .try_fold(Rect::SCREEN, |area, widget| area.within(widget.rect))
            .ok_or("out of view")
    }

    fn holds(&self, index: usize, point: Point) -> bool {
        self.widgets[index].rect.contains(point)
            && self.area(index).is_ok_and(|area| area.contains(point))
    }

    /// The widget that a finger at `point` would press. Labels and images let it through.
    pub fn pressed_at(&self, point: Point) -> Option<usize> {
        (0..self.widgets.len()).rfind(|&index| {
            matches!(self.widgets[index].kind, Kind::Container | Kind::Button)
                && self.holds(index, point)
        })
    }

    /// Why a person cannot see the widget, if so.
    pub fn why_unseen(&self, index: usize) -> Option<String> {
        let area = match self.area(index) {
            Ok(area) => area,
            Err(reason) => return Some(reason.to_owned()),
        };
        if self.lineage(index).any(|widget| widget.opacity == 0) {
            return Some("transparent".to_owned());
        }
        let (centre, corner) = (
            area.centre(),
            Point {
                x: area.x,
                y: area.y,
            },
        );
        let points = match self.widgets[index].kind {
            // A label's box is often far larger than its text, which starts at the top left.
            Kind::Label => {
                [Point {
                    x: centre.x.min(area.x + 4),
                    y: centre.y.min(area.y + 10),
                }; 2]
            }
            Kind::Button => [centre; 2],
            Kind::Container | Kind::Image => [
                corner,
                Point {
                    x: area.x + area.width - 1,
                    y: area.y + area.height - 1,
                },
            ],
        };
        let is_part = |other: usize| {
            self.lineage(other)
                .any(|widget| widget.parent == Some(index))
        };
        let cover = (index + 1..self.widgets.len()).rfind(|&other| {
            self.widgets[other].has_solid_background
                && points.iter().all(|&point| self.holds(other, point))
                && self.lineage(other).all(|widget| widget.opacity == u8::MAX)
                && !is_part(other)
        })?;
        Some(format!("covered by {}", self.widgets[cover]))
    }

    pub fn tap_point(&self, index: usize) -> Result<Point, String> {
        let point = self.area(index)?.centre();
        match self.pressed_at(point) {
            _ if !self.widgets[index].enabled => Err("disabled".to_owned()),
            Some(other) if other > index => Err(format!("covered by {}", self.widgets[other])),
            Some(other) if !self.widgets[other].enabled => Err("on a disabled widget".to_owned()),
            _ => Ok(point),
        }
    }

    /// Every widget that fits, whatever its state.
    pub fn all(&self, selector: &Selector) -> Vec<usize> {
        let fitting = (0..self.widgets.len()).filter(|&index| selector.fits(&self.widgets[index]));
        match selector.nth {
            Some(nth) => fitting.skip(nth - 1).take(1).collect(),
            None => fitting.collect(),
        }
    }

    /// Where to tap the widget, or why that cannot be done now.
    pub fn tappable(&self, selector: &Selector) -> Result<Point, String> {
        self.tap_point(self.to_tap(selector)?)
    }

    /// The one widget that a tap on `selector` means.
    pub fn to_tap(&self, selector: &Selector) -> Result<usize, String> {
        let mut found = self.all(selector);
        // A heading often repeats the words of a button.
        let is_button = |&index: &usize| self.widgets[index].kind == Kind::Button;
        if found.iter().any(is_button) {
            found.retain(is_button);
        }
        self.only(selector, &found, |index| {
            self.tap_point(index).map(|_| index)
        })
    }

    /// Where to start or end a drag, which may be on any part of a container.
    pub fn grip(&self, selector: &Selector) -> Result<Point, String> {
        Ok(self.area(self.visible(selector)?)?.centre())
    }

    /// The one visible widget that fits, or why there is none.
    pub fn visible(&self, selector: &Selector) -> Result<usize, String> {
        self.only(selector, &self.all(selector), |index| {
            self.why_unseen(index).map_or(Ok(index), Err)
        })
    }

    fn only<T>(
        &self,
        selector: &Selector,
        found: &[usize],
        ready: impl Fn(usize) -> Result<T, String>,
    ) -> Result<T, String> {
        let (mut usable, mut obstacle) = (Vec::new(), None);
        for &index in found {
            match ready(index) {
                Ok(value) => usable.push(value),
                Err(reason) => obstacle = Some(format!("{} is {reason}", self.widgets[index])),
            }
        }
        match usable.len() {
            0 => Err(obstacle.unwrap_or_else(|| self.nothing_fits(selector))),
            1 => Ok(usable.remove(0)),
            count => Err(format!(
                "{count} widgets fit; choose one with {{ id = ... }}, {{ input = ... }} or {{ text = ..., nth = ... }}"
            )),
        }
    }

    fn nothing_fits(&self, selector: &Selector) -> String {
        let names = self
            .widgets
            .iter()
            .flat_map(|widget| [&widget.text, &widget.id, &widget.input]);
        let wanted = [&selector.any, &selector.text, &selector.id, &selector.input];
        let close = wanted.into_iter().flatten().next().and_then(|name| {
            cartbench_support::text::closest(name, names.flatten().map(String::as_str))
                .filter(|close| close != name)
        });
        match close {
            Some(close) => format!("no widget fits; did you mean {close:?}?"),
            None => "no widget fits".to_owned(),
        }
    }

    /// The widgets whose text holds `words`, each with the reason why nobody can read them, if any.
    pub fn saying(
        &self,
        words: &str,
        exact: bool,
    ) -> impl Iterator<Item = (usize, Option<String>)> {
        self.widgets
            .iter()
            .enumerate()
            .filter_map(move |(index, widget)| {
                let text = widget
                    .text
                    .as_deref()
                    .filter(|&text| !exact || text == words)?;
                let mut places = places_of(words, text).peekable();
                places.peek()?;
                let is_clipped = |place: Range<usize>| {
                    let overlaps =
                        |run: &Range<usize>| run.start < place.end && place.start < run.end;
                    widget.unseen_text.iter().any(overlaps)
                };
                let clipped = places.all(is_clipped).then(|| "cut off there".to_owned());
                Some((index, self.why_unseen(index).or(clipped)))
            })
    }

    /// A drag that brings the one widget that fits nearer to the middle of what clips it. `None` if
    /// all of it is in view that can be, or it cannot be told which is meant.
    pub fn drag_towards(&self, selector: &Selector) -> Option<(Rect, [Point; 2])> {
        let is_shown = |&index: &usize| self.area(index) != Err("hidden");
        let [index] = Vec::from_iter(self.all(selector).into_iter().filter(is_shown))[..] else {
            return None;
        };
        let (rect, parent_of) = (self.widgets[index].rect, |&index: &usize| {
            self.widgets[index].parent
        });
        // An inner list must be in view before it can be scrolled, so it stands in for the widget.
        let mut wanted = rect;
        for holder in std::iter::successors(parent_of(&index), parent_of) {
            let Ok(view) = self.area(holder) else {
                wanted = self.widgets[holder].rect;
                continue;
            };
            let way = |start: i64, length: i64, view_start: i64, view_length: i64| {
                let shown = (start + length).min(view_start + view_length) - start.max(view_start);
                let far = (2 * view_start + view_length - 2 * start - length) / 2;
                let reach = view_length * 3 / 4;
                if shown < length.min(view_length) {
                    far.clamp(-reach, reach)
                } else {
                    0
                }
            };
            // LVGL scrolls one way at a time.
            let (x, y) = match way(wanted.y, wanted.height, view.y, view.height) {
                0 => (way(wanted.x, wanted.width, view.x, view.width), 0),
                y => (0, y),
            };
            if (x, y) != (0, 0) {
                let Point {
                    x: middle_x,
                    y: middle_y,
                } = view.centre();
                let end = |sign: i64| Point {
                    x: middle_x + sign * x / 2,
                    y: middle_y + sign * y / 2,
                };
                return Some((rect, [end(-1), end(1)]));
            }
        }
        None
    }

    /// A line for each widget that a person could see.
    pub fn describe(&self) -> Vec<String> {
        let seen = (0..self.widgets.len()).filter(|&index| self.why_unseen(index).is_none());
        seen.map(|index| match &self.widgets[index] {
            widget if widget.enabled => widget.to_string(),
            widget => format!("{widget} (disabled)"),
        })
        .collect()
    }
}

/// Chinese has no spaces between words, but after one of these a word means its opposite.
const NEGATIONS: [char; 6] = ['不', '未', '没', '无', '非', '勿'];

/// Where `words` occur in `text` without cutting a word or a number in two, or dropping its sign.
fn places_of(words: &str, text: &str) -> impl Iterator<Item = Range<usize>> {
    let at = |index: usize| text.as_bytes().get(index).copied().unwrap_or(b' ');
    let cuts = move |edge: usize| {
        let [far_left, left, right, far_right] =
            [edge.wrapping_sub(2), edge.wrapping_sub(1), edge, edge + 1].map(at);
        let groups = |comma: usize| {
            let digits = (comma + 1..).take_while(|&index| at(index).is_ascii_digit());
            at(comma) == b',' && at(comma.wrapping_sub(1)).is_ascii_digit() && digits.count() == 3
        };
        left.is_ascii_alphanumeric() && right.is_ascii_alphanumeric()
            || left.is_ascii_digit() && right == b'.' && far_right.is_ascii_digit()
            || far_left.is_ascii_digit() && left == b'.' && right.is_ascii_digit()
            || !far_left.is_ascii_alphanumeric() && left == b'-' && right.is_ascii_digit()
            || groups(edge)
            || edge.checked_sub(1).is_some_and(groups)
    };
    let starts = text.char_indices().map(|(start, _)| start);
    let places = starts.filter(move |&start| !words.is_empty() && text[start..].starts_with(words));
    places
        .map(move |start| start..start + words.len())
        .filter(move |place| {
            let is_negated =
                text[..place.start].ends_with(NEGATIONS) && !at(place.start).is_ascii();
            !cuts(place.start) && !cuts(place.end) && !is_negated
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_and_numbers_are_never_cut() {
        for (text, words, found) in [
            ("Count: 1", "Count", true),
            ("Count: 10", "Count: 1", false),
            ("Count: 1.5", "Count: 1", false),
            ("Count: 1.5", "5", false),
            ("Count: -1", "1", false),
            ("Round 2-1.", "1", true),
            ("11 1 1", "1 1", true),
            ("Restart", "start", false),
            ("已学 1 / 4", "学 1", true),
            ("全部学完了", "学完", true),
            ("未完成", "完成", false),
            ("未完成 3，完成 1", "完成", true),
            ("or 1,000", "or 1", false),
            ("or 1,000", "000", false),
            ("at 1,2", "at 1", true),
            ("anything", "", false),
        ] {
            assert_eq!(
                places_of(words, text).next().is_some(),
                found,
                "{words:?} in {text:?}"
            );
        }
    }
}
