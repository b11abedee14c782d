//! The compressed data of a write.

use cartbench_protocol::MAX_WRITE;
use cartbench_protocol::deflated::Filter;
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
use miniz_oxide::inflate::core::{DecompressorOxide, decompress};

/// Says whether `data` filled `room` exactly.
pub fn unpack(data: &[u8], delta: bool, room: &mut [u8]) -> bool {
    let is_whole = match Filter::split(data) {
        Some((filter, stream)) => inflate(filter, stream, room),
        None => lz4_flex::block::decompress_into(data, room).is_ok_and(|size| size == room.len()),
    };
    if delta {
        cartbench_protocol::delta::decode(room);
    }
    is_whole
}

/// Its 75 KiB of stack lie in the chip's quickest RAM, and are needed only here.
#[inline(never)]
fn inflate(filter: Filter, stream: &[u8], room: &mut [u8]) -> bool {
    let mut filtered = [0; MAX_WRITE];
    let filtered = &mut filtered[..room.len()];
    let flags = TINFL_FLAG_USING_NON_WRAPPING_OUTPUT_BUF;
    let outcome = decompress(&mut DecompressorOxide::new(), stream, filtered, 0, flags);
    filter.undo(filtered, room);
    outcome == (TINFLStatus::Done, stream.len(), room.len())
}
