-- For --untrusted: a suite, and the cart's modules that it requires, keep only what harms nobody.
local plain_load, plain_loadfile, searchpath = load, loadfile, package.searchpath

---@type table<string, table<string, true>>
local KEPT = {
  io = { stderr = true, stdout = true, type = true, write = true },
  os = { clock = true, date = true, difftime = true, time = true },
}

for library, kept in pairs(KEPT) do
  for name in pairs(_G[library]) do
    if not kept[name] then
      _G[library][name] = function() error(library .. "." .. name .. " is not allowed with --untrusted", 2) end
    end
  end
end

-- Bytecode is not verified, so it could do all that was taken away above.
---@type table<string, function>
local globals = _G
function globals.load(chunk, name, _, ...) return plain_load(chunk, name, "t", ...) end
function globals.loadfile(file, _, ...) return plain_loadfile(file, "t", ...) end
function globals.dofile(file) return assert(plain_loadfile(file, "t"))() end

---@param name string
---@return function|string? loader
---@return string? file
package.searchers[2] = function(name)
  local file, tried = searchpath(name, package.path)
  return file and assert(plain_loadfile(file, "t")) or tried, file
end
