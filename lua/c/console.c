/* The part of the Lua boundary that needs Lua's private structures, or must be a C frame because
   an error jumps through it. src/sys.rs is its Rust side. */

#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lua.h"

#include "lauxlib.h"
#include "ldebug.h"
#include "ldo.h"
#include "lfunc.h"
#include "lopcodes.h"
#include "lstate.h"

typedef struct cartbench_host Host;

/* The same as `QUIRKS` in src/host.rs. */
enum { WRONG_DIGITS, UNDEFINED_DIGITS, NUMBER_IN_MESSAGE, STACK_OVERFLOW };
enum { MEASURED_FUNCTIONS = 4, C_STACK_LEVELS = 256, KNOWN_FUNCTIONS = 256, MOST_LIKENESS = 64, CATCHERS = 5 };

/* The same as `Link` in src/sys.rs. */
struct cartbench_host {
  void *(*resize)(Host *, void *block, size_t old_size, size_t size, size_t console_size, int is_string);
  long long (*checkpoint)(Host *, lua_State *, long long consumed);
  int (*native)(Host *, lua_State *, int id);
  void (*stalled)(Host *, lua_State *);
  int (*may_load)(Host *, const char *bytecode, size_t length);
  uint32_t (*address)(Host *, const void *pointer);
  void (*describe)(Host *, const Proto *, const char *source, size_t length, int line, int instructions);
  void (*step)(Host *, lua_State *, const void *frame, const Proto *, int pc, int likeness);
  int (*quirk)(Host *, lua_State *, int quirk); /* says whether to imitate it */
  void (*allocated)(Host *, lua_State *);
  void (*line)(Host *, lua_State *);
  void (*throwing)(Host *, lua_State *, const TValue *error, int is_memory, int is_caught);
  lua_CFunction catchers[CATCHERS]; /* pcall and the like */
  int debugged;
  size_t replaced_size; /* the console size of the block that `resize` last got */
  long long horizon;    /* the fuel consumed by the time the tank is empty */
  long long work;       /* fuel that went on anything but instructions */
  uint64_t entropy;
  int traced;
  int watches_numbers;
  int is_wording; /* the next number is part of one of Lua's own messages */
  lua_CFunction measured[MEASURED_FUNCTIONS];
  int c_stack[C_STACK_LEVELS]; /* the console's bytes in use at each depth of C calls */
  int is_hiding;     /* new blocks are the emulator's own, and take nothing of the console's heap */
  int has_allocated; /* since the last instruction, while it is priced */
  double cycles;     /* what all work so far would have cost the console */
  double prices[PRICE_KINDS];
  struct cartbench_known { lua_CFunction function; int kind; } known[KNOWN_FUNCTIONS];
};

/* Sizes on 32-bit ARM. Values, table nodes and instructions are as large there as here. */
enum {
  STRING_HEAD = 16, CLOSURE_HEAD = 16, USERDATA_HEAD = 16, POINTER = 4,
  TABLE = 32, UPVALUE = 32, PROTO = 84, THREAD = 120, MAIN_THREAD = 864
};

static size_t console_size(const global_State *g, size_t tag, size_t size) {
  switch (tag) {
    case LUA_VSHRSTR: case LUA_VLNGSTR: return size - offsetof(TString, contents) + STRING_HEAD;
    case LUA_VLCL: return CLOSURE_HEAD + (size - sizeLclosure(0)) / sizeof(UpVal *) * POINTER;
    case LUA_VCCL: return size - sizeCclosure(0) + CLOSURE_HEAD;
    case LUA_VUSERDATA: return size - offsetof(Udata0, bindata) + USERDATA_HEAD;
    case LUA_VTABLE: return TABLE;
    case LUA_VUPVAL: return UPVALUE;
    case LUA_VPROTO: return PROTO;
    case LUA_VTHREAD: return THREAD;
    default: return g->console_element_size ? size / g->element_size * g->console_element_size : size;
  }
}

