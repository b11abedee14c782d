-- The same, where six taps are compared at once, as text.
local function keypad()
  for key = 1, 9 do
    local rect = { 100 + (key - 1) % 3 * 110, 100 + (key - 1) // 3 * 90, 100, 80 }
    ui.button({ id = "k" .. key, input = "k" .. key, text = "" .. key, rect = rect })
  end
end
local typed = ""
function init() keypad() end
function on_input(_, id, action)
  if action.event ~= "clicked" then return end
  typed = typed .. id:sub(2)
  if #typed < 6 then return end
  if typed == "161893" then error("the safe is open") end
  typed = ""
end
