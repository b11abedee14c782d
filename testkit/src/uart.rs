//! A serial line bit by bit, to learn what ST's ROM bootloader would make of a host's bytes.

use std::collections::BTreeSet;

/// The line's levels. A byte for which `pauses` holds is followed by idle time.
fn levels(bytes: &[u8], has_parity: bool, pauses: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut levels = vec![true];
    for (index, byte) in bytes.iter().enumerate() {
        levels.push(false);
        levels.extend((0..8).map(|bit| byte >> bit & 1 == 1));
        levels.extend(has_parity.then_some(byte.count_ones() % 2 == 1));
        levels.extend([true].repeat(if pauses(index) { 20 } else { 1 }));
    }
    levels.extend([true; 24]);
    levels
}

/// The erase and protect commands, each a byte and its complement, that some receiver hears.
///
/// Receivers ignore all errors and begin at any bit. They expect parity or none, and after a byte
/// they start at a low level or wait for an edge. The sender pauses after no byte, or after every
/// first to fourth.
pub fn harmful_commands(bytes: &[u8], has_parity: bool) -> Vec<u8> {
    let mut found = BTreeSet::new();
    for (every, phase) in [
        (usize::MAX, 1),
        (1, 0),
        (2, 0),
        (2, 1),
        (3, 0),
        (3, 1),
        (4, 3),
    ] {
        let levels = levels(bytes, has_parity, |index| (index + phase) % every == 0);
        let byte = |start: usize| {
            (0..8)
                .map(|bit| u8::from(levels[start + 1 + bit]) << bit)
                .sum::<u8>()
        };
        let end = levels.len() - 9;
        for first in (1..end).filter(|&at| !levels[at]) {
            let command = byte(first);
            if ![0x43, 0x44, 0x63, 0x73, 0x82, 0x92].contains(&command) {
                continue;
            }
            for (bits, needs_edge) in [(10, false), (10, true), (11, false), (11, true)] {
                let starts = |&at: &usize| !levels[at] && (levels[at - 1] || !needs_edge);
                if (first + bits..end)
                    .find(starts)
                    .is_some_and(|next| byte(next) == !command)
                {
                    found.insert(command);
                }
            }
        }
    }
    found.into_iter().collect()
}
