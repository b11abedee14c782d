//! The console's firmware, as a debug build looks from outside: the emulator in real time, its log
//! on the UART, and its memory for a probe.

mod boot_text;
mod cart_file;
mod elf;
mod launch;
mod mirror;
mod serial;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::{Duration, Instant};

use cartbench_emulator::{Console, Drawing, Event, Options, TICK_MS};

pub use elf::firmware_elf;
use launch::Launcher;
pub use mirror::Mirror;
use serial::Serial;

use crate::card::Card;
use crate::chip::Chip;
use crate::programs::ignore_input;

/// From the reset to the first line.
const START_TIME: Duration = Duration::from_millis(40);
const TICK: Duration = Duration::from_millis(TICK_MS);
/// Time that the computer cannot keep up with is dropped beyond this, not caught up in a burst.
const MAX_LAG: Duration = Duration::from_millis(50);
const CHATTER_MS: u64 = 250;

pub fn run(chip: &Chip, card: &mut Card) {
    if !idle(chip, START_TIME) {
        return;
    }
    // Without a working card the firmware stops before it has said anything.
    let Ok(cart) = cart_file::load(chip, card) else {
        while idle(chip, START_TIME) {}
        return;
    };
    let mut options = Options::default();
    options.launcher = true;
    // A probe may read the frame buffer at any time.
    options.drawing = Drawing::EveryFrame;
    options.untrusted = chip.options.untrusted;
    options.console_speed = chip.options.console_speed;
    options.storage = chip.options.storage.clone();
    options.font = chip.options.font.clone();
    options.reduced_printf = chip.options.reduced_printf;
    options.interrupt = Some(Arc::clone(&chip.state().interrupt));
    // A process has one emulator, which another board may be using.
    let mut console = loop {
        match Console::new(cart.clone(), options.clone()) {
            Ok(console) => break console,
            Err(_) if idle(chip, START_TIME) => {}
            Err(_) => return,
        }
    };
    let launcher = Launcher::start(&mut chip.state(), chip.options.auto_launch);
    Mirror::attach(&mut chip.state());
    chip.transmit(boot_text::text(options.font.is_some()).as_bytes());
    main_loop(chip, &mut console, launcher);
    chip.change(|state| state.mirror = None);
}

fn idle(chip: &Chip, time: Duration) -> bool {
    ignore_input(chip);
    chip.spend(time)
}

fn main_loop(chip: &Chip, console: &mut Console, mut launcher: Launcher) {
    let (mut due, mut lines) = (Instant::now(), 0u64);
    let mut serial = chip.options.console_speed.then(Serial::default);
    loop {
        mirror::serve(chip, console);
        let state = chip.state();
        if state.is_superseded() {
            return;
        }
        // The firmware waits for its UART, so a cart that prints much runs slowly.
        due = due.max(Instant::now() + state.to_host.backlog() - MAX_LAG);
        if state.halted || Instant::now() < due {
            if !state.mirror.as_ref().is_some_and(Mirror::is_wanted) {
                let until = (!state.halted).then_some(due);
                drop(chip.wait_for_change(state, until));
            }
            continue;
        }
        drop(state);
        due += TICK;
        let was_idle = console.busy_ms() == 0;
        if !console.is_frozen() && was_idle {
            launcher.step(chip, console);
        }
        console.tick();
        let (faults, mut output) = (&chip.options.link_faults, Vec::new());
        for event in console.take_events() {
            let mut line = Vec::new();
            event.write_wire(&mut line);
            lines += u64::from(!line.is_empty());
            match (&mut serial, event) {
                _ if line.is_empty()
                    || faults
                        .lose_line_every
                        .is_some_and(|every| lines.is_multiple_of(every)) => {}
                (Some(serial), Event::Print { .. }) => serial.print(line),
                (Some(serial), _) => serial.log(line),
                (None, _) => output.extend(line),
            }
        }
        if let Some(serial) = serial.as_mut().filter(|_| console.busy_ms() == 0) {
            output.extend(serial.sleep(console.now_ms()));
        }
        if faults.chatter && console.now_ms().is_multiple_of(CHATTER_MS) {
            output.extend(format!("[{}][INFO][app] still here\r\n", console.now_ms()).bytes());
        }
        mirror::follow(chip, console);
        if !output.is_empty() {
            chip.transmit_at_once(&output);
        }
        ignore_input(chip);
    }
}
