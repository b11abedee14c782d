//! What the C side calls back: memory, fuel, native functions and tracing.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::rc::Rc;
use std::{mem, ptr, slice};

use crate::prices::{Accounts, Cycles, PRICES};
use mlua::ffi::{self, lua_State};

use crate::call::Call;
use crate::heap::Heap;
use crate::inspect::{self, Watch};
use crate::machine::Settings;
use crate::meter::{HaltReason, Meter};
use crate::natives::{Halt, Location, Natives};
use crate::quirk::{NUMBERS_CHUNK, Quirk, Reaction, is_added_chunk};
use crate::sys::{self, Link, Proto};
use crate::trace::Trace;

/// The innermost frames that a traced call stack keeps.
const TRACED_DEPTH: usize = 64;
/// Built-in functions are shown as if they lay here, in the console's flash.
const FLASH_ADDRESS: u32 = 0x0802_0001;

/// Starts with the C side's fields, so that a pointer to them is a pointer to this.
#[repr(C)]
pub struct Host {
    pub link: UnsafeCell<Link>,
    pub heap: RefCell<Heap>,
    pub meter: RefCell<Meter>,
    pub halt: RefCell<Option<Halt>>,
    pub trace: Option<Rc<RefCell<Trace>>>,
    /// Where the message handler last saw an error.
    pub error_location: RefCell<Option<Location>>,
    /// What the message handler calls an error that has no text.
    pub unnamed_error: Cell<*const c_char>,
    /// How many calls of `Machine::with_stack` are under way.
    pub open_stacks: Cell<usize>,
    /// The machine's own, which keeps its frames while its error is worded.
    pub coroutine: Cell<*mut lua_State>,
    pub accounts: RefCell<Accounts>,
    pub watch: Watch,
    is_stock: bool,
    pub natives: Rc<dyn Natives>,
    pub shown_functions: RefCell<Vec<usize>>,
    warning: RefCell<String>,
}

impl Host {
    pub fn new(settings: &Settings, natives: Rc<dyn Natives>) -> Self {
        Self {
            link: UnsafeCell::new(Link {
                resize,
                checkpoint,
                native,
                stalled,
                may_load,
                address,
                describe,
                step,
                quirk,
                allocated,
                line: inspect::at_line,
                throwing: inspect::at_throw,
                catchers: [0; _],
                debugged: 0,
                replaced_size: 0,
                horizon: 0,
                work: 0,
                entropy: settings.seed,
                traced: settings.trace.is_some().into(),
                watches_numbers: 1,
                is_wording: 0,
                measured: [0; _],
                c_stack: [0; _],
                is_hiding: 0,
                has_allocated: 0,
                cycles: 0.0,
                prices: PRICES,
                known: [[0; 2]; _],
            }),
            heap: RefCell::new(Heap::new()),
            meter: RefCell::new(Meter::new(
                settings.instruction_limit,
                settings.interrupt.clone(),
            )),
            halt: RefCell::default(),
            trace: settings.trace.clone(),
            error_location: RefCell::default(),
            unnamed_error: Cell::new(ptr::null()),
            open_stacks: Cell::new(0),
            coroutine: Cell::new(ptr::null_mut()),
            accounts: RefCell::default(),
            watch: Watch::default(),
            is_stock: settings.reduced_printf,
            natives,
            shown_functions: RefCell::default(),
            warning: RefCell::default(),
        }
    }

    /// # Safety
    /// `state` is a thread of a live machine, which outlives `'a`.
    pub unsafe fn of<'a>(state: *mut lua_State) -> &'a Self {
        let mut link = ptr::null_mut();
        // SAFETY: a machine's allocator data is its host.
        unsafe {
            ffi::lua_getallocf(state, &mut link);
            &*link.cast()
        }
    }

