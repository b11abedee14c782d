//! LVGL 9.5.0 with the XHGC console's settings, behind a safe interface.
//!
//! LVGL keeps its state in globals, so only one [`Lvgl`] exists at a time. Each starts as fresh as
//! the first.
//!
//! ```
//! use cartbench_lvgl::{Color, Drawing, Kind, Lvgl};
//!
//! let mut lvgl = Lvgl::when_free(None);
//! let screen = lvgl.new_screen().color(Color::Background, 0x123456).id();
//! lvgl.create(screen, Kind::Label).unwrap().at(20, 20).text(b"Hello");
//! lvgl.run_timers(10, Drawing::Areas);
//! assert_eq!(lvgl.pixels()[..3], [0x56, 0x34, 0x12]);
//! ```

#![allow(unsafe_code, reason = "this crate is the LVGL wrapper")]

mod backlog;
#[cfg(test)]
mod dice;
mod font;
mod hazard;
mod picture;
mod style;
mod sys;
mod vector;
mod widget;
mod work;

use std::ptr;
use std::rc::Rc;
use std::sync::{Mutex, MutexGuard, PoisonError, TryLockError};

use cartbench_support::console;

pub use font::{Face, FontSize, Glyph, Letter};
pub use picture::Picture;
pub use style::{Align, Color, Flag, Kind, Number, Overflow, State, Touch};
pub use widget::{Appearance, Editor};
pub use work::Refresh;

use self::backlog::Retired;
use self::hazard::{Hazard, Shape};

/// The screen's width in pixels.
pub const WIDTH: usize = console::WIDTH;
/// The screen's height in pixels.
pub const HEIGHT: usize = console::HEIGHT;
/// The size of the console's LVGL heap, in bytes.
pub const HEAP_SIZE: usize = console::LVGL_HEAP_SIZE;

const FRAME_BYTES: usize = WIDTH * HEIGHT * 4;
/// `LV_DRAW_BUF_ALIGN`.
const FRAME_ALIGNMENT: usize = 32;

/// Whoever holds the frame buffer owns LVGL.
static OWNERSHIP: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// A widget's name, which is never given to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Id {
    index: u32,
    generation: u64,
}

impl Id {
    fn index(self) -> usize {
        self.index as usize
    }
}

/// What a refresh draws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Drawing {
    /// Nothing: it only lays out.
    Nothing,
    /// The areas that changed, as the console does.
    Areas,
    /// The whole screen, if anything changed.
    Whole,
}

/// How full LVGL's heap would be on the console.
#[derive(Clone, Copy, Debug)]
pub struct HeapUse {
    /// In bytes, with the allocator's overhead.
    pub used: usize,
    /// The most that `used` has been, drawing's scratch memory aside.
    pub peak: usize,
    /// Whether a request has not fitted, which the console does not survive.
    pub exhausted: bool,
}

struct Slot {
    /// Null while the slot is free.
    object: sys::Object,
    generation: u64,
    kind: Kind,
    shown: Option<Box<(sys::ImageSource, Picture)>>,
    shape: Shape,
}

/// The library, with one display and one finger.
pub struct Lvgl {
    slots: Vec<Slot>,
    free_slots: Vec<u32>,
    screen: Id,
    /// It jumped out of the middle of drawing, so it must not run or change again.
    crashed: bool,
    hazard: Hazard,
    retired: Retired,
    _fonts: [Option<Rc<font::Installed>>; 2],
    frame: MutexGuard<'static, Vec<u8>>,
}

impl Lvgl {
    /// `None` while another exists. Without a face, text is Montserrat.
    pub fn new(face: Option<Rc<dyn Face>>) -> Option<Self> {
        match OWNERSHIP.try_lock() {
            Ok(ownership) => Some(Self::open(ownership, face)),
            Err(TryLockError::Poisoned(ownership)) => {
                Some(Self::open(ownership.into_inner(), face))
            }
            Err(TryLockError::WouldBlock) => None,
        }
    }

    /// Waits until another thread has dropped its own.
    pub fn when_free(face: Option<Rc<dyn Face>>) -> Self {
        Self::open(
            OWNERSHIP.lock().unwrap_or_else(PoisonError::into_inner),
            face,
        )
    }

    fn open(mut frame: MutexGuard<'static, Vec<u8>>, face: Option<Rc<dyn Face>>) -> Self {
        if frame.is_empty() {
            *frame = vec![0; FRAME_BYTES + FRAME_ALIGNMENT];
        }
        let start = frame.as_ptr().align_offset(FRAME_ALIGNMENT);
        // SAFETY: we own LVGL, and the frame and the fonts stay in place until `drop` has closed it.
        let (fonts, screen) = unsafe {
            let pixels = frame.as_mut_ptr().add(start);
            sys::cartbench_open(pixels, WIDTH as i32, HEIGHT as i32, HEAP_SIZE);
            let screen = sys::lv_screen_active();
            sys::lv_obj_set_user_data(screen, ptr::null_mut());
            (
                [FontSize::Small, FontSize::Normal].map(|size| font::install(face.clone(), size)),
                screen,
            )
        };
        Self {
            slots: vec![Slot {
                object: screen,
                generation: 0,
                kind: Kind::Plain,
                shown: None,
                shape: Shape::default(),
            }],
            free_slots: Vec::new(),
            screen: Id {
                index: 0,
                generation: 0,
            },
            frame,
            crashed: false,
            hazard: Hazard::default(),
            retired: Retired::default(),
            _fonts: fonts,
        }
    }

