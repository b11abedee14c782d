/* Looking at a machine's frames and values without allocating, and stopping it for a debugger.
   src/inspect/ is the Rust side. */

typedef struct { lua_State *thread; CallInfo *call; } Frame;

/* The same as `Seen` in src/sys.rs. */
typedef struct {
  int type;
  int is_integer;
  lua_Integer integer;
  const void *pointer; /* a string's text, a userdata's bytes, or the object */
  size_t length;
  char digits[32];
} Seen;

/* How far back the start of a statement is looked for, in instructions. */
enum { LONGEST_STATEMENT = 2000 };

/* Right only while the thread is running, or is waiting for one that it resumed. */
static lua_State *resumer(lua_State *L) {
  return L == G(L)->mainthread ? NULL : *(lua_State **)lua_getextraspace(L);
}

/* The Lua frames, innermost first and through coroutines. With no room, it counts them. */
size_t cartbench_frames(lua_State *L, Frame *frames, size_t room) {
  size_t count = 0;
  for (; L != NULL; L = resumer(L))
    for (CallInfo *ci = L->ci; ci != NULL; ci = ci->previous)
      if (isLua(ci)) {
        if (frames) frames[count] = (Frame){L, ci};
        if (++count == room) return count;
      }
  return count;
}

void cartbench_frame_info(const Frame *frame, const char *what, lua_Debug *info) {
  info->i_ci = frame->call;
  lua_getinfo(frame->thread, what, info);
}

void cartbench_frame_function(const Frame *frame, TValue *function) {
  *function = *s2v(frame->call->func.p);
}

/* Locals count from 1, and upvalues from -1 down. */
static const char *find_variable(const Frame *frame, int number, TValue **place) {
  if (number > 0) {
    StkId slot = NULL;
    const char *name = luaG_findlocal(frame->thread, frame->call, number, &slot);
    *place = name ? s2v(slot) : NULL;
    return name;
  }
  LClosure *closure = ci_func(frame->call);
  if (-number > closure->nupvalues) return NULL;
  const TString *name = closure->p->upvalues[-number - 1].name;
  *place = closure->upvals[-number - 1]->v.p;
  return name ? getstr(name) : "(no name)";
}

const char *cartbench_variable(const Frame *frame, int number, TValue *value) {
  TValue *place;
  const char *name = find_variable(frame, number, &place);
  if (name) *value = *place;
  return name;
}

/* Pops its new value. */
void cartbench_set_variable(lua_State *L, const Frame *frame, int number) {
  TValue *place, *value = s2v(--L->top.p);
  if (!find_variable(frame, number, &place)) return;
  setobj(L, place, value);
  if (number < 0) luaC_barrier(L, ci_func(frame->call)->upvals[-number - 1], value);
}

/* The cart's globals for 0, and otherwise that slot of the registry. */
void cartbench_root(lua_State *L, int slot, TValue *value) {
  *value = slot ? *luaH_getint(hvalue(&G(L)->l_registry), slot) : *s2v(G(L)->mainthread->stack.p + 1);
}

void cartbench_see(const TValue *value, Seen *seen) {
  *seen = (Seen){.type = ttype(value), .is_integer = ttisinteger(value), .integer = !l_isfalse(value)};
  if (ttisinteger(value)) seen->integer = ivalue(value);
  else if (ttisfloat(value)) snprintf(seen->digits, sizeof seen->digits, "%.14g", fltvalue(value));
  else if (ttisstring(value)) seen->pointer = getstr(tsvalue(value)), seen->length = tsslen(tsvalue(value));
  else if (ttisfulluserdata(value)) seen->pointer = getudatamem(uvalue(value)), seen->length = uvalue(value)->len;
  else if (iscollectable(value)) seen->pointer = gcvalue(value);
  if (ttisLclosure(value)) seen->length = 1, seen->integer = clLvalue(value)->p->linedefined;
}

/* The entry at or after `*cursor`, which it moves on. */
int cartbench_next(lua_State *L, const TValue *table, unsigned *cursor, TValue *key, TValue *value) {
  if (!ttistable(table)) return 0;
  Table *t = hvalue(table);
  for (unsigned items = luaH_realasize(t); *cursor < items + sizenode(t);) {
    unsigned at = (*cursor)++;
    *value = at < items ? t->array[at] : *gval(gnode(t, at - items));
    if (isempty(value)) continue;
    if (at < items) { setivalue(key, at + 1); } else { getnodekey(L, key, gnode(t, at - items)); }
    return 1;
  }
  return 0;
}

