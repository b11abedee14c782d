//! The console's Lua heap. Blocks are placed by their 32-bit sizes, and each lies at twice its
//! console offset in host memory, which leaves room for 64-bit pointers and makes every address
//! the same from run to run.

use std::alloc::{self, Layout};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::{self, NonNull};

use crate::prices::AllocatorMeter;
use cartbench_support::{console, costs};

use crate::first_fit::{Bits, FirstFit};

/// The size of the console's Lua heap, in bytes.
pub const HEAP_SIZE: usize = console::LUA_HEAP_SIZE;
/// Where the Lua heap lies in the console's memory.
pub const HEAP_ADDRESS: u32 = console::LUA_HEAP_ADDRESS;

/// Sizes are rounded up to this, and a block's header takes one more.
const UNIT: usize = 32;
const UNITS: usize = HEAP_SIZE / UNIT;
const HOST_UNIT: usize = 2 * UNIT;
/// Units after the heap's end, for what the emulator needs and the console does not.
const HIDDEN_UNITS: usize = 1024;
/// Aligned to the heap's size, so that tables can hash an object by its offset (`CARTBENCH_ARENA_SIZE`).
const ARENA: Layout =
    match Layout::from_size_align((UNITS + HIDDEN_UNITS) * HOST_UNIT, UNITS * HOST_UNIT) {
        Ok(layout) => layout,
        Err(_) => unreachable!(),
    };
/// The bytes before a string's text.
const STRING_HEAD: usize = 16;
const HOST_STRING_HEAD: usize = 8 + 2 * size_of::<usize>();

/// How full the Lua heap is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct HeapUse {
    /// As the console reports it: rounded sizes, without block headers.
    pub used: usize,
    /// The most that `used` has been.
    pub peak: usize,
    /// With block headers: what really counts against [`HEAP_SIZE`].
    pub occupied: usize,
    /// The most that `occupied` has been.
    pub peak_occupied: usize,
    /// Requests that found no room.
    pub failures: u32,
}

#[derive(Clone, Copy, Default)]
struct Block {
    console_size: u32,
    units: u32,
}

pub struct Heap {
    memory: NonNull<u8>,
    places: FirstFit,
    /// By first unit, packed so that the allocation can stay untouched zero pages.
    blocks: Vec<[u32; 2]>,
    strings: Bits,
    usage: HeapUse,
    /// The first hidden unit that is free. They are never used again.
    next_hidden: usize,
    pub meter: Option<AllocatorMeter>,
}

/// All of a heap at one moment.
pub struct HeapImage {
    /// The units up to the last that is taken, and the hidden ones.
    memory: [Vec<MaybeUninit<u8>>; 2],
    places: FirstFit,
    blocks: Vec<[u32; 2]>,
    strings: Bits,
    usage: HeapUse,
    next_hidden: usize,
    meter: Option<AllocatorMeter>,
}

impl Heap {
    pub fn new() -> Self {
        // SAFETY: the layout is not empty.
        let memory = NonNull::new(unsafe { alloc::alloc(ARENA) });
        Self {
            memory: memory.unwrap_or_else(|| alloc::handle_alloc_error(ARENA)),
            places: FirstFit::new(UNITS),
            blocks: vec![[0; 2]; UNITS + HIDDEN_UNITS],
            strings: Bits::new(UNITS),
            usage: HeapUse::default(),
            next_hidden: UNITS,
            meter: None,
        }
    }

    pub fn usage(&self) -> HeapUse {
        self.usage
    }

    fn units_in_use(&self) -> usize {
        self.places
            .taken
            .last_set(0, UNITS)
            .map_or(0, |last| last + 1)
    }

    fn units(&self, units: Range<usize>) -> *mut [MaybeUninit<u8>] {
        let start = self.memory.as_ptr().wrapping_add(units.start * HOST_UNIT);
        ptr::slice_from_raw_parts_mut(start.cast(), units.len() * HOST_UNIT)
    }

