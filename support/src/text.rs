//! Text that people wrote: decoding it, showing it safely, and guessing what they meant.

use std::borrow::Cow;
use std::fmt::Write;

use crate::{Problem, codes};

/// Bytes that are neither UTF-8 nor UTF-16. A legacy code page cannot be told from another, so
/// none is guessed.
#[derive(Debug, thiserror::Error)]
#[error("line {line} is not {encoding} text; it may be GBK or another legacy encoding")]
pub struct EncodingError {
    /// The line of the first bad byte, from 1.
    pub line: usize,
    encoding: &'static str,
}

impl From<&EncodingError> for Problem {
    fn from(error: &EncodingError) -> Self {
        Self::of(codes::TEXT_ENCODING, error)
    }
}

crate::diagnostic!(EncodingError);

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and turns every line end into `\n`.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, EncodingError> {
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?.into(),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?.into(),
        [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest)?.into(),
        // Without a mark, UTF-16 shows in the zero half of its first, ASCII, character.
        [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes)?.into(),
        [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes)?.into(),
        _ => Cow::from(utf8(bytes)?),
    };
    if text.contains('\r') {
        return Ok(text.replace("\r\n", "\n").replace('\r', "\n").into());
    }
    Ok(text)
}

fn utf8(bytes: &[u8]) -> Result<&str, EncodingError> {
    str::from_utf8(bytes).map_err(|error| EncodingError {
        line: line_after(&bytes[..error.valid_up_to()]),
        encoding: "UTF-8",
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, EncodingError> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let broken = |text: &str| EncodingError {
        line: line_after(text.as_bytes()),
        encoding: "UTF-16",
    };
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| broken(&text))?);
    }
    if odd_byte.is_empty() {
        Ok(text)
    } else {
        Err(broken(&text))
    }
}

fn line_after(text: &[u8]) -> usize {
    1 + text.iter().filter(|&&byte| byte == b'\n').count()
}

/// `text` for one line of a terminal: control characters, line ends included, become escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    escape(text, &[])
}

/// Like [`printable`], for bytes that may be broken UTF-8, and keeping newlines and tabs.
pub fn printable_lines(bytes: &[u8]) -> String {
    // Not `all`, whose early exit would keep the loop from being vectorised.
    let is_plain = |all, byte: &u8| all & matches!(byte, b' '..=b'~' | b'\n' | b'\t');
    if let (true, Ok(text)) = (bytes.iter().fold(true, is_plain), str::from_utf8(bytes)) {
        return text.to_owned();
    }
    let mut shown = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        shown.push_str(&escape(chunk.valid(), &['\n', '\t']));
        for byte in chunk.invalid() {
            let _ = write!(shown, "\\x{byte:02x}");
        }
    }
    shown
}

fn escape<'a>(text: &'a str, kept: &[char]) -> Cow<'a, str> {
    let reorders_text = |c: char| matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let is_active = |c: char| (c.is_control() || reorders_text(c)) && !kept.contains(&c);
    if !text.contains(is_active) {
        return text.into();
    }
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            _ if !is_active(character) => shown.push(character),
            '\n' | '\r' | '\t' => shown.extend(character.escape_default()),
            '\0'..='\x7F' => shown.push_str(&format!("\\x{:02x}", u32::from(character))),
            _ => shown.extend(character.escape_unicode()),
        }
    }
    shown.into()
}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let allowed_edits = (word.chars().count() / 3).clamp(1, 3);
    candidates
        .into_iter()
        .map(|known| (strsim::osa_distance(&word, &known.to_lowercase()), known))
        .filter(|&(edits, _)| edits <= allowed_edits)
        .min_by_key(|&(edits, _)| edits)
        .map(|(_, known)| known)
}

/// A line of source or a value, without its margins and cut to what a message can hold.
pub fn excerpt(line: &str) -> String {
    const LONGEST: usize = 160;
    let line = line.trim();
    match line.char_indices().nth(LONGEST) {
        Some((end, _)) => format!("{}…", &line[..end]),
        None => line.to_owned(),
    }
}

/// As a keyboard types it (NFC). macOS may keep a file's name with its accents apart.
pub fn composed(text: &str) -> String {
    unicode_normalization::UnicodeNormalization::nfc(text).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_marked_or_evident_encoding_gives_the_same_text() {
        let saved = "a = '计数'\r\nb\rc\n";
        let units = || saved.encode_utf16();
        let little: Vec<u8> = units().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = units().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            saved.as_bytes().to_vec(),
            [b"\xEF\xBB\xBF", saved.as_bytes()].concat(),
            [&b"\xFF\xFE"[..], &little].concat(),
            [&b"\xFE\xFF"[..], &big].concat(),
            little,
            big,
        ] {
            assert_eq!(decode(&bytes).unwrap(), "a = '计数'\nb\nc\n");
        }
    }

    #[test]
    fn gbk_is_refused_with_its_line() {
        assert_eq!(decode(b"one\ntwo \xBC\xC6\xCA\xFD").unwrap_err().line, 2);
    }

    #[test]
    fn nothing_printable_can_steer_a_terminal() {
        assert_eq!(
            printable("a\x1b[0m\n\u{9b}\u{202e}计"),
            "a\\x1b[0m\\n\\u{9b}\\u{202e}计"
        );
        assert_eq!(printable_lines(b"a\tb\n\r\xff"), "a\tb\n\\r\\xff");
    }

    #[test]
    fn only_near_misses_are_suggested() {
        assert_eq!(closest("titel", ["title", "entry"]), Some("title"));
        assert_eq!(closest("colour", ["title", "entry"]), None);
    }
}
