//! The input is two bytes of length, and then the lz4 or deflate data of a write to the stub.
#![no_main]

use cartbench_protocol::deflated::Filter;
use cartbench_protocol::{Area, Request, SECTOR};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[sectors, delta], data)) = input.split_first_chunk() else {
        return;
    };
    let write = Request::WriteLz4 {
        area: Area::User,
        offset: 0,
        length: u32::from(sectors) * SECTOR as u32,
        delta: delta % 2 == 1,
    };
    let mut head = [0; 32];
    let head = postcard::to_slice(&(0u8, write), &mut head).unwrap();
    cartbench_fuzz::stub::serve(&[&[head, data].concat()]);

    let filter = Filter::Pixels { green: delta % 4 };
    let (mut filtered, mut again) = (data.to_vec(), vec![0; data.len()]);
    filter.apply(data, &mut filtered);
    filter.undo(&filtered, &mut again);
    assert_eq!(again, data);
});
