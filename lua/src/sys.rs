//! The Rust side of `c/`.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;

use mlua::ffi::{lua_Debug, lua_State};

use crate::prices::PRICES;

/// A compiled Lua function, known only by its address.
pub type Proto = *const c_void;

/// `struct cartbench_host`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Link {
    pub resize: unsafe extern "C" fn(*mut Link, *mut u8, usize, usize, usize, c_int) -> *mut u8,
    pub checkpoint: unsafe extern "C" fn(*mut Link, *mut lua_State, i64) -> i64,
    pub native: unsafe extern "C" fn(*mut Link, *mut lua_State, c_int) -> c_int,
    pub stalled: unsafe extern "C" fn(*mut Link, *mut lua_State),
    pub may_load: unsafe extern "C" fn(*mut Link, *const u8, usize) -> c_int,
    pub address: unsafe extern "C" fn(*mut Link, *const u8) -> u32,
    pub describe: unsafe extern "C" fn(*mut Link, Proto, *const c_char, usize, c_int, c_int),
    pub step: unsafe extern "C" fn(*mut Link, *mut lua_State, *const c_void, Proto, c_int, c_int),
    pub quirk: unsafe extern "C" fn(*mut Link, *mut lua_State, c_int) -> c_int,
    pub allocated: unsafe extern "C" fn(*mut Link, *mut lua_State),
    pub line: unsafe extern "C" fn(*mut Link, *mut lua_State),
    pub throwing: unsafe extern "C" fn(*mut Link, *mut lua_State, *const RawValue, c_int, c_int),
    pub catchers: [usize; 5],
    pub debugged: c_int,
    pub replaced_size: usize,
    pub horizon: i64,
    pub work: i64,
    pub entropy: u64,
    pub traced: c_int,
    pub watches_numbers: c_int,
    pub is_wording: c_int,
    pub measured: [usize; 4],
    pub c_stack: [c_int; 256],
    pub is_hiding: c_int,
    pub has_allocated: c_int,
    pub cycles: f64,
    pub prices: [f64; PRICES.len()],
    pub known: [[usize; 2]; 256],
}

/// A copy of a `TValue`, which keeps nothing alive. The default is nil.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct RawValue(MaybeUninit<[u64; 2]>);

impl Default for RawValue {
    fn default() -> Self {
        Self(MaybeUninit::zeroed())
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Frame {
    thread: *mut lua_State,
    call: *mut c_void,
}

#[repr(C)]
pub struct Seen {
    pub kind: c_int,
    pub is_integer: c_int,
    /// Also a boolean, or the line of a Lua function.
    pub integer: i64,
    pub pointer: *const u8,
    /// Also 1 for a Lua function.
    pub length: usize,
    pub digits: [u8; 32],
}

unsafe extern "C" {
    pub fn cartbench_frames(state: *mut lua_State, frames: *mut Frame, room: usize) -> usize;
    pub fn cartbench_frame_info(frame: &Frame, what: *const c_char, info: &mut lua_Debug);
    pub fn cartbench_frame_function(frame: &Frame, function: &mut RawValue);
    pub fn cartbench_variable(frame: &Frame, number: c_int, value: &mut RawValue) -> *const c_char;
    pub fn cartbench_set_variable(state: *mut lua_State, frame: &Frame, number: c_int);
    pub fn cartbench_root(state: *mut lua_State, slot: c_int, value: &mut RawValue);
    pub fn cartbench_see(value: &RawValue, seen: *mut Seen);
    pub fn cartbench_next(
        state: *mut lua_State,
        table: &RawValue,
        cursor: &mut u32,
        key: &mut RawValue,
        value: &mut RawValue,
    ) -> c_int;
    pub fn cartbench_metatable(
        state: *mut lua_State,
        value: &RawValue,
        metatable: &mut RawValue,
    ) -> c_int;
    pub fn cartbench_table_at(state: *mut lua_State, address: usize, table: &mut RawValue)
    -> c_int;
    pub fn cartbench_push(state: *mut lua_State, value: &RawValue);
    pub fn cartbench_copy(state: *mut lua_State, index: c_int, value: &mut RawValue);
    pub fn cartbench_has_call(state: *mut lua_State) -> c_int;
    pub fn cartbench_intrude(state: *mut lua_State, saved: &mut [isize; 2]);
    pub fn cartbench_withdraw(state: *mut lua_State, saved: &[isize; 2]);
    pub fn cartbench_be_plain(state: *mut lua_State);
}

unsafe extern "C-unwind" {
    /// Part of Lua, which mlua declares only for its own build.
    pub fn lua_closethread(thread: *mut lua_State, from: *mut lua_State) -> c_int;
    pub fn cartbench_new_state(link: *mut Link) -> *mut lua_State;
    pub fn cartbench_be_stock(state: *mut lua_State);
    pub fn cartbench_use_c_stack(state: *mut lua_State, bytes: c_int);
    pub fn cartbench_know_library(state: *mut lua_State);
    pub fn cartbench_set_priced(state: *mut lua_State, is_priced: c_int);
    pub fn cartbench_work(state: *mut lua_State, fuel: i64);
    pub fn cartbench_consumed(state: *mut lua_State) -> i64;
    pub fn cartbench_drain(state: *mut lua_State);
    pub fn cartbench_guard(
        state: *mut lua_State,
        body: unsafe extern "C-unwind" fn(*mut lua_State, *mut c_void),
        data: *mut c_void,
    ) -> c_int;
    pub fn cartbench_native(state: *mut lua_State) -> c_int;
    pub fn cartbench_line(function: Proto, pc: c_int) -> c_int;
    pub fn cartbench_function_at(state: *mut lua_State, index: c_int) -> Proto;
    pub fn cartbench_callers(state: *mut lua_State, functions: *mut Proto, room: c_int) -> c_int;
}
