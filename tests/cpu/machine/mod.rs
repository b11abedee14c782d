//! An STM32H743 board that executes whatever is loaded into its RAM, instruction by instruction.
//!
//! It has a probe and a serial port, as the virtual board has, but knows nothing of the stub. Its
//! peripherals work only when they are set up as ST describes, and it records each broken rule.

mod bus;
pub mod bystander;
mod ram;
mod sdmmc;
mod system;
mod uart;
#[allow(unsafe_code)]
mod unicorn;

use std::io::{Read, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use cartbench_board::rom::{self, Bootloader};
use cartbench_board::swd::{self, BusFault, Registers};
use cartbench_firmware_stub::card::Host;
use cartbench_protocol::mailbox;
use cartbench_testkit::repository;
use serialport::{SerialPort, TTYPort};

use bus::{Program, Shared, State};
use unicorn::{Core, Library};

/// A pin, and the alternate function that its signal needs.
type Line = (&'static str, u32);

/// What is soldered together.
#[derive(Clone, Copy)]
pub struct Hardware {
    pub revision: u32,
    pub crystal_hz: Option<u32>,
    /// TX and RX.
    pub uart: [Line; 2],
    /// The controller's address.
    pub sdmmc: u32,
    /// Clock, command and the data lines.
    pub card: &'static [Line],
    /// The pin, and the level that turns the card on.
    pub card_power: Option<(&'static str, bool)>,
    /// The pin that must be low for another device to keep off the card's bus.
    pub wifi_enable: Option<&'static str>,
    /// Whether BOOT0 is high at power-up.
    pub starts_in_bootloader: bool,
    /// A byte of RAM whose lowest bit has flipped by the time that a loaded program starts.
    pub weak_byte: Option<u32>,
    pub counts_instructions: bool,
}

impl Hardware {
    #[rustfmt::skip]
    pub const CONSOLE: Self = Self {
        revision: 0x2003,
        crystal_hz: Some(25_000_000),
        uart: [("PA9", 7), ("PA10", 7)],
        sdmmc: 0x5200_7000,
        card: &[("PC12", 12), ("PD2", 12), ("PC8", 12), ("PC9", 12), ("PC10", 12), ("PC11", 12)],
        card_power: None,
        wifi_enable: Some("PC2"),
        starts_in_bootloader: false,
        weak_byte: None,
        counts_instructions: false,
    };
}

/// What the loaded program has done to the chip.
#[derive(Debug)]
pub struct Report {
    pub violations: Vec<String>,
    pub core_hz: u32,
    /// The card bus's width and clock.
    pub bus: (u8, u32),
    pub most_sectors_at_once: u32,
    /// Whether the controller has been in its power-cycle state, against which a card that has
    /// power may be driving its lines.
    pub held_lines_low: bool,
    pub baud_rates: Vec<u32>,
    pub runs_firmware: bool,
    #[allow(dead_code, reason = "only the benchmark reads it")]
    pub instructions: u64,
}

pub struct Machine {
    chip: Chip,
    probe: swd::Server,
    terminal: TTYPort,
    stop: Arc<AtomicBool>,
    receiver: Option<JoinHandle<()>>,
}

impl Machine {
    /// Whether `tests/cpu/setup.sh` has been run. If not, says so, or fails where tools are required.
    pub fn is_available() -> bool {
        let found = repository("target/cpu-tools/qemu-10").exists();
        if !found {
            cartbench_testkit::skip("Unicorn and QEMU are missing: run tests/cpu/setup.sh");
        }
        found
    }

    pub fn start(hardware: Hardware, card: impl Host + Send + 'static) -> Self {
        let (mut line, terminal) = TTYPort::pair().unwrap();
        line.set_timeout(Duration::from_millis(100)).unwrap();
        let state = State {
            system: system::System::new(hardware),
            uart: uart::Uart::default(),
            sdmmc: sdmmc::Sdmmc::new(Box::new(card)),
            program: match hardware.starts_in_bootloader {
                true => Program::Bootloader(Bootloader::default()),
                false => Program::Firmware,
            },
            halted: false,
            line: line.try_clone_native().unwrap(),
            busy_rounds: 0,
            timer_reads_in_a_row: 0,
        };
        let chip = Chip {
            library: Library::load(&repository("target/cpu-tools/libunicorn.so.2")),
            core: Arc::default(),
            shared: Arc::new(Shared {
                ram: ram::Ram::new(),
                state: Mutex::new(state),
                woken: Condvar::new(),
                instructions: hardware.counts_instructions.then(AtomicU64::default),
            }),
        };
        let stop = Arc::new(AtomicBool::new(false));
        let (mut listener, stopped) = (chip.clone(), Arc::clone(&stop));
        let receiver = thread::spawn(move || {
            let mut bytes = [0; 4096];
            while !stopped.load(SeqCst) {
                let length = line.read(&mut bytes).unwrap_or(0);
                listener.receive(&bytes[..length]);
            }
        });
        Self {
            probe: swd::Server::start(chip.clone(), false).unwrap(),
            chip,
            terminal,
            stop,
            receiver: Some(receiver),
        }
    }

    pub fn probe(&self) -> String {
        self.probe.selector()
    }

    pub fn port(&self) -> String {
        self.terminal.name().unwrap()
    }

    pub fn report(&self) -> Report {
        let Shared { instructions, .. } = &*self.chip.shared;
        let state = self.chip.shared.state();
        Report {
            violations: state.system.violations.clone(),
            core_hz: state.system.core_hz(),
            bus: state.sdmmc.bus,
            most_sectors_at_once: state.sdmmc.most_sectors_at_once,
            held_lines_low: state.sdmmc.held_lines_low,
            baud_rates: state.uart.rates.clone(),
            runs_firmware: matches!(state.program, Program::Firmware),
            instructions: instructions.as_ref().map_or(0, |count| count.load(SeqCst)),
        }
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.stop.store(true, SeqCst);
        self.receiver.take().map(JoinHandle::join);
        swd::Chip::reset(&mut self.chip, false);
    }
}

#[derive(Clone)]
struct Chip {
    library: Library,
    shared: Arc<Shared>,
    core: Arc<Mutex<Option<Core>>>,
}

impl Chip {
    fn jump(&self, pc: u32, sp: u32) {
        let (ram, mut byte) = (&self.shared.ram, [0]);
        if let Some(address) = self.shared.state().system.hardware.weak_byte {
            ram.read(address, &mut byte);
            ram.write(address, &[byte[0] ^ 1]);
        }
        self.shared.state().program = Program::Loaded;
        *self.core.lock().unwrap() = Some(Core::start(self.library, self.shared.clone(), pc, sp));
    }

    fn receive(&mut self, bytes: &[u8]) {
        let shared = Arc::clone(&self.shared);
        let mut state = shared.state();
        let State {
            program,
            system,
            uart,
            line,
            ..
        } = &mut *state;
        match program {
            Program::Loaded if !bytes.is_empty() => {
                uart.receive(system, &shared.ram, bytes);
                shared.wake(&mut state, bytes.len());
            }
            Program::Bootloader(rom) => {
                let mut reply = Vec::new();
                let vectors = bytes
                    .iter()
                    .find_map(|&byte| rom.feed(byte, self, &mut reply));
                let _ = line.write_all(&reply);
                let is_intact = rom.take_harmful_commands().is_empty();
                system.require(is_intact, "the ROM is told to erase or protect the chip");
                if let Some(vectors) = vectors {
                    system.leave_untidy();
                    drop(state);
                    let [sp, pc] = [0, 4].map(|at| shared.ram.read_word(vectors + at).unwrap());
                    self.jump(pc, sp);
                }
            }
            _ => {}
        }
    }
}

impl rom::Memory for Chip {
    fn read(&mut self, address: u32, data: &mut [u8]) -> bool {
        self.shared.ram.read(address, data).is_some()
    }

    fn write(&mut self, address: u32, data: &[u8]) -> bool {
        self.shared.ram.write(address, data).is_some()
    }
}

impl swd::Chip for Chip {
    fn read(&mut self, address: u32, data: &mut [u8]) -> Result<(), BusFault> {
        self.shared.ram.read(address, data).ok_or(BusFault)
    }

    fn write(&mut self, address: u32, data: &[u8]) -> Result<(), BusFault> {
        self.shared.ram.write(address, data).ok_or(BusFault)?;
        if address.wrapping_sub(mailbox::ADDRESS) < mailbox::HEADER_SIZE as u32 {
            self.shared.wake(&mut self.shared.state(), 0);
        }
        Ok(())
    }

    fn reset(&mut self, halt: bool) {
        let mut state = self.shared.state();
        (state.program, state.halted) = (Program::Firmware, false);
        self.shared.wake(&mut state, 0);
        drop(state);
        self.core.lock().unwrap().take();
        let mut state = self.shared.state();
        state.system.reset();
        state.halted = halt;
    }

    fn halt(&mut self) {
        self.shared.state().halted = true;
    }

    fn resume(&mut self, registers: &Registers) {
        let mut state = self.shared.state();
        state.halted = false;
        self.shared.wake(&mut state, 0);
        drop(state);
        if registers.pc_written {
            self.jump(registers.pc, registers.sp);
        }
    }
}
