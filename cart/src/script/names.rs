//! The names that the console gives a script, and what to write in place of those that it lacks.

use cartbench_support::text::closest;

/// In the order in which they first run.
pub const CALLBACKS: [&str; 6] = [
    "init",
    "on_input",
    "fixed_update",
    "update",
    "late_update",
    "final",
];

const GLOBALS: &str = "_G _VERSION assert collectgarbage dofile error getmetatable ipairs load loadfile next \
    pairs pcall print rawequal rawget rawlen rawset select setmetatable tonumber tostring type warn xpcall";

/// The emulator's tests compare these with what it defines.
#[rustfmt::skip]
const MODULES: [(&str, &str); 13] = [
    ("coroutine", "close create isyieldable resume running status wrap yield"),
    ("math", "abs acos asin atan ceil cos deg exp floor fmod huge log max maxinteger min mininteger modf pi rad \
        random randomseed sin sqrt tan tointeger type ult"),
    ("string", "byte char dump find format gmatch gsub len lower match pack packsize rep reverse sub unpack upper"),
    ("table", "concat insert move pack remove sort unpack"),
    ("utf8", "char charpattern codepoint codes len offset"),
    ("assets", "data exists image"),
    ("crc", "crc32 verify32"),
    ("log", "debug error info warn"),
    ("random", "bytes integer number"),
    ("storage", "clear commit get has remove set"),
    ("system", "exit firmware_version memory_info restart_app screen_size sd_status uptime_ms usb_status"),
    ("timer", "active after cancel every now_ms"),
    ("ui", "button container delete image label patch root"),
];

/// From other Luas and other engines. A name stands for those under it too, and the first fits.
#[rustfmt::skip]
const HABITS: [(&str, &str); 16] = [
    ("os.time os.clock os.date os.difftime", "the console has no os and no calendar; timer.now_ms() counts from its start, and random.integer needs no seed"),
    ("os.exit", "write system.exit()"),
    ("os", "the console has no os library; see timer and system"),
    ("io", "the console has no io library; read files with assets.data, keep values in storage, and write with print"),
    ("debug", "the console has no debug library; `cartbench debug` shows the stack and its variables"),
    ("package", "package comes with require, which the entry script must call"),
    ("unpack", "write table.unpack"),
    ("loadstring", "write load"),
    ("table.getn table.maxn", "write #list"),
    ("math.pow", "write x ^ y"),
    ("math.atan2", "write math.atan(y, x)"),
    ("math.round", "write math.floor(x + 0.5)"),
    ("bit bit32", "write the operators & | ~ << >>"),
    ("sleep wait timer.sleep", "write timer.after(ms, function), or coroutine.yield() to wait for a frame"),
    ("storage.save storage.load", "write storage.set and storage.commit to save, and storage.get to load"),
    ("self", "self is the first parameter of each callback, as in function init(self)"),
];

/// The console's own globals, or with a module's name, its members.
pub fn built_in_names(module: Option<&str>) -> Vec<&'static str> {
    let Some(module) = module else {
        return GLOBALS.split(' ').chain(MODULES.map(|it| it.0)).collect();
    };
    let found = MODULES.iter().filter(|(name, _)| *name == module);
    found.flat_map(|(_, members)| members.split(' ')).collect()
}

/// What may have been meant by a dotted name that is nil. `beside` are the names that exist in the
/// place of its last part.
pub fn advice_on<'a>(name: &str, beside: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let first = name.split('.').next().unwrap_or(name);
    let is_habit = |(names, _): &&(&str, _)| {
        names
            .split(' ')
            .any(|it| it == name || it == first && first != "self")
    };
    if let Some((_, advice)) = HABITS.iter().find(is_habit) {
        return Some((*advice).to_owned());
    }
    let (table, last) = name.split_at(name.rfind('.').map_or(0, |dot| dot + 1));
    if let Some(meant) = closest(last, beside.into_iter().filter(|it| *it != last)) {
        return Some(format!("did you mean {table}{meant}?"));
    }
    let members = built_in_names(Some(table.trim_end_matches('.')));
    (!members.is_empty())
        .then(|| format!("{} has {}", table.trim_end_matches('.'), members.join(", ")))
}

/// The callback that a function of this name is probably meant to be.
pub fn callback_meant_by(name: &str) -> Option<&'static str> {
    let plain = name.to_lowercase().replace('_', "");
    let plain = plain.strip_prefix("on").unwrap_or(&plain);
    match plain {
        "input" | "click" | "clicked" | "touch" | "tap" | "button" => Some("on_input"),
        "init" | "setup" | "main" | "load" | "create" | "initialize" => Some("init"),
        "update" | "loop" | "tick" | "frame" | "draw" => Some("update"),
        "fixedupdate" => Some("fixed_update"),
        "lateupdate" => Some("late_update"),
        "final" | "finalize" | "destroy" => Some("final"),
        _ => closest(name, CALLBACKS),
    }
}
