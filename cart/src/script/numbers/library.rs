//! Which of the console's functions take a number as text, and which give one.

/// The arguments that a function turns into text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Takes {
    Nothing,
    All,
    /// From 0.
    At(&'static [usize]),
    /// As its first argument says.
    Format,
    /// The elements of the first.
    List,
    /// The `text`, `id` and `input` of the last.
    Properties,
}

/// A function's first result.
#[derive(Clone, Copy)]
pub enum Gives {
    Unknown,
    Number,
    Text,
    /// Its first argument.
    First,
    /// What was saved under a key, or the default.
    Saved,
    NothingButSaves,
    NothingButInserts,
}

const GLOBALS: &str = "assert assets crc ipairs load log math pairs print random rawlen setmetatable \
    storage string system table timer tonumber tostring type ui utf8 warn";

pub fn is_global(name: &[u8]) -> bool {
    GLOBALS.split(' ').any(|known| known.as_bytes() == name)
}

/// Of `math`.
pub fn is_constant(name: &[u8]) -> bool {
    matches!(name, b"pi" | b"huge" | b"maxinteger" | b"mininteger")
}

/// Whatever takes text here is replaced by `lua/runtime.lua`.
pub fn signature(global: &[u8], member: Option<&[u8]>) -> (Takes, Gives) {
    let name = |bytes| str::from_utf8(bytes).unwrap_or_default();
    match (name(global), name(member.unwrap_or_default())) {
        ("print" | "warn" | "log", _) => (Takes::All, Gives::Unknown),
        ("tostring", _) | ("string", "sub" | "upper" | "lower" | "reverse" | "pack") => {
            (Takes::At(&[0]), Gives::Text)
        }
        ("string", "len" | "byte" | "packsize") | ("utf8", "len" | "codepoint" | "offset") => {
            (Takes::At(&[0]), Gives::Number)
        }
        ("utf8", "codes") => (Takes::At(&[0]), Gives::Unknown),
        ("string", "find") => (Takes::At(&[0, 1]), Gives::Number),
        ("load", _) | ("string", "match" | "gmatch" | "unpack") => {
            (Takes::At(&[0, 1]), Gives::Unknown)
        }
        ("string", "rep") => (Takes::At(&[0, 2]), Gives::Text),
        ("string", "gsub") => (Takes::At(&[0, 1, 2]), Gives::Text),
        ("string", "format") => (Takes::Format, Gives::Text),
        ("table", "concat") => (Takes::List, Gives::Text),
        ("ui", "container" | "label" | "button" | "image" | "patch") => {
            (Takes::Properties, Gives::Unknown)
        }
        ("math", "type") | ("string" | "utf8", "char") | ("assets", "data") | ("type", _) => {
            (Takes::Nothing, Gives::Text)
        }
        ("math", "ult") => (Takes::Nothing, Gives::Unknown),
        ("math" | "tonumber" | "rawlen", _)
        | ("timer", "now_ms")
        | ("system", "uptime_ms" | "screen_size")
        | ("random", "integer" | "number")
        | ("crc", "crc32") => (Takes::Nothing, Gives::Number),
        ("assert" | "setmetatable", _) => (Takes::Nothing, Gives::First),
        ("storage", "get") => (Takes::Nothing, Gives::Saved),
        ("storage", "set") => (Takes::Nothing, Gives::NothingButSaves),
        ("table", "insert") => (Takes::Nothing, Gives::NothingButInserts),
        _ => (Takes::Nothing, Gives::Unknown),
    }
}

/// The letter of each conversion in a template of `string.format`.
pub fn conversions(template: &[u8]) -> impl Iterator<Item = u8> {
    let mut bytes = template.iter().copied();
    let letters = std::iter::from_fn(move || {
        bytes.find(|&byte| byte == b'%')?;
        bytes.find(|byte| !b"-+ #.0123456789".contains(byte))
    });
    letters.filter(u8::is_ascii_alphabetic)
}