    pub fn image(&self) -> HeapImage {
        let used = self.units_in_use();
        HeapImage {
            // SAFETY: both lie in the arena, which nothing writes while Rust runs.
            memory: [0..used, UNITS..self.next_hidden]
                .map(|it| unsafe { (*self.units(it)).to_vec() }),
            places: self.places.clone(),
            blocks: self.blocks[..used].to_vec(),
            strings: self.strings.clone(),
            usage: self.usage,
            next_hidden: self.next_hidden,
            meter: self.meter.clone(),
        }
    }

    /// # Safety
    /// The image is of this heap, and no pointer into it that is newer is used again.
    pub unsafe fn restore(&mut self, image: &HeapImage) {
        let (used_now, used) = (self.units_in_use(), image.blocks.len());
        for (units, bytes) in [0..used, UNITS..image.next_hidden]
            .into_iter()
            .zip(&image.memory)
        {
            // SAFETY: as in `image`.
            unsafe { (*self.units(units)).copy_from_slice(bytes) };
        }
        self.blocks[..used_now].fill([0; 2]);
        self.blocks[..used].copy_from_slice(&image.blocks);
        (self.places, self.strings) = (image.places.clone(), image.strings.clone());
        (self.usage, self.next_hidden, self.meter) =
            (image.usage, image.next_hidden, image.meter.clone());
    }

    pub fn set_priced(&mut self, is_priced: bool) {
        self.meter = is_priced.then(|| {
            let mut starts = Bits::new(UNITS);
            let next =
                |from| Some(self.places.taken.find(true, from, UNITS)).filter(|&it| it < UNITS);
            std::iter::successors(next(0), |&start| {
                next(start + self.block(start).units as usize)
            })
            .for_each(|start| starts.fill(start, start + 1, true));
            AllocatorMeter {
                starts,
                cycles: 0.0,
            }
        });
    }

    /// Null if there is no room. A block that has no size on the console is hidden.
    pub fn allocate(&mut self, size: usize, console_size: usize, is_string: bool) -> *mut u8 {
        let units = units_for(size, console_size);
        if console_size == 0 && self.next_hidden + units <= UNITS + HIDDEN_UNITS {
            self.next_hidden += units;
            return self.pointer(self.next_hidden - units);
        }
        let place = self.places.take(units);
        if let Some(meter) = &mut self.meter {
            meter.search(&self.places.taken, place.unwrap_or(UNITS));
            place.inspect(|&start| meter.starts.fill(start, start + 1, true));
        }
        let Some(start) = place else {
            self.usage.failures = self.usage.failures.saturating_add(1);
            return ptr::null_mut();
        };
        self.strings.fill(start, start + 1, is_string);
        self.record(start, console_size, units);
        self.pointer(start)
    }

    pub fn free(&mut self, block: *mut u8) {
        let start = self.start_of(block);
        if start >= UNITS {
            return;
        }
        if let Some(meter) = &mut self.meter {
            meter.cycles += costs::FREE;
            meter.starts.fill(start, start + 1, false);
        }
        self.places
            .release(start, start + self.block(start).units as usize);
        self.strings.fill(start, start + 1, false);
        self.record(start, 0, 0);
    }

    /// Null, with the block left as it was, if there is no room.
    ///
    /// # Safety
    /// `block` is live, and was last given `old_size` bytes.
    pub unsafe fn resize(
        &mut self,
        block: *mut u8,
        old_size: usize,
        size: usize,
        console_size: usize,
    ) -> *mut u8 {
        let start = self.start_of(block);
        let (old_units, units) = (
            self.block(start).units as usize,
            units_for(size, console_size),
        );
        self.charge(costs::RESIZE);
        if units < old_units {
            self.places.release(start + units, start + old_units);
        } else if start >= UNITS || !self.places.take_at(start + old_units, start + units) {
            let moved = self.allocate(size, console_size, false);
            if !moved.is_null() {
                // SAFETY: two different live blocks, each at least this long.
                unsafe { moved.copy_from_nonoverlapping(block, old_size.min(size)) };
                self.charge(costs::MOVED_BYTE * self.console_size(block) as f64);
                self.free(block);
            }
            return moved;
        }
        self.record(start, console_size, units);
        block
    }

