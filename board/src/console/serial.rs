//! The firmware's use of its UART while work takes time.
//!
//! Its log task runs only while the main loop sleeps, and keeps the UART until its line is out or it
//! gives up. A `print` in that time is lost.

use std::collections::VecDeque;

use cartbench_emulator::TICK_MS;

/// At 115200 baud.
const BYTES_A_SLEEP: usize = TICK_MS as usize * 11_520 / 1000;
const PATIENCE_MS: u64 = 100;
const QUEUED_LINES: usize = 24;

#[derive(Default)]
pub struct Serial {
    queue: VecDeque<Vec<u8>>,
    /// What is left of the log line, and when it was begun.
    sending: Option<(VecDeque<u8>, u64)>,
    printed: Vec<u8>,
}

impl Serial {
    pub fn log(&mut self, line: Vec<u8>) {
        if self.queue.len() < QUEUED_LINES {
            self.queue.push_back(line);
        }
    }

    pub fn print(&mut self, line: Vec<u8>) {
        if self.sending.is_none() {
            self.printed.extend(line);
        }
    }

    /// Ends a pass of the main loop, and returns what has been sent in it.
    pub fn sleep(&mut self, now_ms: u64) -> Vec<u8> {
        let (mut sent, mut room) = (std::mem::take(&mut self.printed), BYTES_A_SLEEP);
        self.sending
            .take_if(|(_, since)| now_ms - *since >= PATIENCE_MS);
        while room > 0 {
            let next = || Some((self.queue.pop_front()?.into(), now_ms));
            let Some((mut rest, since)) = self.sending.take().or_else(next) else {
                break;
            };
            let count = rest.len().min(room);
            sent.extend(rest.drain(..count));
            room -= count;
            self.sending = (!rest.is_empty()).then_some((rest, since));
        }
        sent
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lines of 85 bytes that are logged in 50 frames, those that come whole, and the prints.
    fn heard(areas: u64, every_ms: u64) -> [usize; 3] {
        let (mut serial, mut sent, mut due) = (Serial::default(), Vec::new(), 0);
        let end = 50 * (17 * areas + TICK_MS);
        for now in (0..50).map(|frame| frame * (17 * areas + TICK_MS)) {
            while due <= now && due + 500 < end {
                serial.log([&[b'x'; 84][..], b"\r"].concat());
                due += every_ms;
            }
            serial.print(b"\n".to_vec());
            sent.extend(serial.sleep(now));
        }
        let count = |end| sent.iter().filter(|&&byte| byte == end).count();
        [(due / every_ms) as usize, count(b'\r'), count(b'\n')]
    }

    #[test]
    fn slow_frames_cut_log_lines_and_then_silence_print() {
        for [logged, whole, _] in [heard(5, 500), heard(3, 100)] {
            assert_eq!(whole, logged);
        }
        // Each line costs the one print that meets it.
        assert_eq!(heard(8, 500), [14, 0, 50 - 14]);
        assert_eq!(heard(8, 100)[1..], [0, 1]);
    }
}