int cartbench_metatable(lua_State *L, const TValue *value, TValue *metatable) {
  Table *found = ttistable(value) ? hvalue(value)->metatable : ttisstring(value) ? G(L)->mt[LUA_TSTRING] : NULL;
  if (found) sethvalue(L, metatable, found);
  return found != NULL;
}

/* Whether a table lies at this address, and is not about to be freed. */
int cartbench_table_at(lua_State *L, size_t address, TValue *table) {
  global_State *g = G(L);
  GCObject *lists[] = {g->allgc, g->finobj, g->tobefnz};
  for (int list = 0; list < 3; list++)
    for (GCObject *object = lists[list]; object != NULL; object = object->next)
      if ((size_t)object == address && object->tt == LUA_VTABLE && !isdead(g, object)) {
        sethvalue(L, table, gco2t(object));
        return 1;
      }
  return 0;
}

void cartbench_push(lua_State *L, const TValue *value) { setobj2s(L, L->top.p++, value); }

void cartbench_copy(lua_State *L, int index, TValue *value) { *value = *index2value(L, index); }

/* Whether the function on top of the stack calls any, or joins text, which a stock console does badly. */
int cartbench_has_call(lua_State *L) {
  const Proto *function = clLvalue(s2v(L->top.p - 1))->p;
  for (int pc = 0; pc < function->sizecode; pc++) {
    OpCode op = GET_OPCODE(function->code[pc]);
    if (op == OP_CALL || op == OP_TAILCALL || op == OP_CONCAT) return 1;
  }
  return 0;
}

/* Lets the API be used in the middle of a Lua frame, as a hook may. Its registers stay below the top. */
void cartbench_intrude(lua_State *L, ptrdiff_t saved[2]) {
  saved[0] = savestack(L, L->top.p), saved[1] = savestack(L, L->ci->top.p);
  if (isLua(L->ci) && L->top.p < L->ci->top.p) L->top.p = L->ci->top.p;
}

void cartbench_withdraw(lua_State *L, const ptrdiff_t saved[2]) {
  L->top.p = restorestack(L, saved[0]), L->ci->top.p = restorestack(L, saved[1]);
}

/* For work that will be undone. */
void cartbench_be_plain(lua_State *L) {
  G(L)->is_stock = G(L)->is_priced = 0;
  G(L)->gcstp |= GCSTPUSR;
  cartbench_drain(L);
}

/* As Lua's line hook, but a statement of several lines does not come back to its first. */
static int begins_line(const Proto *function, int pc, int last_pc) {
  int line = cartbench_line(function, pc), last_line = last_pc < 0 ? 0 : cartbench_line(function, last_pc);
  OpCode op = GET_OPCODE(function->code[pc]);
  if (line <= 0 || (pc > last_pc && line == last_line)) return 0;
  if (pc <= last_pc || line > last_line || op == OP_FORLOOP || op == OP_TFORCALL) return 1;
  for (int earlier = pc - 1; earlier >= 0 && earlier > pc - LONGEST_STATEMENT; earlier--)
    if (cartbench_line(function, earlier) == line) return 0;
  return 1;
}

static int is_caught(lua_State *L) {
  const Host *host = G(L)->host;
  for (; L != NULL; L = resumer(L))
    for (CallInfo *ci = L->ci; ci != NULL; ci = ci->previous) {
      if (ci->callstatus & CIST_FIN) return 1;
      for (int index = 0; index < CATCHERS && ttislcf(s2v(ci->func.p)); index++)
        if (fvalue(s2v(ci->func.p)) == host->catchers[index]) return 1;
    }
  return 0;
}

/* While the stack that led to it is still there. */
void cartbench_throwing(lua_State *L, int status) {
  Host *host = G(L)->host;
  if (host && (status == LUA_ERRRUN || status == LUA_ERRMEM || status == LUA_ERRERR))
    host->throwing(host, L, status == LUA_ERRRUN ? s2v(L->top.p - 1) : NULL, status == LUA_ERRMEM, is_caught(L));
}
