/* What our C files share. src/sys.rs declares the functions that Rust calls. */

#include "lvgl.h"
#include "lvgl_private.h"

/* The same as `Memory` in src/sys.rs. Sizes are the console's. */
typedef struct {
  size_t limit, used, peak;
  bool exhausted;
} cartbench_memory_t;

extern cartbench_memory_t cartbench_memory;
extern bool cartbench_painting;
extern bool cartbench_has_unrendered;

void cartbench_check_patience(void);
void cartbench_free_everything(void);
void cartbench_report_event(lv_event_t *event);

/* What build.rs has LVGL call instead of its own functions. */
void *cartbench_new_pointers(size_t size);
void *cartbench_new_properties(size_t size);
void *cartbench_new_structure(size_t size);
void *cartbench_new_widget(size_t size);
void *cartbench_resize_pointers(void *pointer, size_t size);
void *cartbench_resize_properties(void *pointer, size_t size);
lv_result_t cartbench_layout_event(lv_display_t *target, lv_event_code_t code, void *parameter);
void cartbench_skip_blur_search(lv_obj_t *root, lv_obj_tree_walk_cb_t visit, void *data);
bool cartbench_wants_areas(lv_display_t *target);
