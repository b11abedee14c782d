/* The display, the finger and the clock. LVGL's refresh timer keeps its rhythm and always lays
   out, because input and image scaling depend on that; it draws only for somebody who looks. */

#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

#include "shim.h"

enum { DRAW_NOTHING, DRAW_AREAS, DRAW_WHOLE };
enum { MAX_EVENTS = 16, PATIENCE_SECONDS = 2, CHECKS_PER_LOOK = 64, MAX_RELAYOUTS = 50000 };
enum { MAX_GLYPHS = 50000000, GLYPHS_A_TICK = 1000000 };

/* The same as `Tick` in src/sys.rs. */
typedef struct {
  uint32_t now;
  int32_t x, y;
  bool pressed;
  uint8_t drawing;
  bool layout_is_endless;
  uint32_t event_count;
  struct { uint32_t widget, code; } events[MAX_EVENTS];
  uint64_t version;
  bool finger_is_unread;
  uint32_t touch_reads; /* those that found a finger */
} tick_t;

double cartbench_thread_seconds(void);

tick_t cartbench_tick;
bool cartbench_painting;
bool cartbench_has_unrendered;
static lv_display_t *display;
static bool stale; /* areas were dropped, so only a whole frame can be drawn */
static unsigned relayouts, glyphs, checks;
static double first_look; /* at the clock, in this painting; 0 before it */
static jmp_buf *escape;

void cartbench_crash(void) {
  if (escape == NULL) abort();
  longjmp(*escape, 1);
}

/* LVGL walks every row of a border, on screen or not, and a cart can ask for a billion. */
void cartbench_check_patience(void) {
  if (cartbench_painting_late) first_look = 0;
  if (cartbench_painting_late || ++checks % CHECKS_PER_LOOK != 0) return;
  double seconds = cartbench_thread_seconds();
  if (first_look == 0) first_look = seconds;
  if (seconds - first_look > PATIENCE_SECONDS) cartbench_crash();
}

/* Wrapping measures the rest of a word again for each line. This many take the console a minute.
   What exceeds a tick's share is carried over, or a word that grows slowly would never get there. */
void cartbench_count_glyph(void) {
  if (escape && ++glyphs > MAX_GLYPHS) cartbench_crash();
}

lv_draw_sw_mask_res_t cartbench_mask_row(void *masks[], lv_opa_t *row, int32_t x, int32_t y, int32_t length) {
  cartbench_check_patience();
  return lv_draw_sw_mask_apply(masks, row, x, y, length);
}

/* Layout repeats until nothing moves, which sizes that depend on each other can put off for ever. */
lv_result_t cartbench_layout_event(lv_display_t *target, lv_event_code_t code, void *parameter) {
  if (code != LV_EVENT_REFR_REQUEST) {
    relayouts = 0;
    return lv_display_send_event(target, code, parameter);
  }
  if (LV_GLOBAL_DEFAULT()->layout_update_mutex && ++relayouts > MAX_RELAYOUTS) cartbench_tick.layout_is_endless = true;
  if (cartbench_tick.layout_is_endless) target->act_scr->scr_layout_inv = 0;
  lv_timer_resume(target->refr_timer);
  return LV_RESULT_OK;
}

/* Only a request has a listener, and sending events is most of what an invalidation costs. */
lv_result_t cartbench_refresh_event(lv_display_t *target, lv_event_code_t code, void *parameter) {
  LV_UNUSED(parameter);
  if (code == LV_EVENT_REFR_REQUEST) lv_timer_resume(target->refr_timer);
  return LV_RESULT_OK;
}

/* When a refresh that draws nothing is due anyway, one more area would change nothing. */
bool cartbench_wants_areas(lv_display_t *target) {
  bool is_settled = target->inv_p != 0 && !target->refr_timer->paused && !cartbench_has_unrendered;
  if (cartbench_tick.drawing != DRAW_NOTHING || !is_settled) return lv_display_is_invalidation_enabled(target);
  stale = true;
  return false;
}

static uint32_t now(void) { return cartbench_tick.now; }

static void flush(lv_display_t *flushed, const lv_area_t *area, uint8_t *pixels) {
  LV_UNUSED(pixels);
  cartbench_note_area(area);
  lv_display_flush_ready(flushed);
}

static void read_finger(lv_indev_t *finger, lv_indev_data_t *data) {
  LV_UNUSED(finger);
  cartbench_tick.finger_is_unread = false;
  cartbench_tick.touch_reads += cartbench_tick.pressed;
  data->point = (lv_point_t){cartbench_tick.x, cartbench_tick.y};
  data->state = cartbench_tick.pressed ? LV_INDEV_STATE_PRESSED : LV_INDEV_STATE_RELEASED;
}

void cartbench_report_event(lv_event_t *event) {
  lv_event_code_t code = lv_event_get_code(event);
  int known = code == LV_EVENT_PRESSED ? 1 : code == LV_EVENT_RELEASED ? 2 : code == LV_EVENT_CLICKED ? 3 : 0;
  if (!known || cartbench_tick.event_count == MAX_EVENTS) return;
  uint32_t place = cartbench_tick.event_count++;
  cartbench_tick.events[place].widget = (uint32_t)(uintptr_t)lv_obj_get_user_data(lv_event_get_current_target(event));
  cartbench_tick.events[place].code = known;
}

