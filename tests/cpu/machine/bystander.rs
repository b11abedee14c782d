//! A chip whose firmware is in the middle of something when a probe borrows its core.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use cartbench_board::swd::{self, BusFault, Registers};
use cartbench_protocol::screen::COMMAND;
use cartbench_support::console::{FRAME_BUFFER_REGISTER, HEIGHT, WIDTH};
use cartbench_testkit::repository;

use super::ram::Ram;
use super::unicorn::{self, Library};

const ITCM: Range<u32> = 0..0x1_0000;
/// The second of the console's three. Nothing lies after it, so reading too far ends the run.
const FRAME: Range<u32> = 0xD017_7000..0xD017_7000 + (4 * WIDTH * HEIGHT) as u32;
const IN_FLASH: u32 = 0x0801_2346;
/// In an interrupt, and within an IT block.
const XPSR: u32 = 0xA300_240F;
const FLAGS: u32 = 0xF800_0000;
/// Unprivileged, with a priority mask.
const MASKS: u32 = 0x0100_5000;

struct State {
    ram: Ram,
    registers: [u32; 21],
    runs_routine: bool,
    has_itcm: bool,
    mpu_control: u32,
    bytes_read: usize,
}

#[derive(Clone)]
pub struct Bystander(Arc<Mutex<State>>, Library);

impl Bystander {
    pub fn new(has_itcm: bool) -> Self {
        let state = State {
            ram: Ram::of(&[(FRAME, false), (ITCM, true)]),
            registers: firmwares_registers(),
            runs_routine: false,
            has_itcm,
            mpu_control: 5,
            bytes_read: 0,
        };
        let library = Library::load(&repository("target/cpu-tools/libunicorn.so.2"));
        Self(Arc::new(Mutex::new(state)), library)
    }

    pub fn show(&self, bgra: &[u8]) {
        self.0.lock().unwrap().ram.write(FRAME.start, bgra).unwrap();
    }

    /// Fails unless the firmware goes on exactly as it was, and returns the bytes read since last time.
    pub fn check_untouched(&self, bgra: &[u8]) -> usize {
        let mut state = self.0.lock().unwrap();
        assert_eq!(
            (state.registers, state.mpu_control),
            (firmwares_registers(), 5)
        );
        let read = |ram: &Ram, range: Range<u32>| {
            let mut bytes = vec![0; range.len()];
            ram.read(range.start, &mut bytes).unwrap();
            bytes
        };
        assert!(read(&state.ram, ITCM) == read(&Ram::of(&[(ITCM, true)]), ITCM));
        assert!(read(&state.ram, FRAME) == bgra);
        std::mem::take(&mut state.bytes_read)
    }
}

fn firmwares_registers() -> [u32; 21] {
    let mut registers = std::array::from_fn(|index| 0x0101_0104 * index as u32);
    (registers[15], registers[16], registers[20]) = (IN_FLASH, XPSR, MASKS);
    registers
}

impl swd::Chip for Bystander {
    fn read(&mut self, address: u32, data: &mut [u8]) -> Result<(), BusFault> {
        let state = &mut *self.0.lock().unwrap();
        state.bytes_read += data.len();
        if address == FRAME_BUFFER_REGISTER {
            data.copy_from_slice(&FRAME.start.to_le_bytes());
            return Ok(());
        }
        // The core gets on while it is waited for.
        if state.runs_routine && address == COMMAND {
            let (registers, others) = (
                state.registers.first_chunk_mut().unwrap(),
                XPSR & 0x0100_01FF,
            );
            unicorn::execute(self.1, &state.ram, registers, 500_000);
            registers[16] = registers[16] & FLAGS | others;
        }
        state.ram.read(address, data).ok_or(BusFault)
    }

    fn write(&mut self, address: u32, data: &[u8]) -> Result<(), BusFault> {
        let state = self.0.lock().unwrap();
        match state.has_itcm {
            true => state.ram.write(address, data).ok_or(BusFault),
            false => Ok(()),
        }
    }

    fn reset(&mut self, _: bool) {
        panic!("the firmware is reset");
    }

    fn halt(&mut self) {
        self.0.lock().unwrap().runs_routine = false;
    }

    fn halted_registers(&mut self) -> Option<[u32; 21]> {
        Some(self.0.lock().unwrap().registers)
    }

    fn resume(&mut self, registers: &Registers) {
        let mut state = self.0.lock().unwrap();
        (state.registers, state.mpu_control) = (registers.all, registers.mpu_control);
        state.runs_routine = registers.pc != IN_FLASH;
        if state.runs_routine {
            assert_eq!(
                registers.all[16] & !FLAGS,
                0x0100_000F,
                "the IT block must be left"
            );
            assert_eq!(registers.all[20], MASKS | 1, "interrupts must be masked");
            assert_eq!(registers.mpu_control, 0, "the MPU may forbid code in ITCM");
        }
    }
}