    /// Keeps the first reason.
    ///
    /// # Safety
    /// `state` is a thread of this host's machine.
    pub unsafe fn stop(&self, state: *mut lua_State, reason: HaltReason) {
        if self.halt.borrow().is_none() {
            // SAFETY: as the caller promises.
            let location = unsafe { self.locate(state) };
            self.halt.replace(Some(Halt { reason, location }));
        }
        // SAFETY: as above.
        unsafe { sys::cartbench_drain(state) };
    }

    /// The innermost line of the cart's own Lua on a thread's stack.
    ///
    /// # Safety
    /// `state` is a thread of this host's machine.
    pub unsafe fn locate(&self, state: *mut lua_State) -> Option<Location> {
        // SAFETY: these two calls neither allocate nor raise, and the source string lives as long
        // as its function is on the stack.
        unsafe {
            let mut frame: ffi::lua_Debug = mem::zeroed();
            for level in 0.. {
                if ffi::lua_getstack(state, level, &mut frame) == 0 {
                    break;
                }
                ffi::lua_getinfo(state, c"Sl".as_ptr(), &mut frame);
                let source = slice::from_raw_parts(frame.source.cast(), frame.srclen);
                if let Ok(line @ 1..) = frame.currentline.try_into()
                    && !is_added_chunk(source)
                {
                    let file = self.file_name(source);
                    return Some(Location { file, line });
                }
            }
        }
        None
    }

    /// All the cycles so far.
    fn cycles(&self) -> f64 {
        // SAFETY: no C code runs while Rust does.
        unsafe { (*self.link.get()).cycles }
    }

    pub fn take_cycles(&self) -> Cycles {
        let mut accounts = self.accounts.borrow_mut();
        let all = self.cycles() - mem::replace(&mut accounts.settled, self.cycles());
        let allocator = mem::take(&mut accounts.allocator);
        Cycles {
            lua: (all - allocator).max(0.0),
            allocator,
        }
    }

    /// Has a trace count these towards the running line.
    pub fn trace_cycles(&self, cycles: f64) {
        self.accounts.borrow_mut().traced -= cycles;
    }

    pub fn file_name(&self, source: &[u8]) -> String {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        match source {
            [b'@' | b'=', name @ ..] => text(name),
            _ => self.natives.file_of(source).unwrap_or_else(|| {
                let first_line = source
                    .split(|&byte| byte == b'\n')
                    .next()
                    .unwrap_or_default();
                format!(
                    "[string \"{}\"]",
                    text(&first_line[..first_line.len().min(45)])
                )
            }),
        }
    }
}

/// # Safety
/// `link` is the first field of a live host. So it is for every callback below.
pub unsafe fn host<'a>(link: *mut Link) -> &'a Host {
    // SAFETY: as the caller promises.
    unsafe { &*link.cast() }
}

unsafe extern "C" fn resize(
    link: *mut Link,
    block: *mut u8,
    old_size: usize,
    size: usize,
    console_size: usize,
    is_string: c_int,
) -> *mut u8 {
    // SAFETY: see `host`. Lua passes only blocks of this heap, with their sizes.
    unsafe {
        let mut heap = host(link).heap.borrow_mut();
        (*link).replaced_size = if block.is_null() {
            0
        } else {
            heap.console_size(block)
        };
        let moved = match (block.is_null(), size) {
            (true, 0) => ptr::null_mut(),
            (true, _) => heap.allocate(size, console_size, is_string != 0),
            (false, 0) => {
                heap.free(block);
                ptr::null_mut()
            }
            (false, _) => heap.resize(block, old_size, size, console_size),
        };
        if let Some(meter) = &mut heap.meter {
            let (cycles, mut accounts) = (
                mem::take(&mut meter.cycles),
                host(link).accounts.borrow_mut(),
            );
            (*link).cycles += cycles;
            (*link).has_allocated = 1;
            accounts.allocator += cycles;
            accounts.unplaced += cycles;
        }
        moved
    }
}

