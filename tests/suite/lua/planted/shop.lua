-- One bug of each other kind.
local coins, level, receipts, pressed_at, shown = 2, 0, {}, 0, nil
function init()
  for index, name in ipairs({ "earn", "buy", "up", "save", "undo" }) do
    ui.button({ id = name, input = name, text = name, rect = { index * 120 - 100, 200, 110, 60 } })
  end
  shown = ui.label({ id = "coins", text = "2", rect = { 20, 100, 200, 30 } })
end
function on_input(_, id, action)
  if action.event == "pressed" then pressed_at = timer.now_ms() end
  if id == "undo" and level == 2 and timer.now_ms() - pressed_at > 400 then
    while level == 2 do coins = coins + 0 end
  end
  if action.event ~= "clicked" then return end
  if id == "earn" then
    coins = math.min(coins + 1, 9)
    receipts[#receipts + 1] = { coins }
  elseif id == "buy" and coins > 0 then
    coins = coins - (level == 1 and 3 or 1)
  elseif id == "up" then
    level = (level + 1) % 4
    if level == 3 then ui.patch(shown, { txt = "top" }) end
  elseif id == "save" then
    storage.set("coin", coins)
    if coins < 5 then storage.commit() end
  end
  ui.patch(shown, { text = "" .. coins })
end
function final()
  if level > 4 then
    log.info("never")
  end
end
