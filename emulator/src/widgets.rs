//! The screen as a list of widgets, for tests and inspectors.

use std::fmt;

use cartbench_lua::{Location, Variable};
use cartbench_lvgl::{HEIGHT, Id, Kind, Lvgl, WIDTH};

use crate::api::ui::Widgets;
use crate::device::{Device, lossy};
use crate::diagnostic::EXIT_COVERED;
use crate::screens::EXIT;

/// Names a widget for as long as its console lives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct WidgetKey(pub(crate) Id);

/// The constructor that made a widget, or would have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "the names say it")]
pub enum WidgetKind {
    Container,
    Label,
    Button,
    Image,
}

/// An area of the screen, in pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the names say it")]
pub struct Rect {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

/// A widget as it was last laid out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Widget {
    /// Its lasting name.
    pub key: WidgetKey,
    /// `None` directly on the screen or the cart's root.
    pub parent: Option<WidgetKey>,
    /// The number of its ancestors.
    pub depth: usize,
    /// What it is.
    pub kind: WidgetKind,
    /// Whether it is the console's own: EXIT, or part of the launcher or the error screen.
    pub is_system: bool,
    /// Its `id` property.
    pub id: Option<String>,
    /// A button's `input` property.
    pub input: Option<String>,
    /// A label's or a button's text.
    pub text: Option<String>,
    /// The path of an image's resource.
    pub source: Option<String>,
    /// Its place on the screen. A new widget is empty until the next refresh.
    pub rect: Rect,
    /// The part that its ancestors and the screen leave; `None` if that is nothing, or if it or an
    /// ancestor is hidden.
    pub visible: Option<Rect>,
    /// Its own `hidden` property.
    pub hidden: bool,
    /// Its own `enabled` property.
    pub enabled: bool,
    /// Its own `selected` property.
    pub selected: bool,
    /// Its own `opacity` property.
    pub opacity: u8,
    /// How much its background hides what lies below: 0 for labels and images.
    pub background_opacity: u8,
    /// The line that made it.
    pub made_at: Option<Location>,
    pub(crate) handle: Option<u32>,
}

impl Widget {
    /// With its properties as members, as a debugger shows it.
    pub fn to_variable(&self) -> Variable {
        let quoted = |text: &Option<String>| text.as_ref().map(|it| Variable::quote(it.as_bytes()));
        let Rect {
            x,
            y,
            width,
            height,
        } = self.rect;
        let properties = [
            ("id", quoted(&self.id)),
            ("text", quoted(&self.text)),
            ("input", quoted(&self.input)),
            ("src", quoted(&self.source)),
            (
                "on screen",
                Some(match width {
                    0 => "not laid out yet".to_owned(),
                    _ => format!("{{ {x}, {y}, {width}, {height} }}"),
                }),
            ),
            ("hidden", Some(self.hidden.to_string())),
            ("enabled", Some(self.enabled.to_string())),
            ("selected", Some(self.selected.to_string())),
            ("opacity", Some(self.opacity.to_string())),
            ("made at", self.made_at.as_ref().map(Location::to_string)),
        ];
        let members = properties
            .into_iter()
            .filter_map(|(name, text)| Some(Variable::new(name, text?, Vec::new())));
        let id = self
            .id
            .as_ref()
            .map(|id| format!(" #{id}"))
            .unwrap_or_default();
        let caption = quoted(&self.text)
            .or(quoted(&self.source))
            .map(|it| format!(" {it}"))
            .unwrap_or_default();
        Variable::new(
            "",
            format!("<{}{id}{caption}>", self.kind),
            members.collect(),
        )
    }
}

impl Rect {
    /// Its middle.
    pub fn center(self) -> (i32, i32) {
        (
            self.x.saturating_add(self.width / 2),
            self.y.saturating_add(self.height / 2),
        )
    }

    /// What both cover, if anything.
    fn intersection(self, other: Self) -> Option<Self> {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let right = self
            .x
            .saturating_add(self.width)
            .min(other.x.saturating_add(other.width));
        let bottom = self
            .y
            .saturating_add(self.height)
            .min(other.y.saturating_add(other.height));
        (x < right && y < bottom).then(|| Self {
            x,
            y,
            width: right.saturating_sub(x),
            height: bottom.saturating_sub(y),
        })
    }
}