unsafe extern "C" fn allocated(link: *mut Link, state: *mut lua_State) {
    // SAFETY: see `host`. `state` is the running thread.
    let (host, location) = unsafe {
        (*link).has_allocated = 0;
        (host(link), host(link).locate(state))
    };
    let mut accounts = host.accounts.borrow_mut();
    let cycles = mem::take(&mut accounts.unplaced);
    if let Some(location) = location {
        *accounts.by_line.entry(location).or_default() += cycles;
    }
}

/// The fuel to grant, or -1 to halt.
unsafe extern "C" fn checkpoint(link: *mut Link, state: *mut lua_State, consumed: i64) -> i64 {
    // SAFETY: see `host`.
    let host = unsafe { host(link) };
    if host.halt.borrow().is_some() {
        return -1;
    }
    let verdict = host.meter.borrow_mut().check(consumed);
    // SAFETY: see `host`.
    let is_followed = unsafe { (*link).traced | (*link).debugged } != 0;
    match verdict {
        Ok(_) if is_followed || host.heap.borrow().meter.is_some() => 0,
        Ok(fuel) => fuel,
        Err(reason) => {
            // SAFETY: `state` is the running thread.
            unsafe { host.stop(state, reason) };
            -1
        }
    }
}

/// The number of results, or an error status negated.
unsafe extern "C" fn native(link: *mut Link, state: *mut lua_State, id: c_int) -> c_int {
    // SAFETY: see `host`. `state` is inside the C function that this stands for.
    let (host, call) = unsafe { (host(link), Call::new(state, host(link))) };
    let results = match host.watch.is_sealed.get() {
        false => host.natives.call(id as usize, &call),
        true => (host.natives.peek(id as usize, &call)).unwrap_or_else(|| {
            Err(call.raise(c"this call would change the console, which cannot be done from here"))
        }),
    };
    call.finish(results.unwrap_or(0))
}

unsafe extern "C" fn stalled(link: *mut Link, state: *mut lua_State) {
    // SAFETY: see `host`. `state` is the running thread.
    unsafe { host(link).stop(state, HaltReason::ReadsInput) };
}

unsafe extern "C" fn may_load(link: *mut Link, bytecode: *const u8, length: usize) -> c_int {
    // SAFETY: see `host`. The bytes are those of a string on the stack.
    let (host, bytecode) = unsafe { (host(link), slice::from_raw_parts(bytecode, length)) };
    host.natives.may_load(bytecode).into()
}

/// Whether to imitate it.
unsafe extern "C" fn quirk(link: *mut Link, state: *mut lua_State, number: c_int) -> c_int {
    const QUIRKS: [Quirk; 4] = [
        Quirk::WrongDigits,
        Quirk::UndefinedDigits,
        Quirk::NumberInMessage,
        Quirk::StackOverflow,
    ];
    let quirk = QUIRKS[number as usize];
    // SAFETY: see `host`. `state` is the running thread, and the coroutine lives while it is set.
    unsafe {
        let host = host(link);
        if host.watch.is_sealed.get() {
            return 0;
        }
        if host.halt.borrow().is_some()
            || !host.is_stock && quirk == Quirk::NumberInMessage
            || is_trying_the_library(state)
        {
            return host.is_stock.into();
        }
        let coroutine = Some(host.coroutine.get()).filter(|thread| !thread.is_null());
        let location = host.locate(state).or_else(|| host.locate(coroutine?));
        match host.natives.meets(quirk, location) {
            _ if !host.is_stock => (*link).watches_numbers = 0,
            Reaction::Imitate => return 1,
            Reaction::Spare => {}
            Reaction::Halt => host.stop(state, HaltReason::Requested),
        }
    }
    0
}

/// Whether the caller is the top level of a cart's own formatting, seeing whether it is needed.
///
/// # Safety
/// `state` is a thread of a live machine.
unsafe fn is_trying_the_library(state: *mut lua_State) -> bool {
    // SAFETY: as in `Host::locate`.
    unsafe {
        let mut frame: ffi::lua_Debug = mem::zeroed();
        ffi::lua_getstack(state, 1, &mut frame) != 0
            && ffi::lua_getinfo(state, c"S".as_ptr(), &mut frame) != 0
            && frame.linedefined == 0
            && slice::from_raw_parts(frame.source.cast::<u8>(), frame.srclen)
                == NUMBERS_CHUNK.as_bytes()
    }
}