    /// Sets the finger's state, clamped to the screen. LVGL reads it every 10 ms.
    pub fn set_finger(&mut self, x: i32, y: i32, pressed: bool) {
        let tick = self.tick();
        tick.finger_is_unread = true;
        (tick.x, tick.y, tick.pressed) = (
            x.clamp(0, WIDTH as i32 - 1),
            y.clamp(0, HEIGHT as i32 - 1),
            pressed,
        );
    }

    /// Whether the finger is yet to be read since it was last set.
    pub fn is_finger_unread(&self) -> bool {
        // SAFETY: we own LVGL and its globals.
        unsafe { sys::cartbench_tick.finger_is_unread }
    }

    /// How often the timers have just found a finger on the screen.
    pub fn take_touch_reads(&mut self) -> u32 {
        std::mem::take(&mut self.tick().touch_reads)
    }

    /// Moves the clock without running anything.
    pub fn set_clock(&mut self, now_ms: u32) {
        self.tick().now = now_ms;
    }

    /// Reads the finger, animates and refreshes, as far as each is due. Returns the touches on
    /// widgets that [listen](Editor::listen).
    pub fn run_timers(&mut self, now_ms: u32, drawing: Drawing) -> Vec<(Id, Touch)> {
        let tick = self.tick();
        (tick.now, tick.drawing) = (now_ms, drawing as u8);
        (tick.event_count, tick.touch_reads) = (0, 0);
        self.run(sys::cartbench_run_timers);
        let (count, events) = (self.tick().event_count, self.tick().events);
        let touch = |&[index, code]: &[u32; 2]| {
            let id = Id {
                index,
                generation: self.slots[index as usize].generation,
            };
            (
                id,
                [Touch::Pressed, Touch::Released, Touch::Clicked][code as usize - 1],
            )
        };
        events[..count as usize].iter().map(touch).collect()
    }

    /// Lays out and draws early what the next refresh would; after skipped refreshes, everything.
    pub fn catch_up(&mut self) {
        self.run(sys::cartbench_catch_up);
    }

    /// Calls a function that may draw, and that says whether LVGL has survived.
    fn run(&mut self, work: unsafe extern "C" fn() -> bool) {
        let may_put_off = !self.is_hazardous();
        // SAFETY: we own LVGL, and it is intact.
        self.crashed = self.crashed
            || !unsafe {
                sys::cartbench_may_put_off = may_put_off;
                work()
            };
    }

    /// The screen as one redraw of all of it would give it. The frame buffer stays as it is.
    pub fn whole_picture(&mut self) -> Vec<u8> {
        self.catch_up();
        self.paint_aside(sys::cartbench_paint_whole)
    }

    /// Finds out whether the next refresh would crash. The frame buffer stays as it is.
    pub fn rehearse(&mut self) {
        // SAFETY: we own LVGL.
        if unsafe { sys::cartbench_is_behind() } {
            self.paint_aside(sys::cartbench_catch_up);
        }
    }

    fn paint_aside(&mut self, paint: unsafe extern "C" fn() -> bool) -> Vec<u8> {
        let mut other = self.pixels().to_vec();
        self.run(paint);
        self.settle();
        let start = self.frame.as_ptr().align_offset(FRAME_ALIGNMENT);
        self.frame[start..][..FRAME_BYTES].swap_with_slice(&mut other);
        other
    }

    /// The frame buffer: B, G, R, A, top row first.
    pub fn pixels(&self) -> &[u8] {
        self.settle();
        &self.frame[self.frame.as_ptr().align_offset(FRAME_ALIGNMENT)..][..FRAME_BYTES]
    }

    /// Paints what was put off.
    fn settle(&self) {
        // SAFETY: we own LVGL. Nothing is put off while `self` is shared, so no earlier borrow of
        // the pixels sees them change.
        unsafe { sys::cartbench_settle() };
    }

    /// Changes what a widget's image points to.
    fn show(&mut self, id: Id, shown: Option<Box<(sys::ImageSource, Picture)>>) {
        if let Some(old) = std::mem::replace(&mut self.slots[id.index()].shown, shown) {
            // SAFETY: we own LVGL.
            unsafe { self.retired.keep(old.1) };
        }
    }

    /// Counts the refreshes that had something to draw.
    pub fn version(&self) -> u64 {
        // SAFETY: we own LVGL and its globals.
        unsafe { sys::cartbench_tick.version }
    }

    /// Whether a transition or a scroll is under way.
    pub fn is_animating(&self) -> bool {
        // SAFETY: we own LVGL.
        unsafe { sys::lv_anim_count_running() > 0 }
    }

