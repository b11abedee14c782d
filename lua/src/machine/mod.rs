//! One Lua state on the console's heap, from its creation to its end.

mod calls;

use std::cell::RefCell;
use std::ffi::{CStr, c_int};
use std::mem::{self, ManuallyDrop};
use std::ptr;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::prices::Cycles;
use mlua::ffi::{self, lua_State};
use mlua::{Lua, WeakLua};

use crate::call::{self, Anchor, Call, Given, Raised};
use crate::heap::HeapUse;
use crate::host::{self, Host};
use crate::inspect::Inspector;
use crate::meter::{HaltReason, INSTRUCTION_LIMIT};
use crate::natives::{Halt, Location, Natives};
use crate::sys;
use crate::trace::Trace;

const REGISTRY: c_int = ffi::LUA_REGISTRYINDEX;
/// The table of a cart's globals stays at the bottom of the main stack, above it the coroutine.
const ENVIRONMENT: c_int = 1;

const LIBRARIES: [(&CStr, ffi::lua_CFunction); 6] = [
    (c"_G", ffi::luaopen_base),
    (c"coroutine", ffi::luaopen_coroutine),
    (c"table", ffi::luaopen_table),
    (c"string", ffi::luaopen_string),
    (c"math", ffi::luaopen_math),
    (c"utf8", ffi::luaopen_utf8),
];

/// How a [`Machine`] is made.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Decides `math.random` and the order of `pairs`.
    pub seed: u64,
    /// The most that one turn may take before it counts as endless.
    pub instruction_limit: u64,
    /// Once set, a long turn is halted.
    pub interrupt: Option<Arc<AtomicBool>>,
    /// Where to count every instruction, which is slow.
    pub trace: Option<Rc<RefCell<Trace>>>,
    /// Be the stock firmware, which is linked with newlib-nano: see [`Quirk`](crate::Quirk).
    pub reduced_printf: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            seed: 0,
            instruction_limit: INSTRUCTION_LIMIT,
            interrupt: None,
            trace: None,
            reduced_printf: false,
        }
    }
}

/// An error that a script did not catch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ScriptError {
    /// Its text, up to the first NUL.
    pub message: Vec<u8>,
    /// The text with its traceback.
    pub report: Vec<u8>,
    /// Where it was raised.
    pub location: Option<Location>,
    /// Whether it is `not enough memory`.
    pub is_memory: bool,
}

/// Why a call did not return.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    /// It raised an error.
    Error(ScriptError),
    /// The machine will run nothing more.
    Halted(Halt),
}

/// How far a call on the machine's coroutine came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// It returned.
    Finished,
    /// It waits for [`Machine::resume`].
    Yielded,
}

/// The console's Lua: its libraries, its heap, and a limit on how long a script may keep control.
pub struct Machine {
    state: *mut lua_State,
    coroutine: *mut lua_State,
    host: Rc<Host>,
}

impl Machine {
    /// A state with the base, coroutine, table, string, math and utf8 libraries.
    pub fn new(settings: &Settings, natives: Rc<dyn Natives>) -> Self {
        let host = Rc::new(Host::new(settings, natives));
        let link = Rc::as_ptr(&host).cast_mut();
        // SAFETY: the host outlives the state. Nothing here can raise in an empty heap.
        unsafe {
            let state = sys::cartbench_new_state(link.cast());
            assert!(!state.is_null(), "an empty heap has room for a state");
            ffi::lua_setwarnf(state, Some(host::warn), link.cast());
            for (name, open) in LIBRARIES {
                ffi::luaL_requiref(state, name.as_ptr(), open, 1);
                sys::cartbench_know_library(state);
                ffi::lua_pop(state, 1);
            }
            if settings.reduced_printf {
                sys::cartbench_be_stock(state);
            }
            ffi::lua_newtable(state);
            ffi::lua_createtable(state, 0, 1);
            ffi::lua_pushglobaltable(state);
            ffi::lua_setfield(state, -2, c"__index".as_ptr());
            ffi::lua_setmetatable(state, ENVIRONMENT);
            let coroutine = ffi::lua_newthread(state);
            host.coroutine.set(coroutine);

            let machine = Self {
                state,
                coroutine,
                host,
            };
            machine.hiding(|| _ = machine.lua());
            machine.inspect(|inspector| inspector.note_catchers());
            machine
        }
    }

    /// Runs `body` with its new objects kept out of the console's heap.
    fn hiding<R>(&self, body: impl FnOnce() -> R) -> R {
        // SAFETY: no C code runs while Rust does.
        let hide = |is_hiding| unsafe { (*self.host.link.get()).is_hiding = is_hiding };
        hide(1);
        let result = body();
        hide(0);
        result
    }

    /// The state as mlua sees it, for defining globals before a script is loaded.
    ///
    /// If a clone of it outlives the machine, the state is halted but never closed or freed.
    pub fn lua(&self) -> &Lua {
        // SAFETY: the state lives as long as `self`.
        unsafe { Lua::get_or_init_from_ptr(self.state) }
    }

