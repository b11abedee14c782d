//! Reading and changing one live widget.

use std::ffi::{CStr, CString};
use std::mem::MaybeUninit;

use crate::font::FontSize;
use crate::hazard::Shape;
use crate::picture::Picture;
use crate::style::{Align, Color, Flag, Kind, Number, Overflow, State};
use crate::{Id, Lvgl, sys};

/// How a widget was last laid out, in screen coordinates, and its switches.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
#[allow(missing_docs, reason = "the names say it")]
pub struct Appearance {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
    pub opacity: u8,
    pub background_opacity: u8,
    pub hidden: bool,
    pub disabled: bool,
    pub checked: bool,
}

/// A live widget, from [`Lvgl::edit`] or [`Lvgl::create`]. Setters chain.
pub struct Editor<'a> {
    pub(crate) lvgl: &'a mut Lvgl,
    pub(crate) id: Id,
    pub(crate) object: sys::Object,
}

/// Defines setters that pass their arguments on to a C function that takes any widget.
macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident($($argument:ident: $type:ty),*) => $function:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name(self, $($argument: $type),*) -> Self {
            // SAFETY: the widget is live while LVGL is borrowed, and enums index their C tables.
            unsafe { sys::$function(self.object, $($argument as _),*) };
            self
        }
    )*};
}

impl<'a> Editor<'a> {
    /// The widget's lasting name.
    pub fn id(&self) -> Id {
        self.id
    }

    /// Makes a child, and goes on with that.
    pub fn child(self, kind: Kind) -> Editor<'a> {
        self.lvgl.create_in(self.object, kind)
    }

    setters! {
        /// Sets the position within the parent's content area.
        at(x: i32, y: i32) => lv_obj_set_pos;
        /// Sets the width alone.
        width(width: i32) => lv_obj_set_width;
        /// Takes the parent's whole size.
        fill_parent() => cartbench_fill_parent;
        /// Places it relative to the parent's edges.
        align(align: Align, x: i32, y: i32) => cartbench_align;
        /// Sets or clears a flag.
        flag(flag: Flag, on: bool) => cartbench_set_flag;
        /// Enters or leaves a state.
        state(state: State, on: bool) => cartbench_set_state;
        /// Sets a local style property to 0xRRGGBB.
        color(property: Color, rgb: u32) => cartbench_set_color;
        /// Sets the padding of all four sides.
        padding(padding: i32) => cartbench_set_padding;
        /// Sets the font of this widget and its children.
        font(size: FontSize) => cartbench_set_font;
        /// Centres each line of text.
        center_text() => cartbench_center_text;
        /// Removes the theme's styles.
        unstyled() => lv_obj_remove_style_all;
        /// Lets it scroll horizontally only.
        scroll_sideways() => cartbench_scroll_sideways;
        /// Never shows a scrollbar.
        hide_scrollbar() => cartbench_hide_scrollbar;
        /// Has [`Lvgl::run_timers`] report touches on it.
        listen() => cartbench_listen;
        /// Adds an event handler that does nothing but take its share of the heap.
        idle_handler() => cartbench_idle_handler;
    }

    /// Sets the size.
    pub fn size(self, width: i32, height: i32) -> Self {
        // SAFETY: the widget is live while LVGL is borrowed.
        unsafe { sys::lv_obj_set_size(self.object, width, height) };
        self.reshape(|shape| shape.size = Some((width, height)))
    }

    /// Sets a local style property.
    pub fn number(self, property: Number, value: i32) -> Self {
        // SAFETY: as above, and the enum indexes its C table.
        unsafe { sys::cartbench_set_number(self.object, property as _, value) };
        match property {
            Number::Radius => self.reshape(|shape| shape.radius = value),
            Number::BorderWidth => self.reshape(|shape| shape.border = value),
            _ => self,
        }
    }

    fn reshape(self, change: impl FnOnce(&mut Shape)) -> Self {
        let shape = &mut self.lvgl.slots[self.id.index()].shape;
        change(shape);
        self.lvgl.hazard.note(*shape);
        self
    }

    /// Sets a label's text, up to the first NUL.
    pub fn text(self, text: &[u8]) -> Self {
        let text = text.split(|&byte| byte == 0).next().unwrap_or_default();
        let text = CString::new(text).expect("cut at the first NUL");
        // SAFETY: a live label, which copies the text.
        unsafe { sys::lv_label_set_text(self.of_kind(Kind::Label), text.as_ptr()) };
        self
    }

    /// Sets what a label does instead of wrapping.
    pub fn overflow(self, overflow: Overflow) -> Self {
        // SAFETY: a live label.
        unsafe { sys::cartbench_set_overflow(self.of_kind(Kind::Label), overflow as _) };
        self
    }

    /// Sets an image's source.
    pub fn picture(self, picture: Picture) -> Self {
        let image = self.of_kind(Kind::Image);
        let mut shown = Box::new((sys::ImageSource::default(), picture));
        let (source, picture) = &mut *shown;
        let ((width, height), stride) = (picture.size(), picture.row_words as u32 * 4);
        // SAFETY: a live image. The description and its pixels are kept until they are replaced or
        // the widget is deleted.
        unsafe {
            sys::cartbench_set_picture(
                image,
                source,
                picture.words.as_ptr(),
                width.into(),
                height.into(),
                stride,
                picture.is_mask,
            )
        };
        self.lvgl.show(self.id, Some(shown));
        self
    }

    /// Chooses between an image's inner alignments STRETCH and DEFAULT.
    pub fn stretch(self, stretch: bool) -> Self {
        // SAFETY: a live image.
        unsafe { sys::cartbench_stretch(self.of_kind(Kind::Image), stretch) };
        self
    }

    /// Width and height as last laid out.
    pub fn laid_out_size(&self) -> (i32, i32) {
        // SAFETY: a live widget.
        unsafe {
            (
                sys::lv_obj_get_width(self.object),
                sys::lv_obj_get_height(self.object),
            )
        }
    }

    fn of_kind(&self, kind: Kind) -> sys::Object {
        assert_eq!(self.lvgl.slots[self.id.index()].kind, kind);
        self.object
    }
}

