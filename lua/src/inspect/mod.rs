//! A machine's stack and variables, for error reports, prompts and debuggers.
//!
//! An [`Inspector`] is lent out while no script runs. It lists [`StackFrame`]s, reads the
//! [`Variable`]s of a [`Scope`], and evaluates code in a frame. Reading changes nothing, and an
//! evaluation can be undone, so a script cannot tell that it was looked at.

mod evaluate;
mod values;
mod variable;
mod watch;

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::ffi::{CStr, c_int};
use std::{mem, ptr, slice};

use mlua::ffi::{self, lua_Debug, lua_State};

pub use self::evaluate::Effects;
use self::values::Detail;
pub use self::variable::{StackFrame, TableId, Variable};
pub(crate) use self::watch::{Watch, at_line, at_throw};
use crate::host::Host;
use crate::natives::Location;
use crate::quirk::is_added_chunk;
use crate::sys::{self, Frame, RawValue, Seen};

/// Where variables are. A frame is named by its level, from 0 for the innermost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// A frame's own, and `self` if it has no other.
    Locals(usize),
    /// Those of the functions around a frame's that it uses.
    Upvalues(usize),
    /// The cart's.
    Globals,
    /// A table's members.
    Table(TableId),
}

/// A machine that stands still.
pub struct Inspector<'a> {
    host: &'a Host,
    thread: *mut lua_State,
    frames: OnceCell<Vec<Frame>>,
}

/// A local, numbered from 1, or an upvalue, numbered from -1 down; 0 for a `self` that is lent.
struct Named {
    name: String,
    number: c_int,
    value: RawValue,
}

fn info(frame: &Frame, what: &CStr) -> lua_Debug {
    // SAFETY: the frame is live, and no letter that is used here pushes or allocates.
    unsafe {
        let mut info = mem::zeroed();
        sys::cartbench_frame_info(frame, what.as_ptr(), &mut info);
        info
    }
}

/// Of an `info` that was asked for `S`.
fn source(info: &lua_Debug) -> &[u8] {
    // SAFETY: it lives as long as its function is on the stack.
    unsafe { slice::from_raw_parts(info.source.cast(), info.srclen) }
}

impl<'a> Inspector<'a> {
    /// # Safety
    /// `thread` is the running or the main thread of `host`'s machine, which runs no script for `'a`.
    pub(crate) unsafe fn new(host: &'a Host, thread: *mut lua_State) -> Self {
        Self {
            host,
            thread,
            frames: OnceCell::new(),
        }
    }

    /// Without those of the code that packing adds.
    fn frames(&self) -> &[Frame] {
        // SAFETY: the thread is live, and C writes as many as there is room for.
        self.frames.get_or_init(|| unsafe {
            let count = sys::cartbench_frames(self.thread, ptr::null_mut(), 0);
            let mut frames = Vec::with_capacity(count);
            sys::cartbench_frames(self.thread, frames.as_mut_ptr(), count);
            frames.set_len(count);
            frames.retain(|frame| !is_added_chunk(source(&info(frame, c"S"))));
            frames
        })
    }

    /// The number of frames, through coroutines.
    pub fn depth(&self) -> usize {
        self.frames().len()
    }

    /// The innermost frame's line. This is quick, as it does not look at the others.
    pub fn line(&self) -> Option<u32> {
        // SAFETY: as in `frames`.
        let frame = unsafe {
            let mut frame = mem::zeroed();
            (sys::cartbench_frames(self.thread, &mut frame, 1) > 0).then_some(frame)?
        };
        let info = info(&frame, c"Sl");
        info.currentline
            .try_into()
            .ok()
            .filter(|_| !is_added_chunk(source(&info)))
    }

    /// Changes with each call that the machine's owner makes, such as of a callback.
    pub fn call_number(&self) -> u64 {
        self.host.watch.calls.get()
    }

    /// Whether the machine's owner has asked for it to stop.
    pub fn is_interrupted(&self) -> bool {
        self.host.meter.borrow().is_interrupted()
    }

    /// Tells the innermost function from others, and says whether it has replaced its caller.
    pub fn innermost(&self) -> Option<(usize, bool)> {
        let frame = self.frames().first()?;
        Some((
            self.function_of(frame).addr(),
            info(frame, c"t").istailcall != 0,
        ))
    }

    fn function_of(&self, frame: &Frame) -> *const u8 {
        let mut function = RawValue::default();
        // SAFETY: the frame is live.
        unsafe { sys::cartbench_frame_function(frame, &mut function) };
        Seen::of(&function).pointer
    }

    /// Without its source and variables.
    pub fn frame(&self, level: usize) -> Option<StackFrame> {
        let frame = self.frames().get(level)?;
        let info = info(frame, c"Sln");
        let called = (!info.name.is_null()).then(|| {
            // SAFETY: a constant of the calling function, or a literal.
            unsafe { CStr::from_ptr(info.name) }
                .to_string_lossy()
                .into_owned()
        });
        // Lua's words for a function that was taken from a table by a computed key.
        let called = called.filter(|name| !["?", "integer index"].contains(&name.as_str()));
        // The console calls its callbacks by no name.
        let global = || {
            let mut globals = self.entries(self.root(0));
            Some(
                self.key_name(
                    &globals
                        .find(|(_, it)| Seen::of(it).pointer == self.function_of(frame))?
                        .0,
                ),
            )
        };
        Some(StackFrame {
            level,
            function: match info.linedefined {
                0 => "the top level".to_owned(),
                line => called
                    .or_else(global)
                    .unwrap_or_else(|| format!("the function of line {line}")),
            },
            location: Location {
                file: self.host.file_name(source(&info)),
                line: info.currentline.try_into().unwrap_or(0),
            },
            source: None,
            variables: Vec::new(),
        })
    }

