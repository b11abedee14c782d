-- Runs a line typed at the simulator's prompt, and words its results.
---@type fun(self: table): ..., table
local line, self = ...
local _ENV = _G
local MAX_FIELDS = 40

---@param value any
---@param depth integer how many levels of tables to open
---@return string
local function show(value, depth)
  if type(value) == "string" then return (("%q"):format(value):gsub("\\\n", "\\n")) end
  if type(value) ~= "table" or depth == 0 or getmetatable(value) ~= nil then return tostring(value) end
  local items, fields = {}, {}
  for index, item in ipairs(value) do
    if index > MAX_FIELDS then break end
    items[index] = show(item, depth - 1)
  end
  local more = false
  for key, field in pairs(value) do
    if not items[key] then
      more = #items + #fields >= MAX_FIELDS
      if more then break end
      local name = type(key) == "string" and key:match("^[%a_][%w_]*$") or "[" .. show(key, 0) .. "]"
      fields[#fields + 1] = name .. " = " .. show(field, depth - 1)
    end
  end
  table.sort(fields)
  table.move(fields, 1, #fields, #items + 1, items)
  return #items == 0 and "{}" or "{ " .. table.concat(items, ", ") .. (more and ", ... }" or " }")
end

local results = table.pack(line(self))
for index = 1, results.n do results[index] = show(results[index], 2) end
return table.concat(results, ", ")