    /// How full the heap is.
    pub fn heap(&self) -> HeapUse {
        // SAFETY: we own LVGL and its globals.
        let sys::Memory {
            used,
            peak,
            exhausted,
            ..
        } = unsafe { (&raw const sys::cartbench_memory).read() };
        HeapUse {
            used,
            peak,
            exhausted,
        }
    }

    /// Whether drawing has run out of heap or of time, or layout does not settle.
    pub fn has_crashed(&self) -> bool {
        // SAFETY: we own LVGL and its globals.
        self.crashed || unsafe { sys::cartbench_tick.layout_is_endless }
    }

    /// Whether drawing this screen might run out of heap or of time. Only drawing it tells.
    pub fn is_hazardous(&self) -> bool {
        // SAFETY: we own LVGL and its globals.
        self.hazard
            .exceeds(unsafe { sys::cartbench_pool_largest() } as usize)
    }

    /// Whether the normal font shows this character as anything but a box.
    pub fn has_glyph(&self, character: char) -> bool {
        // SAFETY: we own LVGL.
        unsafe { sys::cartbench_has_glyph(character.into()) }
    }

    /// The screen on show.
    pub fn screen(&self) -> Id {
        self.screen
    }

    /// Shows a new, empty screen, and deletes the old one with all its widgets.
    ///
    /// # Panics
    /// If LVGL [has crashed](Self::has_crashed).
    pub fn new_screen(&mut self) -> Editor<'_> {
        assert!(!self.crashed, "LVGL has crashed");
        self.hazard = Hazard::default();
        let Editor { id, object, .. } = self.create_in(ptr::null_mut(), Kind::Plain);
        // SAFETY: a live widget without a parent.
        unsafe { sys::lv_screen_load(object) };
        let old = std::mem::replace(&mut self.screen, id);
        self.delete(old);
        Editor {
            lvgl: self,
            id,
            object,
        }
    }

    /// `None` once the widget is deleted.
    pub fn edit(&mut self, id: Id) -> Option<Editor<'_>> {
        let object = self.slot(id).filter(|_| !self.crashed)?.object;
        Some(Editor {
            lvgl: self,
            id,
            object,
        })
    }

    /// `None` if the parent is deleted.
    pub fn create(&mut self, parent: Id, kind: Kind) -> Option<Editor<'_>> {
        Some(self.edit(parent)?.child(kind))
    }

    /// Deletes a widget with its descendants, and names them all. The screen on show stays.
    pub fn delete(&mut self, id: Id) -> Vec<Id> {
        let Some(Editor { object, .. }) = (id != self.screen).then(|| self.edit(id)).flatten()
        else {
            return Vec::new();
        };
        let mut doomed = vec![id];
        let mut next = 0;
        while let Some(&parent) = doomed.get(next) {
            doomed.extend(self.children(parent));
            next += 1;
        }
        // SAFETY: a live widget. Every slot that it takes with it is cleared below.
        unsafe { sys::lv_obj_delete(object) };
        for id in &doomed {
            self.show(*id, None);
            let slot = &mut self.slots[id.index()];
            (slot.object, slot.generation) = (ptr::null_mut(), slot.generation + 1);
            self.free_slots.push(id.index);
        }
        self.count_widgets();
        doomed
    }

    fn create_in(&mut self, parent: sys::Object, kind: Kind) -> Editor<'_> {
        let index = self.free_slots.pop().unwrap_or_else(|| {
            self.slots.push(Slot {
                object: ptr::null_mut(),
                generation: 0,
                kind,
                shown: None,
                shape: Shape::default(),
            });
            self.slots.len() as u32 - 1
        });
        self.count_widgets();
        // SAFETY: the parent is null or live.
        let object = unsafe { sys::cartbench_create(parent, kind as _, index) };
        let slot = &mut self.slots[index as usize];
        (slot.object, slot.kind, slot.shape) = (object, kind, Shape::default());
        let id = Id {
            index,
            generation: slot.generation,
        };
        Editor {
            lvgl: self,
            id,
            object,
        }
    }

    fn slot(&self, id: Id) -> Option<&Slot> {
        let slot = self.slots.get(id.index())?;
        (slot.generation == id.generation && !slot.object.is_null()).then_some(slot)
    }

    /// # Safety
    /// `object` is a live widget on one of our screens.
    unsafe fn id_of(&self, object: sys::Object) -> Id {
        // SAFETY: as the caller promises.
        let index = unsafe { sys::lv_obj_get_user_data(object) }.addr();
        Id {
            index: index as u32,
            generation: self.slots[index].generation,
        }
    }

    fn tick(&mut self) -> &mut sys::Tick {
        let tick = &raw mut sys::cartbench_tick;
        // SAFETY: we own LVGL and its globals, and no C code runs while `self` is borrowed.
        unsafe { &mut *tick }
    }
}

impl Drop for Lvgl {
    fn drop(&mut self) {
        // SAFETY: we own LVGL, and nothing uses it after this.
        unsafe { sys::cartbench_close() };
    }
}
