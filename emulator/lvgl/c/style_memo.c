/* The look-up of style_memo.h, in place of LVGL's. It is compiled with LVGL's layout code. */

#include "shim.h"

cartbench_styles_t cartbench_styles;

static lv_style_value_t remember(const lv_obj_t *widget, lv_part_t part, lv_style_prop_t property, cartbench_memo_t *memo) {
  lv_style_value_t answer = cartbench_search_styles(widget, part, property);
  *memo = (cartbench_memo_t){widget, (part | widget->state) << 8 | property, cartbench_styles.now, answer};
  return answer;
}

lv_style_value_t lv_obj_get_style_prop(const lv_obj_t *widget, lv_part_t part, lv_style_prop_t property) {
  uint32_t place = ((uint32_t)(uintptr_t)widget + part) * 0x9E3779B1u >> 19;
  cartbench_memo_t *memo = &cartbench_styles.memos[(place + property) % CARTBENCH_MEMOS];
  bool holds = memo->widget == widget && memo->question == ((part | widget->state) << 8 | property) &&
               memo->answered_at >= cartbench_styles.changed_at[property] &&
               memo->answered_at >= cartbench_styles.all_changed_at;
  return holds ? memo->answer : remember(widget, part, property, memo);
}
