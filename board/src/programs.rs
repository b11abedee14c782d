//! The core: it runs the ROM bootloader, the first stage, the stub or the console until something ends that.

use std::sync::atomic::Ordering;
use std::thread;
use std::time::{Duration, Instant};

use cartbench_firmware_stub::card::{Driver, Limits};
use cartbench_firmware_stub::{Buffers, Card, Platform, Step, Stub};
use cartbench_protocol::line::START_BAUD;
use cartbench_protocol::{Area, BoardId, CardError, CardFault, CardInfo, mailbox};

use crate::chip::{Chip, Program};
use crate::rom::{self, Bootloader};
use crate::{Boot, Options, Uart, card, console, first_stage};

/// What the stub tells the host that it can hold.
const RECEIVE_BUFFER: u32 = 64 * 1024;
/// How long the power stays away after a cut.
const OUTAGE: Duration = Duration::from_millis(200);
/// How long a stub that was asked to reset waits for a probe to fetch its reply.
const RESET_DELAY: Duration = Duration::from_millis(20);
const CHATTER: &[u8] = b"[WARN] brown-out? stray text\r\n\x00\xFF\xCB\x7F\x00\xBC\x01";

pub fn run(chip: &Chip, mut card: card::Card) {
    let monitor = card.monitor();

    while let Some(program) = next_program(chip) {
        match program {
            Program::Off => {
                while chip.spend(OUTAGE) {
                    chip.receive(usize::MAX);
                }
            }
            Program::Unknown => {
                while chip.spend(RESET_DELAY) {
                    ignore_input(chip);
                }
            }
            Program::Rom => run_rom(chip),
            Program::FirstStage => first_stage::run(chip),
            Program::Stub => run_stub(chip, &mut card),
            Program::Console => console::run(chip, &mut card),
        }
        if monitor.power_was_cut() {
            chip.change(|state| state.power_off());
            thread::sleep(OUTAGE);
            monitor.restore_power();
            chip.change(|state| state.power_on(chip.options.boot));
        }
    }
}

fn next_program(chip: &Chip) -> Option<Program> {
    let mut state = chip.state();
    while !state.stopping {
        if !state.halted
            && let Some(program) = state.next.take()
        {
            state.board_baud = START_BAUD;
            state.interrupt.store(false, Ordering::SeqCst);
            return Some(program);
        }
        state = chip.wait_for_change(state, None);
    }
    None
}

/// For programs that read no input. See [`Boot`] for why a call to the ROM may end them.
pub fn ignore_input(chip: &Chip) {
    let Options { boot, uart, .. } = chip.options;
    if chip.receive(usize::MAX).contains(&rom::SYNC)
        && boot != Boot::Console
        && uart != Uart::Rfc2217
    {
        chip.change(|state| state.power_on(boot));
    }
}

/// Sleeps until a byte or a mailbox request may have come.
pub fn await_input(chip: &Chip) {
    let mut state = chip.state();
    if !std::mem::take(&mut state.mailbox_rung) && !state.is_superseded() {
        let due = state.to_board.next_due();
        drop(chip.wait_for_change(state, due));
    }
}

fn run_rom(chip: &Chip) {
    let mut bootloader = Bootloader::default();
    while chip.spend(Duration::ZERO) {
        let mut state = chip.state();
        // The ROM takes its rate from the host.
        state.board_baud = state.host_baud.unwrap_or(START_BAUD);
        let (bytes, mut reply) = (state.to_board.take(usize::MAX, None), Vec::new());
        let jump = bytes
            .iter()
            .find_map(|&byte| bootloader.feed(byte, &mut state.memory, &mut reply));
        state
            .harmful_commands
            .append(&mut bootloader.take_harmful_commands());
        drop(state);
        if bytes.is_empty() {
            await_input(chip);
            continue;
        }
        chip.transmit(&reply);
        if let Some(address) = jump {
            chip.change(|state| state.jump(address));
        }
    }
}

