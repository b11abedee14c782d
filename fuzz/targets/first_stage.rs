//! The input is a series of requests to the first stage, each a length byte and its words; one whose
//! length is odd goes on the line as it is. The stage must stay inside the stub's image, and start
//! only an image whose CRC it was given.
#![no_main]

use std::collections::VecDeque;

use cartbench_firmware_stub::first_stage::{self, Chip};
use cartbench_protocol::first_stage::{BLOCK, START};
use cartbench_protocol::image::MAX_SIZE;
use cartbench_protocol::line::{self, FILLED};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut chip = Memory {
        now: u32::MAX - 100,
        input: VecDeque::new(),
        image: vec![0; MAX_SIZE],
    };
    for piece in cartbench_fuzz::pieces(input) {
        if piece.len() % 2 == 1 {
            chip.input.extend(piece);
            continue;
        }
        let mut room = [0; 512];
        let encoded = line::encode(&cartbench_fuzz::with_crc(piece), &mut room).unwrap();
        let inner = &encoded[1..encoded.len() - 1];
        chip.input
            .extend([&[0, 0, FILLED], inner, &[0, 0]].concat());
    }
    let mut request = [0; BLOCK + 8];
    if first_stage::run(&mut chip, &mut request) {
        let word = |at: usize| u32::from_le_bytes(request.as_chunks().0[at]);
        assert_eq!(word(0), START);
        assert_eq!(crc32fast::hash(&chip.image[..word(1) as usize]), word(2));
    }
});

struct Memory {
    now: u32,
    input: VecDeque<u8>,
    image: Vec<u8>,
}

impl Chip for Memory {
    fn milliseconds(&mut self) -> u32 {
        let step = if self.input.is_empty() { 500 } else { 1 };
        self.now = self.now.wrapping_add(step);
        self.now
    }

    fn receive(&mut self) -> Option<u8> {
        self.input.pop_front()
    }

    fn transmit(&mut self, _: u32) {}

    fn supports_baud(&self, baud: u32) -> bool {
        baud > 0
    }

    fn set_baud(&mut self, baud: u32) {
        assert!(baud > 0);
    }

    fn store(&mut self, offset: usize, bytes: [u8; 8]) {
        assert!(offset.is_multiple_of(8));
        self.image[offset..][..8].copy_from_slice(&bytes);
    }

    fn load(&mut self, offset: usize) -> u8 {
        self.image[offset]
    }
}
