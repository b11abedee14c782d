//! Lines and errors as they happen, and copies of the whole machine.
//!
//! Everything that Lua owns lies in one arena, so a machine can be copied and put back.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;

use mlua::ffi::lua_State;

use super::Inspector;
use super::values::Detail;
use crate::heap::HeapImage;
use crate::host::{Host, host};
use crate::meter::{HaltReason, Meter};
use crate::natives::Halt;
use crate::prices::Accounts;
use crate::sys::{Link, RawValue, Seen};

#[derive(Default)]
pub struct Watch {
    /// The registry's slot that holds `self`.
    pub this: Cell<Option<c_int>>,
    pub calls: Cell<u64>,
    /// While the code that runs is not the cart's own doing.
    pub is_off: Cell<bool>,
    /// While what runs will be undone, and so must not reach outside the heap.
    pub is_sealed: Cell<bool>,
    /// The machine and its running thread, as they were at the current call's first uncaught error.
    failure: RefCell<Option<(Box<Snapshot>, *mut lua_State)>>,
}

impl Watch {
    pub fn begin_call(&self) {
        self.calls.update(|count| count + 1);
        self.failure.take();
    }
}

pub(super) struct Snapshot {
    heap: HeapImage,
    link: Link,
    meter: Meter,
    accounts: Accounts,
    halt: Option<Halt>,
    shown_functions: Vec<usize>,
    is_sealed: bool,
}

impl Snapshot {
    pub fn of(host: &Host) -> Self {
        Self {
            heap: host.heap.borrow().image(),
            // SAFETY: no C code runs while Rust does.
            link: unsafe { *host.link.get() },
            meter: host.meter.borrow().clone(),
            accounts: host.accounts.borrow().clone(),
            halt: host.halt.borrow().clone(),
            shown_functions: host.shown_functions.borrow().clone(),
            is_sealed: host.watch.is_sealed.get(),
        }
    }

    /// # Safety
    /// It is of this host, and no value or frame that is newer is used again.
    pub unsafe fn restore(&self, host: &Host) {
        // SAFETY: as the caller promises.
        unsafe {
            host.heap.borrow_mut().restore(&self.heap);
            *host.link.get() = self.link;
        }
        host.meter.replace(self.meter.clone());
        host.accounts.replace(self.accounts.clone());
        host.halt.replace(self.halt.clone());
        host.shown_functions.replace(self.shown_functions.clone());
        host.watch.is_sealed.set(self.is_sealed);
    }
}

impl Inspector<'_> {
    pub(crate) fn of_failure<R>(host: &Host, look: impl FnOnce(&Inspector) -> R) -> Option<R> {
        let (failure, thread) = host.watch.failure.take()?;
        let present = Snapshot::of(host);
        // SAFETY: the inspector lives only while the copy is in place. The copy's C frames are gone,
        // but evaluating only calls, under protection of its own, and cannot yield or return to them.
        let (result, changed) = unsafe {
            failure.restore(host);
            let inspector = Inspector::new(host, thread);
            inspector.seal();
            let result = (look(&inspector), Snapshot::of(host));
            present.restore(host);
            result
        };
        host.watch
            .failure
            .replace(Some((Box::new(changed), thread)));
        Some(result)
    }

    pub(super) fn error_text(&self, error: RawValue) -> String {
        match Seen::of(&error).string().map(String::from_utf8_lossy) {
            Some(text) => text
                .split("\nstack traceback:")
                .next()
                .unwrap_or_default()
                .to_owned(),
            None => self.read(String::new(), error, Detail::BRIEF).to_string(),
        }
    }
}

pub unsafe extern "C" fn at_line(link: *mut Link, state: *mut lua_State) {
    // SAFETY: see `host`. `state` is the running thread, and waits for this.
    let inspector = unsafe { Inspector::new(host(link), state) };
    if !inspector.host.watch.is_off.get() && inspector.line().is_some() {
        inspector.host.natives.reaches_line(&inspector);
    }
}

pub unsafe extern "C" fn at_throw(
    link: *mut Link,
    state: *mut lua_State,
    error: *const RawValue,
    is_memory: c_int,
    is_caught: c_int,
) {
    // SAFETY: as in `at_line`. An error's value, if it has one, is on the stack.
    let (inspector, error, is_debugged) = unsafe {
        (
            Inspector::new(host(link), state),
            error.as_ref().copied(),
            (*link).debugged != 0,
        )
    };
    let Inspector { host, .. } = inspector;
    let halt = host.halt.borrow().as_ref().map(|halt| halt.reason);
    let is_caught = is_caught != 0 && halt.is_none();
    // `coroutine.wrap` and the console's own functions throw an error a second time.
    if host.watch.is_off.get()
        || host.watch.failure.borrow().is_some()
        || halt == Some(HaltReason::Requested)
        || is_caught && !is_debugged
    {
        return;
    }
    if is_debugged && inspector.depth() > 0 {
        let message = match error {
            _ if halt.is_some() => "the script does not return".to_owned(),
            Some(error) => inspector.error_text(error),
            None if is_memory != 0 => "not enough memory".to_owned(),
            None => "error in error handling".to_owned(),
        };
        host.natives.raises(&inspector, &message, is_caught);
    }
    if !is_caught {
        host.watch
            .failure
            .replace(Some((Box::new(Snapshot::of(host)), state)));
    }
}
