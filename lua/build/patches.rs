//! Edits to Lua's sources, for what its configuration macros cannot reach. `c/console.h` declares
//! every `cartbench_` name.

use cartbench_c_sources::Patch;

#[rustfmt::skip]
const STATE: &[Patch] = &[
    ("lua.h", "#if defined(LUA_USER_H)", "#include \"console.h\"\n$"),
    ("lstate.h", "  lua_Alloc frealloc;", "  CARTBENCH_STATE_FIELDS\n$"),
    ("lstate.c", "g->seed = luai_makeseed(L);", "cartbench_adopt(L);"),
    ("lauxlib.c", "  LoadF lf;\n", "$  if (cartbench_is_console(L)) return cartbench_open_nothing(L, filename);\n"),
    ("ldo.c", "  luaF_initupvals(L, cl);", "$ cartbench_loaded(L, cl->p);"),
];

/// Nothing that a script can see may depend on the host's addresses, clock, locale or C library.
#[rustfmt::skip]
const DETERMINISM: &[Patch] = &[
    ("luaconf.h", "#define LUA_USE_C89\t/* broadly, Windows is C89 */", ""),
    ("ltable.c", "return hashpointer(t, p);", "(void)p; return gnode(t, 0);"),
    ("ltable.c", "return hashpointer(t, f);", "(void)f; return gnode(t, 0);"),
    ("ltable.c", "return hashpointer(t, o);", "return hashmod(t, point2uint(o) % CARTBENCH_ARENA_SIZE);"),
    ("lstring.c", "point2uint(str) % STRCACHE_N", "(unsigned char)*str % STRCACHE_N"),
    ("lauxlib.c", "lua_topointer(L, idx)", "cartbench_address(L, idx)"),
    ("lstrlib.c", "lua_topointer(L, arg)", "cartbench_address(L, arg)"),
    ("lmathlib.c", "#include \"lualib.h\"", "$\n#include \"own_math.h\""),
    ("lmathlib.c", "(lua_Unsigned)time(NULL)", "cartbench_entropy(L)"),
    ("lmathlib.c", "(lua_Unsigned)(size_t)L", "cartbench_entropy(L)"),
    ("ltablib.c", "#if !defined(l_randomizePivot)", "#define l_randomizePivot() (~0u)\n$"),
    ("luaconf.h", "(localeconv()->decimal_point[0])", "'.'"),
    ("lvm.c", "= strcoll(s1, s2)", "= strcmp(s1, s2)"),
    ("lstrlib.c", "#include \"lualib.h\"", "$\n#include \"ascii.h\""),
];

/// The console is a 32-bit ARM machine.
#[rustfmt::skip]
const PLATFORM: &[Patch] = &[
    ("luaconf.h", "16 * sizeof(void*) * sizeof(lua_Number)", "16 * 4 * sizeof(lua_Number)"),
    ("lstrlib.c", "case 'l': *size = sizeof(long);", "case 'l': *size = 4;"),
    ("lstrlib.c", "case 'L': *size = sizeof(long);", "case 'L': *size = 4;"),
    ("lstrlib.c", "case 'T': *size = sizeof(size_t);", "case 'T': *size = 4;"),
    ("lstrlib.c", "getnumlimit(h, fmt, sizeof(size_t))", "getnumlimit(h, fmt, 4)"),
    ("lstrlib.c", "  if (pos > 0)\n    return (size_t)pos;", "if (pos > 0) return (unsigned)pos ? (unsigned)pos : len + 2;"),
    ("lstrlib.c", "size_t len = (size_t)unpackint(", "size_t len = (unsigned)unpackint("),
    ("llimits.h", "((a)+(b))", "cartbench_arm_nan((a)+(b), a, b)"),
    ("llimits.h", "((a)-(b))", "cartbench_arm_nan((a)-(b), a, b)"),
    ("llimits.h", "((a)*(b))", "cartbench_arm_nan((a)*(b), a, b)"),
    ("llimits.h", "((a)/(b))", "cartbench_arm_nan((a)/(b), a, b)"),
    ("llimits.h", "l_mathop(fmod)(a,b)", "cartbench_arm_nan($, a, b)"),
    ("llimits.h", "l_mathop(pow)(a,b)", "cartbench_pow(a,b)"),
    ("lmathlib.c", "#undef PI", "#define lua_pushnumber(L,n) lua_pushnumber(L, cartbench_arm_nan(n, 0, 0))\n$"),
    ("lmem.c", "((*g->frealloc)(g->ud, block, os, ns))", "cartbench_resize(g, block, os, ns)"),
    ("lgc.c", "luaM_newobject(L, novariant(tt), sz)", "luaM_newobject(L, tt, sz)"),
    ("lmem.h", "(n)*sizeof(char))", "(n)*cartbench_sizeof(L,char))"),
    ("lmem.h", "luaM_malloc_(L, sizeof(t), 0)", "luaM_malloc_(L, cartbench_sizeof(L,t), 0)"),
    ("lmem.h", "(n)*sizeof(t), 0)", "(n)*cartbench_sizeof(L,t), 0)"),
    ("lmem.h", "&(size),sizeof(t),", "&(size),cartbench_sizeof(L,t),"),
    ("lmem.h", "cast_sizet(n) * sizeof(t)", "cast_sizet(n) * cartbench_sizeof(L,t)"),
    ("lmem.h", "fs, sizeof(t))", "fs, cartbench_sizeof(L,t))"),
];

