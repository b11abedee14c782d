-- Defines `invariants_of` for a suite in this folder.
---@type string
local folder = ...

---@param path string
---@return table<string, fun(t: cartbench.Test)>
return function(path)
  local is_absolute = path:find("^[/\\]") or path:find("^%a:")
  local file = is_absolute and path or folder .. "/" .. path
  local found, nothing = {}, function() end
  local declarers = { test = nothing, before_each = nothing, after_each = nothing }
  function declarers.describe(...) select(-1, ...)() end
  function declarers.invariant(name, check) found[name] = check end
  package.path = package.path .. ";" .. file:gsub("[^/\\]*$", "?.lua", 1)
  assert(loadfile(file, "t", setmetatable(declarers, { __index = _G })))()
  return setmetatable(found, {
    __index = function(_, name) error(("%s states no invariant %q"):format(path, name), 2) end,
  })
end
