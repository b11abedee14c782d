//! A look at a cart's variables that allocates nothing in its heap, and so changes nothing.

use std::collections::HashSet;
use std::ffi::{CStr, c_void};
use std::hash::{DefaultHasher, Hash, Hasher};

use mlua::ffi::{self, lua_State};

/// Each level takes two slots of the twenty that a stack always has free.
const DEEPEST: u32 = 8;
const MOST_VALUES: usize = 5000;

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

pub struct Survey<'a> {
    state: *mut lua_State,
    entered: HashSet<*const c_void>,
    left: usize,
    tell: &'a mut dyn FnMut(u64, u64),
}

impl<'a> Survey<'a> {
    /// # Safety
    /// `state` is live, and no script is running on it.
    pub unsafe fn run(state: *mut lua_State, tell: &'a mut dyn FnMut(u64, u64)) {
        let mut survey = Self {
            state,
            entered: HashSet::new(),
            left: MOST_VALUES,
            tell,
        };
        // SAFETY: as the caller promises. Every call below leaves the stack as it was.
        unsafe {
            ffi::lua_pushvalue(state, ffi::LUA_REGISTRYINDEX);
            survey.visit(0, 0);
            ffi::lua_pop(state, 1);
        }
    }

    /// A hash of the boolean, integer or string at `index`.
    unsafe fn scalar(&self, index: i32) -> Option<u64> {
        // SAFETY: the index is valid, and no value is converted.
        unsafe {
            match ffi::lua_type(self.state, index) {
                ffi::LUA_TBOOLEAN => Some(hash(ffi::lua_toboolean(self.state, index) != 0)),
                ffi::LUA_TNUMBER if ffi::lua_isinteger(self.state, index) != 0 => {
                    Some(hash(ffi::lua_tointeger(self.state, index)))
                }
                ffi::LUA_TSTRING => {
                    let mut length = 0;
                    let start = ffi::lua_tolstring(self.state, index, &raw mut length);
                    Some(hash(std::slice::from_raw_parts(
                        start.cast::<u8>(),
                        length.min(256),
                    )))
                }
                _ => None,
            }
        }
    }

    /// The value on top of the stack.
    unsafe fn visit(&mut self, path: u64, depth: u32) {
        let state = self.state;
        self.left = self.left.saturating_sub(1);
        // SAFETY: there is a value, and room for two more. Keys are not changed while they are walked.
        unsafe {
            if let Some(value) = self.scalar(-1) {
                return (self.tell)(path, value);
            }
            let is_table = ffi::lua_type(state, -1) == ffi::LUA_TTABLE;
            let is_closure = ffi::lua_type(state, -1) == ffi::LUA_TFUNCTION
                && ffi::lua_iscfunction(state, -1) == 0;
            if !(is_table || is_closure)
                || depth == DEEPEST
                || !self.entered.insert(ffi::lua_topointer(state, -1))
            {
                return;
            }
            if is_closure {
                for index in 1.. {
                    let name = ffi::lua_getupvalue(state, -1, index);
                    if name.is_null() {
                        return;
                    }
                    self.visit(hash((path, CStr::from_ptr(name))), depth + 1);
                    ffi::lua_pop(state, 1);
                }
            }
            ffi::lua_pushnil(state);
            while ffi::lua_next(state, -2) != 0 {
                if self.left == 0 {
                    return ffi::lua_pop(state, 2);
                }
                self.visit(hash((path, self.scalar(-2))), depth + 1);
                ffi::lua_pop(state, 1);
            }
        }
    }
}
