//! Running code in a frame.
//!
//! The code becomes a closure whose upvalues are copies of the frame's variables, and those that it
//! changes are copied back. So nothing that outlives the frame can refer to it.

use std::ffi::{CStr, c_int};

use mlua::ffi;

use super::values::Detail;
use super::watch::Snapshot;
use super::{Inspector, Named, Scope, Variable};
use crate::machine::{ScriptError, Stop};
use crate::meter::Meter;
use crate::sys::{self, RawValue, Seen};

/// Of what is only looked at, so that a slip in a watch cannot hang the debugger.
const INSTRUCTION_LIMIT: u64 = 20_000_000;
/// Lua takes 200 locals.
const MOST_NAMES: usize = 150;
const NO_MEMORY: &str = "not enough memory";

/// What becomes of the changes that code makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effects {
    /// They stay, though an expression that calls nothing leaves no trace.
    Kept,
    /// They are undone, and a call that would change the console fails.
    Undone,
}

/// Code that is ready to run, on top of the stack. The first values of its names lie below it.
struct Compiled {
    names: Vec<Named>,
    is_expression: bool,
}

impl Inspector<'_> {
    /// Runs an expression or statements in a frame, or without one among the globals.
    pub fn evaluate(
        &self,
        level: usize,
        code: &str,
        effects: Effects,
    ) -> Result<Vec<Variable>, Stop> {
        let attempt = |must_be_plain: bool| {
            self.intrude(|| {
                let compiled = self.compile(level, code)?;
                // SAFETY: a Lua function is on top.
                let has_call = unsafe { sys::cartbench_has_call(self.thread) } != 0;
                if must_be_plain && (has_call || !compiled.is_expression) {
                    return Ok(None);
                }
                let results = self.run(level, &compiled)?;
                Ok(Some(results.map(|index| self.result(index)).collect()))
            })
        };
        match self.undoing(|| attempt(effects == Effects::Kept))? {
            Some(results) => Ok(results),
            None => Ok(attempt(false)?.unwrap_or_default()),
        }
    }

    /// Gives a variable the value of an expression, which is evaluated in a frame.
    pub fn assign(
        &self,
        scope: Scope,
        name: &str,
        level: usize,
        code: &str,
    ) -> Result<Variable, Stop> {
        let state = self.thread;
        self.intrude(|| {
            let compiled = self.compile(level, code)?;
            let value = self
                .run(level, &compiled)?
                .next()
                .filter(|_| compiled.is_expression);
            let value = value.ok_or("that is no value")?;
            let missing = || format!("{name} cannot be set here");
            let table = match scope {
                Scope::Globals => self.root(0),
                Scope::Table(id) => self.table(id).ok_or_else(missing)?,
                Scope::Locals(level) | Scope::Upvalues(level) => {
                    let named = self
                        .named(level)
                        .into_iter()
                        .find(|it| it.name == name && it.number != 0);
                    self.store(level, &named.ok_or_else(missing)?, value);
                    return Ok(self.result(value));
                }
            };
            let (key, _) = self
                .entries(table)
                .find(|(key, _)| self.key_name(key) == name)
                .ok_or_else(missing)?;
            // SAFETY: `run` has left room. Setting a key that exists allocates nothing.
            unsafe {
                sys::cartbench_push(state, &table);
                sys::cartbench_push(state, &key);
                ffi::lua_pushvalue(state, value);
                ffi::lua_rawset(state, -3);
            }
            Ok(self.result(value))
        })
    }

    /// From now on nothing reaches outside the heap, and code runs as on a PC.
    pub(super) fn seal(&self) {
        let host = self.host;
        host.watch.is_sealed.set(true);
        host.halt.take();
        // SAFETY: the thread is live, and no C code runs while Rust does.
        let consumed = unsafe {
            ((*host.link.get()).traced, (*host.link.get()).debugged) = (0, 0);
            sys::cartbench_be_plain(self.thread);
            sys::cartbench_consumed(self.thread)
        };
        host.meter.replace(Meter::new(INSTRUCTION_LIMIT, None));
        host.meter.borrow_mut().begin_turn(consumed);
    }

    fn undoing<R>(&self, work: impl FnOnce() -> R) -> R {
        let before = Snapshot::of(self.host);
        self.seal();
        let result = work();
        // SAFETY: results are plain data, and the frames are older than the copy.
        unsafe { before.restore(self.host) };
        result
    }

    /// Lends `work` the top of the stack. It calls Lua only under protection, so nothing jumps out.
    fn intrude<R>(&self, work: impl FnOnce() -> Result<R, String>) -> Result<R, Stop> {
        let (mut saved, was_off) = ([0; 2], self.host.watch.is_off.replace(true));
        // SAFETY: the thread is live, and is left as it was.
        let result = unsafe {
            sys::cartbench_intrude(self.thread, &mut saved);
            let result = work();
            sys::cartbench_withdraw(self.thread, &saved);
            result
        };
        self.host.watch.is_off.set(was_off);
        let failure = |message: String| {
            Stop::Error(ScriptError {
                message: message.into(),
                ..ScriptError::default()
            })
        };
        match self.host.halt.borrow().clone() {
            Some(_) if self.host.watch.is_sealed.get() => {
                Err(failure("the code does not return".to_owned()))
            }
            Some(halt) => Err(Stop::Halted(halt)),
            None => result.map_err(failure),
        }
    }

    fn value_at(&self, index: c_int) -> RawValue {
        let mut value = RawValue::default();
        // SAFETY: callers give an index that they have filled.
        unsafe { sys::cartbench_copy(self.thread, index, &mut value) };
        value
    }

    fn check(&self, status: c_int) -> Result<(), String> {
        (status == ffi::LUA_OK)
            .then_some(())
            .ok_or_else(|| self.error_text(self.value_at(-1)))
    }

    fn make_room(&self, slots: usize) -> Result<(), String> {
        // SAFETY: it does not raise.
        let has_room = unsafe { ffi::lua_checkstack(self.thread, slots as c_int) } != 0;
        has_room.then_some(()).ok_or_else(|| NO_MEMORY.to_owned())
    }

    fn compile(&self, level: usize, code: &str) -> Result<Compiled, String> {
        let state = self.thread;
        // First, since a value that has been copied out does not survive a collection.
        self.make_room(2 * MOST_NAMES + 8)?;
        let mut names = self.named(level);
        let globals = self.globals(&names);
        let words: Vec<&str> = code
            .split(|it: char| !it.is_ascii_alphanumeric() && it != '_')
            .collect();
        names.retain(|it| it.name != "_ENV" && words.contains(&&*it.name));
        names.truncate(MOST_NAMES);
        let list: String = names.iter().map(|it| format!(", {}", it.name)).collect();
        let load = |start: &str| {
            let source = format!("local _ENV{list} = ... return function() {start}{code}\nend");
            // SAFETY: there is room, and loading is protected.
            self.check(unsafe {
                ffi::luaL_loadbufferx(
                    state,
                    source.as_ptr().cast(),
                    source.len(),
                    c"=prompt".as_ptr(),
                    c"t".as_ptr(),
                )
            })
        };
        // SAFETY: there is room, and the call is protected.
        unsafe {
            let first = ffi::lua_gettop(state) + 1;
            sys::cartbench_push(state, &globals);
            names
                .iter()
                .for_each(|it| sys::cartbench_push(state, &it.value));
            let last = ffi::lua_gettop(state);
            let is_expression = load("return ").is_ok();
            if !is_expression {
                ffi::lua_settop(state, last);
                // The line that ends the closure is ours.
                load("").map_err(|error| {
                    error
                        .replace("prompt:2:", "prompt:1:")
                        .replace("near 'end'", "near <eof>")
                })?;
            }
            (first..=last).for_each(|index| ffi::lua_pushvalue(state, index));
            self.check(ffi::lua_pcall(state, last - first + 1, 1, 0))?;
            if ffi::lua_type(state, -1) != ffi::LUA_TFUNCTION
                || ffi::lua_iscfunction(state, -1) != 0
            {
                return Err("prompt:1: <eof> expected near 'end'".to_owned());
            }
            Ok(Compiled {
                names,
                is_expression,
            })
        }
    }

    /// Returns the places of the results, above which there is room for three more values.
    fn run(&self, level: usize, compiled: &Compiled) -> Result<std::ops::Range<c_int>, String> {
        let state = self.thread;
        // SAFETY: `compile` has left room, the call is protected, and nothing else here can raise.
        unsafe {
            let closure = ffi::lua_gettop(state);
            ffi::lua_pushvalue(state, closure);
            let ran = self.check(ffi::lua_pcall(state, 0, ffi::LUA_MULTRET, 0));
            let results = closure + 1..ffi::lua_gettop(state) + 1;
            self.make_room(4)?;
            for upvalue in 1.. {
                let name = ffi::lua_getupvalue(state, closure, upvalue);
                if name.is_null() {
                    break;
                }
                let mut named = compiled.names.iter().rev().zip((0..closure).rev());
                if let Some((named, first_value)) =
                    named.find(|(it, _)| it.name.as_bytes() == CStr::from_ptr(name).to_bytes())
                    && ffi::lua_rawequal(state, -1, first_value) == 0
                {
                    self.store(level, named, -1);
                }
                ffi::lua_pop(state, 1);
            }
            ran.map(|()| results)
        }
    }

    fn store(&self, level: usize, named: &Named, value: c_int) {
        if let Some(frame) = self.frames().get(level).filter(|_| named.number != 0) {
            // SAFETY: callers have room for one value, and the frame is live.
            unsafe {
                ffi::lua_pushvalue(self.thread, value);
                sys::cartbench_set_variable(self.thread, frame, named.number);
            }
        }
    }

    /// A table that has `__tostring` is written by that.
    fn result(&self, index: c_int) -> Variable {
        let (state, value) = (self.thread, self.value_at(index));
        let mut variable = self.read(String::new(), value, Detail::FULL);
        if let Some(function) = self
            .metatable(value)
            .and_then(|it| self.raw_field(it, "__tostring"))
        {
            // SAFETY: `run` has left room, and the call is protected.
            unsafe {
                sys::cartbench_push(state, &function);
                ffi::lua_pushvalue(state, index);
                if ffi::lua_pcall(state, 1, 1, 0) == ffi::LUA_OK {
                    variable.text = Seen::of(&self.value_at(-1))
                        .string()
                        .map(|it| String::from_utf8_lossy(it).into_owned());
                }
                ffi::lua_pop(state, 1);
            }
        }
        variable
    }
}
