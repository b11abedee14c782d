//! The C functions that we call: LVGL's own, and those of `c/`.

use std::ffi::{c_char, c_int, c_void};

use crate::widget::Appearance;

pub type Object = *mut c_void;

#[repr(C)]
pub struct Memory {
    pub limit: usize,
    pub used: usize,
    pub peak: usize,
    pub exhausted: bool,
}

#[repr(C)]
pub struct Tick {
    pub now: u32,
    pub x: i32,
    pub y: i32,
    pub pressed: bool,
    pub drawing: u8,
    pub layout_is_endless: bool,
    pub event_count: u32,
    /// A widget's index, and 1 for pressed, 2 for released or 3 for clicked.
    pub events: [[u32; 2]; 16],
    pub version: u64,
    pub finger_is_unread: bool,
    pub touch_reads: u32,
}

#[repr(C)]
pub struct Work {
    pub prices: *const f64,
    pub cycles: f64,
    pub widgets: u32,
    pub area_count: u32,
    pub areas: [Area; 32],
    pub scaling: Culprit,
    pub shadow: Culprit,
}

#[repr(C)]
pub struct Area {
    /// Left, top, right and bottom, all included.
    pub corners: [i32; 4],
    pub cycles: f64,
}

#[repr(C)]
pub struct Culprit {
    pub cycles: f64,
    pub most: f64,
    pub widget: u32,
}

#[repr(C)]
pub struct RawGlyph {
    pub coverage: *const u8,
    pub advance: u16,
    pub width: u16,
    pub height: u16,
    pub x: i16,
    pub y: i16,
}

/// Room for an `lv_image_dsc_t`.
pub type ImageSource = [u64; 8];

pub type FindGlyph = unsafe extern "C" fn(*mut c_void, u32, *mut RawGlyph) -> bool;

unsafe extern "C" {
    pub static mut cartbench_memory: Memory;
    pub static mut cartbench_tick: Tick;
    pub static mut cartbench_drawing: Work;
    pub static mut cartbench_may_put_off: bool;

    pub fn cartbench_open(pixels: *mut u8, width: i32, height: i32, heap_size: usize);
    pub fn cartbench_close();
    pub fn cartbench_run_timers() -> bool;
    pub fn cartbench_is_behind() -> bool;
    pub fn cartbench_catch_up() -> bool;
    pub fn cartbench_has_backlog() -> bool;
    pub fn cartbench_settle();
    pub fn cartbench_paint_whole() -> bool;
    pub fn cartbench_pool_largest() -> u32;
    pub fn cartbench_set_prices(prices: *const f64);

    pub fn cartbench_use_montserrat(size: c_int);
    pub fn cartbench_install_font(
        size: c_int,
        find: FindGlyph,
        face: *mut c_void,
        line_height: i32,
        base_line: i32,
        leads: bool,
    );
    pub fn cartbench_set_font(widget: Object, size: c_int);
    pub fn cartbench_place_letters(text: *const c_char, width: i32, out: *mut crate::Letter)
    -> u32;
    pub fn cartbench_has_glyph(letter: u32) -> bool;

    pub fn cartbench_create(parent: Object, kind: c_int, index: u32) -> Object;
    pub fn cartbench_idle_handler(widget: Object);
    pub fn cartbench_listen(widget: Object);
    pub fn cartbench_set_flag(widget: Object, flag: c_int, on: bool);
    pub fn cartbench_set_state(widget: Object, state: c_int, on: bool);
    pub fn cartbench_set_number(widget: Object, number: c_int, value: i32);
    pub fn cartbench_set_color(widget: Object, color: c_int, rgb: u32);
    pub fn cartbench_set_padding(widget: Object, padding: i32);
    pub fn cartbench_align(widget: Object, align: c_int, x: i32, y: i32);
    pub fn cartbench_set_overflow(label: Object, overflow: c_int);
    pub fn cartbench_center_text(label: Object);
    pub fn cartbench_scroll_sideways(widget: Object);
    pub fn cartbench_hide_scrollbar(widget: Object);
    pub fn cartbench_fill_parent(widget: Object);
    pub fn cartbench_stretch(image: Object, stretch: bool);
    pub fn cartbench_set_picture(
        image: Object,
        source: *mut ImageSource,
        pixels: *const u32,
        width: u32,
        height: u32,
        stride: u32,
        is_mask: bool,
    );
    pub fn cartbench_appearance(widget: Object, out: *mut Appearance);
    pub fn cartbench_widget_at(x: i32, y: i32) -> Object;

    pub fn lv_anim_count_running() -> u16;
    pub fn lv_label_get_text(label: Object) -> *const c_char;
    pub fn lv_label_set_text(label: Object, text: *const c_char);
    pub fn lv_obj_delete(widget: Object);
    pub fn lv_obj_get_child(widget: Object, index: i32) -> Object;
    pub fn lv_obj_get_child_count(widget: Object) -> u32;
    pub fn lv_obj_get_height(widget: Object) -> i32;
    pub fn lv_obj_get_user_data(widget: Object) -> *mut c_void;
    pub fn lv_obj_get_width(widget: Object) -> i32;
    pub fn lv_obj_remove_style_all(widget: Object);
    pub fn lv_obj_set_pos(widget: Object, x: i32, y: i32);
    pub fn lv_obj_set_size(widget: Object, width: i32, height: i32);
    pub fn lv_obj_set_user_data(widget: Object, data: *mut c_void);
    pub fn lv_obj_set_width(widget: Object, width: i32);
    pub fn lv_screen_active() -> Object;
    pub fn lv_screen_load(screen: Object);
}