/// `c/stock.c` sees each number that becomes text, and each nested C call.
#[rustfmt::skip]
const STOCK: &[Patch] = &[
    ("luaconf.h", "l_sprintf(s,sz,f,i)\tsnprintf(s,sz,f,i)", "l_sprintf(s,sz,f,i) cartbench_format(L,s,sz,f,i)"),
    ("lobject.c", "static int tostringbuff (", "$lua_State *L, "),
    ("lobject.c", "tostringbuff(obj, buff)", "tostringbuff(L, obj, buff)"),
    ("lobject.c", "tostringbuff(num, numbuff)", "(cartbench_wording(buff->L), tostringbuff(buff->L, num, numbuff))"),
    ("lstrlib.c", "addquoted (luaL_Buffer *b, const char *s, size_t len) {", "$ lua_State *L = b->L;"),
    ("lauxlib.c", "      case LUA_TNUMBER: {\n", "$ lua_pushvalue(L, idx); break;\n"),
    ("ldo.c", "  L->nCcalls += inc;", "$ if (l_unlikely(G(L)->is_stock) && inc) cartbench_nest_call(L);"),
    ("ldo.c", "  L->nCcalls++;", "$ if (G(L)->is_stock && from) cartbench_nest_resume(from);"),
    ("lstate.c", "  L->nCcalls++;", "$ if (G(L)->is_stock) cartbench_nest_parser(L, 0, 0);"),
    ("lparser.c", "  new_fs.f = addprototype(ls);", "if (G(ls->L)->is_stock) cartbench_nest_parser(ls->L, 1, !ls->fs->prev); $"),
];

/// Every loop that a script can prolong burns fuel, so the host can count it and end it.
#[rustfmt::skip]
const METERING: &[Patch] = &[
    ("lvm.c", "#define vmfetch()\t{ \\\n", "$  if (l_unlikely(--G(L)->fuel < 0)) { cartbench_instruction(L, pc); updatetrap(ci); } \\\n"),
    ("lgc.c", "  GCObject *origweak, *origall;", "$ cartbench_burn(g, CARTBENCH_COLLECTION_COST);"),
    ("ltablib.c", "#include \"lualib.h\"", "$\n#define lua_geti(L,t,i) (cartbench_priced_work(L, 4, PRICE_ELEMENT), lua_geti(L,t,i))"),
    ("lbaselib.c", "luaL_checkstack(L, 2, \"too many nested functions\");", "$ cartbench_work(L, 16);"),
    ("lstrlib.c", "while (n-- > 1) {", "$ cartbench_work(L, 1);"),
    ("lstrlib.c", "  if (s >= ms->src_end)\n    return 0;", "  cartbench_priced_work(ms->L, ep - p, PRICE_PATTERN_STEP);\n$"),
    ("lstrlib.c", "init: /* using goto", "init: cartbench_priced_work(ms->L, 1, PRICE_PATTERN_STEP); /* using goto"),
    ("lstrlib.c", "*lmemfind (", "$lua_State *L, "),
    ("lstrlib.c", "= lmemfind(", "$L, "),
    ("lstrlib.c", "if (memcmp(init, s2+1, l2) == 0)", "cartbench_work(L, 1 + l2 / 64); $"),
];

