-- Move the basket between five lanes to catch falling stars. Three misses end the game.

local LANES, LANE_WIDTH, LEFT, TOP, GROUND = 5, 112, 120, 72, 320
local STAR, BASKET_WIDTH, BASKET_HEIGHT = 48, 96, 56
local LIVES = 3

---@class Game
---@field playing boolean
---@field lane integer The basket's lane, from 1.
---@field star_lane integer
---@field star_y integer
---@field score integer
---@field lives integer
local game = { playing = false, lane = 3, star_lane = 3, star_y = TOP, score = 0, lives = LIVES }

---@type table<string, userdata>
local widgets = {}

-- An allocation is slow on the console, so every move fills in the same two tables.
local place = { rect = { 0, 0, 0, 0 } }

---@param widget userdata
---@param lane integer
---@param y integer
---@param width integer
---@param height integer
local function move(widget, lane, y, width, height)
  local rect = place.rect
  rect[1], rect[2], rect[3], rect[4] = LEFT + (lane - 1) * LANE_WIDTH + (LANE_WIDTH - width) // 2, y, width, height
  ui.patch(widget, place)
end

local function show_basket()
  move(widgets.basket, game.lane, GROUND, BASKET_WIDTH, BASKET_HEIGHT)
end

---@type table<string, any>
local shown = {}

-- A patch redraws its widget even if nothing changes, and each redrawn area costs 17 ms.
---@param name string
---@param property string
---@param value string|boolean
local function show(name, property, value)
  if shown[name] ~= value then
    shown[name] = value
    ui.patch(widgets[name], { [property] = value })
  end
end

local function show_status()
  show("score", "text", "Score: " .. game.score)
  show("lives", "text", "Lives: " .. game.lives)
  show("best", "text", "Best: " .. storage.get("best", 0))
  show("start", "hidden", game.playing)
  show("star", "hidden", not game.playing)
end

local function start()
  game = { playing = true, lane = 3, star_lane = 3, star_y = TOP, score = 0, lives = LIVES }
  show_basket()
  show_status()
  log.info("start")
end

local function finish()
  game.playing = false
  if game.score > storage.get("best", 0) then
    storage.set("best", game.score)
    storage.commit()
  end
  log.info("game over with", game.score)
end

local function land_star()
  if game.star_lane == game.lane then
    game.score = game.score + 1
    log.info("caught", game.score)
  else
    game.lives = game.lives - 1
    log.info("missed")
  end
  if game.lives == 0 then
    finish()
  end
  -- The same path in every game (lanes 3, 5, 2, 4, 1), so that a test can follow it.
  game.star_lane = (game.star_lane + 1) % LANES + 1
  game.star_y = TOP
  show_status()
end

function init()
  ui.image({ src = "art/sky.png", rect = { 0, TOP, 800, 304 } })
  widgets.star = ui.image({ id = "star", src = "art/star.png" })
  widgets.basket = ui.image({ id = "basket", src = "art/basket.png" })
  widgets.score = ui.label({ id = "score", rect = { 24, 26, 160, 32 } })
  widgets.lives = ui.label({ id = "lives", rect = { 200, 26, 160, 32 } })
  widgets.best = ui.label({ id = "best", rect = { 376, 26, 160, 32 } })
  widgets.start = ui.button({ text = "Start", input = "start", rect = { 320, 180, 160, 64 }, style = { bg = 0xF57C00 } })
  ui.button({ text = "Left", input = "left", rect = { 120, 394, 260, 68 } })
  ui.button({ text = "Right", input = "right", rect = { 420, 394, 260, 68 } })
  move(widgets.star, game.star_lane, TOP, STAR, STAR)
  show_basket()
  show_status()
end

---@param _ table
---@param input string
---@param action { event: string }
function on_input(_, input, action)
  if action.event ~= "clicked" then
    return
  elseif input == "start" then
    start()
  else
    game.lane = math.max(1, math.min(LANES, game.lane + (input == "left" and -1 or 1)))
    show_basket()
  end
end

-- Fixed steps keep the game's speed the same whatever the frame rate.
function fixed_update()
  if not game.playing then
    return
  end
  game.star_y = game.star_y + 2 + game.score // 5
  if game.star_y >= GROUND - STAR // 2 then
    land_star()
  end
  move(widgets.star, game.star_lane, game.star_y, STAR, STAR)
end
