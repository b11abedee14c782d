-- Numbers of every size and the neighbours of every tie, in formats of every shape.
local random = math.random
local function pick(list) return list[random(#list)] end
local function from_bits(bits) return (string.unpack("d", string.pack("j", bits))) end
local function nudged(x) return from_bits(string.unpack("j", string.pack("d", x)) + random(-2, 2)) end

local integers = {
  function() return random(0) >> random(0, 63) end,
  function() return -(random(0) >> random(1, 63)) end,
  function() return pick({ 0, 1, -1, 9, 10, math.mininteger, math.maxinteger }) end,
}
local floats = {
  function() return from_bits(random(0)) end,
  function() return from_bits(random(0) >> random(12, 63)) end,
  function() return (random() - 0.5) * 10.0 ^ random(-8, 18) end,
  function() return random(-100000, 100000) / 10 ^ random(0, 6) end,
  function() return random(-4000, 4000) / 2 ^ random(0, 12) end,
  function() return nudged((random(0) >> random(14, 63)) + 0.5) / 10 ^ random(0, 9) end,
  function() return nudged(10.0 ^ random(-20, 22)) end,
  function() return nudged((1 - 5 * 10.0 ^ -random(1, 16)) * 10.0 ^ random(-6, 16)) end,
  function() return pick({ 0.0, -0.0, 1 / 0, -1 / 0, 0 / 0, -(0 / 0), 0x1p-1074, 0x1.fffffffffffffp1023, 2 ^ 53, 2 ^ 63 }) end,
}

local function digits(most)
  local n = random(0, most)
  return (n > 9 and string.char(48 + n // 10) or "") .. string.char(48 + n % 10)
end

local function template(flags, letters)
  local text = "%"
  for flag in flags:gmatch(".") do
    text = text .. (random(5) == 1 and flag or "")
  end
  text = text .. (random(2) == 1 and digits(pick({ 12, 30, 99 })):gsub("^0", "") or "")
  text = text .. pick({ "", ".", "." .. digits(3), "." .. digits(17), "." .. digits(17), "." .. digits(99) })
  return text .. pick(letters)
end

local INTEGER_FORMS = { { "-+ 0", { "d", "i" } }, { "-0", { "u" } }, { "-#0", { "o", "x", "X" } }, { "-", { "s" } } }

for _ = 1, 7000 do
  local n, x, form = pick(integers)(), pick(floats)(), pick(INTEGER_FORMS)
  local for_n, for_x = template(form[1], form[2]), template("-+ #0", { "a", "A", "e", "E", "f", "f", "g", "g", "G" })
  print(n, for_n, for_n:format(n), ("%q"):format(n))
  print(x, ("%q"):format(x), "" .. x)
  print(("%a"):format(x), for_x, for_x:format(x), for_x:format(n))
end
