/* Where the stock firmware differs from Lua on a PC: its C library cannot print a number, and its
   C stack ends before Lua's own limit. Included after console.c. */

/* ---- Numbers as text ---- */

void cartbench_wording(lua_State *L) {
  if (G(L)->host) G(L)->host->is_wording = 1;
}

/* newlib-nano takes the second `l` of `%lld` for a conversion that it does not know, which it pads
   and prints as it stands. It does the same with `%a`, and has no digits for other floats. */
static int format_reduced(char *buffer, size_t size, const char *format) {
  const char *spec = strchr(format, '%'), *length = strstr(spec, "ll");
  const char *unknown = length ? length + 1 : strpbrk(spec, "aA");
  if (unknown == NULL) return snprintf(buffer, size, "%s", "");
  size_t flags = strspn(spec + 1, "-+ #0");
  int left = memchr(spec + 1, '-', flags) != NULL, zeros = memchr(spec + 1, '0', flags) != NULL;
  int width = 0, before = (int)(spec - format);
  sscanf(spec + 1 + flags, "%d", &width);
  int written = snprintf(buffer, size, left ? "%.*s%-*c%s" : "%.*s%*c%s", before, format, width,
                         *unknown, unknown + 1);
  for (char *pad = buffer; zeros && *pad == ' '; pad++) *pad = '0';
  return written;
}

static int is_misprinted(lua_State *L, const char *format) {
  Host *host = G(L)->host;
  if (host == NULL || !host->watches_numbers) return 0;
  int is_wording = host->is_wording, quirk;
  host->is_wording = 0;
  if (is_wording) quirk = NUMBER_IN_MESSAGE;
  else if (strstr(format, "ll") || strpbrk(format, "aA")) quirk = WRONG_DIGITS;
  else if (strpbrk(format, "eEfgG")) quirk = UNDEFINED_DIGITS;
  else return 0;
  int misprints = host->quirk(host, L, quirk);
  cartbench_work(L, 0); /* throws if that has halted the machine */
  return misprints;
}

/* C libraries disagree about how a pointer looks. Lua lets it have a width and a `-`. */
static int format_pointer(char *buffer, size_t size, const char *format, const void *pointer) {
  char digits[24];
  snprintf(digits, sizeof digits, "0x%llx", (unsigned long long)(uintptr_t)pointer);
  int width = atoi(format + 1 + strspn(format + 1, "-"));
  return snprintf(buffer, size, format[1] == '-' ? "%-*s" : "%*s", width, digits);
}

int cartbench_format(lua_State *L, char *buffer, size_t size, const char *format, ...) {
  if (is_misprinted(L, format)) return format_reduced(buffer, size, format);
  va_list values;
  va_start(values, format);
  int written;
  char letter = format[strlen(format) - 1];
  if (letter == 'p') {
    written = format_pointer(buffer, size, format, va_arg(values, void *));
  } else if (strchr("aAeEfgG", letter)) {
    written = cartbench_format_float(buffer, size, format, va_arg(values, double));
  } else if (format[0] == '%' && strstr(format, "ll")) {
    written = cartbench_format_integer(buffer, size, format, va_arg(values, long long));
  } else {
    written = vsnprintf(buffer, size, format, values);
  }
  va_end(values);
  return written;
}

/* ---- The C stack ---- */

/* Bytes in the Release build, counted on a simulated Cortex-M7. ROOM is what a callback has left
   of the 32 KiB. A C function that was not measured is taken to cost as much as `pcall`. */
enum { ROOM = 31700, FROM_LUA = 184, FROM_C = 304, RESUME = 432, PARSER = 1000, PARSED_FUNCTION = 312 };
static const struct { const char *library, *name; int bytes; } MEASURED[MEASURED_FUNCTIONS] = {
  {"string", "gsub", 1168}, {"string", "format", 952}, {"table", "sort", 336}, {"_G", "tostring", 312},
};

/* Call it once the libraries are open. */
void cartbench_be_stock(lua_State *L) {
  for (int i = 0; i < MEASURED_FUNCTIONS; i++) {
    lua_getglobal(L, MEASURED[i].library);
    lua_getfield(L, -1, MEASURED[i].name);
    G(L)->host->measured[i] = lua_tocfunction(L, -1);
    lua_pop(L, 2);
  }
  G(L)->is_stock = 1;
}

static void check_room(lua_State *L, int used) {
  if (used > ROOM) G(L)->host->quirk(G(L)->host, L, STACK_OVERFLOW);
}

/* Lua's count of nested C calls indexes the totals, so a return or an error has nothing to undo. */
static void nest(lua_State *L, unsigned depth, int bytes) {
  int *totals = G(L)->host->c_stack;
  if (depth < 2 || depth >= C_STACK_LEVELS) return;
  check_room(L, totals[depth] = totals[depth - 1] + bytes);
}

void cartbench_nest_call(lua_State *L) {
  const TValue *caller = s2v(L->ci->func.p);
  int bytes = isLua(L->ci) ? FROM_LUA : FROM_C;
  for (int i = 0; i < MEASURED_FUNCTIONS && ttislcf(caller); i++)
    if (fvalue(caller) == G(L)->host->measured[i]) bytes = MEASURED[i].bytes;
  nest(L, getCcalls(L), bytes);
}

void cartbench_nest_resume(lua_State *from) { nest(from, getCcalls(from) + 1, RESUME); }

/* The parser's levels cost nothing but for its functions. */
void cartbench_nest_parser(lua_State *L, int functions, int is_outermost) {
  nest(L, getCcalls(L), functions * PARSED_FUNCTION + is_outermost * PARSER);
}

void cartbench_use_c_stack(lua_State *L, int bytes) {
  if (G(L)->is_stock) check_room(L, G(L)->host->c_stack[getCcalls(L) % C_STACK_LEVELS] + bytes);
}
