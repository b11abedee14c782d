-- A counter that remembers its value.

---@type integer
local count = 0

---@return string
local function caption()
  return "Count: " .. count
end

---@param self table
function init(self)
  -- A key of 4 or 8 bytes would avoid an unaligned access (docs/stock.md), but lose older saves.
  count = math.tointeger(storage.get("count", 0)) or 0
  self.ui.count = ui.label({ id = "count", text = caption(), rect = { 350, 150, 200, 32 } })
  ui.button({ text = "-1", input = "minus", rect = { 170, 230, 140, 70 } })
  ui.button({ text = "Reset", input = "reset", rect = { 330, 230, 140, 70 }, style = { bg = 0x607D8B } })
  ui.button({ text = "+1", input = "plus", rect = { 490, 230, 140, 70 } })
  log.info("counter ready at", count)
end

---@param self table
---@param input string
---@param action { event: string }
function on_input(self, input, action)
  -- A tap sends pressed, released and clicked: act on one of them.
  if action.event ~= "clicked" then
    return
  end
  count = ({ plus = count + 1, minus = count - 1, reset = 0 })[input] --[[@as integer]]
  ui.patch(self.ui.count, { text = caption() })
  -- Saved at once, since the console drops a commit made in `final`.
  storage.set("count", count)
  storage.commit()
  log.info(input, count)
end
