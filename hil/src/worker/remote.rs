//! A board's driver, which is in the runner, used from a worker.

use std::rc::Rc;

use serde::de::DeserializeOwned;

use crate::driver::{ConsoleOutput, Driver, DriverResult, Memory, Saved, Saves};
use crate::error::interrupted;
use crate::messages::{Call, Channel, FromWorker, ToWorker};
use crate::scene::{Point, Scene};
use crate::screen::Screen;

pub(super) struct RunnersBoard(pub Rc<Channel>);

impl RunnersBoard {
    fn call<T: DeserializeOwned>(&self, call: Call) -> DriverResult<T> {
        self.0.send(&FromWorker::Call(call));
        match self.0.receive() {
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
        self.call(Call::Scene)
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
        self.call(Call::ConsoleOutput).unwrap_or_default()
    }
}
