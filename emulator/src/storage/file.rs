//! `storage.bin`: one cart's saved values, in the console's own format.

use std::fmt;

const MAGIC: &[u8; 4] = b"CKSV";
const VERSION: u16 = 1;
const HEAD_SIZE: usize = 16;
const ENTRY_HEAD_SIZE: usize = 4;

pub const MAX_PAYLOAD: usize = 16_384;
const MAX_KEYS: usize = 128;
const MAX_KEY: usize = 64;
const MAX_STRING: usize = 4096;

/// A value that a cart has saved.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "Lua's types")]
pub enum Saved {
    Boolean(bool),
    Integer(i32),
    Float(f64),
    String(Vec<u8>),
}

impl Saved {
    fn encode(&self) -> (u8, Vec<u8>) {
        match self {
            Self::Boolean(boolean) => (1, vec![u8::from(*boolean)]),
            Self::Integer(integer) => (2, integer.to_le_bytes().into()),
            Self::Float(float) => (3, float.to_le_bytes().into()),
            Self::String(text) => (4, text.clone()),
        }
    }

    fn decode(kind: u8, bytes: &[u8]) -> Option<Self> {
        Some(match (kind, bytes) {
            (1, [byte]) => Self::Boolean(*byte != 0),
            (2, _) => Self::Integer(i32::from_le_bytes(bytes.try_into().ok()?)),
            (3, _) => Self::Float(f64::from_le_bytes(bytes.try_into().ok()?)),
            (4, _) if bytes.len() <= MAX_STRING => Self::String(bytes.into()),
            _ => return None,
        })
    }

    fn size(&self) -> usize {
        match self {
            Self::Boolean(_) => 1,
            Self::Integer(_) => 4,
            Self::Float(_) => 8,
            Self::String(text) => text.len(),
        }
    }
}

/// As a Lua literal.
impl fmt::Display for Saved {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Boolean(boolean) => write!(f, "{boolean}"),
            Self::Integer(integer) => write!(f, "{integer}"),
            Self::Float(float) => write!(f, "{float:?}"),
            Self::String(text) => match str::from_utf8(text) {
                Ok(text) => write!(f, "{text:?}"),
                Err(_) => write!(f, "\"{}\"", text.escape_ascii()),
            },
        }
    }
}

/// Keys and values, in the order they were last set. Errors are the console's own words.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Entries(pub Vec<(Vec<u8>, Saved)>);

impl Entries {
    /// `None` if the file is damaged. One whose CRC holds but whose entries do not is empty.
    pub fn parse(file: &[u8]) -> Option<Self> {
        let (head, payload) = file.split_at_checked(HEAD_SIZE)?;
        let count = u16::from_le_bytes([head[6], head[7]]);
        if payload.len() > MAX_PAYLOAD || head != file_head(count, payload) {
            return None;
        }
        let entries = parse_entries(payload)
            .filter(|entries| entries.len() == usize::from(count) && entries.len() <= MAX_KEYS);
        Some(Self(entries.unwrap_or_default()))
    }

    pub fn to_file(&self) -> Vec<u8> {
        let mut payload = Vec::new();
        for (key, value) in &self.0 {
            let (kind, bytes) = value.encode();
            payload.extend([key.len() as u8, kind]);
            payload.extend((bytes.len() as u16).to_le_bytes());
            payload.extend([&key[..], &bytes].concat());
        }
        [file_head(self.0.len() as u16, &payload), payload].concat()
    }

    pub fn get(&self, key: &[u8]) -> Option<&Saved> {
        self.0
            .iter()
            .find(|(known, _)| known == key)
            .map(|(_, value)| value)
    }

    /// Whether a key's number, or its string's length, is not aligned in the console's buffer.
    /// Assumed: the entries lie there as in the file, from an aligned start.
    pub fn is_unaligned(&self, key: &[u8]) -> bool {
        let before = self.0.iter().take_while(|(known, _)| known != key);
        let start: usize = before.map(|(key, value)| entry_size(key, value)).sum();
        match self.get(key) {
            Some(Saved::Integer(_) | Saved::Float(_)) => {
                !(start + ENTRY_HEAD_SIZE + key.len()).is_multiple_of(4)
            }
            Some(Saved::String(_)) => !start.is_multiple_of(2),
            _ => false,
        }
    }

