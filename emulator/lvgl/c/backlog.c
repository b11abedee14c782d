/* Painting that is put off until somebody looks. A refresh clears each of its areas before it paints
   there, so an area that a later one covers need never be painted, and the pixels are the same. */

#include <stdlib.h>
#include <string.h>

#include "shim.h"
#include "src/draw/sw/lv_draw_sw.h"

enum { MAX_AREAS = 64, MAX_TASKS = 128, MAX_TEXT = 160 };

/* One of LVGL's tasks, with copies of what it points to. src/backlog.rs keeps an image's pixels. */
typedef struct {
  lv_draw_task_t own;
  union {
    lv_draw_fill_dsc_t fill;
    lv_draw_border_dsc_t border;
    lv_draw_box_shadow_dsc_t shadow;
    struct { lv_draw_label_dsc_t label; char text[MAX_TEXT]; };
    struct { lv_draw_image_dsc_t image; lv_image_dsc_t source; };
  };
} task_t;

typedef struct {
  lv_area_t place;
  lv_draw_buf_t *frame;
  uint32_t task_count;
  task_t tasks[MAX_TASKS];
} area_t;

bool cartbench_may_put_off, cartbench_painting_late;
/* Oldest first. Those from `area_count` on are spare, or null. */
static area_t *areas[MAX_AREAS];
static uint32_t area_count;
/* Whether the area that LVGL is drawing is the last of them. */
static bool is_recording;

static bool copy_task(task_t *copy, const lv_draw_task_t *task) {
  copy->own = *task;
  switch (task->type) {
    case LV_DRAW_TASK_TYPE_FILL: copy->fill = *(lv_draw_fill_dsc_t *)task->draw_dsc; return true;
    case LV_DRAW_TASK_TYPE_BORDER: copy->border = *(lv_draw_border_dsc_t *)task->draw_dsc; return true;
    case LV_DRAW_TASK_TYPE_BOX_SHADOW: copy->shadow = *(lv_draw_box_shadow_dsc_t *)task->draw_dsc; return true;
    case LV_DRAW_TASK_TYPE_LABEL:
      copy->label = *(lv_draw_label_dsc_t *)task->draw_dsc;
      if (copy->label.hint || strlen(copy->label.text) >= MAX_TEXT) return false;
      strcpy(copy->text, copy->label.text);
      return true;
    case LV_DRAW_TASK_TYPE_IMAGE:
      copy->image = *(lv_draw_image_dsc_t *)task->draw_dsc;
      if (lv_image_src_get_type(copy->image.src) != LV_IMAGE_SRC_VARIABLE) return false;
      copy->source = *(const lv_image_dsc_t *)copy->image.src;
      return !copy->image.colorkey && !copy->image.sup && !copy->image.bitmap_mask_src;
    default: return false;
  }
}

static void paint_task(task_t *task) {
  lv_draw_task_t *own = &task->own;
  own->draw_dsc = &task->fill;
  switch (own->type) {
    case LV_DRAW_TASK_TYPE_FILL: lv_draw_sw_fill(own, &task->fill, &own->area); break;
    case LV_DRAW_TASK_TYPE_BORDER: lv_draw_sw_border(own, &task->border, &own->area); break;
    case LV_DRAW_TASK_TYPE_BOX_SHADOW: lv_draw_sw_box_shadow(own, &task->shadow, &own->area); break;
    case LV_DRAW_TASK_TYPE_LABEL:
      task->label.text = task->text;
      lv_draw_sw_label(own, &task->label, &own->area);
      break;
    default:
      task->image.src = &task->source;
      lv_draw_sw_image(own, &task->image, &own->area);
  }
}

static bool hides(const task_t *task, const lv_area_t *place) {
  return task->own.type == LV_DRAW_TASK_TYPE_FILL && task->fill.opa >= LV_OPA_MAX && task->fill.radius == 0 &&
         task->fill.grad.dir == LV_GRAD_DIR_NONE && lv_area_is_in(place, &task->own.area, 0) &&
         lv_area_is_in(place, &task->own.clip_area, 0);
}

/* Takes an area out of the list. It stays valid until the next one is begun. */
static area_t *take_area(uint32_t index) {
  area_t *area = areas[index];
  memmove(areas + index, areas + index + 1, (--area_count - index) * sizeof *areas);
  return areas[area_count] = area;
}

/* The console has long since paid for this, in cycles and in heap. */
static void paint_oldest(void) {
  area_t *area = take_area(0);
  const double *prices = cartbench_drawing.prices;
  cartbench_drawing.prices = NULL;
  cartbench_painting_late = true;
  if (area->task_count == 0 || !hides(area->tasks, &area->place)) lv_draw_buf_clear(area->frame, &area->place);
  for (uint32_t i = 0; i < area->task_count; i++) paint_task(&area->tasks[i]);
  lv_draw_sw_mask_cleanup();
  cartbench_painting_late = false;
  cartbench_drawing.prices = prices;
}

bool cartbench_has_backlog(void) { return area_count > 0; }

void cartbench_paint_backlog(void) {
  is_recording = false;
  while (area_count > 0) paint_oldest();
}

void cartbench_drop_backlog(void) { area_count = is_recording = 0; }

void cartbench_begin_area(lv_draw_buf_t *frame, const lv_area_t *place) {
  for (uint32_t i = area_count; i-- > 0;)
    if (lv_area_is_in(&areas[i]->place, place, 0)) take_area(i);
  if (!cartbench_may_put_off || cartbench_drawing.prices) {
    cartbench_paint_backlog();
    lv_draw_buf_clear(frame, place);
    return;
  }
  if (area_count == MAX_AREAS) paint_oldest();
  if (areas[area_count] == NULL && (areas[area_count] = malloc(sizeof(area_t))) == NULL) abort();
  area_t *area = areas[area_count++];
  area->place = *place;
  area->frame = frame;
  area->task_count = 0;
  is_recording = true;
}

bool cartbench_put_off(const lv_draw_task_t *task) {
  if (!is_recording) return false;
  area_t *area = areas[area_count - 1];
  bool is_for_frame = task->target_layer->draw_buf == area->frame;
  if (is_for_frame && area->task_count < MAX_TASKS && copy_task(&area->tasks[area->task_count], task)) {
    area->task_count++;
    return true;
  }
  cartbench_paint_backlog();
  return false;
}
