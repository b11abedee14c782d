-- Runs ahead of a cart on a board. It tracks the cart's widgets and saves, takes commands that a
-- probe writes into a string, and answers by `print`. It keeps its last answer, for the probe to find
-- if that is lost. It turns no number into text, since boards may do that wrongly, and it uses none
-- of the cart's timers or log allowance.

---@type string, boolean, boolean
local STAMP, HAS_MAILBOX, HAS_STORAGE = "SETTINGS", true, true

-- The cart may replace any global, so everything is taken now.
local _G, env = _G, _ENV
local error, getmetatable, next, pcall, print = error, getmetatable, next, pcall, print
local rawget, rawset, setmetatable, type = rawget, rawset, setmetatable, type
local byte, char, match, sub = string.byte, string.char, string.match, string.sub
local pack, unpack, concat, remove = string.pack, string.unpack, table.concat, table.remove
local number_type, running, yield = math.type, coroutine.running, coroutine.yield
local ui, assets, storage, system = ui, assets, storage, system
local crc32, now_ms = crc.crc32, timer.now_ms

local BELL, BODY, BODY_SIZE = 13, 17, 4224
local AFTER_TAP_MS, DRAWN_MS, REPEAT_MS, LONGEST_FRAME_MS = 30, 20, 200, 100
local NUMBERS_PRINT = tostring(1234567) == "1234567" and 1 or 0
-- Tells this launch's mailbox and replies from those of earlier launches.
local NONCE = pack("<I4", (random.integer(0, 0xFFFFFFFF) or 0) ~ now_ms())
-- Joined in one step, so that the mark exists nowhere else in the heap.
local mailbox = "CBHIL" .. sub("BOX", 1) .. NONCE .. string.rep("\0", BODY - BELL + BODY_SIZE)

---Puts a look-alike in place of one of the console's modules.
---@param name string
---@param members table
local function stand_in(name, members)
  setmetatable(members, { __index = _G[name] })
  local function refuse() error("CartDesk core modules are read-only", 2) end
  _G[name] = setmetatable({}, { __index = members, __newindex = refuse, __metatable = false })
end

---------------------------------------------------------------------------------------------------
-- Widgets

---@class Tracked
---@field key integer
---@field kind integer
---@field handle any Nothing once it is deleted.
---@field parent Tracked?
---@field children table<Tracked, true>?
---@field [string] any

---@type table<userdata, Tracked>, table<integer, Tracked>, table<integer, Tracked|false>
local by_handle, by_key, changed = {}, {}, {}
---@type table<userdata, string>
local asset_paths = setmetatable({}, { __mode = "k" })
local last_key = 0
local KINDS = { container = 1, label = 2, button = 3, image = 4 }
local APPLY_ORDER = { "text", "rect", "hidden", "enabled", "selected", "opacity", "style" }

---@param value string|number|nil
---@return string?
local function as_text(value)
  return value and match(value .. "", "^[^\0]*")
end

---A table to give the console, and what it read there: `__index` must not run a second time.
---@param properties any
---@return any given
---@return any read
local function observe(properties)
  if type(properties) ~= "table" or getmetatable(properties) == nil then
    return properties, properties
  end
  local given, read = {}, {}
  for key, value in next, properties do
    given[key], read[key] = value, value
  end
  local function look_up(_, key)
    read[key] = properties[key]
    return read[key]
  end
  return setmetatable(given, { __index = look_up }), read
end

---@param widget Tracked
---@param properties table
---@param refused string? The property at which a patch failed; those before it were applied.
local function apply(widget, properties, refused)
  for index = 1, #APPLY_ORDER do
    local name = APPLY_ORDER[index]
    local value = properties[name]
    if name == refused then
      break
    elseif value == nil then -- Absent keys change nothing.
    elseif name == "text" then
      widget.text = as_text(value)
    elseif name == "rect" then
      widget.x, widget.y, widget.w, widget.h = value[1], value[2], value[3], value[4]
    elseif name ~= "style" then
      widget[name] = value
    elseif widget.kind == KINDS.button then
      widget.bg_alpha = value.bg_alpha or widget.bg_alpha
      widget.border = value.border and value.border.width or widget.border
    end
  end
  changed[widget.key] = widget
