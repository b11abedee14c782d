/* What our C files share. src/sys.rs declares the functions that Rust calls. */

#pragma once

#include "lvgl.h"
#include "lvgl_private.h"
#include "src/draw/sw/blend/lv_draw_sw_blend_private.h"
#include "style_memo.h"
#include "vector.h"

/* The same as `Memory` in src/sys.rs. Sizes are the console's. */
typedef struct {
  size_t limit, used, peak;
  bool exhausted;
} cartbench_memory_t;

/* The same as `PRICES` in src/work.rs. */
enum {
  PRICE_INVALIDATE, PRICE_INVALIDATE_WIDGET, PRICE_LAYOUT, PRICE_GLYPH_LOOKUP, PRICE_AREA,
  PRICE_AREA_WIDGET, PRICE_TASK, PRICE_CLEAR_PIXEL, PRICE_COPY_PIXEL, PRICE_SPAN,
  PRICE_SQUARE_PIXEL, PRICE_SQUARE_BLEND_PIXEL, PRICE_PLAIN_PIXEL, PRICE_MASKED_PIXEL,
  PRICE_TRANSLUCENT_PIXEL, PRICE_SHADOW_CORNER_PIXEL, PRICE_IMAGE_PIXEL, PRICE_IMAGE_BLEND_PIXEL,
  PRICE_SCALED_PIXEL
};

/* What one kind of drawing took, and the widget that took most at once. */
typedef struct { double cycles, most; uint32_t widget; } cartbench_culprit_t;

/* The same as `Work` in src/sys.rs. */
typedef struct {
  const double *prices; /* null unless the console's cycles are wanted */
  double cycles;        /* since they were last taken, or put down to an area */
  uint32_t widgets, area_count;
  struct { lv_area_t area; double cycles; } areas[LV_INV_BUF_SIZE]; /* of the last refresh */
  cartbench_culprit_t scaling, shadow; /* in it */
} cartbench_drawing_t;

#define cartbench_charge(kind, count) \
  (cartbench_drawing.prices ? (void)(cartbench_drawing.cycles += cartbench_drawing.prices[kind] * (count)) : (void)0)

extern cartbench_drawing_t cartbench_drawing;
extern cartbench_memory_t cartbench_memory;
extern bool cartbench_painting, cartbench_painting_late, cartbench_may_put_off;
extern bool cartbench_has_unrendered;

void cartbench_check_patience(void);
void cartbench_count_glyph(void);
void cartbench_free_everything(void);
void cartbench_report_event(lv_event_t *event);

bool cartbench_has_backlog(void);
void cartbench_paint_backlog(void);
void cartbench_drop_backlog(void);
bool cartbench_put_off(const lv_draw_task_t *task);

/* The places of the console's pool. 0 is no place. */
void cartbench_pool_open(uint32_t size);
int cartbench_pool_take(uint32_t size);
int cartbench_pool_resize(int place, uint32_t size);
void cartbench_pool_release(int place);
uint32_t cartbench_pool_cost(int place);
uint32_t cartbench_pool_largest(void);

void cartbench_charge_blend(const lv_draw_task_t *task, const lv_draw_sw_blend_dsc_t *blend, const lv_area_t *area);
void cartbench_charge_invalidation(void);
void cartbench_note_area(const lv_area_t *area);
void cartbench_set_prices(const double *prices);
void cartbench_begin_refresh(void);
void cartbench_end_refresh(void);

/* What build/patches.rs has LVGL call instead of its own functions. */
void cartbench_begin_area(lv_draw_buf_t *frame, const lv_area_t *place);
void *cartbench_new_pointers(size_t size);
void *cartbench_new_properties(size_t size);
void *cartbench_new_structure(size_t size);
void *cartbench_new_task(size_t size);
void *cartbench_new_widget(size_t size);
void *cartbench_resize_pointers(void *pointer, size_t size);
void *cartbench_resize_properties(void *pointer, size_t size);
void *cartbench_resize_styles(void *pointer, size_t size);
lv_result_t cartbench_layout_event(lv_display_t *target, lv_event_code_t code, void *parameter);
lv_result_t cartbench_refresh_event(lv_display_t *target, lv_event_code_t code, void *parameter);
lv_draw_sw_mask_res_t cartbench_mask_row(void *masks[], lv_opa_t *row, int32_t x, int32_t y, int32_t length);
bool cartbench_wants_areas(lv_display_t *target);

/* Nothing listens to three of the six events that drawing a widget sends. */
static inline lv_result_t cartbench_draw_event(lv_obj_t *widget, lv_event_code_t code, void *parameter) {
  bool is_heard = code != LV_EVENT_DRAW_MAIN_BEGIN && code != LV_EVENT_DRAW_POST_BEGIN && code != LV_EVENT_DRAW_POST_END;
  return is_heard ? lv_obj_send_event(widget, code, parameter) : LV_RESULT_OK;
}

/* LVGL finds this out only after it has looked up the widget's styles. */
static inline bool cartbench_is_elsewhere(const lv_obj_t *widget, const lv_area_t *area) {
  const lv_obj_spec_attr_t *extra = widget->spec_attr;
  int32_t rim = extra ? extra->ext_draw_size : 0;
  const lv_area_t *own = &widget->coords;
  if (extra && extra->layer_type != LV_LAYER_TYPE_NONE) return false;
  return own->x1 - rim > area->x2 || own->x2 + rim < area->x1 || own->y1 - rim > area->y2 || own->y2 + rim < area->y1;
}