    /// A function that calls [`Natives::call`] with this id.
    pub fn native(&mut self, id: usize) -> mlua::Result<mlua::Function> {
        // The console's own are light functions, which take no block.
        // SAFETY: leaves one value, the closure that `cartbench_native` expects to be.
        self.hiding(|| unsafe {
            self.lua().exec_raw((), |state| {
                ffi::lua_pushinteger(state, id as i64);
                ffi::lua_pushcclosure(state, sys::cartbench_native, 1);
            })
        })
    }

    /// Gives handles of this kind their metatable.
    pub fn define_handle(&self, kind: u32, metatable: mlua::Table) -> mlua::Result<()> {
        // SAFETY: consumes the one argument.
        unsafe {
            self.lua().exec_raw(metatable, |state| {
                ffi::lua_rawseti(state, REGISTRY, call::metatable_key(kind))
            })
        }
    }

    /// Sets heap aside, which the collector does not count.
    pub fn reserve(&mut self, bytes: usize) {
        let size = bytes.max(1);
        self.host.heap.borrow_mut().allocate(size, size, false);
    }

    /// Anchors a userdata of this size, as the console's own C code would.
    pub fn create_buffer(&self, bytes: usize) -> Result<Anchor, Stop> {
        let reference = self.with_stack(|call| {
            // SAFETY: guarded.
            call.guard(|state| unsafe {
                ffi::lua_newuserdatauv(state, bytes, 0).write_bytes(0, bytes);
                ffi::luaL_ref(state, REGISTRY)
            })
        });
        reference.map(Anchor)
    }

    /// Starts or stops working out what the console would spend, which is slow.
    pub fn set_priced(&self, is_priced: bool) {
        self.host.heap.borrow_mut().set_priced(is_priced);
        // SAFETY: the state is live.
        unsafe { sys::cartbench_set_priced(self.state, is_priced.into()) };
    }

    /// The cycles that have not been taken yet, here or by [`Call::take_cycles`].
    pub fn take_cycles(&self) -> Cycles {
        self.host.take_cycles()
    }

    /// The allocator's cycles since the last call, by the line that needed them.
    pub fn take_allocations(&self) -> impl Iterator<Item = (Location, f64)> + use<> {
        mem::take(&mut self.host.accounts.borrow_mut().by_line).into_iter()
    }

    /// Starts counting towards the limits afresh.
    pub fn begin_turn(&self) {
        // SAFETY: the state is live.
        let consumed = unsafe { sys::cartbench_consumed(self.state) };
        self.host.meter.borrow_mut().begin_turn(consumed);
    }

    /// The virtual-machine instructions run so far.
    pub fn instructions(&self) -> u64 {
        // SAFETY: the state is live, and no C code runs that could write the link.
        unsafe { (sys::cartbench_consumed(self.state) - (*self.host.link.get()).work) as u64 }
    }

    /// How full the heap is.
    pub fn heap(&self) -> HeapUse {
        self.host.heap.borrow().usage()
    }

    /// Tells a hash of the place and a hash of the value of each boolean, integer and string that
    /// globals, upvalues and tables lead to, within limits.
    pub fn survey(&self, tell: &mut dyn FnMut(u64, u64)) {
        // SAFETY: the state is live, and scripts run only within this type's other methods.
        unsafe { crate::survey::Survey::run(self.state, tell) }
    }

    /// Has [`Natives`] told of every line and error from now on, which is slow.
    pub fn set_debugged(&self) {
        self.host.meter.borrow_mut().is_timed = false;
        // SAFETY: no C code runs while Rust does.
        unsafe { (*self.host.link.get()).debugged = 1 };
    }

    /// Makes this value `self` for an [`Inspector`], wherever a frame has none.
    pub fn set_self(&self, value: &Anchor) {
        self.host.watch.this.set(Some(value.0));
    }

    /// Looks at it between two calls, when there are no frames.
    pub fn inspect<R>(&self, look: impl FnOnce(&Inspector) -> R) -> R {
        // SAFETY: the state is live and idle.
        look(&unsafe { Inspector::new(&self.host, self.state) })
    }

    /// Looks at a copy of it, as it was when the last call raised its error or was halted. `None` if
    /// that call did neither. Evaluating changes only the copy.
    pub fn inspect_failure<R>(&self, look: impl FnOnce(&Inspector) -> R) -> Option<R> {
        Inspector::of_failure(&self.host, look)
    }

    /// Reads the heap as a debug probe would. Only the text of live strings is modelled, and the
    /// rest reads as zero.
    pub fn read_heap(&self, offset: usize, bytes: &mut [u8]) {
        self.host.heap.borrow().read(offset, bytes);
    }

    /// Writes the heap as a debug probe would. Bytes outside the text of live strings are dropped.
    pub fn write_heap(&mut self, offset: usize, bytes: &[u8]) {
        self.host.heap.borrow_mut().write(offset, bytes);
    }

