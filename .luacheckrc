std = "lua54"
max_line_length = 130
self = false
exclude_files = { "target", "tests", "*/tests", "fuzz" }
read_globals = { "assets", "crc", "log", "random", "storage", "system", "timer", "ui" }
globals = { "init", "on_input", "fixed_update", "update", "late_update", "final" }
files["**/*.test.lua"].read_globals = { "test", "describe", "before_each", "after_each", "invariant", "invariants_of" }
-- These declare functions for editors, and define none.
files["emulator/console.d.lua"] = { allow_defined_top = true, ignore = { "12", "13", "21", "24" }, max_line_length = false }
files["hil/lua/definitions.lua"] = files["emulator/console.d.lua"]
files["cart/src/script/require.lua"].globals = { "package", "require" }
files["cart/src/script/package.lua"] = files["cart/src/script/require.lua"]
-- luacheck does not know what a local _ENV does.
ignore = { "211/_ENV" }
files["hil/lua/agent.lua"].ignore = { "542" } -- a branch that is empty on purpose
