//! `log`, and `print`.

use std::borrow::Cow;

use crate::stock::LOG_STACK;
use cartbench_lua::{Call, Quirk, Value};
use cartbench_support::costs::UART_BYTE_MS;

use super::{App, Reply, give_true};
use crate::device::{MESSAGE_LENGTH, until_nul};
use crate::diagnostic::{LOG_CUT, LOG_DROPPED};
use crate::event::Level;

const MAX_VALUES: usize = 16;
const CALLS_PER_WINDOW: u32 = 32;
const WINDOW_MS: u64 = 1000;
/// What printing a byte counts as, in instructions. It bounds the text of a loop that never ends.
const PRINT_COST: usize = 100;

#[derive(Default)]
pub struct RateLimit {
    window_start: u64,
    calls: u32,
    dropped: u32,
}

impl RateLimit {
    /// `None` if this call is one too many; otherwise the number to own up to.
    fn admit(&mut self, now: u64) -> Option<u32> {
        if now - self.window_start >= WINDOW_MS {
            (self.window_start, self.calls) = (now, 0);
        }
        if self.calls == CALLS_PER_WINDOW {
            self.dropped = self.dropped.wrapping_add(1);
            return None;
        }
        self.calls += 1;
        Some(std::mem::take(&mut self.dropped))
    }
}

pub fn debug(app: &App, call: &Call) -> Reply {
    write(app, call, Level::Debug)
}

pub fn info(app: &App, call: &Call) -> Reply {
    write(app, call, Level::Info)
}

pub fn warn(app: &App, call: &Call) -> Reply {
    write(app, call, Level::Warn)
}

pub fn error(app: &App, call: &Call) -> Reply {
    write(app, call, Level::Error)
}

fn write(app: &App, call: &Call, level: Level) -> Reply {
    if call.count() > MAX_VALUES {
        return Err("log accepts at most 16 arguments".into());
    }
    app.require_owner("log")?;
    let device = &app.device;
    let Some(dropped) = app.rate_limit.borrow_mut().admit(device.now.get()) else {
        device.report(
            LOG_DROPPED,
            call.location(),
            "a log line is dropped: the console takes 32 a second",
        );
        return give_true(call);
    };
    call.use_c_stack(LOG_STACK);
    let is_number = |at| matches!(call.argument(at), Value::Integer(_) | Value::Float(_));
    if (1..=call.count()).any(is_number) {
        device.meets(Quirk::WrongDigits, call.location());
    }
    let mut message = match dropped {
        0 => Vec::new(),
        _ => format!("[dropped={dropped}] ").into_bytes(),
    };
    let texts: Vec<_> = (1..=call.count())
        .map(|number| text_of(call.argument(number), device.is_stock))
        .collect();
    message.extend(texts.join(&b' '));
    if !device.log(level, &app.id(), &message) {
        device.report(
            LOG_DROPPED,
            call.location(),
            "a log line is dropped: the console's queue holds 24 a tick",
        );
    } else if message.len() > MESSAGE_LENGTH {
        let cause = format!(
            "a log line of {} bytes is cut to {MESSAGE_LENGTH}",
            message.len()
        );
        device.report(LOG_CUT, call.location(), cause);
    }
    give_true(call)
}

fn text_of(value: Value, is_stock: bool) -> Cow<[u8]> {
    let word = match value {
        Value::String(text) => return until_nul(text).into(),
        Value::Integer(_) if is_stock => "ld",
        Value::Float(_) if is_stock => "",
        Value::Integer(integer) => return integer.to_string().into_bytes().into(),
        Value::Float(float) => return general_format(float).into_bytes().into(),
        Value::Nil => "nil",
        Value::Boolean(true) => "true",
        Value::Boolean(false) => "false",
        Value::Table(_) => "<table>",
        Value::Function(_) => "<function>",
        Value::Thread => "<thread>",
        Value::Handle(handle) => {
            ["<ui_handle>", "<asset_handle>", "<timer_handle>"][handle.kind as usize]
        }
        Value::Userdata => "<userdata>",
    };
    word.as_bytes().into()
}

/// C's `%.14g`. Lua could do it, but not with a full heap, when authors most want to log.
fn general_format(float: f64) -> String {
    const DIGITS: i32 = 14;
    let scientific = format!("{float:.*e}", DIGITS as usize - 1);
    let Some((digits, exponent)) = scientific.split_once('e') else {
        let sign = if float.is_sign_negative() { "-" } else { "" };
        return format!("{sign}{}", if float.is_nan() { "nan" } else { "inf" });
    };
    let trimmed = |digits: &str| match digits.contains('.') {
        true => digits
            .trim_end_matches('0')
            .trim_end_matches('.')
            .to_owned(),
        false => digits.to_owned(),
    };
    match exponent.parse().unwrap_or(0) {
        exponent @ -4..DIGITS => trimmed(&format!("{float:.*}", (DIGITS - 1 - exponent) as usize)),
        exponent => format!("{}e{exponent:+03}", trimmed(digits)),
    }
}

pub fn print(app: &App, call: &Call) -> Reply {
    for number in 1..=call.count() {
        let mut length = 0;
        call.display(number, |text| {
            app.device.print(if number > 1 { b"\t" } else { b"" });
            app.device.print(text);
            app.device
                .wait(call, UART_BYTE_MS * (text.len() + 1) as f64);
            // A line is an event, which takes more memory than a byte.
            length = text.len() + 16 * text.iter().filter(|&&byte| byte == b'\n').count();
        })?;
        call.work(PRINT_COST * (length + 1))?;
    }
    app.device.print(b"\n");
    call.work(PRINT_COST * 16)?;
    Ok(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_read_as_in_c() {
        for (float, text) in [
            (0.0, "0"),
            (-0.0, "-0"),
            (100.0, "100"),
            (0.0001, "0.0001"),
            (0.000_012_5, "1.25e-05"),
            (1e13, "10000000000000"),
            (1e14, "1e+14"),
            (99_999_999_999_999.9, "1e+14"),
            (2.0 / 3.0, "0.66666666666667"),
            (f64::NEG_INFINITY, "-inf"),
            (f64::NAN, "nan"),
        ] {
            assert_eq!(general_format(float), text);
        }
    }
}
