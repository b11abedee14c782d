//! What outlives a cart: the clock, the screen, the card, the flash and the serial port.

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::sync::Arc;

use crate::speed::{Meter, Part};
use cartbench_cart::Image;
use cartbench_lua::{Call, Location};
use cartbench_lvgl::Lvgl;
use cartbench_support::Problem;
use cartbench_support::costs::CYCLES_PER_MS;

use crate::debugger::Debugger;
use crate::diagnostic::{self, Diagnostic, Fault, MAX_WARNINGS, Severity};
use crate::event::{Event, Level, LogLine};
use crate::storage::Storage;

const LOG_QUEUE_LENGTH: usize = 24;
const TAG_LENGTH: usize = 15;
pub const MESSAGE_LENGTH: usize = 159;

pub struct Device {
    pub now: Cell<u64>,
    pub lvgl: RefCell<Lvgl>,
    pub card: RefCell<Option<Image>>,
    pub storage: Storage,
    /// Present while work takes time.
    pub meter: RefCell<Option<Meter>>,
    pub is_stock: bool,
    pub is_untrusted: bool,
    /// Whether the running cart brings its own number formatting.
    pub has_safe_numbers: Cell<bool>,
    /// The real console would have hung or crashed by now.
    pub is_frozen: Cell<bool>,
    pub events: RefCell<Vec<Event>>,
    pub debugger: Option<Arc<dyn Debugger>>,
    log_queue: RefCell<Vec<LogLine>>,
    unfinished_print: RefCell<Vec<u8>>,
    said: RefCell<HashSet<(&'static str, String)>>,
    noted: RefCell<HashSet<String>>,
    random: Cell<u64>,
}

impl Device {
    pub fn new(lvgl: Lvgl, card: Option<Image>, options: &crate::Options) -> Self {
        Self {
            now: Cell::new(0),
            lvgl: RefCell::new(lvgl),
            card: RefCell::new(card),
            storage: options.storage.clone(),
            meter: RefCell::default(),
            is_stock: options.reduced_printf,
            is_untrusted: options.untrusted,
            has_safe_numbers: Cell::new(false),
            is_frozen: Cell::new(false),
            events: RefCell::default(),
            debugger: options.debugger.clone(),
            log_queue: RefCell::default(),
            unfinished_print: RefCell::default(),
            said: RefCell::default(),
            noted: RefCell::default(),
            random: Cell::new(options.seed),
        }
    }

    /// Tells the meter, if there is one, of some work, and moves the clock by it.
    pub fn metered(&self, tell: impl FnOnce(&mut Meter)) {
        if let Some(meter) = &mut *self.meter.borrow_mut() {
            tell(meter);
            self.now.set(meter.timeline.now_ms());
        }
    }

    /// Charges a call of the API, and its line in a profile.
    pub fn charge(&self, call: &Call, part: Part, cycles: f64) {
        self.metered(|meter| {
            meter.spend(part, cycles);
            call.trace_cycles(cycles);
        });
    }

    /// Has a call of the API wait for the card or the UART.
    pub fn wait(&self, call: &Call, ms: f64) {
        self.metered(|meter| {
            meter.timeline.wait(ms);
            call.trace_cycles(ms * CYCLES_PER_MS);
        });
    }

