-- 识字卡片: flashcards in three files. The console has no `require`; the packer links them.

local deck = require("deck")
local view = require("view")

---@param self table
local function refresh(self)
  view.show(self.ui, deck.current(), self.state.flipped, deck.progress())
end

---@param self table
function init(self)
  deck.load()
  self.state.flipped = false
  view.create(self.ui)
  refresh(self)
end

---@param self table
---@param input string
---@param action { event: string }
function on_input(self, input, action)
  if action.event ~= "clicked" then
    return
  end
  if input == "known" then
    log.info("记住了", assert(deck.current()).word)
    deck.mark_known()
  elseif input == "later" then
    deck.postpone()
  elseif input == "restart" then
    deck.reset()
  end
  self.state.flipped = input == "flip"
  refresh(self)
end