end

---@param widget Tracked
local function forget(widget)
  for child in next, widget.children or {} do
    forget(child)
  end
  by_handle[widget.handle], by_key[widget.key], widget.handle = nil, nil, nil
  changed[widget.key] = HAS_MAILBOX and widget.reported and widget or nil
end

---@param kind integer
---@param properties table
---@param handle userdata?
local function created(kind, properties, handle, ...)
  if handle then
    last_key = last_key + 1
    local parent, region, source = by_handle[properties.parent], properties.region, properties.src
    local widget = { key = last_key, kind = kind, handle = handle, parent = parent }
    widget.id, widget.input = as_text(properties.id), as_text(properties.input)
    if kind == KINDS.image then
      widget.source = asset_paths[source] or type(source) == "string" and as_text(source) or nil
      widget.w, widget.h = region and region[3], region and region[4]
    end
    if parent then
      parent.children = parent.children or {}
      parent.children[widget] = true
    end
    by_handle[handle], by_key[last_key] = widget, widget
    apply(widget, properties)
  end
  return handle, ...
end

---@param widget Tracked
---@param properties any
---@param done true?
local function patched(widget, properties, done, ...)
  if done then
    apply(widget, properties)
  elseif type(properties) == "table" then
    local message = ...
    local refused = match(message, "^property '(%a+)")
    local unknown = match(message, "property='(.*)' is unsupported$")
    if unknown and rawget(properties, unknown) == nil then
      refused = "style"
    end
    local before_rect = refused == "src" or refused == "region" or refused == "style"
    if refused and not (widget.kind == KINDS.image and before_rect) then
      apply(widget, properties, refused)
    end
  end
  return done, ...
end

---@type table<string, any>
local ui_members = {}

for name, kind in next, KINDS do
  local create = ui[name]
  local function construct(_, properties, ...)
    local given, read = observe(properties)
    return created(kind, read, create(given, ...))
  end
  ui_members[name] = setmetatable({}, { __call = construct })
end

---@param widget Tracked
---@param _ userdata
---@param properties any
local function patch(widget, _, properties, ...)
  local given, read = observe(properties)
  return patched(widget, read, ui.patch(widget.handle, given, ...))
end

function ui_members.patch(...)
  local handle, properties = ...
  if by_handle[handle] and properties then
    return patch(by_handle[handle], ...)
  end
  return ui.patch(...)
end

---Calls `effect` with a call's first result and argument if it succeeds, and hides nothing.
---@param call function
---@param effect fun(result: any, argument: any)
---@return function
local function followed_by(call, effect)
  local function after(argument, result, ...)
    if result then
      effect(result, argument)
    end
    return result, ...
  end
  return function(...) return after((...), call(...)) end
end

ui_members.delete = followed_by(ui.delete, function(_, handle)
  local widget = by_handle[handle]
  local siblings = widget.parent and widget.parent.children
  if siblings then
    siblings[widget] = nil
  end
  forget(widget)
end)

stand_in("ui", ui_members)
stand_in("assets", { image = followed_by(assets.image, function(handle, path) asset_paths[handle] = as_text(path) end) })

---@param widget Tracked
---@return string
local function describe(widget)
  if not widget.handle then
    return pack("<I4B", widget.key, 0)
  end
  widget.reported = true
  local flags = (widget.hidden and 1 or 0) | (widget.enabled == false and 2 or 0) | (widget.selected and 4 or 0)
  return pack("<I4BI4i4i4i4i4i4BBBs4s4s4s4", widget.key, widget.kind, widget.parent and widget.parent.key or 0,
    widget.x or 0, widget.y or 0, widget.w or 0, widget.h or 0, widget.border or 0,
    flags, widget.opacity or 255, widget.bg_alpha or 255,
    widget.id or "", widget.input or "", widget.source or "", widget.text or "")
