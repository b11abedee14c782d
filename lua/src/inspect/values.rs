//! Reading values where they lie. Nothing here allocates in the heap or runs Lua, so a value that has
//! been copied out stays valid throughout.

use std::ffi::CStr;
use std::mem::MaybeUninit;
use std::slice;

use mlua::ffi;

use super::{Inspector, TableId, Variable};
use crate::call::Handle;
use crate::sys::{self, RawValue, Seen};

const KINDS: [&str; 9] = [
    "nil", "boolean", "userdata", "number", "string", "table", "function", "userdata", "thread",
];
const LONGEST_CHAIN: usize = 8;
const MOST_MEMBERS_IN_ALL: usize = 2000;

/// How much of a value is read.
#[derive(Clone, Copy)]
pub(super) struct Detail {
    /// Levels of tables.
    pub depth: u8,
    /// Of each table.
    pub members: usize,
    pub string_bytes: usize,
}

impl Detail {
    pub const BRIEF: Self = Self {
        depth: 2,
        members: 12,
        string_bytes: 1000,
    };
    pub const FULL: Self = Self {
        depth: 5,
        members: 100,
        string_bytes: usize::MAX,
    };
}

/// One value's tables: those that are open, and how many members may still be read.
struct Walk {
    open: Vec<TableId>,
    left: usize,
}

impl Seen {
    pub(super) fn of(value: &RawValue) -> Self {
        let mut seen = MaybeUninit::uninit();
        // SAFETY: the value is valid, and C fills in every field.
        unsafe {
            sys::cartbench_see(value, seen.as_mut_ptr());
            seen.assume_init()
        }
    }

    pub(super) fn string(&self) -> Option<&[u8]> {
        // SAFETY: a live string's text.
        (self.kind == ffi::LUA_TSTRING)
            .then(|| unsafe { slice::from_raw_parts(self.pointer, self.length) })
    }

    pub(super) fn identifier(&self) -> Option<&str> {
        let is_name = |name: &&str| {
            name.starts_with(|it: char| !it.is_ascii_digit())
                && name
                    .chars()
                    .all(|it| it.is_ascii_alphanumeric() || it == '_')
        };
        str::from_utf8(self.string()?).ok().filter(is_name)
    }

    fn kind_name(&self) -> &'static str {
        KINDS.get(self.kind as usize).unwrap_or(&"?")
    }

    fn handle(&self) -> Option<Handle> {
        let is_handle = self.kind == ffi::LUA_TUSERDATA
            && (size_of::<Handle>()..=u8::MAX.into()).contains(&self.length);
        // SAFETY: it has that many bytes, and any bytes make a handle.
        is_handle.then(|| unsafe { self.pointer.cast::<Handle>().read() })
    }
}

