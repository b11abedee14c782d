-- The console calls `init` once, then `on_input` for each button event and `update` every frame.

---@param self App
function init(self)
  self.state.taps = 0
  self.ui.message = ui.label({ id = "message", text = "Hello!", rect = { 368, 160, 200, 32 } })
  ui.button({ text = "Tap me", input = "tap", rect = { 300, 220, 200, 72 } })
  log.info("ready")
end

---@param self App
---@param input string The `input` of the button.
---@param action Action A tap sends "pressed", "released", then "clicked".
function on_input(self, input, action)
  if input == "tap" and action.event == "clicked" then
    self.state.taps = self.state.taps + 1
    ui.patch(self.ui.message, { text = "Taps: " .. self.state.taps })
  end
end
