//! A board's driver, which is in the runner, used from a worker.

use std::rc::Rc;

use cartbench_emulator::{Console, Options};
use serde::de::DeserializeOwned;

use crate::driver::{ConsoleOutput, Driver, DriverResult, Memory, Saved, Saves};
use crate::emulator::clip_text;
use crate::error::interrupted;
use crate::messages::{Call, Channel, FromWorker, ToWorker};
use crate::scene::{Point, Scene};
use crate::screen::Screen;

pub(super) struct RunnersBoard {
    channel: Rc<Channel>,
    /// Lays text out as the board does, which is known only while that has no font of its own.
    ruler: Option<Console>,
}

impl RunnersBoard {
    pub fn new(channel: Rc<Channel>) -> Self {
        let ruler = Some(Console::when_free(None, Options::default()));
        Self { channel, ruler }
    }

    fn call<T: DeserializeOwned>(&self, call: Call) -> DriverResult<T> {
        self.channel.send(&FromWorker::Call(call));
        match self.channel.receive() {
            Some(ToWorker::Answer(value)) => {
                serde_json::from_value(value).expect("the runner is this same program")
            }
            _ => Err(interrupted().into()),
        }
    }
}

impl Driver for RunnersBoard {
    fn launch(&mut self, saves: Saves) -> DriverResult {
        self.call(Call::Launch(saves))
    }

    fn relaunch(&mut self) -> DriverResult {
        self.call(Call::Relaunch)
    }

    fn advance(&mut self, ms: u32) -> DriverResult {
        self.call(Call::Advance(ms))
    }

    fn settle(&mut self) -> DriverResult {
        self.call(Call::Settle)
    }

    fn tap(&mut self, at: Point, hold_ms: u32) -> DriverResult {
        self.call(Call::Tap(at, hold_ms))
    }

    fn finger(&mut self, at: Option<Point>) -> DriverResult {
        self.call(Call::Finger(at))
    }

    fn finish(&mut self) -> DriverResult {
        self.call(Call::Finish)
    }

    fn scene(&mut self) -> DriverResult<Scene> {
        let mut scene = self.call(Call::Scene)?;
        self.ruler
            .iter()
            .for_each(|ruler| clip_text(&mut scene, ruler));
        Ok(scene)
    }

    fn screen(&mut self) -> DriverResult<Screen> {
        self.call(Call::Screen)
    }

    fn saved(&mut self, key: Vec<u8>) -> DriverResult<Option<Saved>> {
        self.call(Call::Saved(key))
    }

    fn peak(&mut self, memory: Memory) -> DriverResult<u64> {
        self.call(Call::Peak(memory))
    }

    fn take_output(&mut self) -> ConsoleOutput {
        let output: ConsoleOutput = self.call(Call::ConsoleOutput).unwrap_or_default();
        self.ruler.take_if(|_| output.has_font);
        output
    }
}
