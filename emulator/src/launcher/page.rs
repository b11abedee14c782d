//! The launcher page's widgets. Functions return `None` only if LVGL has crashed.

use cartbench_lvgl::{
    Align, Color, Editor, Flag, FontSize, Id, Kind, Lvgl, Number, Overflow, State,
};
use cartbench_support::console::{HEIGHT, WIDTH};

use super::{Remembered, Selection, glyphs, title};
use crate::screens::{BLACK, OPAQUE, WHITE, black_button};

const CYAN: u32 = 0x00_FFFF;
const HINT_COLOR: u32 = 0x11_1111;
const DISABLED_HINT_COLOR: u32 = 0x9A_A0A6;
const HALF_OPAQUE: i32 = 127;

/// Each round button's name, and where its glyph lies within it.
const CIRCLES: [(&str, (i32, i32)); 5] = [
    ("相册", (8, 8)),
    ("手柄", (7, 7)),
    ("拓展", (10, 6)),
    ("设置", (7, 7)),
    ("休眠模式", (8, 8)),
];

/// What a click on a widget means.
#[derive(Clone, Copy)]
pub enum Target {
    Select(Selection),
    Launch,
    OpenInfo,
    CloseInfo,
}

/// Something selectable: its frame, the image in it, and the label shown while it is selected.
struct Choice {
    frame: Id,
    image: Option<Id>,
    label: Id,
}

pub struct Page {
    page: Id,
    slots: Vec<Choice>,
    circles: Vec<Choice>,
    hint_bar: Id,
    hints: Vec<(Id, Target)>,
    /// The popup and its OK button.
    info: Option<(Id, Id)>,
}

fn flat(object: Editor) -> Editor {
    object
        .color(Color::Background, WHITE)
        .number(Number::BorderWidth, 0)
        .padding(0)
}

fn fixed(object: Editor) -> Editor {
    object.flag(Flag::Scrollable, false)
}

fn bordered(object: Editor, radius: i32, width: i32) -> Editor {
    let object = object
        .color(Color::Background, WHITE)
        .number(Number::Radius, radius);
    fixed(
        object
            .number(Number::BorderWidth, width)
            .color(Color::Border, BLACK),
    )
}

fn invisible(object: Editor) -> Editor {
    fixed(
        object
            .number(Number::BackgroundOpacity, 0)
            .number(Number::BorderWidth, 0)
            .padding(0),
    )
}

fn caption(label: Editor) -> Editor {
    label
        .color(Color::Text, CYAN)
        .font(FontSize::Normal)
        .center_text()
        .flag(Flag::Hidden, true)
}

impl Page {
    pub fn build(lvgl: &mut Lvgl, carts: &[Option<Remembered>]) -> Option<Self> {
        let page = fixed(flat(
            lvgl.new_screen()
                .padding(0)
                .child(Kind::Plain)
                .size(WIDTH as i32, HEIGHT as i32),
        ))
        .id();
        let strip = flat(
            lvgl.create(page, Kind::Plain)?
                .at(0, 26)
                .size(WIDTH as i32, 350),
        )
        .scroll_sideways()
        .hide_scrollbar();
        let strip = strip
            .flag(Flag::ScrollElastic, false)
            .number(Number::AnimationTime, 0);
        let track = fixed(flat(strip.child(Kind::Plain).size(2660, 350)))
            .hide_scrollbar()
            .id();

        let mut slots = Vec::new();
        for x in (20..).step_by(220).take(carts.len()) {
            let frame = bordered(
                lvgl.create(track, Kind::Plain)?.at(x, 80).size(200, 200),
                0,
                2,
            )
            .hide_scrollbar()
            .listen()
            .id();
            let label = caption(lvgl.create(track, Kind::Label)?.at(x, 45).width(200))
                .overflow(Overflow::ScrollCircular)
                .id();
            slots.push(Choice {
                frame,
                image: None,
                label,
            });
        }
        let mut circles = Vec::new();
        for (index, (x, (name, (left, top)))) in (212..).step_by(80).zip(CIRCLES).enumerate() {
            let circle = bordered(
                lvgl.create(page, Kind::Plain)?.at(x, 330).size(56, 56),
                28,
                1,
            )
            .padding(0)
            .listen();
            let circle = circle
                .color(Color::Outline, CYAN)
                .number(Number::OutlineOpacity, OPAQUE)
                .number(Number::OutlinePad, 0);
            let frame = circle.id();
            let image = circle
                .child(Kind::Image)
                .picture(glyphs::draw(index))
                .at(left, top)
                .number(Number::RecolorOpacity, OPAQUE)
                .id();
            let label = caption(lvgl.create(page, Kind::Label)?.at(x - 40, 391).width(136))
                .text(name.as_bytes())
                .id();
            circles.push(Choice {
                frame,
                image: Some(image),
                label,
            });
        }
        lvgl.create(page, Kind::Plain)?
            .at(40, 420)
            .size(720, 2)
            .color(Color::Background, BLACK)
            .number(Number::BorderWidth, 0);
        let hint_bar = invisible(lvgl.create(page, Kind::Plain)?)
            .number(Number::Radius, 0)
            .align(Align::BottomRight, -14, -10)
            .id();

        let mut page = Self {
            page,
            slots,
            circles,
            hint_bar,
            hints: Vec::new(),
            info: None,
        };
        for (slot, cart) in carts.iter().enumerate() {
            page.fill_slot(lvgl, slot, cart.as_ref())?;
        }
        Some(page)
    }

