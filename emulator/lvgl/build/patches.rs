//! Edits to LVGL's sources. None changes a pixel. `c/shim.h` declares every `cartbench_` name.

use cartbench_c_sources::Patch;

/// A file, a function that it calls, and ours that it gets instead. The allocators tell
/// `c/memory.c` what a block holds, and so how large it would be on the console.
#[rustfmt::skip]
pub const REDIRECTIONS: &[(&str, &str, &str)] = &[
    ("lv_obj.c", "lv_malloc_zeroed", "cartbench_new_structure"),
    ("lv_obj_class.c", "lv_malloc_zeroed", "cartbench_new_widget"),
    ("lv_obj_class.c", "lv_realloc", "cartbench_resize_pointers"),
    ("lv_obj_tree.c", "lv_realloc", "cartbench_resize_pointers"),
    ("lv_obj_style.c", "lv_malloc", "cartbench_new_structure"),
    ("lv_obj_style.c", "lv_malloc_zeroed", "cartbench_new_structure"),
    ("lv_obj_style.c", "lv_realloc", "cartbench_resize_styles"),
    ("lv_style.c", "lv_malloc", "cartbench_new_properties"),
    ("lv_style.c", "lv_realloc", "cartbench_resize_properties"),
    ("lv_event.c", "lv_malloc", "cartbench_new_pointers"),
    ("lv_array.c", "lv_malloc", "cartbench_new_pointers"),
    ("lv_array.c", "lv_realloc", "cartbench_resize_pointers"),
    ("lv_ll.c", "lv_malloc", "cartbench_new_structure"),
    ("lv_draw.c", "lv_malloc_zeroed", "cartbench_new_task"),
    ("lv_draw_sw_border.c", "lv_draw_sw_mask_apply", "cartbench_mask_row"),
    ("lv_draw_sw_box_shadow.c", "lv_draw_sw_mask_apply", "cartbench_mask_row"),
    ("lv_obj_pos.c", "lv_display_send_event", "cartbench_layout_event"),
    ("lv_refr.c", "lv_display_send_event", "cartbench_refresh_event"),
    ("lv_refr.c", "lv_draw_buf_clear", "cartbench_begin_area"),
    ("lv_refr.c", "lv_obj_send_event", "cartbench_draw_event"),
    ("lv_obj_pos.c", "lv_display_is_invalidation_enabled", "cartbench_wants_areas"),
];

/// The work that `c/prices.c` counts.
#[rustfmt::skip]
const PRICES: &[Patch] = &[
    ("lv_draw_sw_blend.c", "    lv_layer_t * layer = t->target_layer;", "if (cartbench_drawing.prices) cartbench_charge_blend(t, blend_dsc, &blend_area); $"),
    ("lv_draw_sw_box_shadow.c", "    int32_t corner_size = dsc->width  + r_sh;", "$ cartbench_charge(PRICE_SHADOW_CORNER_PIXEL, (double)corner_size * corner_size);"),
    ("lv_obj_pos.c", "        obj->layout_inv = 0;", "$ cartbench_charge(PRICE_LAYOUT, 1);"),
    // Nothing on the console can be blurred, and the search walks all widgets at each change.
    ("lv_obj_pos.c", "    /*If this area is on a blurred widget", "if (cartbench_drawing.prices) cartbench_charge_invalidation(); return res;\n$"),
    ("lv_font.c", "lv_font_glyph_dsc_t * dsc_out, uint32_t letter,\n                           uint32_t letter_next)\n{", "$ cartbench_charge(PRICE_GLYPH_LOOKUP, 1); cartbench_count_glyph();"),
];

/// What can change an answer in `c/style_memo.c`, besides `cartbench_resize_styles`.
#[rustfmt::skip]
const STYLE_MEMO: &[Patch] = &[
    ("lv_obj_style.c", "lv_style_value_t lv_obj_get_style_prop(", "lv_style_value_t cartbench_search_styles("),
    ("lv_style.c", "void lv_style_set_prop(lv_style_t * style, lv_style_prop_t prop, lv_style_value_t value)\n{", "$ cartbench_property_changed(prop);"),
    ("lv_style.c", "bool lv_style_remove_prop(lv_style_t * style, lv_style_prop_t prop)\n{", "$ cartbench_property_changed(prop);"),
    ("lv_style.c", "void lv_style_reset(lv_style_t * style)\n{", "$ cartbench_styles_changed();"),
    ("lv_obj_style.c", "obj->skip_trans = 1;", "$ cartbench_styles_changed();"),
    ("lv_obj_style.c", "obj->skip_trans = 0;", "$ cartbench_styles_changed();"),
    ("lv_obj_style.c", "static void full_cache_refresh(lv_obj_t * obj, lv_part_t part)\n{", "$ cartbench_styles_changed();"),
    ("lv_obj.c", "\n    obj->state = new_state;", "$ cartbench_styles_changed();"),
    ("lv_obj_class.c", "obj->parent = parent;", "$ cartbench_styles_changed();"),
    ("lv_obj_tree.c", "obj->parent = parent;", "$ cartbench_styles_changed();"),
];

/// Quicker ways to the same pixels.
#[rustfmt::skip]
const SHORT_CUTS: &[Patch] = &[
    ("lv_draw_sw.c", "    execute_drawing(t);", "if (!cartbench_put_off(t)) $"),
    ("lv_draw_sw_transform.c", "                transform_argb8888(src_buf,", "if (!aa || ys_step_256 || !cartbench_scale(&(cartbench_scale_t){dest_buf, src_buf, dest_w, src_w, src_h, src_stride, xs_ups, ys_ups, xs_step_256})) $"),
    ("lv_refr.c", "    /*If `opa_layered != LV_OPA_COVER` draw the widget", "if (cartbench_is_elsewhere(obj, &layer->_clip_area)) { obj->rendered = 1; return; }\n$"),
    // No listener wants an event of drawing, and most widgets have no listener.
    ("lv_obj_event.c", "lv_event_list_t * list = target->spec_attr ?", "lv_event_list_t * list = !cartbench_painting && target->spec_attr && target->spec_attr->event_list.array.size ?"),
];

pub const ALL: &[&[Patch]] = &[PRICES, STYLE_MEMO, SHORT_CUTS];

pub fn touch(file: &str) -> bool {
    let mut edits = ALL.iter().copied().flatten().chain(REDIRECTIONS);
    edits.any(|(name, ..)| *name == file)
}
