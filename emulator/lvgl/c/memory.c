/* LVGL's heap: host memory, counted as the console's 256 KiB TLSF pool would count it. The pool's
   fragmentation is not modelled, so the count errs low. */

#include <stdlib.h>
#include <string.h>

#include "shim.h"

/* Sizes on 32-bit ARM. TLSF_CONTROL is the allocator's own table. */
enum {
  OBJECT = 48, LABEL = 108, IMAGE = 96, PROPERTY = 5, POINTER = 4,
  TLSF_CONTROL = 1684, TLSF_HEADER = 4, TLSF_SMALLEST = 12
};

typedef struct block {
  struct block *previous, *next;
  size_t cost, *account;
} block_t;

cartbench_memory_t cartbench_memory;
/* Drawing's share is kept apart: it depends on who is looking, and the figures must not. */
static size_t scratch;
static block_t blocks = {&blocks, &blocks, 0, NULL};

static void unlink_block(block_t *block) {
  block->previous->next = block->next;
  block->next->previous = block->previous;
  *block->account -= block->cost;
}

/* Outside drawing, a request beyond the pool is granted and only noted: LVGL does not survive a
   null, and the caller stops at the end of the operation. */
static void *resize(void *pointer, size_t size, size_t console_size) {
  block_t *block = pointer ? (block_t *)pointer - 1 : NULL;
  size_t cost = LV_MAX(LV_ALIGN_UP(LV_MIN(console_size, INT32_MAX), 4), TLSF_SMALLEST) + TLSF_HEADER;
  size_t others = cartbench_memory.used + (cartbench_painting ? scratch : 0) - (block ? block->cost : 0);
  if (others + cost > cartbench_memory.limit) cartbench_memory.exhausted = true;
  if (cartbench_painting && cartbench_memory.exhausted) cartbench_crash();
  if (cartbench_painting) cartbench_check_patience();

  if (block) unlink_block(block);
  block = realloc(block, sizeof(block_t) + size);
  if (block == NULL) abort();
  *block = (block_t){&blocks, blocks.next, cost, cartbench_painting ? &scratch : &cartbench_memory.used};
  blocks.next->previous = block;
  blocks.next = block;
  *block->account += cost;
  cartbench_memory.peak = LV_MAX(cartbench_memory.peak, cartbench_memory.used);
  return block + 1;
}

void *lv_malloc_core(size_t size) { return resize(NULL, size, size); }
void *lv_realloc_core(void *pointer, size_t size) { return resize(pointer, size, size); }

void lv_free_core(void *pointer) {
  unlink_block((block_t *)pointer - 1);
  free((block_t *)pointer - 1);
}

void lv_mem_init(void) { cartbench_memory = (cartbench_memory_t){.limit = cartbench_memory.limit, .used = TLSF_CONTROL}; }
void lv_mem_deinit(void) {}
void lv_mem_monitor_core(lv_mem_monitor_t *monitor) { LV_UNUSED(monitor); }
lv_result_t lv_mem_test_core(void) { return LV_RESULT_OK; }

void cartbench_free_everything(void) {
  while (blocks.next != &blocks) lv_free_core(blocks.next + 1);
}

/* ---- Allocators that build.rs puts in place of LVGL's, file by file ---- */

/* LVGL gives every empty block the same address, outside the heap. */
static void *resize_array(void *pointer, size_t size, size_t console_size) {
  if (size == 0) return lv_realloc(pointer, 0);
  return resize(pointer == &LV_GLOBAL_DEFAULT()->memory_zero ? NULL : pointer, size, console_size);
}

void *cartbench_resize_pointers(void *pointer, size_t size) {
  return resize_array(pointer, size, size / sizeof(void *) * POINTER);
}

void *cartbench_resize_properties(void *pointer, size_t size) {
  return resize_array(pointer, size, size / (sizeof(lv_style_value_t) + 1) * PROPERTY);
}

void *cartbench_new_pointers(size_t size) { return cartbench_resize_pointers(NULL, size); }
void *cartbench_new_properties(size_t size) { return cartbench_resize_properties(NULL, size); }

/* These mix pointers and integers: a widget's extra attributes take 52 bytes for our 72, a style
   12 for 16, an animation 104 for 152. */
void *cartbench_new_structure(size_t size) {
  return memset(resize(NULL, size, sizeof(void *) == POINTER ? size : size * 7 / 10), 0, size);
}

void *cartbench_new_widget(size_t size) {
  size_t console_size = size == sizeof(lv_label_t) ? LABEL : size == sizeof(lv_image_t) ? IMAGE : OBJECT;
  return memset(resize(NULL, size, console_size), 0, size);
}
