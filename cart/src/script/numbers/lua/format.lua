-- `string.format`. Each conversion is made here, and the console's own function pads and joins them.

---@type cartbench.Kit
local kit = ...
local format, match, pcall, select, settle = kit.format, kit.match, kit.pcall, kit.select, kit.settle

local SPACE <const> = 32
local PLUS <const> = 43
local MINUS <const> = 45
local NO_POINT <const> = -1
local LETTER_A <const> = 97
local LETTER_D <const> = 100
local LETTER_I <const> = 105
local LETTER_O <const> = 111
local LETTER_U <const> = 117
local LETTER_X <const> = 120

---@class cartbench.Conversion
---@field [1] string As it was written.
---@field [2] integer? Its letter in lower case, if it is a valid one for numbers.
---@field [3] integer? The precision.
---@field [4] integer? The width, if zeros fill it.
---@field [5] integer? What a positive number starts with.
---@field [6] string? The flag `#`.
---@field [7] boolean? Whether the letter was in upper case.

---By template: its conversions, and at 0 a template that has only `%s`.
---@type table<any, table>
local plans = kit.setmetatable({}, { __mode = "v" })

---@param plan table
---@param at integer
---@param count integer
---@param value any
---@param ... any
---@return any ...
local function pieces(plan, at, count, value, ...)
  ---@type cartbench.Conversion?
  local conversion = plan[at]
  if not conversion then
    return
  end
  local written, letter, precision, width, sign, alternate =
    conversion[1], conversion[2], conversion[3], conversion[4], conversion[5], conversion[6]
  ---@type any
  local piece
  if at > count then
    return settle(format, at, pcall(format, written))
  elseif letter == LETTER_D or letter == LETTER_U or letter == LETTER_O or letter == LETTER_X then
    local number = kit.tointeger(value)
    if number then
      local has_prefix = alternate and letter == LETTER_X and number ~= 0
      if letter == LETTER_D and number < 0 then
        number, sign = -number, MINUS
      end
      local least = width and width - (sign and 1 or has_prefix and 2 or 0) or 1
      local base = letter == LETTER_O and 8 or letter == LETTER_X and 16 or 10
      piece = kit.spell(number, base, precision or least > 1 and least or 1, NO_POINT, sign)
      if has_prefix or alternate and letter == LETTER_O and kit.byte(piece) ~= 48 then
        piece = (has_prefix and "0x" or "0") .. piece
      end
    end
  elseif letter and kit.tonumber(value) then
    piece = kit.float(kit.tonumber(value) --[[@as number]] * 1.0, letter, precision, alternate, sign)
    if width and #piece < width then
      local head = match(piece, "^%W?0x") or match(piece, "^(%W?)%d")
      piece = head and head .. kit.rep("0", width - #piece) .. kit.sub(piece, #head + 1) or piece
    end
  elseif written == "%s" or match(written, "s$") then
    value = kit.show(value, at + 3)
    piece = written == "%s" and value
  elseif written == "%q" and kit.number_type(value) and value - value == 0 then
    piece = kit.number_type(value) == "float" and kit.float(value, LETTER_A)
      or value == 1 << 63 and "0x" .. kit.spell(value, 16, 1, NO_POINT) or kit.text(value)
  end
  -- Whatever is left needs no digits, or is a mistake that Lua words best.
  piece = piece or settle(format, at + 1, pcall(format, written, value))
  return conversion[7] and kit.upper(piece) or piece, pieces(plan, at + 1, count, ...)
end

---@param ... any
---@return any
return function(...)
  local template = plans[...] and ... or kit.text((...))
  local plan = plans[template]
  if not plan and kit.type(template) ~= "string" then
    return settle(format, 0, pcall(format, ...))
  elseif not plan then
    ---@type table<integer, any>
    local conversions = {}
    conversions[0] = kit.gsub(template, "%%[-+ #%d.]*.?", function(written)
      if written == "%%" then
        return written
      end
      ---@type any, any, any, any, any
      local flags, width, point, precision, letter = match(written, "^%%([-+ #0]*)(%d?%d?)(%.?)(%d?%d?)([aAdeEfgGiouxX])$")
      if not flags or #written > 22 or point == "" and precision ~= ""
        or match(written, "#.*[diu]") or match(written, "[+ ].*[ouxX]") then
        conversions[#conversions + 1] = { written }
        return "%s"
      end
      local left, byte = match(flags, "-"), kit.byte(letter)
      conversions[#conversions + 1] = {
        written,
        byte == LETTER_I and LETTER_D or byte | 32,
        point ~= "" and (kit.tonumber(precision) or 0) or nil,
        not left and match(flags, "0") and kit.tonumber(width) or nil,
        match(flags, "+") and PLUS or match(flags, " ") and SPACE or nil,
        match(flags, "#"),
        byte < LETTER_A,
      }
      return "%" .. (left or "") .. width .. "s"
    end)
    plan, plans[template] = conversions, conversions
  end
  return format(plan[0], pieces(plan, 1, select("#", ...) - 1, select(2, ...)))
end
