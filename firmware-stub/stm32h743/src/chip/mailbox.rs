//! The RAM that a debug probe reads and writes while the stub runs. Accesses are whole words.

use core::ptr::with_exposed_provenance_mut;

use cartbench_protocol::mailbox::{ADDRESS, SIZE};

use super::barrier;

const _: () = assert!(ADDRESS == 0x2405_0000 && SIZE <= 192 << 10, "see stub.x");

fn words(offset: usize, length: usize) -> *mut u32 {
    assert!(offset.is_multiple_of(4) && offset <= SIZE && length <= SIZE - offset);
    barrier();
    with_exposed_provenance_mut(ADDRESS as usize + offset)
}

pub fn read(offset: usize, buffer: &mut [u8]) {
    let first = words(offset, buffer.len());
    // SAFETY: `words` checked that the range is aligned and in the mailbox, whose size is whole
    // words, and to which no reference exists.
    let word = |index| unsafe { first.add(index).read_volatile() }.to_le_bytes();
    let (whole, rest) = buffer.as_chunks_mut();
    for (index, bytes) in whole.iter_mut().enumerate() {
        *bytes = word(index);
    }
    if !rest.is_empty() {
        rest.copy_from_slice(&word(whole.len())[..rest.len()]);
    }
}

/// Pads the last word with zeros.
pub fn write(offset: usize, bytes: &[u8]) {
    let first = words(offset, bytes.len());
    for (index, piece) in bytes.chunks(4).enumerate() {
        let word = piece
            .iter()
            .rfold(0, |word, &byte| (word << 8) | u32::from(byte));
        // SAFETY: as in `read`.
        unsafe { first.add(index).write_volatile(word) }
    }
    barrier();
}
