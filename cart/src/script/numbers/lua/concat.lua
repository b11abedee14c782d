-- `table.concat`. The console's own reads the list through a view, so nothing is copied.

---@type cartbench.Kit
local kit = ...

---@type any
local list
local view = kit.setmetatable({}, {
  __len = function() return #list end,
  __index = function(_, at) return kit.text(list[at]) end,
})

---@param ... any
---@return any
return function(...)
  local outer, given, separator, first, last = list, ...
  if kit.type(given) ~= "table" then
    return kit.settle(kit.concat, 0, kit.pcall(kit.concat, ...))
  end
  list = given
  local is_fine, result = kit.pcall(kit.concat, view, kit.text(separator), first, last)
  list = outer
  return kit.settle(kit.concat, 0, is_fine, result)
end
