-- `package.path`, for a cart that uses `package`. It runs after require.lua, and steers that.
---@type table<string, integer>, table<string, integer>
local numbers, paths = ...

local package, plain_require, type = package, require, type
local gmatch, gsub, match = string.gmatch, string.gsub, string.match
package.config = "/\n;\n?\n!\n-\n"

---@param name string
---@param path string?
---@param separator string? What parts the name, by default a dot.
---@param replacement string? What stands for that in a file's path, by default a slash.
---@return string? file
---@return string? problem
local function search(name, path, separator, replacement)
  if separator ~= "" then
    name = gsub(name, (gsub(separator or ".", "%p", "%%%0")), { [separator or "."] = replacement or "/" })
  end
  local slashed = gsub(name, "%%", "%%%%")
  local files, tried = {}, ""
  for template in gmatch(path --[[@as string]], "[^;]+") do
    files[#files + 1] = gsub(gsub(gsub(template, "%?", slashed), "\\", "/"), "^%./", "")
    if paths[files[#files]] then
      return files[#files]
    end
    tried = tried .. "\n\tno file '" .. files[#files] .. "'"
  end
  -- A path that starts above the project, as on its author's computer, counts by its end.
  for index = 1, #files do
    local rest = match(files[index], "/(.*)")
    while rest and not paths[rest] do
      rest = match(rest, "/(.*)")
    end
    if rest then
      return rest
    end
  end
  return nil, tried
end
package.searchpath = search

---@param name string
---@return any module
---@return string? file
function require(name)
  local file = type(name) == "string" and type(package.path) == "string" and search(name, package.path)
  if file then
    numbers[gsub(gsub(name, "^%./", ""), "[/\\]", ".")] = paths[file]
  end
  return plain_require(name)
end
