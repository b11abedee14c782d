-- Keeps one value of each kind, and says what it found.

---@param self table
function init(self)
  self.state.taps = storage.get("taps", 0)
  log.info("found", self.state.taps, storage.get("名字", "-"), storage.get("ratio", 0), storage.get("seen", false))
  self.ui.message = ui.label({ id = "message", text = "Hello!", rect = { 310, 160, 300, 32 } })
  ui.button({ text = "Tap me", input = "tap", rect = { 300, 220, 200, 72 } })
  print(assets.data("assets/about.txt"):sub(1, 8))
end

---@param self table
---@param input string
---@param action { event: string }
function on_input(self, input, action)
  if input == "tap" and action.event == "clicked" then
    self.state.taps = self.state.taps + 1
    ui.patch(self.ui.message, { text = "Taps: " .. self.state.taps })
    storage.set("taps", self.state.taps)
    storage.set("名字", "小猫")
    storage.set("ratio", 0.25)
    storage.set("seen", true)
    storage.commit()
  end
end
