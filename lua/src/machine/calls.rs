//! Calling a script's functions, on the main thread or on the machine's coroutine.

use std::ffi::{CStr, c_char, c_int};
use std::ptr;

use mlua::ffi::{self, lua_State};

use super::{Machine, Progress, ScriptError, Stop};
use crate::call::{self, Anchor, Given, string_at};
use crate::host::Host;
use crate::natives::Location;
use crate::sys;

impl Machine {
    /// Calls a function on the main thread, where it cannot yield, and returns its first result if
    /// that is a string. `unnamed` stands for an error value that has no text.
    pub fn call(
        &self,
        function: &Anchor,
        arguments: &[Given],
        unnamed: &CStr,
    ) -> Result<Option<Vec<u8>>, Stop> {
        self.call_with(function, arguments, unnamed.as_ptr())
    }

    /// Like [`call`](Self::call), but an error value that has no text gives an empty report.
    pub fn call_plainly(&self, function: &Anchor, arguments: &[Given]) -> Result<(), Stop> {
        self.call_with(function, arguments, ptr::null()).map(drop)
    }

    fn call_with(
        &self,
        function: &Anchor,
        arguments: &[Given],
        unnamed: *const c_char,
    ) -> Result<Option<Vec<u8>>, Stop> {
        self.host.watch.begin_call();
        self.with_stack(|call| {
            // SAFETY: guarded. The handler reads `unnamed` only during the call.
            let status = call.guard(|state| unsafe {
                self.host.unnamed_error.set(unnamed);
                ffi::lua_pushcfunction(state, add_traceback);
                let handler = ffi::lua_gettop(state);
                call::push(state, &Given::Anchored(function));
                arguments
                    .iter()
                    .for_each(|argument| call::push(state, argument));
                ffi::lua_pcall(state, arguments.len() as c_int, 1, handler)
            })?;
            let location = self.host.error_location.take();
            Ok(match status {
                ffi::LUA_OK => Ok(self.text_on_top().map(<[u8]>::to_vec)),
                _ => Err(self.error_on_top(status, location)),
            })
        })?
    }

    /// Calls a function on the machine's one coroutine, which must not be suspended.
    pub fn start(&self, function: &Anchor, arguments: &[Given]) -> Result<Progress, Stop> {
        self.run_coroutine(Some((function, arguments)))
    }

    /// Continues the call that yielded.
    pub fn resume(&self) -> Result<Progress, Stop> {
        self.run_coroutine(None)
    }

    fn run_coroutine(&self, fresh: Option<(&Anchor, &[Given])>) -> Result<Progress, Stop> {
        let coroutine = self.coroutine;
        self.host.watch.begin_call();
        self.with_stack(|call| {
            // SAFETY: guarded. The coroutine is not running, and an idle stack has room for a
            // function and a few arguments.
            let status = call.guard(|state| unsafe {
                let (mut count, mut results) = (0, 0);
                if let Some((function, arguments)) = fresh {
                    count = arguments.len() as c_int;
                    assert!(count < ffi::LUA_MINSTACK && ffi::lua_status(coroutine) == ffi::LUA_OK);
                    call::push(state, &Given::Anchored(function));
                    arguments
                        .iter()
                        .for_each(|argument| call::push(state, argument));
                    ffi::lua_xmove(state, coroutine, count + 1);
                }
                let status = ffi::lua_resume(coroutine, state, count, &mut results);
                if let ffi::LUA_OK | ffi::LUA_YIELD = status {
                    ffi::lua_pop(coroutine, results);
                }
                status
            })?;
            match status {
                ffi::LUA_OK => return Ok(Ok(Progress::Finished)),
                ffi::LUA_YIELD => return Ok(Ok(Progress::Yielded)),
                _ => {}
            }
            // SAFETY: guarded. The failed coroutine keeps its stack, with the error on top, and
            // both texts stay on the main stack.
            let (message, report) = call.guard(|state| unsafe {
                ffi::lua_xmove(coroutine, state, 1);
                let text = ffi::lua_tostring(state, -1);
                let text = if text.is_null() {
                    c"(lua coroutine error)".as_ptr()
                } else {
                    text
                };
                ffi::luaL_traceback(state, coroutine, text, 1);
                (CStr::from_ptr(text).to_bytes(), string_at(state, -1))
            })?;
            Ok(Err(Stop::Error(ScriptError {
                message: message.to_vec(),
                report: report.to_vec(),
                // SAFETY: a thread of this machine.
                location: unsafe { self.host.locate(coroutine) },
                is_memory: status == ffi::LUA_ERRMEM,
            })))
        })?
    }

    /// Gives up a call that yielded or failed, closing its to-be-closed variables.
    pub fn abandon(&self) -> Result<(), Stop> {
        // SAFETY: the coroutine is not running, and closing it catches its own errors.
        self.with_stack(|_| unsafe {
            sys::lua_closethread(self.coroutine, self.state);
            ffi::lua_settop(self.coroutine, 0);
            Ok(())
        })
    }

    fn text_on_top(&self) -> Option<&[u8]> {
        // SAFETY: called with a result on top, which callers copy before they pop it.
        unsafe {
            (ffi::lua_type(self.state, -1) == ffi::LUA_TSTRING).then(|| string_at(self.state, -1))
        }
    }

    pub(super) fn error_on_top(&self, status: c_int, location: Option<Location>) -> Stop {
        let text = self.text_on_top().unwrap_or_default();
        let report = text.split(|&byte| byte == 0).next().unwrap_or_default();
        let marker = b"\nstack traceback:";
        let traceback = report
            .windows(marker.len())
            .rposition(|window| window == marker);
        Stop::Error(ScriptError {
            message: report[..traceback.unwrap_or(report.len())].to_vec(),
            report: report.to_vec(),
            location,
            is_memory: status == ffi::LUA_ERRMEM,
        })
    }
}

/// The message handler of [`Machine::call`].
unsafe extern "C-unwind" fn add_traceback(state: *mut lua_State) -> c_int {
    // SAFETY: Lua calls this with the error as its argument. Nothing that needs dropping is alive
    // across the two calls that can raise.
    unsafe {
        let host = Host::of(state);
        drop(host.error_location.replace(host.locate(state)));
        let text = ffi::lua_tostring(state, 1);
        let text = if text.is_null() {
            host.unnamed_error.get()
        } else {
            text
        };
        if !text.is_null() {
            ffi::luaL_traceback(state, state, text, 1);
        }
    }
    1
}
