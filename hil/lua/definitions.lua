---@meta
-- The API of `*.test.lua` files, for the Lua language server. Times are in milliseconds.

---Fields that a widget must all have. `nth` picks one of several, from 1, in drawing order.
---@class cartbench.Selector
---@field text? string
---@field id? string
---@field input? string
---@field nth? integer

---A widget's whole text, id or input name, or a selector.
---@alias cartbench.Target string|cartbench.Selector

---A widget, or a position `{ x, y }`.
---@alias cartbench.Place cartbench.Target|integer[]

---Bytes, or text such as `"512KiB"`.
---@alias cartbench.Size integer|string

---@alias cartbench.Saved boolean|number|string

---@class cartbench.TestOptions
---@field tags? string[] For `--tag` and `--exclude-tag`.
---@field skip? boolean|string `true`, or the reason.
---@field only? boolean Runs no tests but those that are marked so.
---@field seed? integer The emulator's seed, whatever `--seed` and `--repeat` say.
---@field stock? boolean The emulator is the stock firmware, as under `--stock`.
---@field timeout? integer The real time that the whole test may take.

---@class cartbench.WaitOptions
---@field timeout? integer The console time that the step may wait.

---@class cartbench.TapOptions: cartbench.WaitOptions
---@field hold? integer How long the finger stays down; 50 by default.

---@class cartbench.DragOptions: cartbench.WaitOptions
---@field duration? integer How long the finger moves; 200 by default.

---@class cartbench.TextOptions: cartbench.WaitOptions
---@field exact? boolean Match a widget's whole text only.

---@class cartbench.LogOptions: cartbench.WaitOptions
---@field level? "debug"|"info"|"warn"|"error"|"print"

---@class cartbench.WidgetState: cartbench.WaitOptions
---@field text? string
---@field visible? boolean `true` by default. A widget that does not exist is not visible.
---@field enabled? boolean
---@field selected? boolean

---@class cartbench.ScreenshotOptions: cartbench.WaitOptions
---@field tolerance? integer How far, 0 to 255, a colour channel may be off.
---@field max_pixels? integer How many pixels may be off by more.
---@field mask? (cartbench.Target|integer[])[] Widgets and `{ x, y, w, h }` areas to leave out.

---@class cartbench.Budgets
---@field lua? cartbench.Size
---@field lvgl? cartbench.Size
---@field resources? cartbench.Size

---A fresh console with empty storage. The first step launches the cart.
---@class cartbench.Test
local t = {}

---Waits until the widget is visible, enabled and not covered, then taps it.
---@param target cartbench.Target
---@param options? cartbench.TapOptions
---@overload fun(self: cartbench.Test, x: integer, y: integer, options?: cartbench.TapOptions)
function t:tap(target, options) end

---Moves the finger in a line and lifts it at rest, so that nothing is thrown. Emulator only.
---@param from cartbench.Place
---@param to cartbench.Place
---@param options? cartbench.DragOptions
---@overload fun(self: cartbench.Test, x1: integer, y1: integer, x2: integer, y2: integer, options?: cartbench.DragOptions)
function t:drag(from, to, options) end

---Drags the containers around the widget until it is in view. Emulator only.
---@param target cartbench.Target
---@param options? cartbench.WaitOptions
function t:scroll_to(target, options) end

---Runs an expression or statements in the cart, where `self` is in scope, and returns copies of
---the results. Emulator only.
---@param code string
---@return any ...
function t:eval(code) end

---Checks that two values are equal, tables by their contents, and says where they differ.
---@param value any
---@param expected any
function t:expect_equal(value, expected) end

---Puts the finger down, or moves it. Takes no time. Emulator only.
---@param x integer
---@param y integer
function t:press(x, y) end

---Lifts the finger. Takes no time. Emulator only.
function t:release() end

---Lets the console run.
---@param ms integer
function t:wait(ms) end

---Stops the cart and starts it again. Only committed saves survive.
function t:relaunch() end

---Puts values in storage. Call it before the first step.
---@param values table<string, cartbench.Saved>
function t:seed(values) end

---Waits until a visible widget shows these words. `"Count: 1"` does not match `Count: 10`.
---@param text string
---@param options? cartbench.TextOptions
function t:expect_text(text, options) end

---Waits until no visible widget shows these words.
---@param text string
---@param options? cartbench.TextOptions
function t:expect_no_text(text, options) end

---Waits until the widget is in this state.
---@param target cartbench.Target
---@param state? cartbench.WidgetState
function t:expect_widget(target, state) end

---Waits until the widget is visible, and returns its text.
---@param target cartbench.Target
---@param options? cartbench.WaitOptions
---@return string
function t:text(target, options) end

---Waits for a log or `print` line that holds this plain text. Expecting the same text again
---needs another line.
---@param text string
---@param options? cartbench.LogOptions
---@return string line
function t:expect_log(text, options) end

---Checks that no line so far holds this plain text.
---@param text string
---@param options? cartbench.LogOptions
function t:expect_no_log(text, options) end

---Checks that the emulator has given no warning so far, or none with this code. A board skips it.
---@param code? string
function t:expect_no_warning(code) end

---Waits until this value is committed under the key; `nil` means that none is.
---@param key string
---@param value cartbench.Saved?
---@param options? cartbench.WaitOptions
function t:expect_saved(key, value, options) end

---Waits until the cart stops with an error that holds this plain text. Any other cart error
---fails the test.
---@param text string
---@param options? cartbench.WaitOptions
function t:expect_error(text, options) end

---Checks the peak use of memory since the launch.
---@param budgets cartbench.Budgets
function t:expect_memory(budgets) end

---Lets the cart run on as slowly as the console would, for 2 s unless `duration` says otherwise,
---and checks its estimated frames a second. A board skips it.
---@param least number
---@param options? { duration: integer? }
function t:expect_fps(least, options) end

---Waits until the screen equals the stored PNG, which `--update-snapshots` records.
---@param name string
---@param options? cartbench.ScreenshotOptions
function t:screenshot(name, options) end

---Ends the test as skipped.
---@param reason? string
function t:skip(reason) end

---Whether the test runs on a board, real or virtual.
---@return boolean
function t:on_board() end

---Declares a test.
---@param name string
---@param body fun(t: cartbench.Test)
---@overload fun(name: string, options: cartbench.TestOptions, body: fun(t: cartbench.Test))
function test(name, body) end

---Groups tests under a name, with options and hooks of their own.
---@param name string
---@param body fun()
---@overload fun(name: string, options: cartbench.TestOptions, body: fun())
function describe(name, body) end

---Runs before each test of the file or group.
---@param hook fun(t: cartbench.Test)
function before_each(hook) end

---Runs after each test of the file or group, also after a failure.
---@param hook fun(t: cartbench.Test)
function after_each(hook) end

---States something that `cartbench explore` checks after each thing that it does.
---@param name string
---@param check fun(t: cartbench.Test)
function invariant(name, check) end

---The invariants of another suite, by name. The path starts from this suite's folder.
---@param path string
---@return table<string, fun(t: cartbench.Test)>
function invariants_of(path) end