    /// The next word of the random unit: SplitMix64.
    pub fn random(&self) -> u64 {
        let mut word = self.random.get().wrapping_add(0x9E37_79B9_7F4A_7C15);
        self.random.set(word);
        word = (word ^ (word >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        word = (word ^ (word >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        word ^ (word >> 31)
    }

    /// Queues a line, and says whether there was room.
    pub fn log(&self, level: Level, tag: &str, message: impl AsRef<[u8]>) -> bool {
        let mut queue = self.log_queue.borrow_mut();
        let has_room = queue.len() < LOG_QUEUE_LENGTH;
        if has_room {
            queue.push(LogLine {
                ms: self.now.get(),
                level,
                tag: tag[..tag.len().min(TAG_LENGTH)].to_owned(),
                message: cut(message.as_ref(), MESSAGE_LENGTH).to_vec(),
                is_stuck: false,
            });
            if let Some((debugger, line)) = self.debugger.as_ref().zip(queue.last()) {
                debugger.event(&Event::Log(line.clone()));
            }
        }
        has_room
    }

    pub fn drain_log(&self) {
        let is_stuck = self.is_frozen.get();
        let mut queue = self.log_queue.borrow_mut();
        let sent = queue
            .drain(..)
            .map(|line| Event::Log(LogLine { is_stuck, ..line }));
        self.events.borrow_mut().extend(sent);
    }

    /// Sends text straight to the serial port.
    pub fn print(&self, text: &[u8]) {
        for piece in text.split_inclusive(|&byte| byte == b'\n') {
            let line = piece.strip_suffix(b"\n");
            self.unfinished_print
                .borrow_mut()
                .extend_from_slice(line.unwrap_or(piece));
            if line.is_some() {
                self.emit(Event::Print {
                    ms: self.now.get(),
                    text: self.unfinished_print.take(),
                });
            }
        }
    }

    pub fn emit(&self, event: Event) {
        self.debugger.iter().for_each(|it| it.event(&event));
        self.events.borrow_mut().push(event);
    }

    /// Gives a diagnostic, unless this fault has been reported at this place, or without a place
    /// in these words.
    pub fn report(&self, fault: Fault, location: Option<Location>, message: impl Into<String>) {
        let message = message.into();
        let subject = location
            .as_ref()
            .map_or_else(|| message.clone(), Location::to_string);
        self.report_about(subject, fault, fault.remedy, location, message);
    }

    /// Like [`report`](Self::report), once for each subject, and with a remedy of its own.
    pub fn report_about(
        &self,
        subject: String,
        fault: Fault,
        remedy: &str,
        location: Option<Location>,
        message: String,
    ) {
        let mut diagnostic = Diagnostic::new(fault, location, message, self.now.get());
        remedy.clone_into(&mut diagnostic.remedy);
        self.give(subject, diagnostic);
    }

    /// Gives a diagnostic, unless one with its code has been given about this subject.
    pub fn give(&self, subject: String, diagnostic: Diagnostic) {
        let key = (diagnostic.code, subject);
        if self.said.borrow().contains(&key) {
            return;
        }
        let is_one_too_many =
            diagnostic.severity == Severity::Warning && self.said.borrow().len() >= MAX_WARNINGS;
        if is_one_too_many && diagnostic.code != diagnostic::TOO_MANY_WARNINGS.code {
            let message = format!("warnings after the first {MAX_WARNINGS} are left out");
            return self.report(diagnostic::TOO_MANY_WARNINGS, None, message);
        }
        self.said.borrow_mut().insert(key);
        self.emit(Event::Diagnostic(diagnostic));
    }

    /// Gives a note, unless one with its code has been given.
    pub fn note_once(&self, note: Problem) {
        if self.noted.borrow_mut().insert(note.code.clone()) {
            self.emit(Event::Note(note));
        }
    }

    /// Stops the console for good.
    pub fn freeze(&self, fault: Fault, location: Option<Location>, message: impl Into<String>) {
        if !self.is_frozen.replace(true) {
            self.report(fault, location, message);
        }
    }

    /// Freezes the console, and says so, if LVGL has run out of memory or cannot finish a frame.
    pub fn check_lvgl(&self, location: impl FnOnce() -> Option<Location>) -> bool {
        let lvgl = self.lvgl.borrow();
        let (fault, message) = match (lvgl.heap().exhausted, lvgl.has_crashed()) {
            (false, false) => return false,
            (true, false) => (diagnostic::LVGL_HEAP_FULL, "LVGL's 256 KiB heap is full"),
            (true, true) => (
                diagnostic::LVGL_HEAP_FULL,
                "drawing the screen needs more than is left of LVGL's 256 KiB heap",
            ),
            (false, true) => (
                diagnostic::ENDLESS_DRAWING,
                "laying out or drawing the screen does not end",
            ),
        };
        self.freeze(
            fault,
            location(),
            format!("{message}, so the console would hang or crash without a word"),
        );
        true
    }

    /// Freezes the console, and says so, if the file behind a cart is no longer what it was.
    pub fn check_card(&self, image: &Image) -> bool {
        let change = image.check_unchanged().err();
        if let Some(change) = &change {
            self.freeze(diagnostic::CART_CHANGED, None, change.to_string());
        }
        change.is_some()
    }
}

/// The text that C sees.
pub fn until_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}

/// What fits into one of the console's fixed buffers.
pub fn cut(text: &[u8], length: usize) -> &[u8] {
    until_nul(&text[..text.len().min(length)])
}

pub fn lossy(text: &[u8]) -> String {
    String::from_utf8_lossy(text).into_owned()
}
