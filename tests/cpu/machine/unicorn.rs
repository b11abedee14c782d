//! A Cortex-M7 from Unicorn. The library is GPL, so it is loaded when a test runs and never linked.

use std::ffi::{CStr, CString, c_char, c_int, c_uint, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::null_mut;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use nix::libc;

use super::ram::Ram;

const ARCH_ARM: c_int = 1;
const MODE_THUMB: c_int = 16;
const SET_CPU_MODEL: c_int = 0x4400_0007;
const CORTEX_M7: c_int = 10;
const REGISTER_LR: c_int = 10;
const REGISTER_PC: c_int = 11;
const REGISTER_SP: c_int = 12;
const REGISTER_R0: c_int = 66;
const REGISTER_FLAGS: c_int = 120;
const HOOK_BLOCK: c_int = 8;
const READ_WRITE: u32 = 3;
const EXECUTE: u32 = 4;

/// Everything that is not RAM. The internal flash is left out, so touching it ends the run.
const DEVICES: [(u32, u64); 3] = [
    (0x1FF1_E000, 0x1000),
    (0x4000_0000, 0x2000_0000),
    (0xE000_0000, 0x10_0000),
];

/// The chip around the core.
pub trait Bus: Send + Sync {
    fn ram(&self) -> &Ram;
    fn read(&self, address: u32) -> u32;
    fn write(&self, address: u32, value: u32);
    fn fault(&self, what: String);
    /// Whether to call [`Bus::execute`], which is slow.
    fn traces(&self) -> bool;
    /// A straight run of code is about to be executed.
    fn execute(&self, address: u32, bytes: u32);
}

type Engine = *mut c_void;
type ReadHook = extern "C" fn(Engine, u64, c_uint, *mut c_void) -> u64;
type WriteHook = extern "C" fn(Engine, u64, c_uint, u64, *mut c_void);
type BlockHook = extern "C" fn(Engine, u64, u32, *mut c_void);

macro_rules! library {
    ($($name:ident: $signature:ty,)*) => {
        /// The functions of `unicorn.h` that are used.
        #[derive(Clone, Copy)]
        pub struct Library {
            $($name: $signature,)*
        }

        impl Library {
            pub fn load(path: &Path) -> Self {
                let name = CString::new(path.as_os_str().as_bytes()).unwrap();
                // SAFETY: the name is a C string, and the library is never unloaded.
                let handle = unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_NOW) };
                assert!(!handle.is_null(), "cannot load {}", path.display());
                Self {
                    // SAFETY: each symbol exists and has this signature in Unicorn 2.
                    $($name: unsafe {
                        let name = concat!(stringify!($name), "\0");
                        let symbol = libc::dlsym(handle, name.as_ptr().cast());
                        assert!(!symbol.is_null(), "Unicorn lacks {name}");
                        std::mem::transmute::<*mut c_void, $signature>(symbol)
                    },)*
                }
            }
        }
    };
}

library! {
    uc_open: unsafe extern "C" fn(c_int, c_int, *mut Engine) -> c_int,
    uc_close: unsafe extern "C" fn(Engine) -> c_int,
    uc_ctl: unsafe extern "C" fn(Engine, c_int, ...) -> c_int,
    uc_mem_map_ptr: unsafe extern "C" fn(Engine, u64, u64, u32, *mut c_void) -> c_int,
    uc_mmio_map: unsafe extern "C" fn(Engine, u64, u64, ReadHook, *mut c_void, WriteHook, *mut c_void) -> c_int,
    uc_hook_add: unsafe extern "C" fn(Engine, *mut usize, c_int, BlockHook, *mut c_void, u64, u64, ...) -> c_int,
    uc_reg_write: unsafe extern "C" fn(Engine, c_int, *const u32) -> c_int,
    uc_reg_read: unsafe extern "C" fn(Engine, c_int, *mut u32) -> c_int,
    uc_emu_start: unsafe extern "C" fn(Engine, u64, u64, u64, usize) -> c_int,
    uc_emu_stop: unsafe extern "C" fn(Engine) -> c_int,
    uc_strerror: unsafe extern "C" fn(c_int) -> *const c_char,
}

fn succeed(status: c_int) {
    assert_eq!(status, 0, "Unicorn has failed");
}

/// # Safety
/// `ram` outlives the engine. Rust reaches it only through atomics.
unsafe fn open(library: Library, ram: &Ram) -> Engine {
    let mut engine = null_mut();
    // SAFETY: as the caller promises.
    unsafe {
        succeed((library.uc_open)(ARCH_ARM, MODE_THUMB, &raw mut engine));
        succeed((library.uc_ctl)(engine, SET_CPU_MODEL, CORTEX_M7));
        for bank in ram.banks() {
            let access = READ_WRITE | (u32::from(bank.executable) * EXECUTE);
            let (base, size) = (bank.base.into(), 4 * bank.words.len() as u64);
            let memory = bank.words.as_ptr().cast_mut().cast();
            succeed((library.uc_mem_map_ptr)(engine, base, size, access, memory));
        }
    }
    engine
}

