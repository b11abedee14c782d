//! A native function's view of Lua's stack.
//!
//! mlua's own callbacks wrap errors in userdata and add frames, which scripts could see. Here an
//! error is caught at the operation that raised it, travels through Rust as [`Raised`], and is
//! thrown on from C with Lua's stack untouched.

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};
use std::marker::PhantomData;
use std::{ptr, slice};

use crate::prices::Cycles;
use mlua::ffi::{self, lua_State};

use crate::heap::HeapUse;
use crate::host::Host;
use crate::meter::HaltReason;
use crate::natives::Location;
use crate::sys;

/// A Lua error on its way out. Return it at once.
#[derive(Debug)]
pub struct Raised(());

/// A value on the stack of the running call.
#[derive(Clone, Copy, Debug)]
pub struct Slot<'call>(c_int, PhantomData<&'call ()>);

/// A value kept alive in the registry until it is released.
#[derive(Debug, PartialEq, Eq)]
pub struct Anchor(pub(crate) c_int);

/// The content of a userdata made by [`Call::new_handle`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Handle {
    /// Which metatable it has, in the order they were defined.
    pub kind: u32,
    /// The host's name for what it stands for.
    pub id: u32,
}

/// A value that a script passed in.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "Lua's types")]
pub enum Value<'call> {
    Nil,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    String(&'call [u8]),
    Table(Slot<'call>),
    Function(Slot<'call>),
    Thread,
    Handle(Handle),
    Userdata,
}

/// A value to hand to a script.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "Lua's types")]
pub enum Given<'a> {
    Nil,
    Boolean(bool),
    Integer(i64),
    Float(f64),
    String(&'a [u8]),
    /// A new table with these fields.
    Record(&'a [(&'a CStr, Given<'a>)]),
    Anchored(&'a Anchor),
}

/// The arguments and results of one call of a native function.
///
/// Strings and tables that it returns stay on the stack, and so stay valid, until the call ends.
pub struct Call {
    state: *mut lua_State,
    count: c_int,
    /// The status of the error in flight, after which Lua's stack must be left alone.
    raised: Cell<c_int>,
    /// The host's count of open `with_stack`s, and what it was when this call began.
    depth: (*const usize, usize),
}

impl Call {
    /// # Safety
    /// `state` is a thread of a live machine that is not running Lua code at this level, for as
    /// long as the value is used, and `host` is that machine's.
    pub(crate) unsafe fn new(state: *mut lua_State, host: &Host) -> Self {
        // SAFETY: as the caller promises.
        let count = unsafe { ffi::lua_gettop(state) };
        Self {
            state,
            count,
            raised: Cell::new(0),
            depth: (host.open_stacks.as_ptr(), host.open_stacks.get()),
        }
    }

    pub(crate) fn finish(self, results: usize) -> c_int {
        match self.raised.get() {
            // SAFETY: the state is live.
            0 => unsafe { ffi::lua_gettop(self.state) }.min(results as c_int),
            status => -status,
        }
    }

    /// Runs `body`, which has four free stack slots. An error jumps out of it, so it is `Copy`:
    /// it can own nothing that needs dropping, and must create no such thing.
    pub(crate) fn guard<R: Copy, F: FnOnce(*mut lua_State) -> R + Copy>(
        &self,
        body: F,
    ) -> Result<R, Raised> {
        unsafe extern "C-unwind" fn run<R, F: FnOnce(*mut lua_State) -> R + Copy>(
            state: *mut lua_State,
            data: *mut c_void,
        ) {
            // SAFETY: `data` is the pair below, and errors are caught by our caller.
            unsafe {
                let (body, result) = &mut *data.cast::<(F, Option<R>)>();
                ffi::luaL_checkstack(state, 4, ptr::null());
                *result = Some(body(state));
            }
        }
        // What an outer call pushed now would be popped while it still refers to it.
        // SAFETY: the host outlives the call.
        let is_innermost = unsafe { *self.depth.0 } == self.depth.1;
        assert!(is_innermost, "a call is used inside another's `with_stack`");
        let mut data = (body, None);
        if self.raised.get() == 0 {
            // SAFETY: the state is live, and `run` gets the data that it expects.
            let status =
                unsafe { sys::cartbench_guard(self.state, run::<R, F>, (&raw mut data).cast()) };
            // `body` may have called back into this, and met an error there.
            self.raised.update(|earlier| earlier.max(status));
        }
        data.1.filter(|_| self.raised.get() == 0).ok_or(Raised(()))
    }

    /// The number of arguments.
    pub fn count(&self) -> usize {
        self.count as usize
    }

    /// An argument, from 1; nil if there is none.
    pub fn argument(&self, number: usize) -> Value<'_> {
        if number == 0 || number > self.count() || self.raised.get() != 0 {
            return Value::Nil;
        }
        // SAFETY: arguments stay on the stack throughout the call.
        unsafe { read(self.state, number as c_int) }
    }

    /// `table[key]`, honouring `__index`.
    pub fn field(&self, table: Slot, key: &CStr) -> Result<Value<'_>, Raised> {
        // SAFETY: guarded, and slots are never popped.
        self.guard(|state| unsafe {
            ffi::lua_getfield(state, table.0, key.as_ptr());
            take_top(state)
        })
    }

    /// `table[1]` to `table[N]`, honouring `__index`, up to the first that `accept` refuses. The
    /// rest are nil.
    pub fn elements<const N: usize>(
        &self,
        table: Slot,
        accept: fn(&Value) -> bool,
    ) -> Result<[Value<'_>; N], Raised> {
        // SAFETY: guarded, slots are never popped, and room is made for each value.
        self.guard(|state| unsafe {
            ffi::luaL_checkstack(state, N as c_int, ptr::null());
            let mut values = [Value::Nil; N];
            for (index, value) in (1..).zip(&mut values) {
                ffi::lua_geti(state, table.0, index);
                *value = take_top(state);
                if !accept(value) {
                    break;
                }
            }
            values
        })
    }

    /// Whether `table` has a metatable, through which it may show more than it holds.
    pub fn has_metatable(&self, table: Slot) -> Result<bool, Raised> {
        // SAFETY: guarded, and slots are never popped.
        self.guard(|state| unsafe {
            let found = ffi::lua_getmetatable(state, table.0);
            ffi::lua_pop(state, found);
            found != 0
        })
    }

    /// The first raw key of `table` that is not a string which `accept` takes. Raises if the
    /// slot holds no table.
    pub fn find_key(
        &self,
        table: Slot,
        accept: impl Fn(&[u8]) -> bool,
    ) -> Result<Option<Value<'_>>, Raised> {
        let accept = &accept;
        // SAFETY: guarded. `accept` is never on the stack while Lua can raise, and whatever it
        // pushes, `lua_next` gets a table and a key.
        self.guard(|state| unsafe {
            if ffi::lua_type(state, table.0) != ffi::LUA_TTABLE {
                ffi::luaL_error(state, c"table expected".as_ptr());
            }
            ffi::lua_pushnil(state);
            while self.raised.get() == 0 && ffi::lua_next(state, table.0) != 0 {
                ffi::lua_pop(state, 1);
                let place = ffi::lua_gettop(state);
                match read(state, place) {
                    Value::String(key) if accept(key) => {}
                    key => return Some(key),
                }
                if self.raised.get() == 0 && ffi::lua_gettop(state) != place {
                    ffi::luaL_checkstack(state, 2, ptr::null());
                    ffi::lua_pushvalue(state, place);
                }
            }
            None
        })
    }

    /// A string itself, or a number as Lua writes it.
    pub fn coerce_to_string<'a>(&'a self, value: Value<'a>) -> Result<Option<&'a [u8]>, Raised> {
        let number = match value {
            Value::String(text) => return Ok(Some(text)),
            Value::Integer(integer) => Given::Integer(integer),
            Value::Float(float) => Given::Float(float),
            _ => return Ok(None),
        };
        // SAFETY: guarded, and the string stays on the stack.
        self.guard(|state| unsafe {
            push(state, &number);
            Some(string_at(state, -1))
        })
    }

    /// An argument as a number, if it is one or is a string that Lua converts to one.
    pub fn coerce_to_number(&self, number: usize) -> Option<Value<'static>> {
        match self.argument(number) {
            Value::Integer(integer) => Some(Value::Integer(integer)),
            Value::Float(float) => Some(Value::Float(float)),
            Value::String(_) => {
                let mut converted = 0;
                // SAFETY: an argument's index; the conversion neither allocates nor raises.
                let float =
                    unsafe { ffi::lua_tonumberx(self.state, number as c_int, &mut converted) };
                (converted != 0).then_some(Value::Float(float))
            }
            _ => None,
        }
    }

    /// Shows `sink` an argument as `tostring` writes it.
    pub fn display(&self, number: usize, sink: impl FnOnce(&[u8])) -> Result<(), Raised> {
        assert!((1..=self.count()).contains(&number));
        // SAFETY: guarded. The text is copied before it is popped.
        let text = self.guard(|state| unsafe {
            ffi::luaL_tolstring(state, number as c_int, ptr::null_mut());
            string_at(state, -1)
        })?;
        let text = text.to_vec();
        // SAFETY: the text is still on top.
        unsafe { ffi::lua_pop(self.state, 1) };
        sink(&text);
        Ok(())
    }

    /// Pushes results and says how many.
    pub fn give(&self, values: &[Given]) -> Result<usize, Raised> {
        self.guard(|state| {
            for value in values {
                // SAFETY: guarded.
                unsafe { push(state, value) }
            }
        })?;
        Ok(values.len())
    }

    /// Pushes an argument, from 1, as a result.
    pub fn give_argument(&self, number: usize) -> Result<usize, Raised> {
        assert!((1..=self.count()).contains(&number));
        // SAFETY: guarded, and an argument's index.
        self.guard(|state| unsafe { ffi::lua_pushvalue(state, number as c_int) })?;
        Ok(1)
    }

    /// Makes a userdata with the metatable that was defined for `handle.kind`.
    pub fn new_handle(&self, handle: Handle) -> Result<Anchor, Raised> {
        self.new_sized_handle(handle, 0)
    }

    /// Like [`new_handle`](Self::new_handle), with as many bytes as the console's own holds.
    pub fn new_sized_handle(&self, handle: Handle, bytes: u8) -> Result<Anchor, Raised> {
        // SAFETY: guarded. The userdata is as large and as aligned as a handle.
        let reference = self.guard(|state| unsafe {
            ffi::lua_newuserdatauv(state, size_of::<Handle>().max(bytes.into()), 0)
                .cast::<Handle>()
                .write(handle);
            ffi::lua_rawgeti(state, ffi::LUA_REGISTRYINDEX, metatable_key(handle.kind));
            ffi::lua_setmetatable(state, -2);
            ffi::luaL_ref(state, ffi::LUA_REGISTRYINDEX)
        });
        reference.map(Anchor)
    }

    /// Keeps a table or function alive beyond this call.
    pub fn anchor(&self, value: Slot) -> Result<Anchor, Raised> {
        // SAFETY: guarded, and slots are never popped.
        let reference = self.guard(|state| unsafe {
            ffi::lua_pushvalue(state, value.0);
            ffi::luaL_ref(state, ffi::LUA_REGISTRYINDEX)
        });
        reference.map(Anchor)
    }

    /// Lets the collector have an anchored value. Runs no Lua code.
    pub fn release(&self, anchor: Anchor) {
        // SAFETY: guarded. An anchor is released once, since this consumes it.
        let _ =
            self.guard(|state| unsafe { ffi::luaL_unref(state, ffi::LUA_REGISTRYINDEX, anchor.0) });
    }

    /// Raises `message` after the caller's position, as `error` does.
    pub fn raise(&self, message: &CStr) -> Raised {
        // SAFETY: guarded, and the format matches its argument.
        let _ =
            self.guard(|state| unsafe { ffi::luaL_error(state, c"%s".as_ptr(), message.as_ptr()) });
        Raised(())
    }

    /// Counts work that is no Lua instruction towards the limit on one turn.
    pub fn work(&self, instructions: usize) -> Result<(), Raised> {
        // SAFETY: guarded.
        self.guard(|state| unsafe { sys::cartbench_work(state, instructions as i64) })
    }

    /// Says that the console's own function needs this much of the C stack.
    pub fn use_c_stack(&self, bytes: u16) {
        // SAFETY: the state is live, and this does not raise.
        unsafe { sys::cartbench_use_c_stack(self.state, bytes.into()) };
    }

    /// Stops the machine for good, as soon as this call returns.
    pub fn halt(&self) {
        // SAFETY: the state is the running thread of a live machine.
        unsafe { Host::of(self.state).stop(self.state, HaltReason::Requested) };
    }

    /// The line of Lua that made this call.
    pub fn location(&self) -> Option<Location> {
        // SAFETY: as in `halt`.
        unsafe { Host::of(self.state).locate(self.state) }
    }

    /// As [`Machine::take_cycles`](crate::Machine::take_cycles).
    pub fn take_cycles(&self) -> Cycles {
        // SAFETY: as in `halt`.
        unsafe { Host::of(self.state) }.take_cycles()
    }

    /// Has a trace count what this call costs the console towards its line.
    pub fn trace_cycles(&self, cycles: f64) {
        // SAFETY: as in `halt`.
        unsafe { Host::of(self.state) }.trace_cycles(cycles);
    }

    /// How full the heap is.
    pub fn heap(&self) -> HeapUse {
        // SAFETY: as in `halt`.
        unsafe { Host::of(self.state) }.heap.borrow().usage()
    }
}

