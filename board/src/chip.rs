//! What the board's threads share: pins, memory, the UART's two lanes, and what the core should run.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use cartbench_protocol::line::START_BAUD;
use cartbench_protocol::{first_stage, image, mailbox, screen};

use crate::console::Mirror;
use crate::memory::{FLASH, Memory};
use crate::swd::{self, BusFault, Registers};
use crate::uart::Lane;
use crate::{Action, Boot, Direction, Options, screen_routine};

/// The longest that a thread sleeps without a look at the state.
pub const NAP: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Program {
    /// Without power, or held in reset.
    Off,
    /// Running code that is not modelled.
    Unknown,
    Rom,
    FirstStage,
    Stub,
    Console,
}

pub struct State {
    pub memory: Memory,
    pub to_board: Lane,
    pub to_host: Lane,
    pub board_baud: u32,
    /// The host's rate, if its kind of port has one.
    pub host_baud: Option<u32>,
    /// Set to end the running program and start this one.
    pub next: Option<Program>,
    /// Raised with `next`, to end a Lua step that would not end by itself.
    pub interrupt: Arc<AtomicBool>,
    /// Present while the console runs.
    pub mirror: Option<Mirror>,
    pub halted: bool,
    /// The console stands still, while its core runs the screen routine.
    pub is_borrowed: bool,
    pub powered: bool,
    pub boot0: bool,
    pub dtr: bool,
    /// When opening the port last made the board deaf, the end of that.
    pub deaf_until: Option<Instant>,
    /// Touches that the console has not seen yet.
    pub touches: Vec<Action>,
    /// A probe has written to the mailbox since the stub last looked.
    pub mailbox_rung: bool,
    /// The erase and protect commands that the ROM has heard.
    pub harmful_commands: Vec<u8>,
    pub replug: bool,
    pub stopping: bool,
}

impl State {
    pub fn start(&mut self, program: Program) {
        (self.next, self.halted, self.is_borrowed) = (Some(program), false, false);
        self.interrupt.store(true, Ordering::SeqCst);
        self.touches.clear();
    }

    pub fn power_on(&mut self, boot: Boot) {
        self.powered = true;
        self.start(match boot {
            _ if self.boot0 => Program::Rom,
            Boot::Bootloader => Program::Rom,
            Boot::Stub => Program::Stub,
            Boot::Console => Program::Console,
        });
    }

    pub fn power_off(&mut self) {
        self.powered = false;
        self.memory = Memory::new(self.memory.id);
        self.start(Program::Off);
    }

    pub fn reset(&mut self) {
        if self.powered {
            self.power_on(Boot::Console);
        }
    }

    /// ARM code is not executed here: our images are recognised, and their logic runs natively.
    pub fn jump(&mut self, vector_table: u32) {
        let mut holds = |offset: usize, magic: &[u8]| {
            let found =
                (self.memory).bytes(vector_table.saturating_add(offset as u32), magic.len());
            found.is_some_and(|found| found == magic)
        };
        let program = if holds(image::MAGIC_AT, &image::MAGIC) {
            Program::Stub
        } else if holds(first_stage::MAGIC_AT, &first_stage::MAGIC) {
            Program::FirstStage
        } else {
            Program::Unknown
        };
        self.start(program);
    }

    /// Whether the running program must return.
    pub fn is_superseded(&self) -> bool {
        self.next.is_some() || self.stopping
    }
}

pub struct Chip {
    pub options: Options,
    state: Mutex<State>,
    changed: Condvar,
}

impl Chip {
    pub fn new(options: Options, id: [u8; 12]) -> Self {
        let mut state = State {
            memory: Memory::new(id),
            to_board: Lane::new(Direction::ToBoard, &options),
            to_host: Lane::new(Direction::ToHost, &options),
            board_baud: START_BAUD,
            host_baud: None,
            next: None,
            interrupt: Arc::default(),
            mirror: None,
            halted: false,
            is_borrowed: false,
            powered: false,
            boot0: false,
            dtr: true,
            deaf_until: None,
            touches: Vec::new(),
            mailbox_rung: false,
            harmful_commands: Vec::new(),
            replug: false,
            stopping: false,
        };
        state.power_on(options.boot);
        Self {
            options,
            state: Mutex::new(state),
            changed: Condvar::new(),
        }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Changes the state, and wakes the threads that wait on it.
    pub fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let result = change(&mut self.state());
        self.wake();
        result
    }

    pub fn wake(&self) {
        self.changed.notify_all();
    }

