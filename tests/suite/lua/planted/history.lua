-- The same, where only the last six taps are kept and compared.
local function keypad()
  for key = 1, 9 do
    local rect = { 100 + (key - 1) % 3 * 110, 100 + (key - 1) // 3 * 90, 100, 80 }
    ui.button({ id = "k" .. key, input = "k" .. key, text = "" .. key, rect = rect })
  end
end
local CODE, last = { "k2", "k7", "k1", "k8", "k2", "k8" }, {}
function init() keypad() end
function on_input(_, id, action)
  if action.event ~= "clicked" then return end
  table.insert(last, id)
  if #last > #CODE then table.remove(last, 1) end
  for index, key in ipairs(CODE) do
    if last[#last - #CODE + index] ~= key then return end
  end
  error("the safe is open")
end
