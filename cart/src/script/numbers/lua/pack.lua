-- `string.pack`, whose options `c`, `s` and `z` take text.

---@type cartbench.Kit
local kit = ...

---@param options string
---@param at integer Where this value's option is looked for.
---@param count integer
---@param value any
---@param ... any
---@return any ...
local function values(options, at, count, value, ...)
  if count == 0 then
    return
  end
  -- `x` takes no value, and neither does the option after an `X`.
  local found = kit.find(options, "[^%Ax]", at)
  if not found then
    return value, ...
  elseif kit.match(options, "^X", found) then
    return values(options, found + 2, count, value, ...)
  elseif kit.find(options, "^[csz]", found) then
    value = kit.text(value)
  end
  return value, values(options, found + 1, count - 1, ...)
end

---@param ... any
---@return any
return function(...)
  local options = kit.text((...))
  if kit.type(options) ~= "string" then
    return kit.settle(kit.pack, 0, kit.pcall(kit.pack, ...))
  end
  return kit.settle(kit.pack, 0, kit.pcall(kit.pack, options, values(options, 1, kit.select("#", ...) - 1, kit.select(2, ...))))
end
