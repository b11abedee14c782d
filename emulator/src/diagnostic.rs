//! Explanations of what the console would do in silence.

use std::fmt;

use cartbench_lua::{Location, StackFrame};
use cartbench_support::Problem;
use cartbench_support::codes::{self, Code};
use cartbench_support::text::excerpt;

/// The most warnings that one console gives. Errors are always given.
pub const MAX_WARNINGS: usize = 200;

/// Of the frames of a function that calls itself, besides the last.
const SHOWN_REPEATS: usize = 3;

/// Whether a run can still pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    /// The console carries on, though probably not as the author meant.
    Warning,
    /// The cart has failed, or the console would hang or refuse it.
    Error,
}

/// A fault in a cart, with its remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// A name that scripts can rely on, such as `endless-loop`.
    pub code: &'static str,
    /// How grave it is.
    pub severity: Severity,
    /// The cause, in one line.
    pub message: String,
    /// The next step.
    pub remedy: String,
    /// The line of Lua at fault.
    pub location: Option<Location>,
    /// The uptime when it was first seen.
    pub ms: u64,
    /// For a Lua error or a hang, the functions that were running, innermost first. The middle of a
    /// very deep stack is left out.
    pub stack: Vec<StackFrame>,
}

impl Diagnostic {
    pub(crate) fn new(fault: Fault, location: Option<Location>, message: String, ms: u64) -> Self {
        Self {
            code: fault.code,
            severity: fault.severity,
            message,
            remedy: fault.remedy.to_owned(),
            location,
            ms,
            stack: Vec::new(),
        }
    }

    /// Each frame of the stack, with its line of source and its variables indented below it.
    pub fn stack_lines(&self) -> Vec<String> {
        let (mut lines, mut next_level) = (Vec::new(), 0);
        for same in self
            .stack
            .chunk_by(|one, other| one.location == other.location)
        {
            let is_shown =
                |&(index, _): &(usize, _)| index < SHOWN_REPEATS || index == same.len() - 1;
            for (_, frame) in same.iter().enumerate().filter(is_shown) {
                if frame.level > next_level {
                    lines.push(format!("... {} more calls", frame.level - next_level));
                }
                next_level = frame.level + 1;
                lines.push(format!("at {} in {}", frame.location, frame.function));
                lines.extend(
                    frame
                        .source
                        .iter()
                        .map(|text| format!("  {} | {text}", frame.location.line)),
                );
                lines.extend(
                    frame
                        .variables
                        .iter()
                        .map(|it| format!("    {} = {}", it.name, excerpt(&it.to_string()))),
                );
            }
        }
        lines
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.location {
            Some(location) => write!(f, "{location}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl From<&Diagnostic> for Problem {
    fn from(diagnostic: &Diagnostic) -> Self {
        let code = codes::named(diagnostic.code).unwrap_or(codes::FAILED);
        Self::new(code, diagnostic).with_remedy(&diagnostic.remedy)
    }
}

/// A kind of diagnostic.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fault {
    pub code: &'static str,
    pub severity: Severity,
    pub remedy: &'static str,
}

const fn error(code: Code) -> Fault {
    Fault {
        code: code.name,
        severity: Severity::Error,
        remedy: code.remedy,
    }
}

const fn warning(code: Code) -> Fault {
    Fault {
        severity: Severity::Warning,
        ..error(code)
    }
}

pub(crate) const CART_ERROR: Fault = error(codes::CART_ERROR);
pub(crate) const CART_REFUSED: Fault = error(codes::CART_REFUSED);
pub(crate) const CART_NOT_LISTED: Fault = error(codes::CART_NOT_LISTED);
pub(crate) const CART_CHANGED: Fault = Fault {
    remedy: "run it again, or use --watch to reload on each change",
    ..error(codes::CART_CHANGED)
};
pub(crate) const ENDLESS_LOOP: Fault = error(codes::ENDLESS_LOOP);
pub(crate) const READS_INPUT: Fault = error(codes::READS_SERIAL_PORT);
pub(crate) const LUA_HEAP_FULL: Fault = error(codes::LUA_HEAP_FULL);
pub(crate) const LVGL_HEAP_FULL: Fault = error(codes::LVGL_HEAP_FULL);
pub(crate) const ENDLESS_DRAWING: Fault = error(codes::ENDLESS_DRAWING);
pub(crate) const SLOTS_FULL: Fault = error(codes::LAUNCHER_SLOTS_FULL);
pub(crate) const STOCK_FLOAT: Fault = error(codes::STOCK_FLOAT_TEXT);
pub(crate) const STOCK_STACK: Fault = error(codes::STOCK_STACK_OVERFLOW);
pub(crate) const STORAGE_UNWRITABLE: Fault = error(codes::STORAGE_UNWRITABLE);

pub(crate) const API_REFUSED: Fault = warning(codes::API_CALL_FAILED);
pub(crate) const API_TOO_EARLY: Fault = Fault {
    remedy: "move the call into init or another callback",
    ..API_REFUSED
};
pub(crate) const FINAL_FAILED: Fault = warning(codes::FINAL_ERROR);
pub(crate) const FINALIZER_FAILED: Fault = warning(codes::FINALIZER_ERROR);
pub(crate) const COMMIT_LOST: Fault = warning(codes::STORAGE_COMMIT_LOST);
pub(crate) const UNCOMMITTED: Fault = warning(codes::STORAGE_UNCOMMITTED);
pub(crate) const NUMERIC_STRING: Fault = warning(codes::STORAGE_NUMERIC_STRING);
pub(crate) const SAVE_DAMAGED: Fault = warning(codes::STORAGE_DAMAGED);
pub(crate) const LOG_CUT: Fault = warning(codes::LOG_LINE_CUT);
pub(crate) const LOG_DROPPED: Fault = warning(codes::LOG_LINE_DROPPED);
pub(crate) const INPUT_DROPPED: Fault = warning(codes::INPUT_DROPPED);
pub(crate) const TOO_MANY_RESOURCES: Fault = warning(codes::TOO_MANY_RESOURCES);
pub(crate) const INDEX_REFUSED: Fault = warning(codes::RESOURCES_REFUSED);
pub(crate) const EXIT_COVERED: Fault = warning(codes::EXIT_COVERED);
pub(crate) const GLYPH_MISSING: Fault = warning(codes::GLYPH_MISSING);
pub(crate) const TEXT_CLIPPED: Fault = warning(codes::TEXT_CLIPPED);
pub(crate) const CALLBACK_UNUSED: Fault = warning(codes::LUA_CALLBACK_UNUSED);
pub(crate) const OLDER_API: Fault = warning(codes::OLDER_API);
pub(crate) const STOCK_INTEGER: Fault = warning(codes::STOCK_NUMBER_TEXT);
pub(crate) const STOCK_MESSAGE: Fault = warning(codes::STOCK_MESSAGE_NUMBERS);
pub(crate) const STOCK_UNALIGNED: Fault = warning(codes::STOCK_UNALIGNED);
pub(crate) const TOO_MANY_WARNINGS: Fault = warning(codes::TOO_MANY_WARNINGS);