impl fmt::Display for WidgetKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Container => "container",
            Self::Label => "label",
            Self::Button => "button",
            Self::Image => "image",
        })
    }
}

/// Everything on the screen in drawing order, without the cart's root and buttons' own labels.
pub(crate) fn list(lvgl: &Lvgl, cart: &Widgets) -> Vec<Widget> {
    let screen = Rect {
        x: 0,
        y: 0,
        width: WIDTH as i32,
        height: HEIGHT as i32,
    };
    let mut listed = Vec::new();
    let mut pending: Vec<_> = lvgl
        .children(lvgl.screen())
        .into_iter()
        .rev()
        .map(|id| (id, None, 0, Some(screen)))
        .collect();
    while let Some((id, parent, depth, clip)) = pending.pop() {
        let Some((class, look)) = lvgl.appearance(id) else {
            continue;
        };
        let (mut children, own) = (lvgl.children(id), cart.by_object(id));
        if own.is_some_and(|widget| widget.kind.is_none()) {
            pending.extend(
                children
                    .into_iter()
                    .rev()
                    .map(|child| (child, parent, depth, clip)),
            );
            continue;
        }
        let label = if class == Kind::Button && !children.is_empty() {
            children.remove(0)
        } else {
            id
        };
        let rect = Rect {
            x: look.x,
            y: look.y,
            width: look.width,
            height: look.height,
        };
        let visible = clip
            .filter(|_| !look.hidden)
            .and_then(|clip| clip.intersection(rect));
        pending.extend(
            children
                .into_iter()
                .rev()
                .map(|child| (child, Some(WidgetKey(id)), depth + 1, visible)),
        );
        listed.push(Widget {
            key: WidgetKey(id),
            parent,
            depth,
            kind: match class {
                Kind::Plain => WidgetKind::Container,
                Kind::Label => WidgetKind::Label,
                Kind::Button => WidgetKind::Button,
                Kind::Image => WidgetKind::Image,
            },
            is_system: own.is_none(),
            id: own.and_then(|widget| widget.id.borrow().as_deref().map(lossy)),
            input: own.and_then(|widget| widget.input.borrow().as_deref().map(lossy)),
            text: lvgl.text(label).map(lossy),
            source: own.and_then(|widget| Some(widget.image.borrow().source()?.to_owned())),
            rect,
            visible,
            hidden: look.hidden,
            enabled: !look.disabled,
            selected: look.checked,
            opacity: look.opacity,
            background_opacity: look.background_opacity,
            handle: cart.handle_of(id),
            made_at: own.and_then(|widget| widget.made_at.clone()),
        });
    }
    listed
}

/// Warns of a widget that takes the touches meant for EXIT, or of an image that hides all of it.
pub(crate) fn check_exit(device: &Device, cart: &Widgets) {
    let lvgl = device.lvgl.borrow();
    let (x, y) = EXIT.center();
    let blocker = lvgl.widget_at(x, y).and_then(|id| cart.by_object(id));
    let spans_exit = |id| {
        let rect = |(_, look): (_, cartbench_lvgl::Appearance)| Rect {
            x: look.x,
            y: look.y,
            width: look.width,
            height: look.height,
        };
        lvgl.appearance(id)
            .and_then(|look| rect(look).intersection(EXIT))
            == Some(EXIT)
    };
    let is_shown = |id| {
        let shows_there = |widget: &Widget| {
            widget.opacity == u8::MAX
                && widget.visible.and_then(|rect| rect.intersection(EXIT)) == Some(EXIT)
        };
        list(&lvgl, cart)
            .iter()
            .any(|widget| widget.key.0 == id && shows_there(widget))
    };
    let cover = || {
        cart.all().find(|widget| {
            widget.kind == Some(WidgetKind::Image)
                && spans_exit(widget.object)
                && is_shown(widget.object)
        })
    };
    let (widget, effect) = match blocker {
        Some(widget) => (
            Some(widget),
            "takes its touches, so the player cannot leave",
        ),
        None => (cover(), "hides it, so the player cannot see how to leave"),
    };
    if let Some((widget, kind)) = widget.and_then(|widget| Some((widget, widget.kind?))) {
        device.report(
            EXIT_COVERED,
            widget.made_at.clone(),
            format!("this {kind} covers EXIT and {effect}"),
        );
    }
}