end

---------------------------------------------------------------------------------------------------
-- Saves. `storage.get` also shows what is not committed, so earlier values are kept until it is.

local ABSENT = {}
local committed, cleared, committed_in_step = {}, false, false

---@param call function
---@return function
local function keeping_old_value(call)
  return function(...)
    local key = ...
    if type(key) == "string" and committed[key] == nil then
      committed[key] = storage.get(key, ABSENT)
    end
    return call(...)
  end
end

local storage_members = {
  set = keeping_old_value(storage.set),
  remove = keeping_old_value(storage.remove),
  clear = followed_by(storage.clear, function() cleared = true end),
  commit = followed_by(storage.commit, function()
    -- The console drops a second commit in one Lua step.
    if not committed_in_step and (cleared or next(committed)) then
      committed, cleared, committed_in_step = {}, false, true
    end
  end),
}
if not HAS_STORAGE then
  for _, name in ipairs({ "has", "get", "set", "remove", "clear", "commit" }) do
    storage_members[name] = function() return nil, "storage requires a Cart application" end
  end
end
stand_in("storage", storage_members)

---@param key string
---@return string value A letter for its type, then its bytes.
local function saved(key)
  local value = committed[key]
  if value == nil and cleared then
    return "?"
  elseif value == nil then
    value = storage.get(key)
  end
  if type(value) == "boolean" then
    return value and "t" or "f"
  elseif type(value) == "number" then
    return number_type(value) == "integer" and pack("<c1i4", "i", value) or pack("<c1d", "d", value)
  end
  return type(value) == "string" and "s" .. value or "n"
end

---------------------------------------------------------------------------------------------------
-- Talking to the runner

local BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"

