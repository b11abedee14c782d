//! A board as a driver.

use std::time::Instant;

use super::agent::{self, Command, Fields};
use super::agent_client::{AgentClient, Phase};
use super::widgets::NOT_THE_CARTS;
use crate::driver::{
    AFTER_TAP_MS, ConsoleOutput, Driver, DriverResult, Memory, Saved, Saves, Stop,
};
use crate::scene::{Point, Scene};
use crate::screen::Screen;

/// Time for a frame to run, and to be drawn.
const DRAWN_MS: u32 = 20;
/// Time for a redraw, a change of state's animation, and the log queue.
const SETTLE_MS: u32 = 200;
/// A wait goes in pieces, so that a silent board is noticed.
const LONGEST_WAIT_MS: u32 = 500;
/// How long a cart that has ended may take to turn out to be restarting.
const RESTART_GRACE_MS: u32 = 1000;

pub struct BoardDriver<'a, 'rig, 'run> {
    agent: &'a mut AgentClient<'rig, 'run>,
    /// The end of the test's time, at which waits end. Work that is not the test's puts it off.
    deadline: &'a mut Instant,
}

fn unable<T>(reason: &str) -> DriverResult<T> {
    Err(Stop::Unable(reason.to_owned()))
}

impl<'a, 'rig, 'run> BoardDriver<'a, 'rig, 'run> {
    pub fn new(agent: &'a mut AgentClient<'rig, 'run>, deadline: &'a mut Instant) -> Self {
        Self { agent, deadline }
    }

    fn need_probe(&self, to: &str) -> DriverResult {
        if self.agent.has_mailbox() {
            Ok(())
        } else {
            unable(&format!("a board needs a probe to {to}"))
        }
    }

    fn release(&mut self) -> DriverResult {
        self.agent.release()?;
        if self.agent.has_restarted() {
            self.need_probe("keep saves when the cart restarts")?;
        }
        Ok(())
    }

    /// Asks a cart that may be in the middle of restarting.
    fn ask(&mut self, command: &Command<'_>, to: &str) -> DriverResult<Vec<u8>> {
        self.need_probe(to)?;
        self.release()?;
        if let Some(reply) = self.agent.ask(command)? {
            return Ok(reply);
        }
        self.advance(RESTART_GRACE_MS)?;
        self.agent.ask(command)?.map_or_else(
            || unable(&format!("a board needs a running cart to {to}")),
            Ok,
        )
    }
}

impl Driver for BoardDriver<'_, '_, '_> {
    fn launch(&mut self, saves: Saves) -> DriverResult {
        if !saves.is_empty() {
            self.need_probe("seed saves")?;
        }
        let started = Instant::now();
        self.agent.start()?;
        // Flashing and booting are not the test's time.
        *self.deadline += started.elapsed();
        if self.agent.has_mailbox() {
            self.agent.ask(&Command::Clear)?;
            for (key, value) in &saves {
                self.agent.ask(&Command::Seed(key, value))?;
            }
        }
        self.advance(DRAWN_MS)
    }

    fn relaunch(&mut self) -> DriverResult {
        self.need_probe("relaunch with saves kept")?;
        self.release()?;
        if *self.agent.phase() == Phase::Ended {
            self.agent.start()?;
            return self.advance(DRAWN_MS);
        }
        self.agent.restart_cart()?;
        self.advance(DRAWN_MS)
    }

    fn advance(&mut self, ms: u32) -> DriverResult {
        if ms == 0 && self.agent.is_fresh() {
            return Ok(());
        }
        let (mut left, mut until) = (ms, None);
        loop {
            self.release()?;
            let (piece, before_ms) = (left.min(LONGEST_WAIT_MS), self.agent.now_ms());
            let answered = match *self.agent.phase() {
                Phase::Ended => self.agent.idle(piece).map(|()| false)?,
                _ => self.agent.ask(&Command::Wait(piece))?.is_some(),
            };
            // The console's clock ran on since it was last read, so the wait counts from the
            // moment that the agent took the first command.
            let waited = if answered && self.agent.has_mailbox() {
                piece
            } else {
                0
            };
            let start_ms = if answered {
                self.agent.now_ms().saturating_sub(waited.into())
            } else {
                before_ms
            };
            let until = *until.get_or_insert(start_ms + u64::from(ms));
            left = until.saturating_sub(self.agent.now_ms()) as u32;
            if left == 0 && *self.agent.phase() != Phase::Held || Instant::now() > *self.deadline {
                return Ok(());
            }
        }
    }

    fn settle(&mut self) -> DriverResult {
        self.advance(SETTLE_MS)
    }

    fn tap(&mut self, at: Point, hold_ms: u32) -> DriverResult {
        self.need_probe("tap")?;
        self.advance(0)?;
        let (scene, keys) = self.agent.scene();
        let pressed = scene
            .pressed_at(at)
            .map(|index| (keys[index], &scene.widgets[index]));
        match pressed {
            _ if *self.agent.phase() == Phase::Ended => {
                unable("a board takes no taps once the cart has ended")
            }
            Some((NOT_THE_CARTS, _)) => unable("EXIT cannot be tapped on a board"),
            Some((widget, button)) if button.input.is_some() => {
                self.agent.ask(&Command::Tap { widget, hold_ms })?;
                self.release()
            }
            _ => self.advance(hold_ms.saturating_add(AFTER_TAP_MS)),
        }
    }

    fn finger(&mut self, _: Option<Point>) -> DriverResult {
        unable("the console's firmware takes no injected touches, so a board cannot drag")
    }

    fn finish(&mut self) -> DriverResult {
        self.advance(DRAWN_MS)
    }

    fn scene(&mut self) -> DriverResult<Scene> {
        Ok(self.agent.scene().0)
    }

    fn screen(&mut self) -> DriverResult<Screen> {
        self.need_probe("read its screen")?;
        let started = Instant::now();
        let screen = self.agent.screen()?;
        // A slow probe is not the test's time either.
        *self.deadline += started.elapsed();
        Ok(screen)
    }

    fn saved(&mut self, key: Vec<u8>) -> DriverResult<Option<Saved>> {
        let reply = self.ask(&Command::Saved(&key), "read saves")?;
        agent::decode_saved(&reply).map_or_else(
            || unable("a board cannot read saves between `storage.clear` and its commit"),
            Ok,
        )
    }

    fn peak(&mut self, memory: Memory) -> DriverResult<u64> {
        match memory {
            Memory::Lua => unable("on a board, the test agent shares the Lua heap"),
            Memory::Lvgl => unable("a board does not report LVGL's heap"),
            // The arena is never freed, so what is used now is the peak.
            Memory::Resources => {
                let reply = self.ask(&Command::Resources, "read memory use")?;
                Fields(&reply).word().map_or_else(
                    || unable("the board reported no figure"),
                    |used| Ok(used.into()),
                )
            }
        }
    }

    fn take_output(&mut self) -> ConsoleOutput {
        self.agent.take_output()
    }
}
