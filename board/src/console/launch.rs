//! The two ways in which a cart starts: a finger, and a debug build's variables.

use cartbench_emulator::{Console, Stage, State as Runtime};
use cartbench_support::console::LAUNCHER_SLOTS;

use crate::Action;
use crate::chip::{Chip, State};
use crate::memory::DTCM;

/// By this uptime the launcher has looked at the card.
const CARD_KNOWN_MS: u64 = 200;
/// When the finger of `auto_launch` comes down.
const FINGER_MS: u64 = 300;
const COMMAND_START: u32 = 1;
const COMMAND_ABORT: u32 = 2;

/// A word of the debug build's memory.
#[derive(Clone, Copy)]
pub enum Variable {
    Command,
    Target,
    DwellLoops,
    Completed,
    Failures,
    State,
    /// The only one that is local to its file.
    SelectedIndex,
}

impl Variable {
    /// Each with its symbol and its value after a reset.
    pub const ALL: [(Self, &str, u32); 7] = [
        (Self::SelectedIndex, "s_selected_index", 0),
        (Self::Command, "g_phase3_repeat_command", 0),
        (Self::Target, "g_phase3_repeat_target", 20),
        (Self::DwellLoops, "g_phase3_repeat_dwell_loops", 400),
        (Self::Completed, "g_phase3_repeat_completed", 0),
        (Self::Failures, "g_phase3_repeat_failures", 0),
        (Self::State, "g_phase3_repeat_state", 0),
    ];

    pub fn address(self) -> u32 {
        DTCM.start + 0x100 + 4 * self as u32
    }

    fn get(self, state: &mut State) -> u32 {
        let mut word = [0; 4];
        state.memory.read(self.address(), &mut word);
        u32::from_le_bytes(word)
    }

    fn set(self, state: &mut State, value: u32) {
        state.memory.write(self.address(), &value.to_le_bytes());
    }

    fn count(self, state: &mut State) -> u32 {
        let value = self.get(state).wrapping_add(1);
        self.set(state, value);
        value
    }
}

/// Where a probe's launches stand. Only 0 for done is known of the firmware's numbering.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Repeat {
    Done,
    /// For the launcher's page, if a cart's screen is up.
    Waiting,
    Starting,
    Dwelling,
    Stopping,
}

pub struct Launcher {
    /// The uptime from which a finger is waiting to start the cart.
    finger: Option<u64>,
    repeat: Repeat,
    loops: u32,
    selected: u32,
}

impl Launcher {
    pub fn start(state: &mut State, auto_launch: bool) -> Self {
        for (variable, _, value) in Variable::ALL {
            variable.set(state, value);
        }
        Self {
            finger: auto_launch.then_some(FINGER_MS),
            repeat: Repeat::Done,
            loops: 0,
            selected: 0,
        }
    }

    /// One pass of the main loop. Nothing here runs Lua, so the state can stay locked.
    pub fn step(&mut self, chip: &Chip, console: &mut Console) {
        let state = &mut *chip.state();
        self.follow_selection(state, console);
        for touch in std::mem::take(&mut state.touches) {
            // A cart that has ended by itself leaves its screen up until EXIT, which takes a tick.
            console.exit();
            self.finger =
                (touch == Action::Launch).then_some(CARD_KNOWN_MS.max(console.now_ms() + 1));
        }
        self.follow_variables(state, console);
        if self.finger.is_some_and(|from| console.now_ms() >= from)
            && console.state() == Runtime::Idle
        {
            self.finger = None;
            for slot in 0..LAUNCHER_SLOTS {
                console.select_slot(slot);
                if console.launch_selected() {
                    return;
                }
            }
            console.select_slot(0);
        }
    }

    fn follow_selection(&mut self, state: &mut State, console: &mut Console) {
        let written = Variable::SelectedIndex.get(state);
        if written != self.selected && (written as usize) < LAUNCHER_SLOTS {
            console.select_slot(written as usize);
        }
        self.selected = console.selected_slot().map_or(u32::MAX, |slot| slot as u32);
        Variable::SelectedIndex.set(state, self.selected);
    }

    fn follow_variables(&mut self, state: &mut State, console: &mut Console) {
        match Variable::Command.get(state) {
            COMMAND_START => {
                (self.repeat, self.finger) = (Repeat::Waiting, None);
                Variable::Completed.set(state, 0);
                Variable::Failures.set(state, 0);
            }
            COMMAND_ABORT => {
                self.repeat = Repeat::Done;
                console.exit();
            }
            _ => {}
        }
        Variable::Command.set(state, 0);
        self.repeat = match self.repeat {
            Repeat::Done => Repeat::Done,
            Repeat::Waiting if console.shows_launcher() => Repeat::Starting,
            Repeat::Waiting => Repeat::Waiting,
            Repeat::Starting | Repeat::Stopping if console.state() != Runtime::Idle => self.repeat,
            Repeat::Starting if console.launch_selected() => {
                self.loops = 0;
                Repeat::Dwelling
            }
            Repeat::Starting => {
                Variable::Failures.count(state);
                Repeat::Done
            }
            // Such a cart gets no error screen.
            Repeat::Dwelling if console.error().is_some_and(|it| it.stage == Stage::Load) => {
                console.exit();
                Variable::Failures.count(state);
                Repeat::Done
            }
            Repeat::Dwelling if self.loops < Variable::DwellLoops.get(state) => {
                self.loops += 1;
                Repeat::Dwelling
            }
            Repeat::Dwelling => {
                console.exit();
                Repeat::Stopping
            }
            Repeat::Stopping if Variable::Completed.count(state) < Variable::Target.get(state) => {
                Repeat::Starting
            }
            Repeat::Stopping => Repeat::Done,
        };
        Variable::State.set(state, self.repeat as u32);
    }
}