/// Negative, to stay clear of anchors.
pub(crate) fn metatable_key(kind: u32) -> i64 {
    -1 - i64::from(kind)
}

/// # Safety
/// The value at `index` is a string, or a number and errors are caught. It outlives `'a`.
pub(crate) unsafe fn string_at<'a>(state: *mut lua_State, index: c_int) -> &'a [u8] {
    let mut length = 0;
    // SAFETY: as the caller promises.
    unsafe {
        let text = ffi::lua_tolstring(state, index, &mut length);
        slice::from_raw_parts(text.cast(), length)
    }
}

/// # Safety
/// `index` is positive and valid, and its value stays there for `'a`.
unsafe fn read<'a>(state: *mut lua_State, index: c_int) -> Value<'a> {
    // SAFETY: as the caller promises. Scripts can reach no other userdata, and any bytes make a handle.
    unsafe {
        match ffi::lua_type(state, index) {
            ffi::LUA_TNIL => Value::Nil,
            ffi::LUA_TBOOLEAN => Value::Boolean(ffi::lua_toboolean(state, index) != 0),
            ffi::LUA_TNUMBER if ffi::lua_isinteger(state, index) != 0 => {
                Value::Integer(ffi::lua_tointeger(state, index))
            }
            ffi::LUA_TNUMBER => Value::Float(ffi::lua_tonumber(state, index)),
            ffi::LUA_TSTRING => Value::String(string_at(state, index)),
            ffi::LUA_TTABLE => Value::Table(Slot(index, PhantomData)),
            ffi::LUA_TFUNCTION => Value::Function(Slot(index, PhantomData)),
            ffi::LUA_TTHREAD => Value::Thread,
            ffi::LUA_TUSERDATA
                if (size_of::<Handle>()..=u8::MAX.into())
                    .contains(&ffi::lua_rawlen(state, index)) =>
            {
                Value::Handle(ffi::lua_touserdata(state, index).cast::<Handle>().read())
            }
            _ => Value::Userdata,
        }
    }
}

