/* Where the console's TLSF allocator would put each block, at 32-bit sizes. Only places are kept
   here; the bytes are in host memory.

   Free blocks are listed by size: 32 classes for each power of two. A request takes the newest
   block of the first class in which every block is large enough, so it can fail beside a block
   that would just hold it. */

#include <string.h>

#include "shim.h"

enum { HEADER = 4, SMALLEST = 12, SMALLEST_REST = 16, CLASS_BITS = 5, EXACT_BELOW = 128, ROWS = 13, MOST_BLOCKS = 1 << 15 };

typedef struct {
  uint32_t size;
  uint16_t before, after;  /* its neighbours in memory */
  uint16_t newer, older;   /* its neighbours in its class */
  bool is_free;
} block_t;

static block_t blocks[MOST_BLOCKS];
static uint16_t newest[ROWS << CLASS_BITS];
static uint32_t filled[ROWS];
/* Records that describe no block: a list through `after`, and all from `unused` on. */
static uint16_t spare, unused;

static int highest_bit(uint32_t number) {
  int bit = 0;
  for (int step = 16; step; step /= 2)
    if (number >> (bit + step)) bit += step;
  return bit;
}

static int class_of(uint32_t size) {
  if (size < EXACT_BELOW) return size / 4;
  int shift = highest_bit(size) - CLASS_BITS;
  return ((shift - 2) << CLASS_BITS) + (size >> shift);
}

static void list(int place) {
  int class = class_of(blocks[place].size);
  blocks[place].is_free = true;
  blocks[place].newer = 0;
  blocks[place].older = newest[class];
  blocks[newest[class]].newer = place;
  newest[class] = place;
  filled[class >> CLASS_BITS] |= 1u << (class & 31);
}

static void unlist(int place) {
  block_t *block = &blocks[place];
  int class = class_of(block->size);
  block->is_free = false;
  blocks[block->older].newer = block->newer;
  if (block->newer) blocks[block->newer].older = block->older;
  else if ((newest[class] = block->older) == 0) filled[class >> CLASS_BITS] &= ~(1u << (class & 31));
}

static void absorb_next(int place) {
  int next = blocks[place].after;
  blocks[place].size += HEADER + blocks[next].size;
  blocks[place].after = blocks[next].after;
  blocks[blocks[next].after].before = place;
  blocks[next].after = spare;
  spare = next;
}

void cartbench_pool_release(int place) {
  int before = blocks[place].before, after = blocks[place].after;
  if (blocks[before].is_free) unlist(before), absorb_next(place = before);
  if (blocks[after].is_free) unlist(after), absorb_next(place);
  list(place);
}

static void trim(int place, uint32_t size) {
  if (blocks[place].size < size + SMALLEST_REST) return;
  int rest = spare ? spare : unused++;
  if (spare) spare = blocks[rest].after;
  blocks[rest] = (block_t){blocks[place].size - size - HEADER, place, blocks[place].after};
  blocks[blocks[rest].after].before = rest;
  blocks[place].after = rest;
  blocks[place].size = size;
  cartbench_pool_release(rest);
}

static uint32_t rounded(uint32_t size) { return LV_MAX(LV_ALIGN_UP(size, 4), SMALLEST); }

int cartbench_pool_take(uint32_t size) {
  size = rounded(size);
  int class = class_of(size < EXACT_BELOW ? size : size + (1u << (highest_bit(size) - CLASS_BITS)) - 1);
  for (int row = class >> CLASS_BITS, least = class & 31; row < ROWS; row++, least = 0) {
    uint32_t classes = filled[row] >> least << least;
    if (classes == 0) continue;
    int place = newest[(row << CLASS_BITS) + highest_bit(classes & -classes)];
    unlist(place);
    trim(place, size);
    return place;
  }
  return 0;
}

/* If there is no room, the block stays where it is. */
int cartbench_pool_resize(int place, uint32_t size) {
  int after = blocks[place].after;
  size = rounded(size);
  if (size > blocks[place].size) {
    if (!blocks[after].is_free || size > blocks[place].size + HEADER + blocks[after].size) {
      int moved = cartbench_pool_take(size);
      if (moved) cartbench_pool_release(place);
      return moved;
    }
    unlist(after);
    absorb_next(place);
  }
  trim(place, size);
  return place;
}

uint32_t cartbench_pool_cost(int place) { return blocks[place].size + HEADER; }

/* Within a class's width of the largest free block. */
uint32_t cartbench_pool_largest(void) {
  for (int row = ROWS - 1; row >= 0; row--)
    if (filled[row]) return blocks[newest[(row << CLASS_BITS) + highest_bit(filled[row])]].size;
  return 0;
}

void cartbench_pool_open(uint32_t size) {
  memset(newest, 0, sizeof newest);
  memset(filled, 0, sizeof filled);
  spare = 0;
  unused = 2;
  blocks[0] = (block_t){0};
  blocks[1] = (block_t){size - 2 * HEADER};
  list(1);
}
