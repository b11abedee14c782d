//! The input is a series of requests: a length byte, then that much of a frame's body.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    cartbench_fuzz::stub::serve(&cartbench_fuzz::pieces(input));
});