/// Reads the top value, and pops it unless the result refers to it.
///
/// # Safety
/// The stack is not empty, and nothing pops the value during `'a`.
unsafe fn take_top<'a>(state: *mut lua_State) -> Value<'a> {
    // SAFETY: as the caller promises.
    unsafe {
        let value = read(state, ffi::lua_gettop(state));
        if !matches!(
            value,
            Value::String(_) | Value::Table(_) | Value::Function(_)
        ) {
            ffi::lua_pop(state, 1);
        }
        value
    }
}

/// # Safety
/// Errors are caught.
pub(crate) unsafe fn push(state: *mut lua_State, value: &Given) {
    // SAFETY: as the caller promises, and room is made first.
    unsafe {
        ffi::luaL_checkstack(state, 2, ptr::null());
        match *value {
            Given::Nil => ffi::lua_pushnil(state),
            Given::Boolean(boolean) => ffi::lua_pushboolean(state, boolean.into()),
            Given::Integer(integer) => ffi::lua_pushinteger(state, integer),
            Given::Float(float) => ffi::lua_pushnumber(state, float),
            Given::String(text) => {
                _ = ffi::lua_pushlstring(state, text.as_ptr().cast(), text.len())
            }
            Given::Anchored(anchor) => {
                _ = ffi::lua_rawgeti(state, ffi::LUA_REGISTRYINDEX, anchor.0.into())
            }
            Given::Record(fields) => {
                ffi::lua_createtable(state, 0, fields.len() as c_int);
                for (key, value) in fields {
                    push(state, value);
                    ffi::lua_setfield(state, -2, key.as_ptr());
                }
            }
        }
    }
}
