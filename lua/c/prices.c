/* What Lua's work would cost on the console. The host gives the prices. Included after console.c. */

#include "lopcodes.h"

void cartbench_add_price(lua_State *L, int kind, size_t count) {
  G(L)->host->cycles += G(L)->host->prices[kind] * (double)count;
}

void cartbench_priced_work(lua_State *L, long long fuel, int kind) {
  cartbench_charge(L, kind, 1);
  cartbench_work(L, fuel);
}

static int kind_of(OpCode op) {
  switch (op) {
    case OP_GETTABUP: case OP_GETFIELD: case OP_SETTABUP: case OP_SETFIELD: case OP_SELF: case OP_LEN:
      return PRICE_FIELD;
    case OP_GETTABLE: case OP_GETI: case OP_SETTABLE: case OP_SETI: return PRICE_INDEX;
    case OP_MOD: case OP_MODK: case OP_IDIV: case OP_IDIVK: case OP_POW: case OP_POWK: return PRICE_DIVISION;
    case OP_NEWTABLE: case OP_SETLIST: case OP_CLOSURE: return PRICE_CONSTRUCTOR;
    case OP_CALL: case OP_TAILCALL: return PRICE_CALL;
    case OP_RETURN: case OP_RETURN0: case OP_RETURN1: return PRICE_RETURN;
    case OP_VARARG: case OP_VARARGPREP: case OP_CLOSE: case OP_TBC: return PRICE_VARARG;
    case OP_FORPREP: return PRICE_LOOP_START;
    case OP_FORLOOP: return PRICE_LOOP_TURN;
    case OP_TFORPREP: case OP_TFORCALL: return PRICE_ITERATION;
    case OP_CONCAT: return PRICE_CONCAT_PART;
    default:
      return op >= OP_ADDI && op <= OP_BNOT ? PRICE_ARITHMETIC
           : op >= OP_EQ && op <= OP_GEI ? PRICE_COMPARISON : PRICE_MOVE;
  }
}

static void charge_instruction(lua_State *L, Instruction instruction) {
  OpCode op = GET_OPCODE(instruction);
  cartbench_add_price(L, kind_of(op), op == OP_CONCAT ? GETARG_B(instruction) : 1);
}

static struct cartbench_known *place_of(Host *host, lua_CFunction function) {
  size_t at = (size_t)function / 16 % KNOWN_FUNCTIONS;
  while (host->known[at].function && host->known[at].function != function) at = (at + 1) % KNOWN_FUNCTIONS;
  return &host->known[at];
}

/* What is not in a library is an iterator, or the console's own, which the host prices itself. */
void cartbench_charge_function(lua_State *L, lua_CFunction function) {
  const struct cartbench_known *known = place_of(G(L)->host, function);
  if (function != cartbench_native) cartbench_add_price(L, known->function ? known->kind : PRICE_MEDIUM_FUNCTION, 1);
}

static int is_among(const char *name, const char *names) {
  const char *found = strstr(names, name);
  return found && found[-1] == ' ' && found[strlen(name)] == ' ';
}

/* Notes the functions of the library that is on top of the stack. */
void cartbench_know_library(lua_State *L) {
  for (lua_pushnil(L); lua_next(L, -2); lua_pop(L, 1)) {
    lua_CFunction function = lua_tocfunction(L, -1);
    const char *name = lua_tostring(L, -2);
    if (function == NULL) continue;
    int kind = is_among(name, " pairs type floor ceil abs sqrt exp tointeger select assert ipairs yield ") ? PRICE_LIGHT_FUNCTION
             : is_among(name, " sin cos min max log random next ") ? PRICE_MEDIUM_FUNCTION
             : is_among(name, " format tostring ") ? PRICE_FORMAT : PRICE_HEAVY_FUNCTION;
    *place_of(G(L)->host, function) = (struct cartbench_known){function, kind};
  }
}

void cartbench_set_priced(lua_State *L, int is_priced) {
  G(L)->is_priced = is_priced;
  cartbench_drain(L);
}
