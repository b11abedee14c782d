//! `printf` for one number. C libraries disagree about NaN, `%a`, `%#g`, `%#.0o` and the digits
//! after the seventeenth, so no host's is used.

use std::ffi::{CStr, c_char, c_int};

/// One conversion, such as `%-8.3f`.
struct Conversion<'a> {
    flags: &'a str,
    width: usize,
    precision: Option<usize>,
    letter: char,
}

impl<'a> Conversion<'a> {
    fn parse(format: &'a str) -> Option<Self> {
        let letter = format.chars().next_back()?;
        let middle = format.strip_prefix('%')?.strip_suffix(letter)?;
        let middle = middle.trim_end_matches('l');
        let sizes = middle.trim_start_matches(['-', '+', ' ', '#', '0']);
        let number = |digits: &str| digits.parse().unwrap_or(0);
        let (width, precision) = match sizes.split_once('.') {
            Some((width, precision)) => (number(width), Some(number(precision))),
            None => (number(sizes), None),
        };
        Some(Self {
            flags: &middle[..middle.len() - sizes.len()],
            width,
            precision,
            letter,
        })
    }

    fn integer(&self, number: i64) -> String {
        let is_marked = self.flags.contains('#');
        let (sign, base, mut digits) = match self.letter {
            'o' => ("", "", format!("{number:o}")),
            'x' | 'X' if is_marked && number != 0 => ("", "0x", format!("{number:x}")),
            'x' | 'X' => ("", "", format!("{number:x}")),
            'u' => ("", "", number.cast_unsigned().to_string()),
            _ => (self.sign(number < 0), "", number.unsigned_abs().to_string()),
        };
        if let Some(least) = self.precision {
            digits = format!("{:0>least$}", digits.trim_start_matches('0'));
        }
        if self.letter == 'o' && is_marked && !digits.starts_with('0') {
            digits.insert(0, '0');
        }
        self.padded([sign, base, &digits], self.precision.is_none())
    }

    fn float(&self, number: f64) -> String {
        let sign = self.sign(number.is_sign_negative());
        let (size, places) = (number.abs(), self.precision.unwrap_or(6));
        let (base, digits) = match self.letter.to_ascii_lowercase() {
            _ if size.is_nan() => ("", "nan".to_owned()),
            _ if size.is_infinite() => ("", "inf".to_owned()),
            'a' => ("0x", self.hexadecimal(size)),
            'e' => ("", self.scientific(scientific(size, places))),
            'f' => ("", self.with_point(format!("{size:.places$}"))),
            _ => ("", self.shortest(size, places.max(1))),
        };
        self.padded([sign, base, &digits], size.is_finite())
    }

    fn sign(&self, is_negative: bool) -> &'static str {
        match () {
            () if is_negative => "-",
            () if self.flags.contains('+') => "+",
            () if self.flags.contains(' ') => " ",
            () => "",
        }
    }

    fn padded(&self, [sign, base, digits]: [&str; 3], takes_zeros: bool) -> String {
        let room = self
            .width
            .saturating_sub(sign.len() + base.len() + digits.len());
        let mut text = if self.flags.contains('-') {
            [sign, base, digits, &" ".repeat(room)].concat()
        } else if self.flags.contains('0') && takes_zeros {
            [sign, base, &"0".repeat(room), digits].concat()
        } else {
            [&" ".repeat(room), sign, base, digits].concat()
        };
        if self.letter.is_ascii_uppercase() {
            text.make_ascii_uppercase();
        }
        text
    }

    fn with_point(&self, mut digits: String) -> String {
        if self.flags.contains('#') && !digits.contains('.') {
            digits.push('.');
        }
        digits
    }

    fn scientific(&self, (digits, power): (String, i32)) -> String {
        format!("{}e{power:+03}", self.with_point(digits))
    }

    fn shortest(&self, size: f64, significant: usize) -> String {
        let trimmed = |mut digits: String| {
            if !self.flags.contains('#') && digits.contains('.') {
                digits.truncate(digits.trim_end_matches('0').trim_end_matches('.').len());
            }
            digits
        };
        let (digits, power) = scientific(size, significant - 1);
        match usize::try_from(significant as i32 - 1 - power) {
            Ok(places) if power >= -4 => self.with_point(trimmed(format!("{size:.places$}"))),
            _ => self.scientific((trimmed(digits), power)),
        }
    }

    fn hexadecimal(&self, size: f64) -> String {
        const PLACES: usize = 13;
        let (biased, fraction) = (size.to_bits() >> 52, size.to_bits() & ((1 << 52) - 1));
        let (mut bits, power) = match (biased, fraction) {
            (0, 0) => (0, 0),
            (0, _) => (fraction, -1022),
            _ => (fraction | 1 << 52, biased as i32 - 1023),
        };
        let needed = PLACES.saturating_sub(bits.trailing_zeros() as usize / 4);
        let places = self.precision.unwrap_or(needed);
        if places < PLACES {
            // A tie goes to the even digit.
            let dropped = 4 * (PLACES - places);
            bits += (1 << (dropped - 1)) - 1 + (bits >> dropped & 1);
        }
        let all = format!("{bits:014x}");
        let point = if places > 0 { "." } else { "" };
        let digits = format!("{}{point}{:0<places$.places$}", &all[..1], &all[1..]);
        format!("{}p{power:+}", self.with_point(digits))
    }
}

