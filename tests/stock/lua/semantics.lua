local function try(...) print(pcall(...)) end
local function kind(value) return math.type(value) or type(value) end
local function object(result)
  return setmetatable({}, { __concat = function(a, b)
    print("__concat", kind(a), kind(b), type(a) ~= "table" and a, type(b) ~= "table" and b)
    return result
  end })
end
local function seen(value) print("evaluated", kind(value)) return value end

local words, number, nothing = object("r"), object(2.5), object(nil)
local chained = object(words)
for _, o in ipairs({ words, number, chained }) do
  try(function() return kind(1 .. o) end)
  try(function() return kind(o .. 1.5) end)
  try(function() return kind(o .. 1 .. 2) end)
  try(function() return kind(1 .. 2 .. o) end)
  try(function() return kind("a" .. 1 .. o .. 2 .. "b") end)
  try(function() return kind(words .. 3 .. o .. "b") end)
end
try(function() return seen(1) .. seen(words) .. seen(2.5) end)
try(function() return 1 .. setmetatable({}, { __concat = function() error("mine", 2) end }) end)
print(coroutine.wrap(function()
  return 1 .. 2 .. setmetatable({}, { __concat = function(a) return coroutine.yield(a) end })
end)())
print(select(2, pcall(function() return "a" .. 1 .. nothing end)):match("attempt to concatenate a nil value"))

local up, t = nil, { inner = {} }
try(function() local here return "a" .. here end)
try(function() return 1.5 .. up .. 2.5 .. 3 end)
try(function() return t.field .. 1.5 .. "x" end)
try(function() return 0.5 .. 1 .. t.inner end)
try(function() return missing .. true end)
try(function() return (1 .. 2).x.y end)
try(function() local a = 1 .. 2; local b; return a .. "", b.c end)

for _, call in ipairs({
  { "%d", 1.5 }, { "%d", "x" }, { "%d" }, { "%s" }, { "%f", {} }, { "%y", 1 }, { "%", 1 }, { "%123d", 1 }, { "%#d", 1 },
  { "%+u", 1 }, { "%.123f", 1 }, { "%5q", 1 }, { "%q", {} }, { "%05s", 1 }, { "%5s", "a\0" }, { "%c", 1.5 }, { "%F", 1 },
  { "%--------------------d", 1 }, { "%---------------------d", 1 }, { "%5%", 1 }, { "%1.2.3f", 1 }, { "%d %d", 1 }, { {} }, {},
  { "%s", setmetatable({}, { __tostring = function() return {} end }) },
}) do
  try(string.format, table.unpack(call))
  try(function() return string.format(table.unpack(call)) end)
end
try(function() return tostring() end)
try(function() return tostring(setmetatable({}, { __tostring = function() end })) end)
try(function() print("first", setmetatable({}, { __tostring = function() print("inside") return true end })) end)
try(function() return string.sub("a") end)
try(function() return string.sub("a", 1, false) end)
try(function() return ("a"):byte(1.5) end)
try(function() return string.len(nil) end)
try(function() return string.find("a", "[") end)
try(function() return string.gsub("a", "(", print) end)
try(function() return string.gsub("a", "a", print, "many") end)
try(function() return string.gsub("a", "a", true) end)
try(function() return string.gsub("a", "a", "%2") end)
try(function() return string.gsub("a", "()", "%2") end)
try(function() return string.gsub("a", "()", "%") end)
try(function() return string.gsub("a", "a") end)
try(function() return string.gsub("a", "a", { a = {} }) end)
print(select(2, pcall(string.gsub, "a", "a", function() error(t) end)) == t)
try(function() return string.gsub("a", nil, print) end)
try(function() return table.concat({ 1, {} }) end)
try(function() return table.concat(nil) end)
try(function() return table.concat({}, {}) end)
try(function() return table.concat(setmetatable({}, { __index = function() error("mine") end }), "", 1, 1) end)
try(function() return string.pack("i1", 300) end)
try(function() return utf8.codepoint("\xff") end)
try(function() return string.rep("x", 1 << 24) end)
try(function() ui.label = 1 end)
try(function() log.info = 1 end)

local function count_down(n) if n == 0 then return "a tail call is still one: " .. n end return count_down(n - 1) end
print(count_down(300000))
do
  local print, _ENV = print, {}
  print(1 .. 2.5)
end
tostring, type, select, string.char, math.type = nil, nil, nil, nil, nil
print(3 .. 4.5)
