-- Runs in the cart after `t:eval`'s code, and turns its results into letters. It makes no number
-- into text, which the stock firmware cannot.
---@type fun(): ...
local code = ...
local MAX_DEPTH = 60
---@type string[]
local parts = {}

---@param value any
---@param open table<table, boolean> the tables that hold it
---@param depth integer
local function put(value, open, depth)
  if type(value) == "table" and not open[value] and depth < MAX_DEPTH then
    open[value] = true
    parts[#parts + 1] = "{"
    for key, item in next, value do
      put(key, open, depth + 1)
      put(item, open, depth + 1)
    end
    parts[#parts + 1] = "}"
    open[value] = nil
  elseif math.type(value) then
    local tag = math.type(value) == "integer" and "j" or "d"
    parts[#parts + 1] = tag .. string.pack("<" .. tag, value)
  elseif value == nil or type(value) == "boolean" then
    parts[#parts + 1] = value and "t" or value == nil and "n" or "f"
  else
    local text = type(value) == "string" and value or "<" .. type(value) .. ">"
    parts[#parts + 1] = "s" .. string.pack("<s4", text)
  end
end

local results = table.pack(code())
for index = 1, results.n do put(results[index], {}, 0) end
return (table.concat(parts):gsub(".", function(byte)
  return string.char(97 + byte:byte() // 16, 97 + byte:byte() % 16)
end))