    /// Sleeps until the state changes or `until` comes, for a [`NAP`] at most.
    pub fn wait_for_change<'a>(
        &self,
        state: MutexGuard<'a, State>,
        until: Option<Instant>,
    ) -> MutexGuard<'a, State> {
        let time = until.map_or(NAP, |until| {
            until.saturating_duration_since(Instant::now()).min(NAP)
        });
        self.changed
            .wait_timeout(state, time)
            .unwrap_or_else(PoisonError::into_inner)
            .0
    }

    /// Lets `time` pass for the running program, and more while it is halted. Says whether it may
    /// go on.
    pub fn spend(&self, time: Duration) -> bool {
        let (until, mut state) = (Instant::now() + time, self.state());
        while !state.is_superseded() && (state.halted || Instant::now() < until) {
            let until = (!state.halted).then_some(until);
            state = self.wait_for_change(state, until);
        }
        !state.is_superseded()
    }

    /// Takes up to `limit` bytes that the UART has received.
    pub fn receive(&self, limit: usize) -> Vec<u8> {
        let mut state = self.state();
        let baud = state.board_baud;
        state.to_board.take(limit, Some(baud))
    }

    /// Puts `bytes` on the UART, and returns when the last has nearly left.
    pub fn transmit(&self, bytes: &[u8]) {
        let backlog = self.transmit_at_once(bytes);
        self.spend(backlog.saturating_sub(NAP / 10));
    }

    /// Puts `bytes` on the UART, and says how long they will take to leave.
    pub fn transmit_at_once(&self, bytes: &[u8]) -> Duration {
        self.change(|state| {
            if !state.is_superseded() && (state.dtr || !self.options.link_faults.needs_dtr) {
                state.to_host.put(bytes, state.board_baud, state.board_baud);
            }
            state.to_host.backlog()
        })
    }

    pub fn press(&self, action: Action) {
        self.change(|state| match action {
            Action::Reset => state.reset(),
            Action::Boot0On => state.boot0 = true,
            Action::Boot0Off => state.boot0 = false,
            Action::PowerOn if state.powered => {}
            Action::PowerOn => state.power_on(self.options.boot),
            Action::PowerOff => state.power_off(),
            Action::Replug => state.replug = true,
            Action::Launch | Action::Exit => state.touches.push(action),
        });
    }
}

/// The chip as its SWD port reaches it.
pub struct DebugAccess(pub Arc<Chip>);

impl swd::Chip for DebugAccess {
    fn read(&mut self, address: u32, data: &mut [u8]) -> Result<(), BusFault> {
        let mut state = Mirror::refresh(&self.0, self.0.state(), address);
        (state.powered && state.memory.read(address, data))
            .then_some(())
            .ok_or(BusFault)
    }

    fn write(&mut self, address: u32, data: &[u8]) -> Result<(), BusFault> {
        let mut state = self.0.state();
        (state.powered && state.memory.write(address, data))
            .then_some(())
            .ok_or(BusFault)?;
        if address.wrapping_sub(mailbox::ADDRESS) < mailbox::HEADER_SIZE as u32 {
            state.mailbox_rung = true;
            self.0.wake();
        } else if let Some(mirror) = &mut state.mirror {
            mirror.note_write(address, data);
        }
        let is_asked = state.is_borrowed && address == screen::COMMAND;
        drop(state);
        if is_asked && !self.0.options.link_faults.has_no_routine {
            screen_routine::answer(&self.0);
        }
        Ok(())
    }

    fn reset(&mut self, halt: bool) {
        self.0.change(|state| {
            state.reset();
            state.halted = halt;
        });
    }

    fn resets_itself(&self) -> bool {
        !self.0.options.link_faults.holds_reset_high
    }

    fn sleeps(&self) -> bool {
        self.0.options.link_faults.sleeps
    }

    fn halt(&mut self) {
        self.0.change(|state| state.halted = true);
    }

    fn resume(&mut self, registers: &Registers) {
        self.0.change(|state| {
            let was_borrowed = std::mem::take(&mut state.is_borrowed);
            state.is_borrowed = screen_routine::starts_at(state, registers.pc);
            state.halted = state.is_borrowed;
            let goes_on = state.is_borrowed || was_borrowed && FLASH.contains(&registers.pc);
            if registers.pc_written && state.powered && !goes_on {
                // The stub is no larger than the 64 KiB that its address is aligned to.
                state.jump(registers.pc & !0xFFFF);
            }
        });
    }
}
