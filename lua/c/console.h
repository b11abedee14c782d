/* What the patched Lua sources call. Included by lua.h. */

#ifndef CARTBENCH_CONSOLE_H
#define CARTBENCH_CONSOLE_H

#include <math.h>

struct global_State;
struct LClosure;
struct Proto;

/* The size and alignment of the host memory behind the console's heap (src/heap.rs). */
#define CARTBENCH_ARENA_SIZE (4u << 20)
/* Enough fuel that a checkpoint follows each collection cycle. */
#define CARTBENCH_COLLECTION_COST 1000
/* A call of the console's API takes about as long as this many instructions. */
#define CARTBENCH_NATIVE_COST 100

/* The same as `PRICES` in src/prices.rs. */
enum {
  PRICE_MOVE, PRICE_ARITHMETIC, PRICE_DIVISION, PRICE_COMPARISON, PRICE_FIELD, PRICE_INDEX,
  PRICE_MISS, PRICE_NEW_KEY, PRICE_TABLE_SLOT, PRICE_CONSTRUCTOR, PRICE_CALL, PRICE_RETURN,
  PRICE_VARARG, PRICE_LOOP_START, PRICE_LOOP_TURN, PRICE_ITERATION, PRICE_CONCAT_PART,
  PRICE_STRING, PRICE_SHORT_BYTE, PRICE_LONG_BYTE, PRICE_MARK, PRICE_SWEEP, PRICE_LIGHT_FUNCTION,
  PRICE_MEDIUM_FUNCTION, PRICE_HEAVY_FUNCTION, PRICE_FORMAT, PRICE_ELEMENT, PRICE_PATTERN_STEP,
  PRICE_KINDS
};

#define cartbench_charge(L, kind, count) \
  (l_unlikely(G(L)->is_priced) ? cartbench_add_price(L, kind, count) : (void)0)

/* `host` is null in an ordinary state, such as the compiler's. `element_size` and its
   counterpart describe the array that is being allocated. */
#define CARTBENCH_STATE_FIELDS \
  long long fuel; \
  struct cartbench_host *host; \
  unsigned char element_size, console_element_size, is_stock, is_priced;

/* sizeof(t), noting what t takes on the console if that differs. */
#define cartbench_sizeof(L, t) \
  (G(L)->element_size = sizeof(t), \
   G(L)->console_element_size = _Generic((t *)0, Proto **: 4, TString **: 4, Upvaldesc *: 8, \
                                         LocVar *: 12, CallInfo *: 36, default: 0), \
   sizeof(t))

/* Inside the interpreter's loop: what a compiler never emits, and damage may. */
#define cartbench_require(condition) \
  if (l_unlikely(!(condition))) halfProtect(luaG_runerror(L, "damaged code"))

/* An invalid operation gives a positive NaN on ARM and a negative one on x86. */
static inline double cartbench_arm_nan(double result, double a, double b) {
  return luai_unlikely(result != result) && a == a && b == b ? fabs(result) : result;
}

/* From src/math.rs and src/number_text.rs. */
double cartbench_sin(double), cartbench_cos(double), cartbench_tan(double);
double cartbench_asin(double), cartbench_acos(double), cartbench_atan2(double, double);
double cartbench_exp(double), cartbench_pow(double, double);
double cartbench_log(double), cartbench_log2(double), cartbench_log10(double);
int cartbench_format_float(char *buffer, size_t size, const char *format, double number);
int cartbench_format_integer(char *buffer, size_t size, const char *format, long long number);

void cartbench_adopt(lua_State *L);
int cartbench_is_console(lua_State *L);
int cartbench_open_nothing(lua_State *L, const char *name);
const char *cartbench_load_mode(lua_State *L, const char *chunk, size_t length, const char *mode);
const void *cartbench_address(lua_State *L, int index);
lua_Unsigned cartbench_entropy(lua_State *L);
int cartbench_format(lua_State *L, char *buffer, size_t size, const char *format, ...);
void cartbench_wording(lua_State *L);
void cartbench_nest_call(lua_State *L);
void cartbench_nest_resume(lua_State *from);
void cartbench_nest_parser(lua_State *L, int functions, int is_outermost);
void *cartbench_resize(struct global_State *g, void *block, size_t old_size, size_t size);
void cartbench_burn(struct global_State *g, long long fuel);
void cartbench_work(lua_State *L, long long fuel);
void cartbench_priced_work(lua_State *L, long long fuel, int kind);
void cartbench_add_price(lua_State *L, int kind, size_t count);
void cartbench_charge_function(lua_State *L, lua_CFunction function);
void cartbench_instruction(lua_State *L, const unsigned int *pc);
void cartbench_loaded(lua_State *L, const struct Proto *function);
void cartbench_throwing(lua_State *L, int status);
int cartbench_is_sound(const struct LClosure *closure);

#endif