/* The collector's debt is corrected too, so it runs when it would on the console. */
void *cartbench_resize(global_State *g, void *block, size_t old_size, size_t size) {
  Host *host = g->host;
  if (host == NULL) return g->frealloc(g->ud, block, old_size, size);
  size_t tag = block ? 0 : old_size;
  if (block == NULL) old_size = 0;
  size_t narrow = size && !(host->is_hiding && block == NULL) ? console_size(g, tag, size) : 0;
  void *moved = host->resize(host, block, old_size, size, narrow, novariant(tag) == LUA_TSTRING);
  if (moved != NULL || size == 0) {
    g->GCdebt += ((l_mem)narrow - (l_mem)host->replaced_size) - ((l_mem)size - (l_mem)old_size);
    cartbench_burn(g, (long long)(narrow / 64));
  }
  return moved;
}

/* For what the collector does not count: the state itself, and string buffers. */
static void *allocate(void *data, void *block, size_t old_size, size_t size) {
  Host *host = data;
  size_t narrow = block == NULL && old_size == LUA_TTHREAD ? MAIN_THREAD : size;
  return host->resize(host, block, block ? old_size : 0, size, narrow, 0);
}

lua_State *cartbench_new_state(Host *host) {
  lua_State *L = lua_newstate(allocate, host);
  if (L != NULL) G(L)->totalbytes -= (char *)(G(L) + 1) - (char *)lua_getextraspace(L) - MAIN_THREAD;
  return L;
}

void cartbench_adopt(lua_State *L) {
  global_State *g = G(L);
  g->host = g->frealloc == allocate ? g->ud : NULL;
  g->fuel = 0;
  g->is_stock = g->is_priced = 0;
  g->seed = (unsigned int)cartbench_entropy(L);
}

int cartbench_is_console(lua_State *L) { return G(L)->host != NULL; }

/* SplitMix64. */
lua_Unsigned cartbench_entropy(lua_State *L) {
  Host *host = G(L)->host;
  uint64_t z = host ? (host->entropy += 0x9E3779B97F4A7C15u) : 1;
  z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9u;
  z = (z ^ (z >> 27)) * 0x94D049BB133111EBu;
  return z ^ (z >> 31);
}

const void *cartbench_address(lua_State *L, int index) {
  Host *host = G(L)->host;
  const void *pointer = lua_topointer(L, index);
  return host && pointer ? (const void *)(uintptr_t)host->address(host, pointer) : pointer;
}

int cartbench_open_nothing(lua_State *L, const char *name) {
  if (name == NULL) {
    G(L)->host->stalled(G(L)->host, L);
    cartbench_work(L, G(L)->fuel + 1);
  }
  lua_pushfstring(L, "cannot open %s", name);
  return LUA_ERRFILE;
}

/* The mode that `load` really gets. `chunk` is NULL if a function supplies it. */
const char *cartbench_load_mode(lua_State *L, const char *chunk, size_t length, const char *mode) {
  Host *host = G(L)->host;
  if (host == NULL || (chunk != NULL && chunk[0] != LUA_SIGNATURE[0])) return mode;
  if (host->may_load(host, chunk ? chunk : "", length)) return mode;
  return strchr(mode, 't') ? "t" : "";
}

/* ---- Fuel ---- */

/* A halted state keeps an empty tank, so every further instruction throws again and no `pcall`
   can carry on. A memory error is thrown because it runs no message handler. */
static void checkpoint(lua_State *L) {
  global_State *g = G(L);
  if (g->host == NULL) {
    g->fuel = LLONG_MAX;
    return;
  }
  long long consumed = g->host->horizon - g->fuel;
  long long granted = g->host->checkpoint(g->host, L, consumed);
  g->fuel = granted < 0 ? -1 : granted;
  g->host->horizon = consumed + g->fuel;
  if (granted < 0) luaD_throw(L, LUA_ERRMEM);
}

void cartbench_burn(global_State *g, long long fuel) {
  g->fuel -= fuel;
  if (g->host) g->host->work += fuel;
}

void cartbench_work(lua_State *L, long long fuel) {
  cartbench_burn(G(L), fuel);
  if (G(L)->fuel < 0) checkpoint(L);
}

static void charge_instruction(lua_State *L, Instruction instruction);
static int begins_line(const Proto *function, int pc, int last_pc);