/// Runs so many instructions in `ram`, from and into the registers r0 to r15 and the flags.
pub fn execute(library: Library, ram: &Ram, registers: &mut [u32; 17], instructions: usize) {
    let ids = (REGISTER_R0..REGISTER_R0 + 13).chain([
        REGISTER_SP,
        REGISTER_LR,
        REGISTER_PC,
        REGISTER_FLAGS,
    ]);
    // SAFETY: the engine is closed again here, and each register is a word.
    unsafe {
        let engine = open(library, ram);
        for (id, value) in ids.clone().zip(&*registers) {
            succeed((library.uc_reg_write)(engine, id, value));
        }
        succeed((library.uc_emu_start)(
            engine,
            (registers[15] | 1).into(),
            0,
            0,
            instructions,
        ));
        for (id, value) in ids.zip(registers) {
            succeed((library.uc_reg_read)(engine, id, value));
        }
        succeed((library.uc_close)(engine));
    }
}

/// What a callback gets.
struct Window {
    base: u32,
    bus: Arc<dyn Bus>,
}

/// A core that runs on its own thread until it is dropped.
pub struct Core {
    library: Library,
    engine: usize,
    thread: JoinHandle<()>,
    _windows: Box<[Window]>,
}

impl Core {
    pub fn start(library: Library, bus: Arc<dyn Bus>, pc: u32, sp: u32) -> Self {
        let window = |(base, _)| Window {
            base,
            bus: Arc::clone(&bus),
        };
        let windows: Box<[Window]> = DEVICES.map(window).into();
        let context = |window: &Window| std::ptr::from_ref(window).cast_mut().cast();
        // SAFETY: the windows, and through them the RAM, live until `drop` has closed the engine.
        let engine = unsafe { open(library, bus.ram()) };
        // SAFETY: as above.
        unsafe {
            for (window, (base, size)) in windows.iter().zip(DEVICES) {
                let (base, window) = (base.into(), context(window));
                succeed((library.uc_mmio_map)(
                    engine, base, size, read, window, write, window,
                ));
            }
            if bus.traces() {
                let window = context(&windows[0]);
                succeed((library.uc_hook_add)(
                    engine, &mut 0, HOOK_BLOCK, block, window, 1, 0,
                ));
            }
            succeed((library.uc_reg_write)(engine, REGISTER_SP, &sp));
        }
        let engine = engine.expose_provenance();
        let thread = thread::spawn(move || {
            // SAFETY: the engine stays open until this thread has ended.
            let status =
                unsafe { (library.uc_emu_start)(engine as Engine, (pc | 1).into(), 0, 0, 0) };
            if status != 0 {
                // SAFETY: it returns a static C string for any number.
                let reason = unsafe { CStr::from_ptr((library.uc_strerror)(status)) };
                bus.fault(format!("the core stopped: {reason:?}"));
            }
        });
        Self {
            library,
            engine,
            thread,
            _windows: windows,
        }
    }
}

impl Drop for Core {
    fn drop(&mut self) {
        // A request to stop is lost if the run has not begun yet.
        while !self.thread.is_finished() {
            // SAFETY: the engine is open, and Unicorn's own timeout stops it from a thread too.
            unsafe { (self.library.uc_emu_stop)(self.engine as Engine) };
            thread::sleep(Duration::from_millis(1));
        }
        // SAFETY: nothing uses the engine any more.
        unsafe { (self.library.uc_close)(self.engine as Engine) };
    }
}

fn window<'a>(context: *mut c_void) -> &'a Window {
    // SAFETY: every callback is registered with a window that outlives the engine.
    unsafe { &*context.cast() }
}

fn locate<'a>(context: *mut c_void, offset: u64, size: c_uint) -> (&'a dyn Bus, u32) {
    let Window { base, bus } = window(context);
    let address = base + offset as u32;
    if size != 4 {
        bus.fault(format!("an access of {size} bytes to {address:#010x}"));
    }
    (&**bus, address)
}

extern "C" fn read(_: Engine, offset: u64, size: c_uint, context: *mut c_void) -> u64 {
    let (bus, address) = locate(context, offset, size);
    bus.read(address).into()
}

extern "C" fn write(_: Engine, offset: u64, size: c_uint, value: u64, context: *mut c_void) {
    let (bus, address) = locate(context, offset, size);
    bus.write(address, value as u32);
}

extern "C" fn block(_: Engine, address: u64, bytes: u32, context: *mut c_void) {
    window(context).bus.execute(address as u32, bytes);
}
