/* Remembers what LVGL found for a widget's property. A look-up searches every style of the widget,
   and often of its parents, and drawing asks for dozens that never change. */

#pragma once

enum { CARTBENCH_MEMOS = 1 << 13 };

typedef struct {
  const lv_obj_t *widget;
  uint64_t question, answered_at;
  lv_style_value_t answer;
} cartbench_memo_t;

/* Times count changes. An answer holds if its property, and the widgets' make-up, are no newer. */
typedef struct {
  uint64_t now, all_changed_at, changed_at[256];
  cartbench_memo_t memos[CARTBENCH_MEMOS];
} cartbench_styles_t;

extern cartbench_styles_t cartbench_styles;

#define cartbench_property_changed(property) (cartbench_styles.changed_at[property] = ++cartbench_styles.now)
#define cartbench_styles_changed() (cartbench_styles.all_changed_at = ++cartbench_styles.now)

lv_style_value_t cartbench_search_styles(const lv_obj_t *widget, lv_part_t part, lv_style_prop_t property);