    pub fn set(&mut self, key: &[u8], value: Saved) -> Result<(), &'static str> {
        check_key(key)?;
        match &value {
            Saved::Float(float) if !float.is_finite() => {
                return Err("storage number must be finite");
            }
            Saved::String(text) if text.len() > MAX_STRING => {
                return Err("storage string exceeds 4 KiB");
            }
            _ => {}
        }
        let others = || self.0.iter().filter(|(known, _)| known != key);
        if others()
            .map(|(key, value)| entry_size(key, value))
            .sum::<usize>()
            + entry_size(key, &value)
            > MAX_PAYLOAD
        {
            return Err("storage quota exceeded");
        }
        if others().count() >= MAX_KEYS {
            return Err("storage key limit reached");
        }
        self.remove(key);
        self.0.push((key.to_vec(), value));
        Ok(())
    }

    /// Says whether the key was there.
    pub fn remove(&mut self, key: &[u8]) -> bool {
        let place = self.0.iter().position(|(known, _)| known == key);
        place.map(|place| self.0.remove(place)).is_some()
    }
}

pub fn check_key(key: &[u8]) -> Result<(), &'static str> {
    match key.len() {
        1..=MAX_KEY => Ok(()),
        _ => Err("storage key must be 1..64 bytes"),
    }
}

fn entry_size(key: &[u8], value: &Saved) -> usize {
    ENTRY_HEAD_SIZE + key.len() + value.size()
}

fn file_head(count: u16, payload: &[u8]) -> Vec<u8> {
    let (size, crc) = (payload.len() as u32, crc32fast::hash(payload));
    [
        &MAGIC[..],
        &VERSION.to_le_bytes(),
        &count.to_le_bytes(),
        &size.to_le_bytes(),
        &crc.to_le_bytes(),
    ]
    .concat()
}

fn parse_entries(mut payload: &[u8]) -> Option<Vec<(Vec<u8>, Saved)>> {
    let mut entries = Vec::new();
    while !payload.is_empty() {
        let (&[key_length, kind, low, high], rest) = payload.split_first_chunk()?;
        let (key, rest) = rest.split_at_checked(key_length.into())?;
        let (value, rest) = rest.split_at_checked(u16::from_le_bytes([low, high]).into())?;
        check_key(key).ok()?;
        entries.push((key.to_vec(), Saved::decode(kind, value)?));
        payload = rest;
    }
    Some(entries)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn two_entries() -> Entries {
        let mut entries = Entries::default();
        for (key, value) in [
            (b"n", Saved::Integer(1)),
            (b"s", Saved::String(b"hi".into())),
            (b"n", Saved::Integer(-2)),
        ] {
            entries.set(key, value).unwrap();
        }
        entries
    }

    #[test]
    fn a_file_has_the_consoles_layout_with_the_last_set_key_last() {
        let payload = b"\x01\x04\x02\x00shi\x01\x02\x04\x00n\xFE\xFF\xFF\xFF";
        let head = b"CKSV\x01\x00\x02\x00\x10\x00\x00\x00";
        let file = [&head[..], &crc32fast::hash(payload).to_le_bytes(), payload].concat();
        assert_eq!(two_entries().to_file(), file);
        assert_eq!(Entries::parse(&file), Some(two_entries()));
    }

    #[test]
    fn damage_fails_the_load_but_a_wrong_count_only_empties_it() {
        let file = two_entries().to_file();
        for place in 0..file.len() {
            let mut damaged = file.clone();
            damaged[place] ^= 1;
            let expected = matches!(place, 6 | 7).then(Entries::default);
            assert_eq!(Entries::parse(&damaged), expected, "byte {place}");
            assert_eq!(Entries::parse(&file[..place]), None);
        }
    }
}
