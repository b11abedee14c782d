//! What the stock firmware does to a cart, and what the author is told of it.
//!
//! All of it was seen in the firmware's ARM build on a simulated Cortex-M7, and not on a board.

use cartbench_lua::{Location, Quirk, Reaction};
use cartbench_support::codes;

use crate::device::Device;
use crate::diagnostic::{STOCK_FLOAT, STOCK_INTEGER, STOCK_MESSAGE, STOCK_STACK, STOCK_UNALIGNED};
use crate::launch::Reading;

/// What a call of `log` takes of the C stack.
pub const LOG_STACK: u16 = 3 << 10;

impl Device {
    /// Looks at a cart's entry as it is launched.
    pub fn examine_numbers(&self, entry: &Reading) {
        self.has_safe_numbers.set(entry.has_safe_numbers);
        if !self.is_stock
            && let Some(note) = entry.number_note.clone()
        {
            self.note_once(note);
        }
    }

    pub fn meets(&self, quirk: Quirk, location: Option<Location>) -> Reaction {
        if !self.is_stock {
            let is_typed = location.as_ref().is_some_and(|it| it.file == "prompt");
            if !self.has_safe_numbers.get() && !is_typed {
                let places = Vec::from_iter(location.map(|it| it.to_string()));
                self.note_once(cartbench_cart::number_note_at(&places));
            }
            return Reaction::Spare;
        }
        let (fault, message) = match quirk {
            Quirk::UndefinedDigits => (
                STOCK_FLOAT,
                "a float becomes text, which on a stock console gives stray bytes or, more often, a crash",
            ),
            Quirk::StackOverflow => (
                STOCK_STACK,
                "calls through C functions are nested deeper than the console's 32 KiB stack holds, so it would hang or crash",
            ),
            Quirk::NumberInMessage => {
                let message = "a stock console writes `ld` for the line and other numbers in Lua's own messages";
                let (fault, subject) = (STOCK_MESSAGE, String::new());
                self.report_about(subject, fault, fault.remedy, location, message.to_owned());
                return Reaction::Imitate;
            }
            _ => (
                STOCK_INTEGER,
                "a number becomes text, and a stock console has no digits for it",
            ),
        };
        let mut fault = fault;
        if self.has_safe_numbers.get() && quirk != Quirk::StackOverflow {
            fault.remedy = codes::BEYOND_SAFE_NUMBERS;
        }
        if quirk == Quirk::WrongDigits {
            self.report(fault, location, message);
            return Reaction::Imitate;
        }
        self.freeze(fault, location, message);
        Reaction::Halt
    }

    /// `what` reads or writes SDRAM at an address that is no multiple of the size.
    pub fn report_unaligned(&self, what: &str, remedy: &str, location: Option<Location>) {
        let message = format!(
            "{what} makes an unaligned access to SDRAM in the stock Release build, which should \
             crash the console; the access was seen in a simulation, and the crash is only reasoned"
        );
        let subject = location.as_ref().map(Location::to_string);
        let subject = subject.unwrap_or_default();
        self.report_about(subject, STOCK_UNALIGNED, remedy, location, message);
    }
}
