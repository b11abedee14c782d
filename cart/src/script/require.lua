-- `require` for a console that has none. The packer calls this chunk with the linked scripts.
-- Carts hold its line numbers, so moving a line changes the bytes that a project packs to.
---@type table<string, integer>, string[], boolean, table<integer, fun(env: table): function>
local numbers, files, wants_package, scripts = ...

local env, error, setmetatable, type, gsub = _ENV, error, setmetatable, type, string.gsub
local loaded = { _G = _G, coroutine = coroutine, math = math, string = string, table = table, utf8 = utf8 } ---@type table
---@type table<string, function>
local preload = {}
-- By script number, so that two spellings of one name share a module.
---@type table<integer, string>
local loaded_as = {}
---@type table<integer, boolean>
local loading = {}

if wants_package then
  package = { loaded = loaded, preload = preload, path = "?.lua;?/init.lua", cpath = "" }
end

---@param name string
---@return any module
---@return string? file
function require(name)
  if type(name) ~= "string" then
    error("bad argument #1 to 'require' (string expected, got " .. type(name) .. ")", 2)
  end
  if loaded[name] then
    return loaded[name]
  end
  local dotted = gsub(gsub(name, "^%./", ""), "[/\\]", ".")
  local number = numbers[dotted] or numbers[gsub(dotted, "%.lua$", "")]
  local module
  if preload[name] then
    module = preload[name](name, ":preload:")
  elseif not number then
    error("module '" .. name .. "' not found: no script of that name was packed", 2)
  elseif loaded[loaded_as[number]] then
    module = loaded[loaded_as[number]]
  elseif loading[number] then
    error("module '" .. name .. "' is required again while it is still loading", 2)
  else
    loading[number], loaded_as[number] = true, name
    local _ <close> = setmetatable({}, { __close = function() loading[number] = nil end })
    module = scripts[number](env)(name, files[number])
  end
  if module ~= nil then
    loaded[name] = module
  elseif loaded[name] == nil then
    loaded[name] = true
  end
  return loaded[name], files[number]
end
