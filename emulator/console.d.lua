---@meta
-- The XHGC console's API, for the Lua language server.
-- A call that fails returns nil and a message. Most work only inside a callback or a timer function.

---@class Widget: userdata
---@class Asset: userdata
---@class Timer: userdata

---x, y, width and height, all integers: write `w // 2`, not `w / 2`.
---@alias Rect [integer, integer, integer, integer]
---@alias Saved boolean|number|string

---@class WidgetProperties
---@field parent? Widget A container, a button or the root. Only at creation.
---@field id? string|number 1 to 31 bytes. Only at creation.
---@field rect? Rect Within the parent's content area.
---@field hidden? boolean
---@field enabled? boolean
---@field selected? boolean
---@field opacity? integer 0 to 255.

---@class ContainerProperties: WidgetProperties

---@class LabelProperties: WidgetProperties
---@field text? string|number

---@class ButtonProperties: WidgetProperties
---@field text? string|number
---@field input? string|number The name that on_input gets, 1 to 23 bytes. Only at creation.
---@field style? ButtonStyle

---@class ButtonStyle
---@field bg? integer 0xRRGGBB.
---@field bg_alpha? integer 0 to 255.
---@field text? integer 0xRRGGBB.
---@field radius? integer
---@field border? BorderStyle

---@class BorderStyle
---@field color? integer 0xRRGGBB.
---@field width? integer

---@class ImageProperties: WidgetProperties
---@field src? string|Asset Required at creation.
---@field region? Rect The part of the source to show.
---@field style? ImageStyle

---@class ImageStyle
---@field alpha? integer 0 to 255.
---@field tint? integer 0xRRGGBB: a flat silhouette, which cannot be undone.
---@field flip_x? boolean
---@field flip_y? boolean

---The first argument of every callback.
---@class App
---@field state table
---@field ui table
---@field assets table
---@field timers table
---@field services table

---The third argument of on_input. A tap gives "pressed", "released" and "clicked".
---@class Action
---@field event "pressed"|"released"|"clicked"
---@field pressed boolean True for "pressed" and for "clicked".
---@field released boolean True for "released" and for "clicked".
---@field repeated false
---@field value number
---@field x number Always 0.
---@field y number Always 0.
---@field dx number Always 0.
---@field dy number Always 0.

---@class MemoryInfo
---@field lua_used integer
---@field lua_free integer
---@field resource_used integer
---@field resource_free integer
---@field freertos_heap_free integer
---@field freertos_heap_min integer

---@class SdStatus
---@field available boolean
---@field mounted boolean

---@class UsbStatus
---@field initialized boolean
---@field configured boolean
---@field connected boolean
---@field class string

---@class ui
ui = {}

---The widget that fills the screen and holds all others.
---@return Widget root, string? problem
function ui.root() end

---A white card that scrolls. Its children start 22 pixels in.
---@param properties ContainerProperties
---@return Widget container, string? problem
function ui.container(properties) end

---@param properties LabelProperties
---@return Widget label, string? problem
function ui.label(properties) end

---@param properties ButtonProperties
---@return Widget button, string? problem
function ui.button(properties) end

---@param properties ImageProperties
---@return Widget image, string? problem
function ui.image(properties) end

---Changes the given properties. On failure, those before the bad one stay changed.
---@param widget Widget
---@param properties ContainerProperties|LabelProperties|ButtonProperties|ImageProperties
---@return true? done, string? problem
function ui.patch(widget, properties) end

---Deletes a widget with its descendants.
---@param widget Widget
---@return true? done, string? problem
function ui.delete(widget) end

---@class assets
assets = {}

---@param path string
---@return boolean? exists, string? problem
function assets.exists(path) end

---A resource's bytes, up to 256 KiB.
---@param path string
---@return string? bytes, string? problem
function assets.data(path) end

---Loads an image, which stays in memory until the cart ends.
---@param path string
---@return Asset? image, string? problem
function assets.image(path) end

---@class storage
storage = {}

---@param key string
---@return boolean? has, string? problem
function storage.has(key) end

---@param key string
---@param default? any
---@return any value, string? problem
function storage.get(key, default) end

---Lasts only once committed. A string that looks like a number is stored as a float.
---@param key string 1 to 64 bytes.
---@param value Saved
---@return true? done, string? problem
function storage.set(key, value) end

---@param key string
---@return true? done, string? problem
function storage.remove(key) end

---@return true? done, string? problem
function storage.clear() end

---Saves the changes. Only a frame's first commit counts, and none in `final`.
---@return true? queued, string? problem
function storage.commit() end

---@class timer
timer = {}

---Milliseconds since the console was switched on.
---@return integer
function timer.now_ms() end

---@param delay_ms integer 5 to 86400000.
---@param callback fun()
---@return Timer timer, string? problem
function timer.after(delay_ms, callback) end

---@param interval_ms integer 5 to 86400000.
---@param callback fun()
---@return Timer timer, string? problem
function timer.every(interval_ms, callback) end

---@param handle Timer
---@return true? done, string? problem
function timer.cancel(handle) end

---@param handle Timer
---@return boolean? active, string? problem
function timer.active(handle) end

---@class system
system = {}

---@return integer width, integer height
function system.screen_size() end

---@return string
function system.firmware_version() end

---@return integer
function system.uptime_ms() end

---@return MemoryInfo
function system.memory_info() end

---@return SdStatus
function system.sd_status() end

---@return UsbStatus
function system.usb_status() end

---Stops the cart after this frame. The launcher returns only when the player taps EXIT.
---@return true? done, string? problem
function system.exit() end

---Loads the cart afresh after this frame.
---@return true? done, string? problem
function system.restart_app() end

---@class random
random = {}

---@param min integer
---@param max integer Included.
---@return integer value, string? problem
function random.integer(min, max) end

---From 0 up to, but not including, 1.
---@return number
function random.number() end

---@param length integer 0 to 4096.
---@return string bytes, string? problem
function random.bytes(length) end

---Up to 16 values a line, 159 bytes a line, and 32 lines a second.
---@class log
log = {}

---@param ... any
---@return true? done, string? problem
function log.debug(...) end

---@param ... any
---@return true? done, string? problem
function log.info(...) end

---@param ... any
---@return true? done, string? problem
function log.warn(...) end

---@param ... any
---@return true? done, string? problem
function log.error(...) end

---@class crc
crc = {}

---@param data string Up to 1 MiB.
---@return integer crc, string? problem
function crc.crc32(data) end

---@param data string Up to 1 MiB.
---@param expected integer
---@return boolean? matches, string? problem
function crc.verify32(data, expected) end