    /// Works on the stack outside any script. Running out of memory here halts the machine, as it
    /// aborts the console.
    ///
    /// # Panics
    /// If `body` uses a [`Call`] that began before this one.
    pub fn with_stack<R>(&self, body: impl FnOnce(&Call) -> Result<R, Raised>) -> Result<R, Stop> {
        // SAFETY: the state is live. An error that is caught here left no call frame behind,
        // because calls into Lua are all protected.
        let result = unsafe {
            let top = ffi::lua_gettop(self.state);
            self.host.open_stacks.update(|open| open + 1);
            let result = body(&Call::new(self.state, &self.host));
            self.host.open_stacks.update(|open| open - 1);
            ffi::lua_settop(self.state, top);
            result.map_err(|_| self.host.stop(self.coroutine, HaltReason::HeapFull))
        };
        match self.host.halt.borrow().clone() {
            Some(halt) => Err(Stop::Halted(halt)),
            None => Ok(result.expect("an error halts the machine")),
        }
    }

    /// Anchors a new value.
    pub fn create(&self, value: Given) -> Result<Anchor, Stop> {
        let reference = self.with_stack(|call| {
            // SAFETY: guarded.
            call.guard(|state| unsafe {
                call::push(state, &value);
                ffi::luaL_ref(state, REGISTRY)
            })
        });
        reference.map(Anchor)
    }

    /// Loads a chunk whose globals are the cart's. `mode` is as for `load`. The result is `None` if
    /// the chunk has no upvalue to hold them.
    pub fn load(&self, chunk: &[u8], name: &CStr, mode: &CStr) -> Result<Option<Anchor>, Stop> {
        self.with_stack(|call| {
            // SAFETY: guarded.
            let (status, reference) = call.guard(|state| unsafe {
                let status = ffi::luaL_loadbufferx(
                    state,
                    chunk.as_ptr().cast(),
                    chunk.len(),
                    name.as_ptr(),
                    mode.as_ptr(),
                );
                if status != ffi::LUA_OK {
                    return (status, None);
                }
                ffi::lua_pushvalue(state, ENVIRONMENT);
                let has_upvalue = !ffi::lua_setupvalue(state, -2, 1).is_null();
                (status, has_upvalue.then(|| ffi::luaL_ref(state, REGISTRY)))
            })?;
            Ok(match status {
                ffi::LUA_OK => Ok(reference.map(Anchor)),
                _ => Err(self.error_on_top(status, None)),
            })
        })?
    }

    /// The cart's global of this name, read raw, if it is a function.
    pub fn global_function(&self, name: &CStr) -> Result<Option<Anchor>, Stop> {
        let found = self.with_stack(|call| {
            // SAFETY: guarded.
            call.guard(|state| unsafe {
                ffi::lua_pushstring(state, name.as_ptr());
                let is_function = ffi::lua_rawget(state, ENVIRONMENT) == ffi::LUA_TFUNCTION;
                is_function.then(|| {
                    (
                        sys::cartbench_function_at(state, -1),
                        ffi::luaL_ref(state, REGISTRY),
                    )
                })
            })
        })?;
        if let (Some((function, _)), Some(trace)) = (found, &self.host.trace) {
            trace
                .borrow_mut()
                .name(function, || Some(name.to_string_lossy().into_owned()));
        }
        Ok(found.map(|(_, reference)| Anchor(reference)))
    }

    /// Closes the state, running its finalizers, which may halt it.
    pub fn close(mut self) -> (HeapUse, Option<Halt>) {
        self.close_state();
        (self.heap(), self.host.halt.borrow().clone())
    }

    fn close_state(&mut self) {
        let is_shared = has_clones(self.lua());
        self.host.watch.is_off.set(true);
        let state = mem::replace(&mut self.state, ptr::null_mut());
        if is_shared {
            // SAFETY: the state is live, and stays so, since its host is never dropped.
            unsafe { self.host.stop(state, HaltReason::Requested) };
            return mem::forget(Rc::clone(&self.host));
        }
        self.host.coroutine.set(ptr::null_mut());
        // SAFETY: the state is live and idle, and is forgotten here.
        unsafe { ffi::lua_close(state) };
    }
}

impl Drop for Machine {
    /// Like switching the console off: no finalizer of the script's gets to run.
    fn drop(&mut self) {
        if !self.state.is_null() {
            // SAFETY: the state is live.
            unsafe { self.host.stop(self.state, HaltReason::Requested) };
            self.close_state();
        }
    }
}

/// Whether anything but the state itself holds `lua`: a clone, or a call that mlua is making.
fn has_clones(lua: &Lua) -> bool {
    let weak = lua.weak();
    const { assert!(size_of::<WeakLua>() == size_of::<Weak<()>>()) };
    // SAFETY: mlua does not show its count, but a `WeakLua` is only a `Weak`, whose counts come
    // before its value whatever that is. The copy is not dropped. The tests try both answers.
    let counted: ManuallyDrop<Weak<()>> = unsafe { mem::transmute_copy(&weak) };
    counted.strong_count() > 1
}
