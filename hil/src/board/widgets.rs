//! The widgets that the agent reports, laid out as the console's theme does it.

use std::collections::{BTreeMap, HashMap};

use cartbench_cart::{Cart, console};
use cartbench_support::console::EXIT_BUTTON;

use super::agent::Fields;
use crate::scene::{Kind, Rect, Scene, Widget};

/// A container's padding and border.
const CONTAINER_INSET: i64 = 22;
const BUTTON_PADDING: (i64, i64) = (20, 11);
/// The key of the cart's root as a parent, and of EXIT in a scene.
pub const NOT_THE_CARTS: u32 = 0;

struct Tracked {
    parent: u32,
    /// Where its children's positions count from.
    inset: (i64, i64),
    /// Placed within its parent.
    widget: Widget,
}

#[derive(Default)]
pub struct Widgets {
    /// Keys rise in the order of creation, which among siblings is the drawing order.
    tracked: BTreeMap<u32, Tracked>,
    image_sizes: HashMap<Vec<u8>, (i64, i64)>,
}

impl Widgets {
    pub fn of(cart: &Cart) -> Self {
        let resources = console::open(cart.bytes())
            .ok()
            .and_then(|opened| opened.resources().ok());
        let sizes = resources
            .into_iter()
            .flatten()
            .map(|image| (image.path, (image.width.into(), image.height.into())));
        Self {
            tracked: BTreeMap::new(),
            image_sizes: sizes.collect(),
        }
    }

    pub fn clear(&mut self) {
        self.tracked.clear();
    }

    pub fn update(&mut self, records: &[u8]) {
        let mut fields = Fields(records);
        while self.take_record(&mut fields).is_some() {}
    }

    fn take_record(&mut self, fields: &mut Fields<'_>) -> Option<()> {
        let key = fields.word()?;
        let kind = match fields.array()? {
            [1] => Kind::Container,
            [2] => Kind::Label,
            [3] => Kind::Button,
            [4] => Kind::Image,
            _ => {
                self.tracked.remove(&key);
                return Some(());
            }
        };
        let parent = fields.word()?;
        let mut number = || fields.array().map(i32::from_le_bytes).map(i64::from);
        let (mut rect, border) = (
            Rect::new([number()?, number()?, number()?, number()?]),
            number()?,
        );
        let [flags, opacity, background_opacity] = fields.array()?;
        let [id, input, source, text] = [
            fields.counted()?,
            fields.counted()?,
            fields.counted()?,
            fields.counted()?,
        ];
        if rect.width == 0 {
            (rect.width, rect.height) = match kind {
                Kind::Container => (100, 100),
                Kind::Label => (100, 32),
                Kind::Button => (100, 50),
                Kind::Image => self.image_sizes.get(source).copied().unwrap_or_default(),
            };
        }
        let string = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let widget = Widget {
            unseen_text: Vec::new(),
            parent: None,
            kind,
            id: (!id.is_empty()).then(|| string(id)),
            input: (!input.is_empty()).then(|| string(input)),
            text: matches!(kind, Kind::Label | Kind::Button).then(|| string(text)),
            rect,
            hidden: flags & 1 != 0,
            enabled: flags & 2 == 0,
            selected: flags & 4 != 0,
            opacity,
            has_solid_background: matches!(kind, Kind::Container | Kind::Button)
                && background_opacity == u8::MAX,
        };
        let inset = match kind {
            Kind::Button => (BUTTON_PADDING.0 + border, BUTTON_PADDING.1 + border),
            _ => (CONTAINER_INSET, CONTAINER_INSET),
        };
        self.tracked.insert(
            key,
            Tracked {
                parent,
                inset,
                widget,
            },
        );
        Some(())
    }

    /// The scene, and the agent's key for each of its widgets.
    pub fn scene(&self) -> (Scene, Vec<u32>) {
        // It lies under all of the cart's widgets.
        let exit = Widget {
            kind: Kind::Button,
            text: Some("EXIT".to_owned()),
            rect: Rect::new(EXIT_BUTTON.map(i64::from)),
            enabled: true,
            opacity: u8::MAX,
            has_solid_background: true,
            ..Widget::default()
        };
        let (mut widgets, mut keys) = (vec![exit], vec![NOT_THE_CARTS]);
        let mut children: HashMap<u32, Vec<u32>> = HashMap::new();
        for (&key, tracked) in self.tracked.iter().rev() {
            children.entry(tracked.parent).or_default().push(key);
        }
        let mut children_of = |key, place, origin| {
            children
                .remove(&key)
                .into_iter()
                .flatten()
                .map(move |child| (child, place, origin))
        };
        let mut waiting: Vec<_> = children_of(NOT_THE_CARTS, None, (0, 0)).collect();
        while let Some((key, parent, (left, top))) = waiting.pop() {
            let Tracked { inset, widget, .. } = &self.tracked[&key];
            let rect = Rect {
                x: left + widget.rect.x,
                y: top + widget.rect.y,
                ..widget.rect
            };
            waiting.extend(children_of(
                key,
                Some(widgets.len()),
                (rect.x + inset.0, rect.y + inset.1),
            ));
            widgets.push(Widget {
                parent,
                rect,
                ..widget.clone()
            });
            keys.push(key);
        }
        (Scene { widgets }, keys)
    }
}
