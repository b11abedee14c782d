//! Names from earlier generations of the console's Lua API, none of which works today.

use std::collections::HashSet;

use super::bytecode::Chunk;
use super::uses::{Kind, Use, uses};

const NO_HARDWARE: &str =
    "remove it: carts can no longer reach pins, and input comes from buttons through on_input";
const WIDGET_TABLE: &str =
    "create the widget with one table, as in ui.button{ text = \"OK\", rect = { x, y, w, h } }";

/// Names that are now nil, and what to do about each.
const REMOVED: [(&str, &str); 15] = [
    ("gpio", NO_HARDWARE),
    ("pinMode", NO_HARDWARE),
    ("digitalRead", NO_HARDWARE),
    ("digitalWrite", NO_HARDWARE),
    ("pwm", NO_HARDWARE),
    (
        "delay",
        "use timer.after, or coroutine.yield inside a callback",
    ),
    ("tim", "use timer.now_ms"),
    ("rng", "use the random module"),
    (
        "sd",
        "read packed files with assets.data, and keep values with storage",
    ),
    (
        "crc.crc32_hex",
        "use string.format(\"%08X\", crc.crc32(data))",
    ),
    ("ui.button.create", WIDGET_TABLE),
    ("ui.button.draw", WIDGET_TABLE),
    ("ui.button.get_screen", "use ui.root()"),
    ("ui.slider", "build it from buttons: there is no slider"),
    (
        "ui.find",
        "keep the handle that the widget's constructor returns",
    ),
];

const WIDGET_CALLS: [&str; 5] = [
    "ui.button",
    "ui.image",
    "ui.label",
    "ui.container",
    "ui.patch",
];
const OLD_KEYS: [&str; 6] = ["x", "y", "w", "h", "pos", "size"];
/// These came when `self.children` went, so beside any of them it is the cart's own field.
const NEWER_NAMES: [&str; 9] = [
    "ui.root",
    "ui.label",
    "ui.container",
    "ui.delete",
    "log",
    "timer",
    "assets",
    "self.state",
    "self.ui",
];

/// The first use of a name from an older API.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OldName {
    /// Such as `gpio`, `ui.slider` or `start`.
    pub name: String,
    /// The script's chunk name, without `@`.
    pub file: String,
    /// `None` in stripped bytecode.
    pub line: Option<u32>,
    /// What today's console does about it: one line that names it, without the position.
    pub message: String,
    /// What to write instead.
    pub remedy: &'static str,
    /// False when the cart tests for the name first, or may mean something of its own by it.
    pub is_certain: bool,
}

/// The older-API names in an entry's bytecode, linked scripts included, by file and line. Names that
/// the cart defines itself do not count. Bytecode with 4-byte integers is read too.
pub fn older_api(bytecode: &[u8]) -> Vec<OldName> {
    let Ok(chunk) = Chunk::parse(bytecode) else {
        return Vec::new();
    };
    let uses = uses(&chunk);
    let names = |wanted: fn(&Kind) -> bool| -> HashSet<&str> {
        uses.iter()
            .filter(|used| wanted(&used.kind))
            .map(|used| &*used.name)
            .collect()
    };
    let cart = Names {
        set: names(|kind| matches!(kind, Kind::Set(_))),
        read: names(|kind| matches!(kind, Kind::Read)),
        probed: names(|kind| matches!(kind, Kind::Probe)),
    };
    let mut found: Vec<OldName> = Vec::new();
    for old in uses.iter().filter_map(|used| cart.judge(used)) {
        match found.iter_mut().find(|known| known.name == old.name) {
            Some(known) if known.file == old.file && old.line < known.line => *known = old,
            Some(_) => {}
            None => found.push(old),
        }
    }
    found.sort_by(|one, other| (&one.file, one.line).cmp(&(&other.file, other.line)));
    found
}

struct Names<'a> {
    set: HashSet<&'a str>,
    read: HashSet<&'a str>,
    probed: HashSet<&'a str>,
}

impl Names<'_> {
    /// Whether the cart assigns `name`, or a table that it lies under.
    fn defines(&self, name: &str) -> bool {
        self.set.contains(name)
            || name
                .match_indices('.')
                .any(|(dot, _)| self.set.contains(&name[..dot]))
    }

    fn judge(&self, used: &Use) -> Option<OldName> {
        let name = &*used.name;
        let old = |name: &str, effect: &str, remedy, is_certain| {
            let line = match used.kind {
                Kind::Set(Some(function)) if used.line.is_some() => Some(function.first_line),
                _ => used.line,
            };
            let message = format!("`{name}` belongs to an older API: {effect}");
            Some(OldName {
                name: name.to_owned(),
                file: used.file().into_owned(),
                line,
                message,
                remedy,
                is_certain,
            })
        };
        let is_unused = !self.read.contains(name);
        match (&used.kind, name) {
            (Kind::Read, _) => {
                let (_, remedy) = REMOVED
                    .iter()
                    .find(|(removed, _)| *removed == name && !self.defines(name))?;
                old(
                    name,
                    "it is nil on today's console",
                    remedy,
                    !self.probed.contains(name),
                )
            }
            (Kind::Set(Some(_)), "start") if is_unused && !self.set.contains("init") => old(
                name,
                "the console never calls it",
                "rename it to init(self)",
                true,
            ),
            (Kind::Set(Some(_)), "input") if is_unused => old(
                name,
                "the console never calls it",
                "use on_input(self, action_id, action)",
                !self.set.contains("on_input"),
            ),
            (Kind::Set(Some(function)), "update")
                if function.parameter_count == 1
                    && function
                        .locals
                        .first()
                        .is_some_and(|first| first.name == Some(b"dt")) =>
            {
                old(
                    "update(dt)",
                    "its first argument is now self",
                    "declare it as update(self, dt)",
                    false,
                )
            }
            (Kind::Set(_), "self.children")
                if !NEWER_NAMES.iter().any(|newer| self.read.contains(newer)) =>
            {
                old(
                    name,
                    "the console ignores it",
                    "create widgets by calling ui.button and the like, and keep their handles in self.ui",
                    false,
                )
            }
            (
                Kind::Call {
                    argument_count: Some(3),
                    ..
                },
                "ui.patch",
            ) if !self.defines(name) => old(
                "ui.patch(self, id, properties)",
                "the call changes nothing",
                "call ui.patch(handle, properties)",
                true,
            ),
            (Kind::Call { keys, .. }, _) if WIDGET_CALLS.contains(&name) && !self.defines(name) => {
                let key = OLD_KEYS.iter().find(|old| keys.contains(&old.as_bytes()))?;
                old(
                    &format!("{name}{{ {key} }}"),
                    "that property is refused",
                    "place the widget with rect = { x, y, w, h }",
                    true,
                )
            }
            _ => None,
        }
    }
}