---@param id integer The command that this answers; 0 for none.
---@param result string
---@return string line
local function report(id, result)
  local parts = { pack("<c8c4I4I4Bs4", STAMP, NONCE, id, now_ms(), NUMBERS_PRINT, result) }
  for _, widget in next, HAS_MAILBOX and changed or by_key do
    parts[#parts + 1] = describe(widget)
  end
  changed = {}
  local body = concat(parts)
  body = pack("<I4I4", crc32(body), #body) .. body .. "\0\0"
  local digits = { "@cartbench " }
  for at = 1, #body - 2, 3 do
    local bits = unpack(">I3", body, at)
    digits[#digits + 1] = char(byte(BASE64, (bits >> 18) + 1), byte(BASE64, (bits >> 12 & 63) + 1),
      byte(BASE64, (bits >> 6 & 63) + 1), byte(BASE64, (bits & 63) + 1))
  end
  return concat(digits)
end

local bell, command_id, result, due, answer = 0, 0, "", nil, nil
---@type boolean, boolean, boolean?, integer
local held, paused, seeded, announced = true, false, false, 0
---@type Tracked?, integer, table[]
local pressed, lift_at, inputs = nil, 0, {}

---@param widget Tracked
---@param event string
local function send_input(widget, event)
  if widget.handle and widget.enabled ~= false then
    local down, up = event ~= "released", event ~= "pressed"
    inputs[#inputs + 1] = { widget.input, {
      event = event, pressed = down, released = up, repeated = false,
      value = down and 1.0 or 0.0, x = 0.0, y = 0.0, dx = 0.0, dy = 0.0,
    } }
  end
end

---Each takes a command's bytes, and may give a result.
---@type table<string, fun(bytes: string): string?>
local COMMANDS = {
  clear = function() seeded = storage.clear() end,
  seed = function(bytes)
    local key, letter, at = unpack("<s4c1", bytes)
    local format = letter == "i" and "<i4" or letter == "d" and "<d"
    storage.set(key, format and unpack(format, bytes, at) or letter == "s" and sub(bytes, at) or letter == "t")
  end,
  go = function() held, paused = false, false end,
  pause = function() paused, due = true, nil end,
  wait = function(bytes) due = now_ms() + unpack("<I4", bytes) end,
  tap = function(bytes)
    local key, hold = unpack("<I4I4", bytes)
    pressed, lift_at = by_key[key], now_ms() + hold
    if pressed then
      send_input(pressed, "pressed")
    end
  end,
  saved = saved,
  resources = function() return pack("<I4", system.memory_info().resource_used) end,
  restart = function() system.restart_app() end,
}

local function take_command()
  bell = byte(mailbox, BELL)
  ---@type boolean, any, any
  local whole, checksum, command = pcall(unpack, "<I4s4", mailbox, BODY)
  if not whole or crc32(command) ~= checksum or sub(command, 1, 4) ~= NONCE then
    return
  end
  ---@type integer, any, integer
  local id, name, at = unpack("<I4s4", command, 5)
  if id ~= command_id then
    command_id, due, answer = id, now_ms(), nil
    result = COMMANDS[name](sub(command, at)) or ""
  elseif answer then
    -- The console loses a `print` that meets a log line, and the runner then asks again.
    print(answer)
  end
end

---Runs last in every Lua step.
local function serve()
  committed_in_step = false
  if byte(mailbox, BELL) ~= bell then
    take_command()
  end
  local now = now_ms()
  if pressed and now >= lift_at then
    send_input(pressed, "released")
    send_input(pressed, "clicked")
    pressed, due = nil, now + AFTER_TAP_MS
  elseif due and not pressed and now >= due then
    due, answer = nil, report(command_id, result)
    print(answer)
  elseif (held or not HAS_MAILBOX) and now - announced >= REPEAT_MS then
    print(report(0, ""))
    announced = now_ms()
  end
end

---Serves, and holds every callback back while the screen is read. The console shows a frame before
---all of it is drawn, so the answer waits until there is nothing left to draw.
local function attend()
  serve()
  if paused then
    due = now_ms() + DRAWN_MS
    repeat yield() until now_ms() >= due
    while paused do
      yield()
      serve()
    end
  end
end

---------------------------------------------------------------------------------------------------
-- Callbacks

---@type thread?
local callback_thread
-- The frame after the hold would make up for time that the cart has not lived through, so it is
-- left out, unless the cart's own `init` has taken as long as any frame makes up for.
local is_catching_up, init_at = true, 0

-- A callback that yields holds up every later one, so the runner is served from here too.
rawset(coroutine, "yield", function(...)
  if running() == callback_thread then
    is_catching_up = is_catching_up and now_ms() - init_at < LONGEST_FRAME_MS
    attend()
  end
  return yield(...)
end)

-- Twice, as a cart that fails at its top level gives no other chance to be recognised.
print(report(0, ""))
print(report(0, ""))

return function()
  local own, cart = {}, {}
  local agent = {}

  ---@param self table
  local function deliver_inputs(self)
    while inputs[1] do
      local input = remove(inputs, 1)
      if cart.on_input then
        cart.on_input(self, input[1], input[2])
      end
    end
  end

  function agent.init(self)
    -- The console has read its callbacks by now, so the cart can have its own back.
    for name in next, agent do
      rawset(env, name, own[name])
    end
    callback_thread = running()
    if not HAS_MAILBOX then
      held, seeded = false, storage.clear()
    end
    while held do
      serve()
      yield()
    end
    if seeded then
      storage.commit()
      yield()
    end
    init_at = now_ms()
    if cart.init then
      return cart.init(self)
    end
  end

  for _, name in next, { "fixed_update", "update" } do
    agent[name] = function(self, dt)
      if not is_catching_up then
        deliver_inputs(self)
        if cart[name] then
          return cart[name](self, dt)
        end
      end
    end
  end

  function agent.late_update(self, dt)
    if cart.late_update and not is_catching_up then
      cart.late_update(self, dt)
    end
    is_catching_up = false
    attend()
  end

  for _, name in next, { "init", "on_input", "fixed_update", "update", "late_update" } do
    own[name] = rawget(env, name)
    cart[name] = type(own[name]) == "function" and own[name] or nil
    rawset(env, name, agent[name] or own[name])
  end
end
