/* The system font in its two sizes, with glyphs that come from Rust. */

#include "shim.h"

/* The same as `RawGlyph` in src/sys.rs. */
typedef struct {
  const uint8_t *coverage;
  uint16_t advance, width, height;
  int16_t x, y;
} glyph_t;

typedef bool (*find_t)(void *face, uint32_t code_point, glyph_t *glyph);

static const lv_font_t *const montserrat[2] = {&lv_font_montserrat_16, &lv_font_montserrat_20};
static lv_font_t installed[2], backed_montserrat[2];
static const lv_font_t *in_use[2];
static find_t find;

static bool describe(const lv_font_t *font, lv_font_glyph_dsc_t *out, uint32_t letter, uint32_t next) {
  LV_UNUSED(next);
  glyph_t glyph;
  if (!find(font->user_data, letter, &glyph)) return false;
  out->adv_w = glyph.advance;
  out->stride = out->box_w = glyph.width;
  out->box_h = glyph.height;
  out->ofs_x = glyph.x;
  out->ofs_y = glyph.y;
  out->format = LV_FONT_GLYPH_FORMAT_A8;
  out->is_placeholder = false;
  out->gid.src = glyph.coverage;
  return true;
}

static const void *bitmap(lv_font_glyph_dsc_t *glyph, lv_draw_buf_t *scratch) {
  LV_UNUSED(scratch);
  return glyph->gid.src;
}

void cartbench_use_montserrat(int size) { in_use[size] = montserrat[size]; }

void cartbench_install_font(int size, find_t finder, void *face, int32_t line_height, int32_t base_line, bool leads) {
  find = finder;
  installed[size] = (lv_font_t){
    .get_glyph_dsc = describe, .get_glyph_bitmap = bitmap, .line_height = line_height,
    .base_line = base_line, .kerning = LV_FONT_KERNING_NONE, .static_bitmap = 1,
    .fallback = leads ? montserrat[size] : NULL, .user_data = face,
  };
  backed_montserrat[size] = *montserrat[size];
  backed_montserrat[size].fallback = &installed[size];
  in_use[size] = leads ? &installed[size] : &backed_montserrat[size];
}

void cartbench_set_font(lv_obj_t *widget, int size) { lv_obj_set_style_text_font(widget, in_use[size], 0); }

bool cartbench_has_glyph(uint32_t letter) {
  lv_font_glyph_dsc_t glyph;
  return lv_text_is_marker(letter) || lv_font_get_glyph_dsc(in_use[1], &glyph, letter, 0);
}

/* The same as `Letter` in src/font.rs. */
typedef struct { uint32_t offset; int32_t x, y, width, height; } letter_t;

/* Places each letter as a label of this width would, at no cost to the console. `out` has room for
   one a byte. */
uint32_t cartbench_place_letters(const char *text, int32_t width, letter_t *out) {
  const double *prices = cartbench_drawing.prices;
  cartbench_drawing.prices = NULL;
  const lv_font_t *font = in_use[1];
  int32_t height = lv_font_get_line_height(font);
  lv_text_attributes_t attributes = {.max_width = width};
  uint32_t count = 0, at = 0;
  for (int32_t y = 0; text[at]; y += height) {
    uint32_t end = at + LV_MAX(1, lv_text_get_next_line(text + at, LV_TEXT_LEN_MAX, font, NULL, &attributes));
    for (int32_t x = 0; at < end && text[at]; x += out[count++].width) {
      uint32_t letter, next, offset = at;
      lv_text_encoded_letter_next_2(text, &letter, &next, &at);
      out[count] = (letter_t){offset, x, y, lv_font_get_glyph_width(font, letter, next), height};
    }
  }
  cartbench_drawing.prices = prices;
  return count;
}
