//! The one frame that is sent before a stub is known to be there.
//!
//! ST's ROM bootloader may be listening instead, and an old stub takes no fillers. So this frame is
//! [harmless](super::harmless) as it is, and holds nothing random.

use cartbench_protocol::{Frame, Request};

use super::connection::encode;
use super::framed::on_the_line;

pub const SESSION: u32 = 0;

pub fn bytes() -> Vec<u8> {
    on_the_line(&encode(Frame {
        session: SESSION,
        sequence: 0,
        earlier: 0,
        message: Request::Hello,
        // It asks for the stub's revision.
        data: &[0],
    }))
}

#[cfg(test)]
mod tests {
    use super::super::rom::SYNC;

    /// The levels of the line, with `gap` idle bits after each byte. No parity is sent.
    fn sent(bytes: &[u8], gap: usize) -> Vec<bool> {
        let frame = |byte: &u8| {
            let data = (0..8).map(|bit| byte >> bit & 1 == 1);
            Vec::from_iter([false].into_iter().chain(data).chain(vec![true; 1 + gap]))
        };
        bytes.iter().flat_map(frame).chain([true; 12]).collect()
    }

    /// What a receiver that ignores all errors makes of them, if it takes `tail` bits after the
    /// data for parity and stop. After a framing error, some wait for an edge and some do not.
    fn received(levels: &[bool], tail: usize, needs_edge: bool) -> Vec<u8> {
        let (mut bytes, mut at) = (Vec::new(), 1);
        while at + 9 <= levels.len() {
            if !levels[at] && (levels[at - 1] || !needs_edge) {
                bytes.push(
                    (0..8)
                        .map(|bit| u8::from(levels[at + 1 + bit]) << bit)
                        .sum(),
                );
                at += 8 + tail;
            }
            at += 1;
        }
        bytes
    }

    /// Any two bytes count, not only neighbours, since a busy ROM loses some.
    fn harmful_commands(call: &[u8]) -> Vec<u8> {
        let mut found = vec![0x21, 0x31, 0x43, 0x44, 0x63, 0x73, 0x82, 0x92];
        let mut heard = Vec::new();
        for (gap, tail, needs_edge) in (0..16).map(|way| (way % 4, 1 + way / 4 % 2, way >= 8)) {
            let levels = sent(&call.repeat(3), gap);
            let from = |start| received(&levels[start..], tail, needs_edge);
            heard.extend((0..levels.len() / 3).map(from));
        }
        let has_pair =
            |bytes: &Vec<u8>, command: u8| bytes.contains(&command) && bytes.contains(&!command);
        found.retain(|&command| heard.iter().any(|bytes| has_pair(bytes, command)));
        found
    }

    #[test]
    fn calling_forms_no_command_that_changes_the_chip_in_any_alignment_or_framing() {
        assert_eq!(harmful_commands(&[0x92, 1, 0x6D]).last(), Some(&0x92));
        assert_eq!(harmful_commands(&super::bytes()), [0u8; 0]);
        assert_eq!(
            harmful_commands(&[&[SYNC, SYNC], &super::bytes()[..]].concat()),
            [0u8; 0]
        );
    }
}