impl Lvgl {
    /// A widget's class and appearance; `None` once it is deleted.
    pub fn appearance(&self, id: Id) -> Option<(Kind, Appearance)> {
        let slot = self.slot(id)?;
        let mut appearance = MaybeUninit::uninit();
        // SAFETY: a live widget, and the call fills in every field.
        unsafe {
            sys::cartbench_appearance(slot.object, appearance.as_mut_ptr());
            Some((slot.kind, appearance.assume_init()))
        }
    }

    /// A label's text.
    pub fn text(&self, id: Id) -> Option<&[u8]> {
        let label = self.slot(id).filter(|slot| slot.kind == Kind::Label)?;
        // SAFETY: a live label always has a text, which only `&mut self` can change.
        Some(unsafe { CStr::from_ptr(sys::lv_label_get_text(label.object)) }.to_bytes())
    }

    /// A widget's children, bottom first.
    pub fn children(&self, id: Id) -> Vec<Id> {
        let Some(&crate::Slot { object, .. }) = self.slot(id) else {
            return Vec::new();
        };
        // SAFETY: a live widget, whose children are live too.
        unsafe {
            let count = sys::lv_obj_get_child_count(object) as i32;
            (0..count)
                .map(|index| self.id_of(sys::lv_obj_get_child(object, index)))
                .collect()
        }
    }

    /// The widget that a finger here would press; the screen itself if there is no other.
    pub fn widget_at(&self, x: i32, y: i32) -> Option<Id> {
        // SAFETY: LVGL is open, and the result is null or a live widget.
        unsafe {
            let found = sys::cartbench_widget_at(x, y);
            (!found.is_null()).then(|| self.id_of(found))
        }
    }
}
