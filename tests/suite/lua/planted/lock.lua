-- A crash behind six particular taps. Every right tap runs the same lines.
local function keypad()
  for key = 1, 9 do
    local rect = { 100 + (key - 1) % 3 * 110, 100 + (key - 1) // 3 * 90, 100, 80 }
    ui.button({ id = "k" .. key, input = "k" .. key, text = "" .. key, rect = rect })
  end
end
local CODE, place = { "k3", "k1", "k4", "k1", "k5", "k9" }, 1
function init() keypad() end
function on_input(_, id, action)
  if action.event ~= "clicked" then return end
  place = id == CODE[place] and place + 1 or 1
  if place > #CODE then error("the safe is open") end
end