unsafe extern "C" fn address(link: *mut Link, pointer: *const u8) -> u32 {
    // SAFETY: see `host`.
    let host = unsafe { host(link) };
    host.heap
        .borrow()
        .console_address(pointer)
        .unwrap_or_else(|| {
            let mut shown = host.shown_functions.borrow_mut();
            let place = shown.iter().position(|&known| known == pointer.addr());
            let place = place.unwrap_or_else(|| {
                shown.push(pointer.addr());
                shown.len() - 1
            });
            FLASH_ADDRESS + 64 * place as u32
        })
}

unsafe extern "C" fn describe(
    link: *mut Link,
    function: Proto,
    source: *const c_char,
    length: usize,
    line: c_int,
    instructions: c_int,
) {
    // SAFETY: see `host`. The function has just been loaded, with this source and this much code.
    let (host, source, lines) = unsafe {
        let line_of = |pc| sys::cartbench_line(function, pc).max(0) as u32;
        let source = slice::from_raw_parts(source.cast(), length);
        (host(link), source, (0..instructions).map(line_of).collect())
    };
    match host.trace.as_ref().map(|trace| trace.borrow_mut()) {
        Some(mut trace) if source.starts_with(NUMBERS_CHUNK.as_bytes()) => trace.hide(function),
        Some(mut trace) => trace.describe(function, host.file_name(source), line as u32, lines),
        None => {}
    }
}

unsafe extern "C" fn step(
    link: *mut Link,
    state: *mut lua_State,
    frame: *const c_void,
    function: Proto,
    pc: c_int,
    likeness: c_int,
) {
    // SAFETY: see `host`.
    let host = unsafe { host(link) };
    let Some(trace) = &host.trace else {
        return;
    };
    let mut trace = trace.borrow_mut();
    let traced = mem::replace(&mut host.accounts.borrow_mut().traced, host.cycles());
    trace.charge(host.cycles() - traced);
    trace.step(frame.addr(), function, pc as usize, likeness as u8, || {
        let mut callers = vec![ptr::null(); TRACED_DEPTH];
        // SAFETY: `state` is the running thread, and the list has this much room.
        let count =
            unsafe { sys::cartbench_callers(state, callers.as_mut_ptr(), TRACED_DEPTH as c_int) };
        callers.truncate(count as usize);
        callers
    });
    if pc == 0 {
        // SAFETY: level 0 is the running function, and asking for its name does not allocate.
        trace.name(function, || unsafe {
            let mut frame: ffi::lua_Debug = mem::zeroed();
            ffi::lua_getstack(state, 0, &mut frame);
            ffi::lua_getinfo(state, c"n".as_ptr(), &mut frame);
            (!frame.name.is_null())
                .then(|| CStr::from_ptr(frame.name).to_string_lossy().into_owned())
        });
    }
}

/// Lua's warning function. A warning arrives in pieces.
pub unsafe extern "C-unwind" fn warn(link: *mut c_void, piece: *const c_char, continues: c_int) {
    // SAFETY: see `host`. Lua passes a C string.
    let (host, piece) = unsafe { (host(link.cast()), CStr::from_ptr(piece)) };
    let mut warning = host.warning.take();
    warning.extend(piece.to_string_lossy().chars().take(200));
    if continues != 0 {
        warning.truncate(warning.floor_char_boundary(400));
        host.warning.replace(warning);
    } else if let Some(message) = warning.strip_prefix("error in __gc (")
        && host.halt.borrow().is_none()
        && !host.watch.is_sealed.get()
    {
        host.natives
            .finalizer_failed(message.strip_suffix(')').unwrap_or(message));
    }
}
