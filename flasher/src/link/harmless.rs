//! Keeps the ROM bootloader's erase and protect commands off the line.
//!
//! Each is only a byte and its complement, and the ROM may be listening at any time: before a stub
//! has answered, or after a brown-out with BOOT0 high. It expects parity where frames have none, so
//! it can take any low bit for the start of a byte. [`is_harmless`] allows for all of that, and
//! [`fill`] makes any frame so. A ROM that has measured a wrong rate is beyond both.

use cartbench_protocol::line::FILLED;

/// What the host's UART sends after each byte's data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Parity {
    None,
    Even,
}

/// Erase, extended erase, and protecting and unprotecting against writes and against readout.
const COMMANDS: [u8; 6] = [0x43, 0x44, 0x63, 0x73, 0x82, 0x92];
/// Idle bits after which any receiver waits for a start bit.
const PAUSE: u32 = 12;

/// Whether `bytes` form no such command, sent back to back or with pauses, whatever came before a
/// first zero.
pub fn is_harmless(bytes: &[u8], parity: Parity) -> bool {
    let padded = [&[0; 3], bytes].concat();
    !(padded.array_windows()).any(|&window| ends_a_command(window, parity))
}

/// A COBS-encoded frame, with its two zeros, as one that holds fillers wherever they are needed.
pub fn fill(plain: &[u8]) -> Vec<u8> {
    let mut line = vec![0, 0, 0, FILLED];
    for &byte in &plain[1..plain.len() - 1] {
        let &[a, b, c] = line.last_chunk().expect("it starts with more");
        if ends_a_command([a, b, c, byte], Parity::None) {
            line.extend([0, filler(c, byte).expect("a test tries every case")]);
        }
        line.push(byte);
    }
    line.extend([0, 0]);
    line.split_off(2)
}

/// What can follow a zero between two bytes. No command reaches back past the byte before a zero.
fn filler(before: u8, after: u8) -> Option<u8> {
    (1..=u8::MAX).find(|&filler| {
        let windows = [[0, before, 0, filler], [before, 0, filler, after]];
        !windows
            .iter()
            .any(|&window| ends_a_command(window, Parity::None))
    })
}

/// Whether the last byte, or the bit after it, can complete a command.
fn ends_a_command([a, b, c, last]: [u8; 4], parity: Parity) -> bool {
    let width = 10 + u32::from(parity == Parity::Even);
    // Levels of the line, the earliest lowest: a start bit, the data, any parity, a stop bit.
    let levels = |byte: u8| {
        let odd = u64::from(byte.count_ones() % 2);
        (u64::from(byte) << 1) | (odd << 9) | (1 << (width - 1))
    };
    let at = 3 * width;
    let before = levels(a) | (levels(b) << width) | (levels(c) << (2 * width));
    let unbroken = before | (levels(last) << at);
    let then_paused = unbroken | (u64::MAX << (at + width));
    let after_pause = before | (((1 << PAUSE) - 1) << at) | (levels(last) << (at + PAUSE));
    (at - 7..=at + width - 8).any(|start| is_complement(unbroken, start))
        || (at + width - 8..at + width - 1).any(|start| is_complement(then_paused, start))
        || is_complement(after_pause, at + PAUSE)
}

/// Whether a byte that starts at bit `start` can be heard next after the command that it completes.
#[inline(always)]
fn is_complement(levels: u64, start: u32) -> bool {
    let is_low = |at: u32| levels >> at & 1 == 0;
    let byte = |at: u32| (levels >> (at + 1)) as u8;
    let command = !byte(start);
    if !is_low(start) || !COMMANDS.contains(&command) {
        return false;
    }
    // A byte takes 10 or 11 bits. The receiver then starts at a low bit, or waits for a falling edge.
    let is_edge = |at: u32| is_low(at) && !is_low(at - 1);
    let waits = |first: &u32| first + 11 >= start || is_edge(start) && !is_edge(first + 11);
    let mut firsts = (0..=start - 10).rev().take_while(waits);
    firsts.any(|first| is_low(first) && byte(first) == command)
}

#[cfg(test)]
mod tests {
    use cartbench_protocol::line::Splitter;
    use cartbench_testkit::noise;
    use cartbench_testkit::uart::harmful_commands;

    use super::super::framed::on_the_line;
    use super::*;

    #[test]
    fn a_filler_exists_between_any_two_bytes_and_a_zero_needs_none() {
        for [before, after] in (0..=u16::MAX).map(u16::to_le_bytes) {
            let filler = filler(before, after).unwrap();
            for earlier in [0x00, 0x43, 0x82, 0x92, 0xFF] {
                assert!(!ends_a_command([earlier, before, 0, filler], Parity::None));
                assert!(!ends_a_command([earlier, before, after, 0], Parity::None));
            }
        }
    }

    #[test]
    fn no_receiver_hears_a_command_in_filled_frames_and_the_stub_reads_them() {
        let pairs = COMMANDS.map(|command| [command, !command]);
        // The same bits, as they lie across bytes for a receiver that is out of step.
        let shifted = (0..8).flat_map(|bits| {
            let shift = move |pair| (u32::from(u16::from_le_bytes(pair)) << bits).to_le_bytes();
            pairs.into_iter().flat_map(shift)
        });
        let frames = [
            pairs.as_flattened().repeat(9),
            shifted.collect(),
            noise(1, 400_000),
        ];
        let plain = frames.clone().map(|frame| on_the_line(&frame));
        let filled = plain.clone().map(|plain| fill(&plain));
        assert_eq!(harmful_commands(&plain[2], false), COMMANDS);
        assert_eq!(harmful_commands(&filled.concat(), false), [0u8; 0]);
        assert!(
            !is_harmless(&plain[0], Parity::None) && is_harmless(&filled.concat(), Parity::None)
        );
        assert!(
            filled[2].len() < plain[2].len() * 1005 / 1000,
            "{}",
            filled[2].len()
        );

        let (line, mut buffer) = (filled.concat(), vec![0; 500_000]);
        let (mut rest, mut splitter) = (&line[..], Splitter::for_requests());
        for frame in frames {
            let length = splitter.feed(&mut rest, &mut buffer).unwrap();
            assert!(buffer[..length] == frame);
        }
    }

    #[test]
    fn whatever_a_receiver_can_hear_is_foreseen_with_either_parity() {
        for parity in [Parity::None, Parity::Even] {
            let mut harmful = 0;
            for bytes in noise(2, 600_000).chunks(30) {
                let bytes = [&[0], bytes].concat();
                if !harmful_commands(&bytes, parity == Parity::Even).is_empty() {
                    assert!(!is_harmless(&bytes, parity), "{bytes:02x?}");
                    harmful += 1;
                }
            }
            assert!(harmful > 50, "{harmful}");
        }
    }
}