    pub fn console_size(&self, block: *mut u8) -> usize {
        self.block(self.start_of(block)).console_size as usize
    }

    /// `None` for a pointer outside the heap.
    pub fn console_address(&self, pointer: *const u8) -> Option<u32> {
        let offset = pointer.addr().wrapping_sub(self.memory.addr().get());
        (offset < UNITS * HOST_UNIT).then(|| HEAP_ADDRESS + (offset / 2) as u32)
    }

    /// Fills `bytes` from this offset of the console's heap. All but strings reads as zero.
    pub fn read(&self, offset: usize, bytes: &mut [u8]) {
        bytes.fill(0);
        for (text, part) in self.string_parts(offset, bytes.len()) {
            // SAFETY: `text` is a live string's, for the length of `part`.
            unsafe { text.copy_to_nonoverlapping(bytes[part.clone()].as_mut_ptr(), part.len()) };
        }
    }

    /// Writes the bytes that fall on the text of live strings, and drops the rest.
    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        for (text, part) in self.string_parts(offset, bytes.len()) {
            // SAFETY: as in `read`. Lua keeps no invariant in a string's text that memory safety
            // rests on: its length and hash are stored apart, and the closing NUL is left out.
            unsafe { text.copy_from_nonoverlapping(bytes[part.clone()].as_ptr(), part.len()) };
        }
    }

    /// Host addresses of the string text within a window, each with its place in the window.
    fn string_parts(
        &self,
        offset: usize,
        length: usize,
    ) -> impl Iterator<Item = (*mut u8, Range<usize>)> {
        let end = offset.saturating_add(length).min(HEAP_SIZE);
        let (first_unit, end_unit) = ((offset / UNIT).min(UNITS), end.div_ceil(UNIT));
        let first = self.strings.last_set(0, first_unit).unwrap_or(first_unit);
        let next = move |from| {
            Some(self.strings.find(true, from, end_unit)).filter(|&unit| unit < end_unit)
        };
        std::iter::successors(next(first), move |unit| next(unit + 1)).filter_map(move |unit| {
            let payload = (unit + 1) * UNIT;
            let text = payload + STRING_HEAD..payload + self.block(unit).console_size as usize - 1;
            let (from, to) = (text.start.max(offset), text.end.min(end));
            let pointer = self
                .pointer(unit)
                .wrapping_add(HOST_STRING_HEAD + from - text.start);
            (from < to).then(|| (pointer, from - offset..to - offset))
        })
    }

    fn charge(&mut self, cycles: f64) {
        if let Some(meter) = &mut self.meter {
            meter.cycles += cycles;
        }
    }

    fn pointer(&self, start: usize) -> *mut u8 {
        self.memory.as_ptr().wrapping_add((start + 1) * HOST_UNIT)
    }

    fn start_of(&self, block: *mut u8) -> usize {
        (block.addr() - self.memory.addr().get()) / HOST_UNIT - 1
    }

    fn block(&self, start: usize) -> Block {
        let [console_size, units] = self.blocks[start];
        Block {
            console_size,
            units,
        }
    }

    fn record(&mut self, start: usize, console_size: usize, units: usize) {
        let old_units = self.block(start).units as usize;
        self.blocks[start] = [console_size as u32, units as u32];
        let usage = &mut self.usage;
        usage.occupied = usage.occupied + units * UNIT - old_units * UNIT;
        usage.used =
            usage.used + units.saturating_sub(1) * UNIT - old_units.saturating_sub(1) * UNIT;
        usage.peak = usage.peak.max(usage.used);
        usage.peak_occupied = usage.peak_occupied.max(usage.occupied);
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        // SAFETY: allocated in `new` with this layout.
        unsafe { alloc::dealloc(self.memory.as_ptr(), ARENA) };
    }
}

/// No Lua object is more than twice its console size, but memory safety does not rest on that.
fn units_for(size: usize, console_size: usize) -> usize {
    1 + console_size.div_ceil(UNIT).max(size.div_ceil(HOST_UNIT))
}
