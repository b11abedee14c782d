-- `string.gsub`, whose replacement may be a number, give one, or name a position.

---@type cartbench.Kit
local kit = ...
local error, gsub, pcall, settle, text, type = kit.error, kit.gsub, kit.pcall, kit.settle, kit.text, kit.type

---A function that does what `template` does.
---@param subject string
---@param pattern string
---@param template string
---@return function
local function expanding(subject, pattern, template)
  ---@type integer?
  local after
  return function(...)
    -- The function is not given the whole match, so that is found again.
    ---@type any, any
    local first, last = kit.find(subject, pattern, after)
    if last + 1 == after then
      first, last = kit.find(subject, pattern, after + 1)
    end
    after = last + 1
    local captures = { [0] = kit.sub(subject, first, last), ... }
    return (gsub(template, "%%(.?)", function(escape)
      local number = kit.tonumber(escape)
      return escape == "%" and escape or text(captures[number])
        or error(number and "invalid capture index %" .. escape or "invalid use of '%' in replacement string", 7)
    end))
  end
end

---@param ... any
---@return any ...
return function(...)
  local subject, pattern, replacement, most = ...
  subject, pattern, replacement = text(subject), text(pattern), text(replacement)
  if kit.select("#", ...) < 3 and subject == ... and pattern == kit.select(2, ...) then
    return settle(gsub, 0, pcall(gsub, ...))
  elseif type(replacement) == "string" and type(pattern) == "string" and kit.match(pattern, "%(%)") then
    replacement = expanding(subject, pattern, replacement)
  elseif type(replacement) ~= "function" and type(replacement) ~= "table" then
    return settle(gsub, 0, pcall(gsub, subject, pattern, replacement, most))
  end
  -- A first match shows any mistake in the call. The real one is not protected, so that an error
  -- of the cart's function keeps its stack.
  local trial = (most == nil or (kit.tointeger(most) or 0) > 0) and 1 or most
  settle(gsub, 1, pcall(gsub, subject, pattern, kit.number_type, trial))
  return gsub(subject, pattern, function(...)
    local value
    if type(replacement) == "table" then
      value = text(replacement[...])
    else
      value = text((replacement(...)))
    end
    return value and type(value) ~= "string" and error("invalid replacement value (a " .. type(value) .. ")", 4) or value
  end, most)
end