static void paint(bool whole) {
  if (whole || stale) {
    display->inv_areas[0] = (lv_area_t){0, 0, display->hor_res - 1, display->ver_res - 1};
    display->inv_p = 1;
  }
  cartbench_painting = true;
  first_look = checks = 0;
  /* Keeps the refresh from laying out a second time. */
  LV_GLOBAL_DEFAULT()->layout_update_mutex = true;
  lv_display_refr_timer(NULL);
  LV_GLOBAL_DEFAULT()->layout_update_mutex = cartbench_painting = stale = false;
}

/* A widget changes state without a transition until it has been drawn once. This marks those that
   drawing the area would visit. */
static void mark_rendered(lv_obj_t *widget, const lv_area_t *area) {
  lv_area_t inside;
  if (widget->flags & LV_OBJ_FLAG_HIDDEN) return;
  widget->rendered = 1;
  if (widget->spec_attr == NULL || !lv_area_intersect(&inside, area, &widget->coords)) return;
  for (uint32_t i = 0; i < widget->spec_attr->child_cnt; i++) mark_rendered(widget->spec_attr->children[i], &inside);
}

static lv_obj_tree_walk_res_t find_unrendered(lv_obj_t *widget, void *data) {
  LV_UNUSED(data);
  cartbench_has_unrendered = !widget->rendered;
  return widget->rendered ? LV_OBJ_TREE_WALK_NEXT : LV_OBJ_TREE_WALK_END;
}

static void refresh(lv_timer_t *timer) {
  lv_timer_pause(timer);
  lv_obj_update_layout(display->act_scr);
  if (display->inv_p == 0) return;
  cartbench_tick.version++;
  if (cartbench_has_unrendered) {
    for (uint32_t i = 0; i < display->inv_p; i++) mark_rendered(display->act_scr, &display->inv_areas[i]);
    lv_obj_tree_walk(display->act_scr, find_unrendered, NULL);
  }
  if (cartbench_tick.drawing == DRAW_NOTHING) {
    display->inv_p = 0;
    stale = true;
  } else {
    cartbench_begin_refresh();
    paint(cartbench_tick.drawing == DRAW_WHOLE);
    cartbench_end_refresh();
  }
}

static bool has_pending_changes(void) { return display->inv_p != 0 || display->act_scr->scr_layout_inv; }

static void run_timers(void) {
  lv_timer_handler();
  if (cartbench_tick.drawing != DRAW_NOTHING && stale && !has_pending_changes()) paint(true);
}

/* Draws out of turn. The pending areas are put back, so that the refresh timer behaves as if nobody
   had looked, and the console is not charged. */
static void paint_aside(bool whole) {
  lv_area_t areas[LV_INV_BUF_SIZE];
  uint32_t count = display->inv_p;
  double cycles = cartbench_drawing.cycles;
  memcpy(areas, display->inv_areas, sizeof areas);
  paint(whole);
  memcpy(display->inv_areas, areas, sizeof areas);
  display->inv_p = count;
  cartbench_drawing.cycles = cycles;
}

/* A label's new text can need a second layout. */
static void catch_up(void) {
  for (int pass = 0; pass < 2; pass++) lv_obj_update_layout(display->act_scr);
  paint_aside(false);
}

static void paint_whole(void) { paint_aside(true); }

/* False if the console would have crashed, after which LVGL may only be closed. */
static bool survive(void (*body)(void)) {
  jmp_buf here;
  escape = &here;
  glyphs -= LV_MIN(glyphs, (unsigned)GLYPHS_A_TICK);
  if (setjmp(here) != 0) {
    escape = NULL;
    return cartbench_painting = cartbench_painting_late = false;
  }
  body();
  escape = NULL;
  return true;
}

bool cartbench_run_timers(void) { return survive(run_timers); }
bool cartbench_is_behind(void) { return stale || has_pending_changes(); }
bool cartbench_catch_up(void) { return !cartbench_is_behind() || survive(catch_up); }
bool cartbench_paint_whole(void) { return survive(paint_whole); }

/* Brings the frame buffer up to date. Only a request for more than the whole heap can fail. */
void cartbench_settle(void) {
  if (cartbench_has_backlog() && !survive(cartbench_paint_backlog)) cartbench_memory.exhausted = true;
}

void cartbench_open(void *pixels, int32_t width, int32_t height, size_t heap_size) {
  cartbench_memory.limit = heap_size;
  cartbench_tick = (tick_t){0};
  cartbench_drawing = (cartbench_drawing_t){0};
  cartbench_set_prices(NULL);
  stale = true;
  relayouts = glyphs = 0;
  lv_init();
  lv_tick_set_cb(now);
  display = lv_display_create(width, height);
  lv_display_set_color_format(display, LV_COLOR_FORMAT_ARGB8888);
  lv_display_set_buffers(display, pixels, NULL, width * height * 4, LV_DISPLAY_RENDER_MODE_DIRECT);
  /* Clears what the last console left there, if anybody looks before the first refresh. */
  cartbench_may_put_off = true;
  cartbench_begin_area(display->buf_act, &(lv_area_t){0, 0, width - 1, height - 1});
  lv_display_set_flush_cb(display, flush);
  lv_timer_set_cb(lv_display_get_refr_timer(display), refresh);
  lv_indev_t *finger = lv_indev_create();
  lv_indev_set_type(finger, LV_INDEV_TYPE_POINTER);
  lv_indev_set_read_cb(finger, read_finger);
}

/* All of LVGL's state is in its heap and one structure, so this works after a crash too. */
void cartbench_close(void) {
  cartbench_drop_backlog();
  cartbench_free_everything();
  memset(LV_GLOBAL_DEFAULT(), 0, sizeof(lv_global_t));
}