/// `c/inspect.c` follows a stack through coroutines, and sees it before an error unwinds it.
#[rustfmt::skip]
const INSPECTION: &[Patch] = &[
    ("ldo.c", "  luai_userstateresume(L, nargs);", "$ *(lua_State **)lua_getextraspace(L) = from;"),
    ("lstate.c", "  L->nCcalls = (from) ? getCcalls(from) : 0;", "$ *(lua_State **)lua_getextraspace(L) = from;"),
    ("ldo.c", "l_noret luaD_throw (lua_State *L, int errcode) {", "$ cartbench_throwing(L, errcode);"),
];

/// The work that `c/prices.c` cannot see from an instruction alone.
#[rustfmt::skip]
const PRICES: &[Patch] = &[
    ("lvm.c", "  int loop;  /* counter to avoid infinite loops */\n  const TValue *tm;  /* metamethod */", "$ cartbench_charge(L, PRICE_MISS, 1);"),
    ("lvm.c", "  int loop;  /* counter to avoid infinite loops */\n  for", "cartbench_charge(L, PRICE_MISS, 1); $"),
    ("ltable.c", "  Table newt;  /* to keep the new hash part */", "$ cartbench_charge(L, PRICE_TABLE_SLOT, newasize + nhsize + allocsizenode(t));"),
    ("ltable.c", "  Node *mp;\n  TValue aux;", "$ cartbench_charge(L, PRICE_NEW_KEY, 1);"),
    ("lstring.c", "*luaS_createlngstrobj (lua_State *L, size_t l) {", "$ cartbench_charge(L, PRICE_LONG_BYTE, l);"),
    ("lstring.c", "*luaS_newlstr (lua_State *L, const char *str, size_t l) {", "$ cartbench_charge(L, PRICE_STRING, 1); cartbench_charge(L, PRICE_SHORT_BYTE, l <= LUAI_MAXSHORTLEN ? l : 0);"),
    ("lgc.c", "  g->gcstopem = 0;\n  return work;", "cartbench_charge(L, issweepphase(g) ? PRICE_SWEEP : PRICE_MARK, work); $"),
    ("ldo.c", "  n = (*f)(L);", "if (l_unlikely(G(L)->is_priced)) cartbench_charge_function(L, f); $"),
];

/// Damaged bytecode must end in an error. `c/verify.c` checks what can be known at load time.
#[rustfmt::skip]
const HARDENING: &[Patch] = &[
    ("lbaselib.c", "  int env = (!lua_isnone(L, 4) ? 4 : 0);", "  mode = cartbench_load_mode(L, s, s ? l : 0, mode);\n$"),
    ("lundump.c", "luai_verifycode(L, cl->p);", "if (!cartbench_is_sound(cl)) error(&S, \"damaged code\");"),
    ("lundump.c", "loadFunction(S, f->p[i], f->source);", "luaE_incCstack(S->L); $ S->L->nCcalls--;"),
    ("lvm.c", "chgivalue(s2v(ra + 1), count - 1);", "setivalue(s2v(ra + 1), count - 1);"),
    ("lvm.c", "chgivalue(s2v(ra), idx);", "setivalue(s2v(ra), idx);"),
    ("lvm.c", "chgfltvalue(s2v(ra), idx);", "setfltvalue(s2v(ra), idx);"),
    ("lvm.c", "Table *h = hvalue(s2v(ra));", "$ cartbench_require(ttistable(s2v(ra)));"),
    ("lvm.c", "setobj2s(L, ra + 1, rb);", "cartbench_require(ttisstring(rc)); $"),
    ("lfunc.c", "lua_assert(level > L->tbclist.p);", "if (level <= L->tbclist.p) luaG_runerror(L, \"damaged code\");"),
];

pub const ALL: &[&[Patch]] = &[
    STATE,
    DETERMINISM,
    PLATFORM,
    STOCK,
    METERING,
    INSPECTION,
    PRICES,
    HARDENING,
];
