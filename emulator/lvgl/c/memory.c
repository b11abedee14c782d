/* LVGL's heap: host memory, each block of which also has a place in the console's pool (pool.c). */

#include <stdlib.h>
#include <string.h>

#include "shim.h"

/* Sizes on 32-bit ARM. A list's node has two pointers more than what it holds. */
enum {
  OBJECT = 48, LABEL = 108, IMAGE = 96, ATTRIBUTES = 52, STYLE = 12, PROPERTY = 5, POINTER = 4,
  ANIMATION_NODE = 104, TRANSITION_NODE = 28, TLSF_CONTROL = 1604
};

typedef struct block {
  struct block *previous, *next;
  uint32_t place;
  /* Drawing's share is not counted: it depends on who is looking, and the figures must not. */
  uint32_t counted;
  void *alignment;
} block_t;

cartbench_memory_t cartbench_memory;
static block_t blocks = {&blocks, &blocks};

static void unlink_block(block_t *block) {
  block->previous->next = block->next;
  block->next->previous = block->previous;
  cartbench_memory.used -= block->counted;
}

/* Outside drawing, a request that the pool cannot meet is granted and only noted: LVGL does not
   survive a null, and the caller stops at the end of the operation. */
static void *resize(void *pointer, size_t size, size_t console_size) {
  block_t *block = pointer ? (block_t *)pointer - 1 : NULL;
  uint32_t wanted = (uint32_t)LV_MIN(console_size, cartbench_memory.limit), old = block ? block->place : 0;
  uint32_t place = 0;
  if (cartbench_painting_late) {
    /* The pool had room when this was put off, and may have none now. */
    if (console_size > cartbench_memory.limit) cartbench_crash();
  } else {
    place = old ? cartbench_pool_resize(old, wanted) : cartbench_pool_take(wanted);
    if (place == 0) cartbench_memory.exhausted = true;
    if (cartbench_painting && cartbench_memory.exhausted) cartbench_crash();
  }
  bool is_drawing = cartbench_painting || cartbench_painting_late;
  if (is_drawing) cartbench_check_patience();

  if (block) unlink_block(block);
  block = realloc(block, sizeof(block_t) + size);
  if (block == NULL) abort();
  uint32_t counted = is_drawing ? 0 : place ? cartbench_pool_cost(place) : wanted;
  *block = (block_t){&blocks, blocks.next, place ? place : old, counted};
  blocks.next->previous = block;
  blocks.next = block;
  cartbench_memory.used += counted;
  cartbench_memory.peak = LV_MAX(cartbench_memory.peak, cartbench_memory.used);
  return block + 1;
}

void *lv_malloc_core(size_t size) { return resize(NULL, size, size); }
void *lv_realloc_core(void *pointer, size_t size) { return resize(pointer, size, size); }

void lv_free_core(void *pointer) {
  block_t *block = (block_t *)pointer - 1;
  if (block->place) cartbench_pool_release(block->place);
  unlink_block(block);
  free(block);
}

/* The firmware builds its launcher page before anything of a cart's. What it keeps from that time
   lies behind the hole that the page leaves. Both sizes are fitted to where the firmware dies. */
enum { LAUNCHER_HOLE = 18750, KEPT_BY_FIRMWARE = 1500 };

void lv_mem_init(void) {
  cartbench_pool_open(cartbench_memory.limit - TLSF_CONTROL);
  int hole = cartbench_pool_take(LAUNCHER_HOLE);
  size_t used = TLSF_CONTROL + cartbench_pool_cost(cartbench_pool_take(KEPT_BY_FIRMWARE));
  cartbench_pool_release(hole);
  cartbench_memory = (cartbench_memory_t){.limit = cartbench_memory.limit, .used = used};
}

void lv_mem_deinit(void) {}
void lv_mem_monitor_core(lv_mem_monitor_t *monitor) { LV_UNUSED(monitor); }
lv_result_t lv_mem_test_core(void) { return LV_RESULT_OK; }

void cartbench_free_everything(void) {
  while (blocks.next != &blocks) lv_free_core(blocks.next + 1);
}

/* ---- Allocators that build/patches.rs puts in place of LVGL's, file by file ---- */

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

void *cartbench_resize_styles(void *pointer, size_t size) {
  cartbench_styles_changed();
  return cartbench_resize_pointers(pointer, size);
}

void *cartbench_new_pointers(size_t size) { return cartbench_resize_pointers(NULL, size); }
void *cartbench_new_properties(size_t size) { return cartbench_resize_properties(NULL, size); }

/* These mix pointers and integers. Those that are not named here are short-lived, or made once. */
void *cartbench_new_structure(size_t size) {
  size_t links = 2 * sizeof(void *), transition = 3 * sizeof(void *) + 8;
  size_t console_size = size == sizeof(lv_obj_spec_attr_t) ? ATTRIBUTES
                      : size == sizeof(lv_style_t) ? STYLE
                      : size == sizeof(lv_anim_t) + links ? ANIMATION_NODE
                      : size == transition + links ? TRANSITION_NODE
                      : sizeof(void *) == POINTER ? size : size * 3 / 4;
  return memset(resize(NULL, size, console_size), 0, size);
}

void *cartbench_new_task(size_t size) {
  cartbench_charge(PRICE_TASK, 1);
  return cartbench_new_structure(size);
}

void *cartbench_new_widget(size_t size) {
  size_t console_size = size == sizeof(lv_label_t) ? LABEL : size == sizeof(lv_image_t) ? IMAGE : OBJECT;
  return memset(resize(NULL, size, console_size), 0, size);
}