impl Inspector<'_> {
    pub(super) fn root(&self, slot: i32) -> RawValue {
        let mut value = RawValue::default();
        // SAFETY: the thread is live.
        unsafe { sys::cartbench_root(self.thread, slot, &mut value) };
        value
    }

    /// None unless it is a table.
    pub(super) fn entries(&self, table: RawValue) -> impl Iterator<Item = (RawValue, RawValue)> {
        let mut cursor = 0;
        std::iter::from_fn(move || {
            let (mut key, mut value) = Default::default();
            // SAFETY: the thread is live, and the value is valid.
            let is_found = unsafe {
                sys::cartbench_next(self.thread, &table, &mut cursor, &mut key, &mut value)
            };
            (is_found != 0).then_some((key, value))
        })
    }

    pub(super) fn metatable(&self, value: RawValue) -> Option<RawValue> {
        let mut metatable = RawValue::default();
        // SAFETY: as in `entries`.
        (unsafe { sys::cartbench_metatable(self.thread, &value, &mut metatable) } != 0)
            .then_some(metatable)
    }

    pub(super) fn table(&self, id: TableId) -> Option<RawValue> {
        let mut table = RawValue::default();
        // SAFETY: the thread is live, and the address is only compared.
        (unsafe { sys::cartbench_table_at(self.thread, id.0, &mut table) } != 0).then_some(table)
    }

    pub(super) fn raw_field(&self, table: RawValue, name: &str) -> Option<RawValue> {
        let mut entries = self.entries(table);
        Some(
            entries
                .find(|(key, _)| Seen::of(key).string() == Some(name.as_bytes()))?
                .1,
        )
    }

    /// A value, and then the tables that its `__index` leads to.
    pub(super) fn chain(&self, value: RawValue) -> impl Iterator<Item = RawValue> {
        let parent = |&value: &RawValue| self.raw_field(self.metatable(value)?, "__index");
        std::iter::successors(Some(value), parent).take(LONGEST_CHAIN)
    }

    pub(super) fn field(&self, value: RawValue, name: &str) -> Option<RawValue> {
        self.chain(value)
            .find_map(|table| self.raw_field(table, name))
    }

    pub(super) fn key_name(&self, key: &RawValue) -> String {
        let seen = Seen::of(key);
        match seen.identifier() {
            Some(name) => name.to_owned(),
            None => format!("[{}]", self.text(&seen, Detail::BRIEF)),
        }
    }

    /// Integer keys in their order, and then the others by name.
    pub(super) fn sorted(
        &self,
        entries: impl Iterator<Item = (RawValue, RawValue)>,
    ) -> Vec<(String, RawValue)> {
        let order = |key: &RawValue| {
            Some(Seen::of(key))
                .filter(|it| it.is_integer != 0)
                .map_or(i64::MAX, |it| it.integer)
        };
        let mut named: Vec<_> = entries
            .map(|(key, value)| ((order(&key), self.key_name(&key)), value))
            .collect();
        named.sort_by(|one, other| one.0.cmp(&other.0));
        named
            .into_iter()
            .map(|((_, name), value)| (name, value))
            .collect()
    }

    pub(super) fn read(&self, name: String, value: RawValue, detail: Detail) -> Variable {
        self.read_within(
            name,
            value,
            detail,
            &mut Walk {
                open: Vec::new(),
                left: MOST_MEMBERS_IN_ALL,
            },
        )
    }

    fn read_within(
        &self,
        name: String,
        value: RawValue,
        detail: Detail,
        walk: &mut Walk,
    ) -> Variable {
        let seen = Seen::of(&value);
        let mut variable = seen
            .handle()
            .and_then(|it| self.host.natives.describe(it))
            .unwrap_or_default();
        (variable.name, variable.kind) = (name, seen.kind_name());
        if seen.kind == ffi::LUA_TTABLE {
            let (id, mut entries) = (TableId(seen.pointer.addr()), self.entries(value).peekable());
            variable.table = Some(id);
            // `{}` would belie a table that has everything from its metatable.
            if entries.peek().is_some() || self.metatable(value).is_none() {
                let is_opened = detail.depth > 0 && !walk.open.contains(&id);
                let count = if is_opened {
                    detail.members.min(walk.left)
                } else {
                    0
                };
                let first = self.sorted(entries.by_ref().take(count));
                let inner = Detail {
                    depth: detail.depth.saturating_sub(1),
                    string_bytes: Detail::BRIEF.string_bytes,
                    ..detail
                };
                walk.left -= first.len();
                walk.open.push(id);
                variable.members = (first.into_iter())
                    .map(|(name, value)| self.read_within(name, value, inner, walk))
                    .collect();
                walk.open.pop();
                variable.has_more = entries.next().is_some();
                return variable;
            }
        }
        let start = |bytes: &[u8]| {
            String::from_utf8_lossy(&bytes[..bytes.len().min(detail.string_bytes)]).into_owned()
        };
        variable.string = seen.string().map(start);
        variable
            .text
            .get_or_insert_with(|| self.text(&seen, detail));
        variable
    }

    fn text(&self, seen: &Seen, detail: Detail) -> String {
        let kind = seen.kind_name();
        if let Some(bytes) = seen.string() {
            let shown = &bytes[..bytes.len().min(detail.string_bytes)];
            return Variable::quote(shown) + if shown.len() < bytes.len() { "..." } else { "" };
        }
        match seen.kind {
            ffi::LUA_TNIL => "nil".to_owned(),
            ffi::LUA_TBOOLEAN => (seen.integer != 0).to_string(),
            ffi::LUA_TNUMBER if seen.is_integer != 0 => seen.integer.to_string(),
            ffi::LUA_TNUMBER => {
                let digits = CStr::from_bytes_until_nul(&seen.digits)
                    .unwrap_or_default()
                    .to_string_lossy();
                let looks_whole = digits.chars().all(|it| it == '-' || it.is_ascii_digit());
                digits.into_owned() + if looks_whole { ".0" } else { "" }
            }
            ffi::LUA_TFUNCTION if seen.length == 1 => {
                format!("<function of line {}>", seen.integer)
            }
            ffi::LUA_TFUNCTION => "<built-in function>".to_owned(),
            _ => match self.host.heap.borrow().console_address(seen.pointer) {
                Some(address) => format!("{kind}: {address:#010x}"),
                None => kind.to_owned(),
            },
        }
    }
}
