//! The running console's memory, through the probe.

use cartbench_support::Result;

use super::Station;
#[cfg(feature = "probe")]
use crate::probe::Probe;

impl<G> Station<G> {
    /// Reads memory while the core runs.
    pub fn read_memory(&mut self, address: u32, length: usize) -> Result<Vec<u8>> {
        Ok(self.probe()?.read(address, length)?)
    }

    /// Reads a word in the same way.
    pub fn read_word(&mut self, address: u32) -> Result<u32> {
        Ok(crate::extents::number(&self.read_memory(address, 4)?, 0, 4) as u32)
    }

    /// Reads memory with the core halted, so that it cannot change meanwhile.
    pub fn read_memory_halted(&mut self, address: u32, length: usize) -> Result<Vec<u8>> {
        Ok(self.probe()?.read_halted(address, length)?)
    }

    /// The B, G, R and A of each pixel on show. The firmware stands still meanwhile.
    pub fn read_screen(&mut self) -> Result<Vec<u8>> {
        Ok(self.probe()?.read_screen()?)
    }

    /// Writes memory while the core runs.
    pub fn write_memory(&mut self, address: u32, bytes: &[u8]) -> Result<()> {
        Ok(self.probe()?.write(address, bytes)?)
    }

    /// False if the board has no probe.
    pub(super) fn reset_by_probe(&mut self) -> Result<bool> {
        if self.target.probe.is_some() {
            self.probe()?.reset()?;
        }
        Ok(self.target.probe.is_some())
    }

    pub(super) fn close_probe(&mut self) {
        #[cfg(feature = "probe")]
        drop(self.probe.take());
    }

    #[cfg(feature = "probe")]
    fn probe(&mut self) -> Result<&mut Probe> {
        let probe = match self.probe.take() {
            Some(probe) => probe,
            None => {
                self.hold(&mut ())?;
                // Without options, whichever probe is plugged in would be taken.
                let options = self.target.probe_options().ok_or_else(|| {
                    let message = format!("{} has no probe", self.target.name);
                    cartbench_support::Problem::new(cartbench_support::codes::PROBE_ABSENT, message)
                })?;
                Probe::attach(&options, &self.cancel)?
            }
        };
        Ok(self.probe.insert(probe))
    }

    #[cfg(not(feature = "probe"))]
    fn probe(&mut self) -> Result<&mut Probe> {
        Err(crate::target::no_probe_support())
    }
}

/// A build without probe support never has one.
#[cfg(not(feature = "probe"))]
enum Probe {}

#[cfg(not(feature = "probe"))]
impl Probe {
    fn reset(&mut self) -> Result<()> {
        match *self {}
    }

    fn read(&mut self, _: u32, _: usize) -> Result<Vec<u8>> {
        match *self {}
    }

    fn read_halted(&mut self, _: u32, _: usize) -> Result<Vec<u8>> {
        match *self {}
    }

    fn read_screen(&mut self) -> Result<Vec<u8>> {
        match *self {}
    }

    fn write(&mut self, _: u32, _: &[u8]) -> Result<()> {
        match *self {}
    }
}
