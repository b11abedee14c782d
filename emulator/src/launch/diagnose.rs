//! The diagnostics of a launch: why a cart is refused, fails or hangs.

use cartbench_cart::Image;
use cartbench_cart::console::{self, IndexRefusal, MAX_RESOURCES};
use cartbench_lua::{Halt, HaltReason, Inspector, Location, Machine, ScriptError, Stop};

use super::{Reading, stack};
use crate::device::{Device, cut, lossy};
use crate::diagnostic::{self, Diagnostic, Fault};

/// The one culprit whose error does not end the cart.
pub const FINAL: &str = "final";

const NO_MESSAGE: &str = "(no error message)";

/// Gives the diagnostic for a stop, and returns the error unless the console has frozen.
pub fn explain(
    device: &Device,
    machine: &Machine,
    stop: Stop,
    culprit: &str,
) -> Option<ScriptError> {
    let error = match stop {
        // Recorded: at the top level and in `final`, a value that has no text gets no traceback.
        Stop::Error(error) if error.report.is_empty() => ScriptError {
            message: NO_MESSAGE.into(),
            report: NO_MESSAGE.into(),
            ..error
        },
        Stop::Error(error) => error,
        Stop::Halted(halt) => {
            report_halt(device, Some(machine), halt, culprit);
            return None;
        }
    };
    let text = lossy(cut(&error.message, 1000));
    let position = error
        .location
        .as_ref()
        .map(|location| match device.is_stock {
            true => format!("{}:ld: ", location.file),
            false => format!("{location}: "),
        });
    let text = position
        .and_then(|position| text.strip_prefix(&position))
        .unwrap_or(&text);
    let (fault, message) = match error.is_memory {
        true => (
            diagnostic::LUA_HEAP_FULL,
            format!("{culprit} failed: the 2 MiB Lua heap has no room for a request"),
        ),
        // The console shuts down all the same.
        false if culprit == FINAL => (diagnostic::FINAL_FAILED, format!("final failed: {text}")),
        false => (diagnostic::CART_ERROR, format!("{culprit} failed: {text}")),
    };
    report_with_stack(
        device,
        Some(machine),
        fault,
        error.location.clone(),
        message,
    );
    Some(error)
}

fn report_with_stack(
    device: &Device,
    machine: Option<&Machine>,
    fault: Fault,
    location: Option<Location>,
    message: String,
) {
    let subject = location
        .as_ref()
        .map_or_else(|| message.clone(), Location::to_string);
    let mut found = Diagnostic::new(fault, location, message, device.now.get());
    let describe = |inspector: &Inspector| {
        found.stack = stack::describe(device, inspector);
        let line = found
            .stack
            .first()
            .and_then(|frame| frame.source.as_deref());
        if let Some(advice) = stack::advice(inspector, &found.message, line.unwrap_or_default()) {
            found.remedy = advice;
        }
    };
    machine.and_then(|it| it.inspect_failure(describe));
    device.give(subject, found);
}

pub fn report_halt(device: &Device, machine: Option<&Machine>, halt: Halt, culprit: &str) {
    const READS_INPUT: &str =
        "without a name, loadfile and dofile wait on the serial port for ever";
    const HEAP_FULL: &str = "the 2 MiB Lua heap is too full even to report an error, so the console would hang without a word";
    let (fault, message) = match halt.reason {
        HaltReason::Endless => (
            diagnostic::ENDLESS_LOOP,
            format!("{culprit} does not return, so the console would freeze until it is reset"),
        ),
        HaltReason::ReadsInput => (diagnostic::READS_INPUT, READS_INPUT.to_owned()),
        HaltReason::HeapFull => (diagnostic::LUA_HEAP_FULL, HEAP_FULL.to_owned()),
        HaltReason::Requested => return device.is_frozen.set(true),
    };
    if !device.is_frozen.replace(true) {
        report_with_stack(device, machine, fault, halt.location, message);
    }
}

/// A launch without the launcher skips its gate, which a real cart has to pass.
pub fn report_if_unlisted(device: &Device, image: &Image) {
    if console::listed(image).is_none() {
        let message = match image.len() {
            length if length < console::ICON_RANGE.end => format!(
                "it has {length} bytes, and needs {} to hold an icon",
                console::ICON_RANGE.end
            ),
            _ => "its magic, version or header size is wrong".to_owned(),
        };
        device.report(
            diagnostic::CART_NOT_LISTED,
            None,
            format!("the launcher ignores this cart: {message}"),
        );
    }
}

pub fn report_older_api(device: &Device, reading: &Reading) {
    for old in reading
        .older_api
        .iter()
        .filter(|old| old.is_certain)
        .cloned()
    {
        let location = old.line.map(|line| Location {
            file: old.file,
            line,
        });
        device.report_about(
            old.name,
            diagnostic::OLDER_API,
            old.remedy,
            location,
            old.message,
        );
    }
}

pub fn report_unused_callbacks(device: &Device, reading: &Reading) {
    for found in &reading.unused_callbacks {
        let fault = diagnostic::CALLBACK_UNUSED;
        device.report_about(
            found.message.clone(),
            fault,
            &found.remedy,
            None,
            found.message.clone(),
        );
    }
}

pub fn report_index(device: &Device, IndexRefusal { reason, detail, .. }: &IndexRefusal) {
    if reason.starts_with("missing") {
        return;
    }
    let is_count = detail.ends_with(&format!("limit is {MAX_RESOURCES}"));
    let fault = if is_count {
        diagnostic::TOO_MANY_RESOURCES
    } else {
        diagnostic::INDEX_REFUSED
    };
    device.report(
        fault,
        None,
        format!("the console refuses the index, so the cart has no resources at all: {detail}"),
    );
}
