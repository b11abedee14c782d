//! An installed font, whose glyphs are fetched once and then stay where LVGL can point at them.

use std::cell::RefCell;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ffi::{CString, c_void};
use std::rc::Rc;

use crate::sys::{self, RawGlyph};

/// The sizes of the system font.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FontSize {
    /// 16 pixels, in the launcher's hints and popup.
    Small,
    /// 20 pixels, for everything else.
    Normal,
}

/// One character's picture.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Glyph {
    /// How far the pen moves, in pixels.
    pub advance: u16,
    /// Of the bitmap.
    pub width: u16,
    /// Of the bitmap.
    pub height: u16,
    /// From the pen to the bitmap's left edge.
    pub x: i16,
    /// From the base line up to the bitmap's bottom edge.
    pub y: i16,
    /// A byte a pixel, top row first.
    pub coverage: Vec<u8>,
}

/// A character's box, from the top left of its text.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
#[allow(missing_docs, reason = "the names say it")]
pub struct Letter {
    /// Of its first byte.
    pub offset: u32,
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl crate::Lvgl {
    /// Where a label would put each character of `text`, wrapping at `width` if there is one.
    pub fn place_letters(&self, text: &str, width: Option<i32>) -> Vec<Letter> {
        const UNBOUNDED: i32 = (1 << 29) - 1;
        let text = CString::new(text.split('\0').next().unwrap_or_default()).expect("cut at NUL");
        let mut letters = vec![Letter::default(); text.count_bytes()];
        // SAFETY: LVGL is open, the text is UTF-8, and each letter takes at least one of its bytes.
        let count = unsafe {
            sys::cartbench_place_letters(
                text.as_ptr(),
                width.unwrap_or(UNBOUNDED),
                letters.as_mut_ptr(),
            )
        };
        letters.truncate(count as usize);
        letters
    }
}

/// A source of glyphs.
pub trait Face {
    /// The line height, and the base line's distance from the bottom of the line.
    fn metrics(&self, size: FontSize) -> (i16, i16);

    /// `None` if the face lacks this code point.
    fn glyph(&self, size: FontSize, code_point: u32) -> Option<Glyph>;

    /// Whether Montserrat goes first, so that this face only fills its gaps.
    fn is_fallback(&self) -> bool;
}

pub struct Installed {
    face: Rc<dyn Face>,
    size: FontSize,
    glyphs: RefCell<HashMap<u32, Option<Glyph>>>,
}

/// # Safety
/// The caller owns LVGL, and keeps the result until it has closed it.
pub unsafe fn install(face: Option<Rc<dyn Face>>, size: FontSize) -> Option<Rc<Installed>> {
    let Some(face) = face else {
        // SAFETY: as the caller promises.
        unsafe { sys::cartbench_use_montserrat(size as _) };
        return None;
    };
    let ((line_height, base_line), leads) = (face.metrics(size), !face.is_fallback());
    let installed = Rc::new(Installed {
        face,
        size,
        glyphs: RefCell::default(),
    });
    let data = Rc::as_ptr(&installed).cast_mut().cast();
    // SAFETY: as the caller promises.
    unsafe {
        sys::cartbench_install_font(
            size as _,
            find,
            data,
            line_height.into(),
            base_line.into(),
            leads,
        )
    };
    Some(installed)
}

unsafe extern "C" fn find(data: *mut c_void, code_point: u32, out: *mut RawGlyph) -> bool {
    // SAFETY: `data` is the pointer that `install` gave.
    let installed = unsafe { &*data.cast::<Installed>() };
    let mut glyphs = installed.glyphs.borrow_mut();
    let is_whole = |glyph: &Glyph| {
        glyph.coverage.len() == usize::from(glyph.width) * usize::from(glyph.height)
    };
    if let Entry::Vacant(slot) = glyphs.entry(code_point) {
        // Misses are not kept: text can hold any number of them.
        let Some(glyph) = installed.face.glyph(installed.size, code_point) else {
            return false;
        };
        slot.insert(Some(glyph).filter(is_whole));
    }
    let Some(Glyph {
        advance,
        width,
        height,
        x,
        y,
        ref coverage,
    }) = glyphs[&code_point]
    else {
        return false;
    };
    // SAFETY: `out` is the caller's, and a glyph's bytes never move once they are in the map.
    unsafe {
        out.write(RawGlyph {
            coverage: coverage.as_ptr(),
            advance,
            width,
            height,
            x,
            y,
        })
    };
    true
}