/* For a test of equality: the first bytes that two strings share, or the last digits of two integers. */
static int likeness(lua_State *L, const Proto *function, Instruction instruction) {
  OpCode op = GET_OPCODE(instruction);
  if (op != OP_EQ && op != OP_EQK) return 0;
  StkId base = L->ci->func.p + 1;
  const TValue *a = s2v(base + GETARG_A(instruction));
  const TValue *b = op == OP_EQ ? s2v(base + GETARG_B(instruction)) : function->k + GETARG_B(instruction);
  size_t count = 0;
  if (ttisstring(a) && ttisstring(b)) {
    const TString *x = tsvalue(a), *y = tsvalue(b);
    while (count < MOST_LIKENESS && count < tsslen(x) && count < tsslen(y) && getstr(x)[count] == getstr(y)[count])
      count++;
  } else if (ttisinteger(a) && ttisinteger(b)) {
    for (lua_Integer x = ivalue(a), y = ivalue(b); x && y && x % 10 == y % 10; x /= 10, y /= 10) count++;
  }
  return (int)count;
}

void cartbench_instruction(lua_State *L, const Instruction *pc) {
  Host *host = G(L)->host;
  /* While the frame still stands at the instruction that did it. */
  if (host && host->has_allocated) host->allocated(host, L);
  const Instruction *last = L->ci->u.l.savedpc - 1;
  L->ci->u.l.savedpc = pc + 1;
  checkpoint(L);
  if (host && host->debugged) {
    const Proto *function = ci_func(L->ci)->p;
    if (begins_line(function, (int)(pc - function->code), (int)(last - function->code))) host->line(host, L);
  }
  if (host && host->traced) {
    const Proto *function = ci_func(L->ci)->p;
    host->step(host, L, L->ci, function, (int)(pc - function->code), likeness(L, function, *pc));
  }
  if (G(L)->is_priced) charge_instruction(L, *pc);
}

long long cartbench_consumed(lua_State *L) { return G(L)->host->horizon - G(L)->fuel; }

/* Forces a checkpoint before anything more runs. */
void cartbench_drain(lua_State *L) {
  G(L)->host->horizon -= G(L)->fuel + 1;
  G(L)->fuel = -1;
}

/* ---- Calls across the boundary ---- */

/* Catches an error without unwinding Lua's stack, so that Rust frames can return normally before
   `cartbench_native` throws it on. */
int cartbench_guard(lua_State *L, Pfunc body, void *data) { return luaD_rawrunprotected(L, body, data); }

int cartbench_native(lua_State *L) {
  Host *host = G(L)->host;
  cartbench_work(L, CARTBENCH_NATIVE_COST);
  int results = host->native(host, L, (int)lua_tointeger(L, lua_upvalueindex(1)));
  if (results < 0) luaD_throw(L, -results);
  cartbench_work(L, 0);
  return results;
}

/* ---- Tracing ---- */

void cartbench_loaded(lua_State *L, const Proto *function) {
  Host *host = G(L)->host;
  if (host == NULL || !host->traced) return;
  const TString *source = function->source;
  host->describe(host, function, source ? getstr(source) : "=?", source ? tsslen(source) : 2,
                 function->linedefined, function->sizecode);
  for (int i = 0; i < function->sizep; i++) cartbench_loaded(L, function->p[i]);
}

/* Not positive for an instruction that belongs to no line. */
int cartbench_line(const Proto *function, int pc) {
  return pc == 0 && function->is_vararg ? 0 : luaG_getfuncline(function, pc);
}

const Proto *cartbench_function_at(lua_State *L, int index) {
  int is_lua = lua_isfunction(L, index) && !lua_iscfunction(L, index);
  return is_lua ? ((const LClosure *)lua_topointer(L, index))->p : NULL;
}

/* The running Lua functions, innermost first. */
int cartbench_callers(lua_State *L, const Proto **functions, int room) {
  int count = 0;
  for (CallInfo *ci = L->ci; ci != NULL && count < room; ci = ci->previous)
    if (isLua(ci)) functions[count++] = ci_func(ci)->p;
  return count;
}
