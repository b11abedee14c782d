-- Any float in any of C's forms, by exact arithmetic.

---@type cartbench.Kit
local kit = ...
local match, rep, spell, sub = kit.match, kit.rep, kit.spell, kit.sub

local PLUS <const> = 43
local MINUS <const> = 45
local NO_POINT <const> = -1
local LETTER_A <const> = 97
local LETTER_E <const> = 101
local LETTER_F <const> = 102
local LETTER_G <const> = 103
local LIMB <const> = 1000000000

---@param number number
---@param letter integer The byte `a`, `e`, `f` or `g`.
---@param precision integer?
---@param alternate string? The flag `#`.
---@param sign integer? What a positive number starts with.
---@return string
return function(number, letter, precision, alternate, sign)
  ---@type integer
  local bits = kit.unpack("j", kit.pack("d", number))
  local start = spell(0, 10, 0, NO_POINT, bits < 0 and MINUS or sign)
  local power, mantissa = (bits >> 52 & 2047) - 1023, bits << 12 >> 12
  if power == 1024 then
    return start .. (mantissa == 0 and "inf" or "nan")
  elseif power > -1023 then
    mantissa = mantissa | 1 << 52
  else
    power = mantissa == 0 and 0 or -1022
  end

  if letter == LETTER_A then
    local places = 13
    if precision and precision < places then
      local dropped = 4 * (places - precision)
      mantissa, places = mantissa + (1 << dropped - 1) - 1 + (mantissa >> dropped & 1) >> dropped, precision
    end
    while not precision and places > 0 and mantissa & 15 == 0 do
      mantissa, places = mantissa >> 4, places - 1
    end
    return start .. "0x" .. spell(mantissa, 16, places + 1, (places > 0 or alternate) and places or NO_POINT)
      .. rep("0", (precision or 0) - 13)
      .. "p" .. spell(power < 0 and -power or power, 10, 1, NO_POINT, power < 0 and MINUS or PLUS)
  end

  -- Dividing by two is multiplying by five and moving the point.
  power = power - 52
  while power < 0 and mantissa & 1 == 0 do
    mantissa, power = mantissa >> 1, power + 1
  end
  local limbs, left = { mantissa % LIMB, mantissa // LIMB }, power < 0 and -power or power
  while left > 0 do
    local step, carry = left < 12 and left or 12, 0
    local factor = (power < 0 and 5 or 2) ^ step | 0
    for at = 1, #limbs do
      carry = limbs[at] * factor + carry
      limbs[at], carry = carry % LIMB, carry // LIMB
    end
    limbs[#limbs + 1], left = carry > 0 and carry or nil, left - step
  end
  local digits, suffix = "", ""
  for at = #limbs, 1, -1 do
    digits = digits .. spell(limbs[at], 10, digits == "" and 0 or 9, NO_POINT)
  end

  -- From here on, zeros at the end of `digits` are implied.
  local point, places = mantissa == 0 and 1 or #digits + (power < 0 and power or 0), precision or 6
  local kept = letter == LETTER_F and point + places or (letter == LETTER_E or places == 0) and places + 1 or places
  local rest = kept >= 0 and match(digits, "^.*[1-9]", kept + 1) or ""
  digits = sub(digits, 1, kept < 0 and 0 or kept)
  if rest > "5" or rest == "5" and match(digits, "[13579]$") then
    local head, last = match(digits, "^(.*)([0-8])")
    digits = last and head .. spell(kit.byte(last) - 47, 10, 1, NO_POINT) or "1"
    point = head and point or point + 1
  end
  power, digits = point - 1, match(digits, "^.*[1-9]") or ""
  if letter == LETTER_E or letter == LETTER_G and (power < -4 or power >= kept) then
    point, suffix = 1, "e" .. spell(power < 0 and -power or power, 10, 2, NO_POINT, power < 0 and MINUS or PLUS)
  end
  if letter == LETTER_G then
    places = alternate and kept - point or #digits > point and #digits - point or 0
  end
  digits = rep("0", 1 - point) .. digits .. rep("0", point + places - #digits)
  point = point < 1 and 1 or point
  return start .. sub(digits, 1, point) .. ((places > 0 or alternate) and "." or "")
    .. sub(digits, point + 1, point + places) .. suffix
end