fn run_stub(chip: &Chip, card: &mut card::Card) {
    let monitor = card.monitor();
    let mut platform = VirtualPlatform {
        chip,
        monitor: monitor.clone(),
        started: Instant::now(),
    };
    let mut buffers = Box::new(Buffers::EMPTY);
    let card = TimedCard {
        driver: Driver::new(card, Limits::default()),
        chip,
    };
    let mut stub = Stub::start(card, &mut platform);
    while chip.spend(Duration::ZERO) && !monitor.power_was_cut() {
        match stub.poll(&mut platform, &mut buffers) {
            Step::Busy => {}
            Step::Idle => await_input(chip),
            Step::Reset => {
                if chip.spend(RESET_DELAY) {
                    chip.change(|state| match chip.options.link_faults.holds_reset_high {
                        true => state.start(Program::Unknown),
                        false => state.reset(),
                    });
                }
            }
        }
    }
}

/// The real driver, at the card's speed, and stopped short by a reset.
struct TimedCard<'a> {
    driver: Driver<&'a mut card::Card>,
    chip: &'a Chip,
}

impl TimedCard<'_> {
    fn spend(&self, command: u8, bytes: usize) -> Result<(), CardError> {
        let seconds = self
            .chip
            .options
            .card_speed
            .map_or(0.0, |speed| bytes as f64 / speed.max(1) as f64);
        let goes_on = self.chip.spend(Duration::from_secs_f64(seconds));
        goes_on.then_some(()).ok_or(CardError {
            command,
            cause: CardFault::NotReady,
        })
    }
}

impl Card for TimedCard<'_> {
    fn open(&mut self) -> Result<CardInfo, CardError> {
        self.driver.open()
    }

    fn read(&mut self, area: Area, sector: u64, buffer: &mut [u8]) -> Result<(), CardError> {
        self.spend(18, buffer.len())?;
        self.driver.read(area, sector, buffer)
    }

    fn write(&mut self, area: Area, sector: u64, data: &[u8]) -> Result<(), CardError> {
        self.spend(25, data.len())?;
        self.driver.write(area, sector, data)
    }

    fn flush(&mut self) -> Result<(), CardError> {
        self.spend(6, 0)?;
        self.driver.flush()
    }
}

struct VirtualPlatform<'a> {
    chip: &'a Chip,
    monitor: card::Monitor,
    started: Instant,
}

impl Platform for VirtualPlatform<'_> {
    fn board_id(&self) -> BoardId {
        BoardId(self.chip.state().memory.id)
    }

    fn milliseconds(&mut self) -> u32 {
        self.started.elapsed().as_millis() as u32
    }

    fn receive_buffer(&self) -> u32 {
        RECEIVE_BUFFER
    }

    fn receive(&mut self, buffer: &mut [u8]) -> usize {
        let bytes = self.chip.receive(buffer.len());
        buffer[..bytes.len()].copy_from_slice(&bytes);
        bytes.len()
    }

    fn transmit(&mut self, bytes: &[u8]) {
        if self.monitor.power_was_cut() {
            return;
        }
        if self.chip.options.link_faults.chatter {
            self.chip.transmit(CHATTER);
        }
        self.chip.transmit(bytes);
    }

    fn supports_baud(&self, baud: u32) -> bool {
        (9_600..=12_500_000).contains(&baud)
    }

    fn set_baud(&mut self, baud: u32) {
        self.chip.state().board_baud = baud;
    }

    fn read_mailbox(&mut self, offset: usize, buffer: &mut [u8]) {
        self.chip
            .state()
            .memory
            .read(mailbox::ADDRESS + offset as u32, buffer);
    }

    fn write_mailbox(&mut self, offset: usize, bytes: &[u8]) {
        let is_dead = self.monitor.power_was_cut();
        let mut state = self.chip.state();
        if !is_dead && !state.is_superseded() {
            state.memory.write(mailbox::ADDRESS + offset as u32, bytes);
        }
    }
}