    /// What a frame's code can name: its upvalues, and then its locals. Each name comes once.
    fn named(&self, level: usize) -> Vec<Named> {
        let mut found: Vec<Named> = Vec::new();
        for (frame, sign) in self
            .frames()
            .get(level)
            .into_iter()
            .flat_map(|it| [(it, -1), (it, 1)])
        {
            for number in (1..).map(|count| sign * count) {
                let mut value = RawValue::default();
                // SAFETY: the frame is live, and a name lives as long as its function.
                let name = match unsafe { sys::cartbench_variable(frame, number, &mut value) } {
                    name if name.is_null() => break,
                    // SAFETY: as above.
                    name => unsafe { CStr::from_ptr(name) }
                        .to_string_lossy()
                        .into_owned(),
                };
                if name.starts_with(|it: char| it.is_ascii_alphabetic() || it == '_') {
                    found.retain(|shadowed| shadowed.name != name);
                    found.push(Named {
                        name,
                        number,
                        value,
                    });
                }
            }
        }
        if let Some(slot) = self.host.watch.this.get()
            && found.iter().all(|it| it.name != "self")
        {
            found.push(Named {
                name: "self".to_owned(),
                number: 0,
                value: self.root(slot),
            });
        }
        found
    }

    fn globals(&self, named: &[Named]) -> RawValue {
        named
            .iter()
            .find(|it| it.name == "_ENV")
            .map_or_else(|| self.root(0), |it| it.value)
    }

    /// Each with a few of its members. `None` for a table that is no more.
    pub fn variables(&self, scope: Scope) -> Option<Vec<Variable>> {
        let of_frame = |level, is_upvalue: bool| {
            let named = self
                .named(level)
                .into_iter()
                .filter(|it| (it.number < 0) == is_upvalue && it.name != "_ENV");
            named.map(|it| (it.name, it.value)).collect()
        };
        let members = |table, (name, last): (&str, Option<RawValue>)| {
            let mut members = self.sorted(self.entries(table));
            members.extend(last.map(|value| (name.to_owned(), value)));
            members
        };
        let values: Vec<_> = match scope {
            Scope::Locals(level) => of_frame(level, false),
            Scope::Upvalues(level) => of_frame(level, true),
            Scope::Globals => members(self.root(0), ("_G", self.chain(self.root(0)).nth(1))),
            Scope::Table(id) => self
                .table(id)
                .map(|it| members(it, ("(metatable)", self.metatable(it))))?,
        };
        Some(
            values
                .into_iter()
                .map(|(name, value)| self.read(name, value, Detail::BRIEF))
                .collect(),
        )
    }

    /// The names that can follow a dotted `path` in a frame, or with no path, that can stand alone.
    pub fn names(&self, level: usize, path: &str) -> Vec<String> {
        let (named, mut parts) = (
            self.named(level),
            path.split(['.', ':']).filter(|it| !it.is_empty()),
        );
        let (globals, mut names) = (self.globals(&named), BTreeSet::new());
        let holder = match parts.next() {
            None => {
                names.extend(
                    named
                        .into_iter()
                        .map(|it| it.name)
                        .filter(|it| it != "_ENV"),
                );
                Some(globals)
            }
            Some(first) => {
                let start = named
                    .iter()
                    .find(|it| it.name == first)
                    .map(|it| it.value)
                    .or_else(|| self.field(globals, first));
                parts.fold(start, |holder, part| self.field(holder?, part))
            }
        };
        let keys = holder
            .into_iter()
            .flat_map(|it| self.chain(it))
            .flat_map(|it| self.entries(it));
        names.extend(keys.filter_map(|(key, _)| Some(Seen::of(&key).identifier()?.to_owned())));
        names.into_iter().collect()
    }

    /// The names that could end `code`, and the length of what has been typed of them.
    pub fn completions(&self, level: usize, code: &str) -> (Vec<String>, usize) {
        let is_of_path = |it: char| it.is_ascii_alphanumeric() || "_.:".contains(it);
        let path = code.rsplit(|it| !is_of_path(it)).next().unwrap_or_default();
        let path = path.rsplit("..").next().unwrap_or_default();
        let (holder, typed) = path.rsplit_once(['.', ':']).unwrap_or(("", path));
        let mut names = self.names(level, holder);
        names.retain(|name| name.starts_with(typed));
        (names, typed.len())
    }

    /// Tells the C side which functions catch errors.
    pub(crate) fn note_catchers(&self) {
        let globals = self.root(ffi::LUA_RIDX_GLOBALS as c_int);
        let [resume, close] = ["resume", "close"]
            .map(|name| self.raw_field(self.raw_field(globals, "coroutine")?, name));
        let [pcall, xpcall, load] =
            ["pcall", "xpcall", "load"].map(|name| self.raw_field(globals, name));
        // SAFETY: a new state has room for a value, and no C code runs while Rust does.
        unsafe {
            (*self.host.link.get()).catchers =
                [pcall, xpcall, load, resume, close].map(|function| {
                    sys::cartbench_push(self.thread, &function.unwrap_or_default());
                    let address = ffi::lua_topointer(self.thread, -1).addr();
                    ffi::lua_pop(self.thread, 1);
                    address
                });
        }
    }
}
