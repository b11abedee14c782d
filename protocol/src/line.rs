//! Frames on a serial line: COBS between two zero bytes, so that noise costs at most the frame
//! that it hits.

/// The rate at which a stub starts, and to which it returns when another fails.
pub const START_BAUD: u32 = 115_200;

/// A new rate is on trial until a request other than `Echo` arrives at it. The trial fails after
/// this many milliseconds without any request.
pub const TRIAL_MS: u32 = 600;

/// A stub also gives up a rate when it has heard only noise for this many milliseconds, which is
/// how a new host at [`START_BAUD`] sounds.
pub const NOISE_MS: u32 = 1500;

/// While busy, a stub sends `Working` at intervals of this many milliseconds.
pub const HEARTBEAT_MS: u32 = 500;

/// After its opening zero, starts a request that holds fillers: a zero and any other byte, which
/// are skipped. Two zeros end it. With them a host keeps ST's ROM from hearing a harmful command.
pub const FILLED: u8 = 1;

/// The most bytes that a frame of `length` takes on the line, fillers aside.
pub const fn encoded_size(length: usize) -> usize {
    cobs::max_encoding_length(length) + 2
}

/// Encodes `frame` into `buffer`, if it fits.
pub fn encode<'a>(frame: &[u8], buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let length = cobs::try_encode_including_sentinels(frame, buffer).ok()?;
    Some(&buffer[..length])
}

/// Splits received bytes into frames, in a buffer that the caller keeps.
#[derive(Clone, Debug, Default)]
pub struct Splitter {
    length: usize,
    takes_fillers: bool,
    is_filled: bool,
    after_zero: bool,
}

impl Splitter {
    /// One that also understands [`FILLED`]. No plain request starts with that byte.
    pub fn for_requests() -> Self {
        Self {
            takes_fillers: true,
            ..Self::default()
        }
    }

    /// Takes bytes from the front of `input`, up to the end of a frame. If there is one, it is
    /// decoded at the start of `buffer` and its length is returned.
    pub fn feed(&mut self, input: &mut &[u8], buffer: &mut [u8]) -> Option<usize> {
        while let Some((&first, others)) = input.split_first() {
            let after_zero = core::mem::take(&mut self.after_zero);
            let opens =
                self.takes_fillers && !self.is_filled && self.length == 0 && first == FILLED;
            if opens || after_zero && first != 0 {
                (*input, self.is_filled) = (others, true);
                continue;
            }
            let zero = input.iter().position(|&byte| byte == 0);
            let (piece, rest) = input.split_at(zero.unwrap_or(input.len()));
            *input = rest.get(1..).unwrap_or_default();
            let end = self.length.saturating_add(piece.len());
            if let Some(room) = buffer.get_mut(self.length..end) {
                room.copy_from_slice(piece);
            }
            self.length = end;
            if zero.is_some() && self.is_filled && !after_zero {
                self.after_zero = true;
            } else if zero.is_some() {
                (self.length, self.is_filled) = (0, false);
                let encoded = buffer.get_mut(..end).unwrap_or_default();
                if let Ok(length @ 1..) = cobs::decode_in_place(encoded) {
                    return Some(length);
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_survive_text_overlong_noise_and_any_split() {
        let frame: Vec<u8> = (0..=255).cycle().take(600).collect();
        let mut encoded = vec![0; encoded_size(frame.len())];
        let encoded = encode(&frame, &mut encoded).unwrap();
        let stream = [b"boot\r\n", encoded, &[7; 2000], encoded].concat();
        for step in [1, 7, 4096] {
            let (mut splitter, mut buffer, mut found) = (Splitter::default(), [0; 700], 0);
            for mut piece in stream.chunks(step) {
                while let Some(length) = splitter.feed(&mut piece, &mut buffer) {
                    assert_eq!(buffer[..length], frame);
                    found += 1;
                }
            }
            assert_eq!(found, 2);
        }
    }

    #[test]
    fn fillers_are_skipped_in_any_split_and_plain_frames_still_pass() {
        let filled = [0, FILLED, 0, 9, 3, 0xCB, 0, 1, 0, 1, 1, 0, 7, 2, 1, 0, 0];
        let plain = [0, 3, 0xCB, 1, 2, 1, 0];
        let stream = [&filled[..], &plain, &filled, &filled].concat();
        for step in [1, 2, 100] {
            let (mut splitter, mut buffer, mut found) = (Splitter::for_requests(), [0; 9], 0);
            for mut piece in stream.chunks(step) {
                while let Some(length) = splitter.feed(&mut piece, &mut buffer) {
                    assert_eq!(buffer[..length], [0xCB, 1, 0, 1]);
                    found += 1;
                }
            }
            assert_eq!(found, 4);
        }
    }

    #[test]
    fn the_size_bound_holds_without_zeros() {
        for length in [1, 253, 254, 255, 508, 4096] {
            assert!(encode(&vec![1; length], &mut vec![0; encoded_size(length)]).is_some());
        }
    }
}