    pub fn target(&self, widget: Id) -> Option<Target> {
        let find = |choices: &[Choice]| choices.iter().position(|choice| choice.frame == widget);
        let selection = find(&self.slots)
            .map(Selection::Slot)
            .or(find(&self.circles).map(Selection::Circle));
        let mut buttons = self
            .hints
            .iter()
            .copied()
            .chain(self.info.map(|(_, ok)| (ok, Target::CloseInfo)));
        selection
            .map(Target::Select)
            .or_else(|| Some(buttons.find(|&(id, _)| id == widget)?.1))
    }

    pub fn fill_slot(
        &mut self,
        lvgl: &mut Lvgl,
        slot: usize,
        cart: Option<&Remembered>,
    ) -> Option<()> {
        let slot = &mut self.slots[slot];
        lvgl.edit(slot.label)?.text(title(cart).as_bytes());
        if let Some(cart) = cart {
            let image = match slot.image {
                Some(image) => lvgl.edit(image)?,
                None => {
                    lvgl.create(slot.frame, Kind::Image)?
                        .size(200, 200)
                        .align(Align::Center, 0, 0)
                }
            };
            slot.image = Some(image.picture(cart.icon.clone()).id());
        }
        Some(())
    }

    pub fn show_selection(
        &mut self,
        lvgl: &mut Lvgl,
        selection: Selection,
        can_launch: bool,
        has_info: bool,
    ) -> Option<()> {
        let slots = (0..).map(Selection::Slot).zip(&self.slots);
        for (which, choice) in slots.chain((0..).map(Selection::Circle).zip(&self.circles)) {
            let is_selected = which == selection;
            let color = if is_selected { CYAN } else { BLACK };
            lvgl.edit(choice.label)?.flag(Flag::Hidden, !is_selected);
            let frame = lvgl.edit(choice.frame)?.color(Color::Border, color);
            if let Selection::Circle(_) = which {
                frame.number(Number::OutlineWidth, if is_selected { 2 } else { 0 });
                lvgl.edit(choice.image?)?.color(Color::Recolor, color);
            }
        }
        let back = ("B 返回", Target::CloseInfo, true);
        match selection {
            Selection::Slot(_) => self.show_hints(
                lvgl,
                &[
                    ("A 起动", Target::Launch, can_launch),
                    back,
                    ("X 信息", Target::OpenInfo, has_info),
                ],
            ),
            Selection::Circle(_) => self.show_hints(lvgl, &[back]),
        }
    }

    fn show_hints(&mut self, lvgl: &mut Lvgl, hints: &[(&str, Target, bool)]) -> Option<()> {
        const MARGIN: i32 = 8;
        const GAP: i32 = 10;
        for (item, _) in self.hints.drain(..) {
            lvgl.delete(item);
        }
        let mut x = MARGIN;
        for &(text, target, is_enabled) in hints {
            let width = 14 * text.chars().count() as i32 + 12;
            let item = invisible(lvgl.create(self.hint_bar, Kind::Plain)?)
                .at(x, 6)
                .size(width, 26)
                .listen();
            let item = item
                .state(State::Disabled, !is_enabled)
                .flag(Flag::Clickable, is_enabled);
            self.hints.push((item.id(), target));
            let (color, opacity) = if is_enabled {
                (HINT_COLOR, OPAQUE)
            } else {
                (DISABLED_HINT_COLOR, HALF_OPAQUE)
            };
            let label = item
                .child(Kind::Label)
                .at(0, 2)
                .width(width)
                .font(FontSize::Small)
                .overflow(Overflow::Clip);
            label
                .text(text.as_bytes())
                .color(Color::Text, color)
                .number(Number::TextOpacity, opacity);
            x += width + GAP;
        }
        lvgl.edit(self.hint_bar)?.size(x - GAP + MARGIN, 38);
        Some(())
    }

    pub fn open_info(&mut self, lvgl: &mut Lvgl, text: &str) {
        self.close_info(lvgl);
        self.info = self.build_info(lvgl, text);
    }

    fn build_info(&self, lvgl: &mut Lvgl, text: &str) -> Option<(Id, Id)> {
        let popup = bordered(lvgl.create(self.page, Kind::Plain)?.size(430, 272), 4, 2)
            .padding(14)
            .align(Align::Center, 0, 0)
            .id();
        let label = lvgl
            .create(popup, Kind::Label)?
            .at(14, 12)
            .width(402)
            .color(Color::Text, BLACK)
            .font(FontSize::Small);
        label.overflow(Overflow::Dots).text(text.as_bytes());
        let ok = lvgl
            .create(popup, Kind::Button)?
            .size(62, 34)
            .align(Align::BottomRight, -12, -10)
            .number(Number::Radius, 4);
        Some((popup, black_button(ok, "OK", FontSize::Small)))
    }

    pub fn close_info(&mut self, lvgl: &mut Lvgl) {
        if let Some((popup, _)) = self.info.take() {
            lvgl.delete(popup);
        }
    }
}