/// The digits before the `e`, and the power of ten.
fn scientific(size: f64, places: usize) -> (String, i32) {
    let mut text = format!("{size:.places$e}");
    let at = text.find('e').unwrap_or(0);
    let power = text[at + 1..].parse().unwrap_or(0);
    text.truncate(at);
    (text, power)
}

/// Like `snprintf`, but it returns the length that fitted.
///
/// # Safety
/// `format` is a C string, and `buffer` has room for `size` bytes, at least one.
unsafe fn print(
    buffer: *mut c_char,
    size: usize,
    format: *const c_char,
    convert: impl FnOnce(Conversion) -> String,
) -> c_int {
    // SAFETY: the caller's promise.
    let format = unsafe { CStr::from_ptr(format) }.to_string_lossy();
    let text = Conversion::parse(&format).map_or_else(String::new, convert);
    let length = text.len().min(size - 1);
    // SAFETY: `length` is less than `size`.
    unsafe {
        buffer.copy_from_nonoverlapping(text.as_ptr().cast(), length);
        buffer.add(length).write(0);
    }
    length as c_int
}

#[unsafe(no_mangle)]
unsafe extern "C" fn cartbench_format_float(
    buffer: *mut c_char,
    size: usize,
    format: *const c_char,
    number: f64,
) -> c_int {
    // SAFETY: Lua passes what it would to `snprintf`.
    unsafe { print(buffer, size, format, |it| it.float(number)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn cartbench_format_integer(
    buffer: *mut c_char,
    size: usize,
    format: *const c_char,
    number: i64,
) -> c_int {
    // SAFETY: Lua passes what it would to `snprintf`.
    unsafe { print(buffer, size, format, |it| it.integer(number)) }
}

#[cfg(all(test, target_os = "linux", target_env = "gnu"))]
mod tests {
    use std::ffi::CString;

    use super::*;

    macro_rules! by_glibc {
        ($format:expr, $number:expr) => {{
            let (format, mut buffer) = (CString::new($format.as_str()).unwrap(), [0; 512]);
            let number = $number;
            // SAFETY: the format takes that one number, and the text ends within the buffer.
            unsafe {
                libc::snprintf(buffer.as_mut_ptr(), buffer.len(), format.as_ptr(), number);
                CStr::from_ptr(buffer.as_ptr()).to_str().unwrap().to_owned()
            }
        }};
    }

    #[test]
    fn every_integer_reads_as_in_glibc() {
        for head in ["%", "%+", "% 012", "%-30", "%#", "%#9", "%+#025", "%-012"] {
            for precision in ["", ".", ".1", ".3", ".30"] {
                for letter in ['d', 'i', 'u', 'o', 'x', 'X'] {
                    let format = format!("{head}{precision}ll{letter}");
                    for number in [0, 1, -1, 8, 100, -4096, 1 << 40, i64::MAX, i64::MIN] {
                        let ours = Conversion::parse(&format).unwrap().integer(number);
                        assert_eq!(ours, by_glibc!(format, number), "{format}");
                    }
                }
            }
        }
    }

    #[test]
    fn every_float_reads_as_in_glibc() {
        let mut numbers = vec![0.0, 5e-324, f64::MAX, f64::INFINITY, f64::NAN, 2.675];
        numbers.extend((0..48).map(|step| f64::from(step) / 32.0 + 0.5 * f64::from(step % 5)));
        for power in -7..17 {
            numbers.extend([1.0, 0.95, 0.999_999_5].map(|part| part * 10f64.powi(power)));
        }
        let noise = cartbench_testkit::noise(1, 8 * 60);
        numbers.extend(noise.as_chunks().0.iter().copied().map(f64::from_le_bytes));
        for head in ["%", "%+", "% 012", "%-30", "%#", "%+#025", "%-012"] {
            for precision in ["", ".", ".1", ".3", ".12", ".14", ".17", ".99"] {
                for letter in ['a', 'A', 'e', 'E', 'f', 'g', 'G'] {
                    let format = format!("{head}{precision}{letter}");
                    for number in numbers.iter().flat_map(|number| [*number, -number]) {
                        let ours = Conversion::parse(&format).unwrap().float(number);
                        let theirs = by_glibc!(format, number);
                        // glibc drops the zeros of `%#g` when rounding reaches a power of ten.
                        let theirs_is_wrong = theirs.to_lowercase().contains("1.e+")
                            && ours.to_lowercase().contains("1.0")
                            && matches!(letter, 'g' | 'G');
                        assert!(
                            ours == theirs || theirs_is_wrong,
                            "{format}: {ours} {theirs}"
                        );
                    }
                }
            }
        }
    }
}
