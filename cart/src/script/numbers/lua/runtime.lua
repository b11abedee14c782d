-- Number formatting for a console whose C library has none. It runs before the cart's first line,
-- replaces each function that would turn a number into text, and returns `join` for `..`.
--
-- On the console a function takes about 500 bytes, and a string or a captured variable 64. Each
-- live block slows every allocation, and one allocation costs as much as 100 instructions. So a
-- number usually makes one string, and the files beside this one stay bytecode until they are
-- needed. All are packed without debug information, so their frames have no position, like those
-- of C functions.

if string.format("%d%a", 1, 1.0) == "10x1p+0" then
  return nil
end

-- The cart may replace any global, so everything is taken now.
local error, getmetatable, load, next, pcall = error, getmetatable, load, next, pcall
local rawget, select, setmetatable, type = rawget, select, setmetatable, type
local char, gsub, match, logarithm, number_type = string.char, string.gsub, string.match, math.log, math.type
local raw_tostring = tostring

local MINUS <const> = 45
local POINT <const> = 46
local NO_POINT <const> = -1
local LETTER_F <const> = 102
local LETTER_G <const> = 103

-- How a function is replaced. Up to 7, each bit marks an argument that is text, from the first.
local SLICE <const> = 0
local ALL_TEXT <const> = 8
local LOG <const> = 9
local PRINT <const> = 10
local TOSTRING <const> = 11
local CREATE <const> = 12
local PATCH <const> = 13
local EXACT <const> = 14
local FORMAT <const> = 15

-- The packer fills these in: the functions that the cart can reach, each after a digit for how it
-- is replaced; and the bytecode of the other files, which are numbered from `EXACT`.
local REPLACED <const> = "REPLACED"
---@type table<integer, any>
local SOURCES = { "SOURCES" }

---What those files are given.
---@class cartbench.Kit
local kit = {
  byte = string.byte, concat = table.concat, error = error, find = string.find, format = string.format,
  gsub = gsub, match = match, pack = string.pack, pcall = pcall, rep = string.rep, select = select,
  setmetatable = setmetatable, sub = string.sub, tointeger = math.tointeger, tonumber = tonumber,
  type = type, unpack = string.unpack, upper = string.upper, number_type = number_type,
}

---The collector takes back those that have been loaded.
---@type table<integer, function>
local parts = setmetatable({}, { __mode = "v" })

---@param number integer
---@return function
local function part(number)
  local loaded = parts[number] or (load(SOURCES[number - EXACT + 1]) --[[@as function]])(kit)
  parts[number] = loaded
  return loaded
end

---------------------------------------------------------------------------------------------------
-- Digits

---Gathers bytes from the right on the stack, which needs no buffer.
---@param number integer Taken as unsigned.
---@param base integer An even one.
---@param least integer The fewest digits.
---@param point integer The digits after the point.
---@param sign integer? A byte to put first.
---@param ... integer
---@return string
local function spell(number, base, least, point, sign, ...)
  if point == 0 then
    return spell(number, base, least, NO_POINT, sign, POINT, ...)
  elseif number == 0 and least <= 0 then
    return sign and char(sign, ...) or char(...)
  end
  local rest = (number >> 1) // (base >> 1)
  local digit = number - rest * base
  return spell(rest, base, least - 1, point - 1, sign, digit + (digit < 10 and 48 or 87), ...)
end

