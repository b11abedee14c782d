/* LVGL's hooks for blending, handed to src/vector. Where that declines, LVGL does the work. */

#pragma once

#include <stdbool.h>
#include <stdint.h>

/* The same as `Blend` and `Scale` in src/vector/mod.rs. */
typedef struct {
  void *target;
  const void *image;
  const uint8_t *mask;
  int32_t width, height, target_stride, image_stride, mask_stride;
  uint32_t colour, opacity;
} cartbench_blend_t;

typedef struct {
  void *target;
  const void *image;
  int32_t length, width, height, stride, x, y, step;
} cartbench_scale_t;

bool cartbench_blend(const cartbench_blend_t *job);
bool cartbench_scale(const cartbench_scale_t *job);

#define CARTBENCH_BLEND(job, image, image_stride, colour) \
  (cartbench_blend(&(cartbench_blend_t){job->dest_buf, image, job->mask_buf, job->dest_w, job->dest_h, job->dest_stride, \
                                        image_stride, job->mask_stride, colour, job->opa}) \
       ? LV_RESULT_OK : LV_RESULT_INVALID)
#define CARTBENCH_FILL(job) CARTBENCH_BLEND(job, NULL, 0, lv_color_to_u32(job->color))
#define CARTBENCH_IMAGE(job) CARTBENCH_BLEND(job, job->src_buf, job->src_stride, 0)

#define LV_DRAW_SW_COLOR_BLEND_TO_ARGB8888 CARTBENCH_FILL
#define LV_DRAW_SW_COLOR_BLEND_TO_ARGB8888_WITH_OPA CARTBENCH_FILL
#define LV_DRAW_SW_COLOR_BLEND_TO_ARGB8888_WITH_MASK CARTBENCH_FILL
#define LV_DRAW_SW_COLOR_BLEND_TO_ARGB8888_MIX_MASK_OPA CARTBENCH_FILL
#define LV_DRAW_SW_ARGB8888_BLEND_NORMAL_TO_ARGB8888 CARTBENCH_IMAGE
#define LV_DRAW_SW_ARGB8888_BLEND_NORMAL_TO_ARGB8888_WITH_OPA CARTBENCH_IMAGE
#define LV_DRAW_SW_ARGB8888_BLEND_NORMAL_TO_ARGB8888_WITH_MASK CARTBENCH_IMAGE
#define LV_DRAW_SW_ARGB8888_BLEND_NORMAL_TO_ARGB8888_MIX_MASK_OPA CARTBENCH_IMAGE
