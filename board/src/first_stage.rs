//! The real first stage's logic, on the virtual chip.

use std::collections::VecDeque;
use std::time::Instant;

use cartbench_firmware_stub::first_stage;
use cartbench_protocol::first_stage::PATIENCE_MS;
use cartbench_protocol::image;

use crate::chip::Chip;
use crate::programs::await_input;

pub fn run(chip: &Chip) {
    let mut running = Running {
        chip,
        started: Instant::now(),
        unread: VecDeque::new(),
    };
    let has_stub = first_stage::run(&mut running, &mut [0; _]);
    chip.change(|state| match has_stub {
        _ if state.is_superseded() => {}
        true => state.jump(image::ADDRESS),
        false => state.reset(),
    });
}

struct Running<'a> {
    chip: &'a Chip,
    started: Instant,
    unread: VecDeque<u8>,
}

impl first_stage::Chip for Running<'_> {
    fn milliseconds(&mut self) -> u32 {
        // Its patience running out is the only way to end it from outside.
        let is_ended = self.unread.is_empty() && self.chip.state().is_superseded();
        self.started.elapsed().as_millis() as u32 + u32::from(is_ended) * PATIENCE_MS
    }

    fn receive(&mut self) -> Option<u8> {
        if self.unread.is_empty() {
            self.unread.extend(self.chip.receive(16));
        }
        let byte = self.unread.pop_front();
        if byte.is_none() {
            await_input(self.chip);
        }
        byte
    }

    fn transmit(&mut self, word: u32) {
        self.chip.transmit(&word.to_le_bytes());
    }

    fn supports_baud(&self, baud: u32) -> bool {
        (9_600..=4_000_000).contains(&baud)
    }

    fn set_baud(&mut self, baud: u32) {
        self.chip.state().board_baud = baud;
    }

    fn store(&mut self, offset: usize, bytes: [u8; 8]) {
        self.chip
            .state()
            .memory
            .write(image::ADDRESS + offset as u32, &bytes);
    }

    fn load(&mut self, offset: usize) -> u8 {
        let mut byte = [0];
        self.chip
            .state()
            .memory
            .read(image::ADDRESS + offset as u32, &mut byte);
        byte[0]
    }
}