---Plain sizes take a short cut: their product with a power of ten is correctly rounded, so unless
---that is a tie, it lies on the same side of one as the exact product.
---@param number number
---@param letter integer The byte `a`, `e`, `f` or `g`.
---@param precision integer?
---@param alternate string? The flag `#`.
---@param sign integer? What a positive number starts with.
---@return string
local function float(number, letter, precision, alternate, sign)
  ---@type number, integer, number, number
  local size, places, lowest, highest = number < 0 and -number or number, precision or 6, 0.0, 2 ^ 52
  if letter == LETTER_G and places > 0 and places < 16 and size > 0 and size < highest then
    lowest, highest = 10 ^ (places - 1), 10 ^ places - 1
    local power = (logarithm(size, 10) // 1 | 0) --[[@as integer]]
    places = size < 0.0001 and -1 or places - 1 - power
  elseif letter ~= LETTER_F then
    places = letter == LETTER_G and size == 0 and 0 or -1
  end
  local scaled = size * 10 ^ places
  if alternate or places < 0 or places > 18 or not (scaled >= lowest and scaled < highest) or scaled % 1 == 0.5 then
    return part(EXACT)(number, letter, precision, alternate, sign)
  end
  local whole = scaled // 1 | 0
  whole = scaled - whole > 0.5 and whole + 1 or whole
  while letter == LETTER_G and places > 0 and whole % 10 == 0 do
    local is_long = places >= 4 and whole % 10000 == 0
    whole, places = whole // (is_long and 10000 or 10), places - (is_long and 4 or 1)
  end
  return spell(whole, 10, places + 1, places > 0 and places or NO_POINT, 1 / number < 0 and MINUS or sign)
end

---A number as Lua writes it, and any other value as it is.
---@param value any
---@param is_logged boolean? `log` gives a whole float no `.0`.
---@return any
local function text(value, is_logged)
  local kind = number_type(value)
  if kind == "integer" then
    return spell(value < 0 and -value or value, 10, 1, NO_POINT, value < 0 and MINUS or nil)
  elseif kind then
    local digits = float(value, LETTER_G, 14)
    return (is_logged or match(digits, "[.en]")) and digits or digits .. ".0"
  end
  return value
end

---------------------------------------------------------------------------------------------------
-- Calling the console's own functions

---For each of them: how it is replaced, and above that byte, the place of its name in `REPLACED`.
---@type table<any, integer>
local entries = {}

---Returns the results of a `pcall`, or raises its error as if the cart had made the call.
---@param own function What was called.
---@param depth integer The frames between this one and the cart's.
---@param is_fine boolean
---@param ... any
---@return any ...
local function settle(own, depth, is_fine, ...)
  if is_fine then
    return ...
  end
  local message = ...
  if type(message) == "string" and message ~= "not enough memory" and not match(message, ":%w+: ") then
    -- Lua names the library only when the caller is a C function.
    local _, position = pcall(error, "", 3 + depth)
    local name = match(REPLACED, position == "" and "%l[%w.]+" or "%.(%w+)", entries[own] >> 8)
    message = position .. gsub(message, "'%?' ", "'" .. name .. "' ", 1)
  end
  return error(message, 0)
end

---`tostring`, also of an object whose `__tostring` returns a number.
---@param value any
---@param level integer The cart's, as for `error`.
---@return string
local function show(value, level)
  local metatable = getmetatable(value)
  local method = type(metatable) == "table" and rawget(metatable, "__tostring")
  if not method then
    return number_type(value) and text(value) or raw_tostring(value)
  end
  value = text((method(value)))
  return type(value) == "string" and value or error("'__tostring' must return a string", level)
end

---The metatable of a box that holds a value until its turn comes.
local LATER = {
  __tostring = function(box) return show(box[1], 4) end,
  __concat = function(box, right)
    if type(right) == "string" or number_type(right) then
      return text(box[1]) .. text(right)
    end
    return getmetatable(right) and box[1] .. right or error("attempt to concatenate a " .. type(right) .. " value", 2)
  end,
}

---The arguments, with numbers as text.
---@param how integer
---@param count integer
---@param value any
---@param ... any
---@return any ...
local function texts(how, count, value, ...)
  if count == 0 then
    return
  elseif how == 0 then
    return value, ...
  elseif how == PRINT and type(value) == "table" then
    value = setmetatable({ value }, LATER)
  elseif how >= ALL_TEXT or how & 1 == 1 then
    value = text(value, how == LOG)
  end
  return value, texts(how < ALL_TEXT and how >> 1 or how, count - 1, ...)
end

---@param own function
---@param skipped integer 1 if the first argument is a callable table, and not a handle.
---@param ... any
---@return any ...
local function give_properties(own, skipped, ...)
  local first, properties = ...
  local caption, id, input
  if type(properties) ~= "table" then
    return own(select(1 + skipped, ...))
  elseif getmetatable(properties) == nil then
    -- Lending the cart's own table saves copying it.
    caption, id, input = properties.text, properties.id, properties.input
    properties.text, properties.id, properties.input = caption and text(caption), id and text(id), input and text(input)
  else
    local given = properties
    local function read(_, key)
      if key == "text" or key == "id" or key == "input" then
        return text(given[key])
      end
      return given[key]
    end
    properties = setmetatable({}, { __index = read })
    for key in next, given do
      properties[key] = read(nil, key)
    end
  end
  local result, message = own(select(1 + skipped, first, properties, select(3, ...)))
  if caption or id or input then
    properties.text, properties.id, properties.input = caption, id, input
  end
  if result then
    return result
  end
  return result, message
end

---What the cart calls in place of `own`.
---@param own function
---@param ... any
---@return any ...
local function call(own, ...)
  local how, subject, first, last = entries[own] & 255, ...
  if how >= FORMAT then
    return part(how)(...)
  elseif how >= CREATE then
    return give_properties(own, PATCH - how, ...)
  elseif how == TOSTRING and select("#", ...) > 0 then
    return show(subject, 2)
  elseif how == LOG or how == PRINT then
    return own(texts(how, select("#", ...), ...))
  elseif how == SLICE and type(subject) == "string" and number_type(first) == "integer"
    and (last == nil or number_type(last) == "integer") then
    -- These are busy, cannot fail now, and may give many results.
    return own(...)
  end
  return settle(own, 0, pcall(own, texts(how == SLICE and 1 or how, select("#", ...), ...)))
end

kit.spell, kit.float, kit.text, kit.settle, kit.show = spell, float, text, settle, show

---The console's modules are read-only, so look-alikes take their places.
local members = { ui = setmetatable({}, { __index = ui }), log = setmetatable({}, { __index = log }) }
for name, module in next, members do
  _G[name] = setmetatable({}, { __index = module, __newindex = _G[name], __metatable = false })
end

local place = 1
while place < #REPLACED do
  ---@type any, any, any
  local library, key, after = match(REPLACED, "([%w_]+)%.(%w+) ?()", place + 1)
  ---@type table<string, any>, integer
  local module, digit = members[library] or _G[library], kit.byte(REPLACED, place)
  local own = module[key]
  entries[own], place = digit - (digit < 97 and 48 or 87) | place + 1 << 8, after
  local function replacement(...) return call(own, ...) end
  module[key] = entries[own] & 255 == CREATE and setmetatable({}, { __call = replacement }) or replacement
end

---------------------------------------------------------------------------------------------------
-- `..`

---@param after integer The operands after this one.
---@param plain integer How many of the last operands are strings or numbers.
---@param value any
---@param ... any
---@return any ...
local function operands(after, plain, value, ...)
  if after < plain then
    value = plain > 1 and text(value) or value
  elseif after > 1 and (type(value) == "string" or number_type(value)) then
    value = setmetatable({ value }, LATER)
  end
  if after == 0 then
    return value
  end
  return value, operands(after - 1, plain, ...)
end

---Readies the operands, which the cart's own instruction then joins from the right. A number that
---meets an object goes to its `__concat` as it is, and one that meets the result is boxed.
---@param ... any
---@return any ...
return function(...)
  local count, plain = select("#", ...), 0
  while plain < count do
    local kind = type((select(count - plain, ...)))
    if kind ~= "string" and kind ~= "number" then
      break
    end
    plain = plain + 1
  end
  return operands(count - 1, plain, ...)
end
