/* What layout and drawing would cost the console, area by area. The host gives the prices. */

#include "shim.h"

cartbench_drawing_t cartbench_drawing;
static bool is_refreshing;
/* What the last refresh drew, which the other frame buffer lacks. */
static lv_area_t drawn[LV_INV_BUF_SIZE];
static uint32_t drawn_count;

void cartbench_charge_invalidation(void) {
  cartbench_charge(PRICE_INVALIDATE, 1);
  cartbench_charge(PRICE_INVALIDATE_WIDGET, cartbench_drawing.widgets);
}

static int kind_of_pixel(const lv_draw_task_t *task, const lv_draw_sw_blend_dsc_t *blend, bool is_masked) {
  bool is_opaque = blend->opa >= LV_OPA_MAX;
  switch (task->type) {
    case LV_DRAW_TASK_TYPE_IMAGE: return is_opaque ? PRICE_IMAGE_PIXEL : PRICE_IMAGE_BLEND_PIXEL;
    case LV_DRAW_TASK_TYPE_FILL:
      if (((const lv_draw_fill_dsc_t *)task->draw_dsc)->radius == 0)
        return is_opaque ? PRICE_SQUARE_PIXEL : PRICE_SQUARE_BLEND_PIXEL;
      /* fall through */
    default: return is_masked ? PRICE_MASKED_PIXEL : is_opaque ? PRICE_PLAIN_PIXEL : PRICE_TRANSLUCENT_PIXEL;
  }
}

static void blame(cartbench_culprit_t *culprit, const lv_draw_task_t *task, double cycles) {
  lv_obj_t *widget = ((const lv_draw_dsc_base_t *)task->draw_dsc)->obj;
  culprit->cycles += cycles;
  if (widget && cycles > culprit->most) {
    culprit->most = cycles;
    culprit->widget = (uint32_t)(uintptr_t)lv_obj_get_user_data(widget);
  }
}

void cartbench_charge_blend(const lv_draw_task_t *task, const lv_draw_sw_blend_dsc_t *blend, const lv_area_t *area) {
  bool is_masked = blend->mask_buf && blend->mask_res != LV_DRAW_SW_MASK_RES_FULL_COVER;
  double before = cartbench_drawing.cycles, pixels = lv_area_get_size(area);
  cartbench_charge(kind_of_pixel(task, blend, is_masked), pixels);
  cartbench_charge(PRICE_SPAN, is_masked ? 1 : 0);
  if (task->type == LV_DRAW_TASK_TYPE_IMAGE) {
    const lv_draw_image_dsc_t *image = task->draw_dsc;
    if (image->scale_x == LV_SCALE_NONE && image->scale_y == LV_SCALE_NONE) return;
    cartbench_charge(PRICE_SCALED_PIXEL, pixels);
    blame(&cartbench_drawing.scaling, task, cartbench_drawing.prices[PRICE_SCALED_PIXEL] * pixels);
  } else if (task->type == LV_DRAW_TASK_TYPE_BOX_SHADOW) {
    /* LVGL leaves out the middle of a shadow only under an opaque, rounded face. */
    if (!((const lv_draw_box_shadow_dsc_t *)task->draw_dsc)->bg_cover)
      blame(&cartbench_drawing.shadow, task, cartbench_drawing.cycles - before);
  }
}

void cartbench_begin_refresh(void) {
  is_refreshing = true;
  cartbench_drawing.area_count = 0;
  cartbench_drawing.scaling = cartbench_drawing.shadow = (cartbench_culprit_t){0};
}

void cartbench_note_area(const lv_area_t *area) {
  if (!is_refreshing || cartbench_drawing.area_count == LV_INV_BUF_SIZE) return;
  cartbench_charge(PRICE_AREA, 1);
  cartbench_charge(PRICE_AREA_WIDGET, cartbench_drawing.widgets);
  cartbench_charge(PRICE_CLEAR_PIXEL, lv_area_get_size(area));
  uint32_t place = cartbench_drawing.area_count++;
  cartbench_drawing.areas[place].area = *area;
  cartbench_drawing.areas[place].cycles = cartbench_drawing.cycles;
  cartbench_drawing.cycles = 0;
}

/* Before its first area, the console copies what the last refresh drew and this one does not. */
void cartbench_end_refresh(void) {
  is_refreshing = false;
  if (cartbench_drawing.prices == NULL) return;
  for (uint32_t i = 0; i < drawn_count; i++) {
    int64_t pixels = lv_area_get_size(&drawn[i]);
    lv_area_t common;
    for (uint32_t j = 0; j < cartbench_drawing.area_count; j++)
      if (lv_area_intersect(&common, &drawn[i], &cartbench_drawing.areas[j].area)) pixels -= lv_area_get_size(&common);
    cartbench_drawing.areas[0].cycles += cartbench_drawing.prices[PRICE_COPY_PIXEL] * LV_MAX(pixels, 0);
  }
  for (drawn_count = 0; drawn_count < cartbench_drawing.area_count; drawn_count++)
    drawn[drawn_count] = cartbench_drawing.areas[drawn_count].area;
}

void cartbench_set_prices(const double *prices) {
  cartbench_drawing.prices = prices;
  cartbench_drawing.cycles = drawn_count = is_refreshing = 0;
}
