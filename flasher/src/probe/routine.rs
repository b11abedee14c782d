//! Borrowing the halted core for the screen routine, and giving everything back.

use std::time::{Duration, Instant};

use cartbench_protocol::screen::{ADDRESS, BUFFER, BUFFER_SIZE, COMMAND, REQUEST};
use probe_rs::RegisterId;

use super::HALT_PATIENCE;
use super::error::ProbeError;
use super::worker::Wire;

const CODE: &[u8] = include_bytes!("../stub_image/screen.bin");
const MEMORY_SIZE: usize = (BUFFER - ADDRESS) as usize + BUFFER_SIZE;
const MPU_CONTROL: u32 = 0xE000_ED94;
/// Its lowest bit enables the memory.
const ITCM_CONTROL: u32 = 0xE000_EF90;
const PC: u16 = 15;
const XPSR: u16 = 16;
/// PRIMASK is its lowest bit.
const MASKS: u16 = 20;
const REGISTERS: [u16; 11] = [0, 1, 2, 3, 4, 5, 6, 7, PC, XPSR, MASKS];
/// Of the xPSR. Its other bits would carry an unfinished instruction over into the routine.
const EXCEPTION_NUMBER: u32 = 0x1FF;
const THUMB: u32 = 1 << 24;
/// A pass over the whole screen should take about 40 ms.
const PATIENCE: Duration = Duration::from_secs(2);

/// The routine, running.
pub(super) struct Routine<'a, 'session> {
    wire: &'a mut Wire<'session>,
}

impl<'session> Routine<'_, 'session> {
    /// Runs `work` with the routine, and leaves the core halted as it was, even if the caller has
    /// stopped waiting. The inner `None` means that the routine does not work on this chip.
    pub fn borrow_core<T>(
        wire: &mut Wire<'session>,
        work: impl FnOnce(&mut Routine) -> Result<Option<T>, ProbeError>,
    ) -> Result<Option<T>, ProbeError> {
        if wire.read_word(ITCM_CONTROL)? & 1 == 0 {
            return Ok(None);
        }
        let memory = wire.read(ADDRESS, MEMORY_SIZE)?;
        let mpu = wire.read_word(MPU_CONTROL)?;
        let mut registers = REGISTERS.map(|id| (id, 0));
        for (id, value) in &mut registers {
            *value = read_register(wire, *id)?;
        }
        let result = match start(wire, &registers) {
            Ok(true) => work(&mut Routine { wire }),
            other => other.map(|_| None),
        };
        wire.insist(|wire| {
            wire.step(|| "halt the core".into(), |core| core.halt(HALT_PATIENCE))?;
            wire.write(ADDRESS, &memory)?;
            // Anywhere else, the chip has been reset meanwhile, and the old state would harm it.
            let pc = read_register(wire, PC)?;
            if (ADDRESS..REQUEST).contains(&pc) || registers.contains(&(PC, pc)) {
                wire.write(MPU_CONTROL, &mpu.to_le_bytes())?;
                for (id, value) in registers {
                    write_register(wire, id, value)?;
                }
            }
            wire.flush()
        })?;
        result
    }

    /// The words of the answer, or `None` if there is no sound one.
    pub fn ask(
        &mut self,
        command: u32,
        [from, to]: [u32; 2],
    ) -> Result<Option<Vec<u32>>, ProbeError> {
        let request = [from, to, command].map(u32::to_le_bytes);
        self.wire.write(REQUEST, request.as_flattened())?;
        let asked = Instant::now();
        let length = loop {
            let is_late = asked.elapsed() > PATIENCE;
            match self.wire.read_word(COMMAND)? {
                word if word == command && !is_late => {}
                word => break word as usize,
            }
        };
        if !(4..=BUFFER_SIZE).contains(&length) {
            return Ok(None);
        }
        let bytes = self.wire.read(BUFFER, length)?;
        Ok(Some(super::screen::words(&bytes)))
    }
}

/// False if the memory does not keep the code.
fn start(wire: &mut Wire, registers: &[(u16, u32)]) -> Result<bool, ProbeError> {
    wire.write(ADDRESS, CODE)?;
    wire.write(COMMAND, &[0; 4])?;
    if wire.read(ADDRESS, CODE.len())? != CODE {
        return Ok(false);
    }
    // The firmware's regions might forbid running code there.
    wire.write(MPU_CONTROL, &[0; 4])?;
    for &(id, value) in registers {
        match id {
            PC => write_register(wire, id, ADDRESS)?,
            XPSR => write_register(wire, id, value & EXCEPTION_NUMBER | THUMB)?,
            MASKS => write_register(wire, id, value | 1)?,
            _ => {}
        }
    }
    wire.resume().map(|()| true)
}

fn read_register(wire: &mut Wire, id: u16) -> Result<u32, ProbeError> {
    let action = || format!("read register {id}");
    wire.step(action, |core| core.read_core_reg(RegisterId(id)))
}

fn write_register(wire: &mut Wire, id: u16, value: u32) -> Result<(), ProbeError> {
    let action = || format!("write register {id}");
    wire.step(action, |core| core.write_core_reg(RegisterId(id), value))
}
