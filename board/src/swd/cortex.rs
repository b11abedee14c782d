//! The Cortex-M7's debug registers, in front of the chip's memory.

use std::ops::Range;

use super::{BusFault, Chip, Registers};

const PRIVATE_BUS: Range<u32> = 0xE000_0000..0xE010_0000;
const FP_CTRL: u32 = 0xE000_2000;
const CPUID: u32 = 0xE000_ED00;
const AIRCR: u32 = 0xE000_ED0C;
const DFSR: u32 = 0xE000_ED30;
const MPU_CTRL: u32 = 0xE000_ED94;
const DHCSR: u32 = 0xE000_EDF0;
const DCRSR: u32 = 0xE000_EDF4;
const DCRDR: u32 = 0xE000_EDF8;
const DEMCR: u32 = 0xE000_EDFC;
const MVFR0: u32 = 0xE000_EF40;
const ITCMCR: u32 = 0xE000_EF90;
/// The DBGMCU block appears on the debug bus and on the system bus.
const DBGMCU_IDC: u32 = 0xE00E_1000;
const DBGMCU_CR: u32 = 0xE00E_1004;
const DBGMCU_ON_SYSTEM_BUS: Range<u32> = 0x5C00_1000..0x5C00_1400;

const C_DEBUGEN: u32 = 1;
const C_HALT: u32 = 1 << 1;
const C_STEP: u32 = 1 << 2;
const S_REGRDY: u32 = 1 << 16;
const S_HALT: u32 = 1 << 17;
const S_RESET_ST: u32 = 1 << 25;
const VC_CORERESET: u32 = 1;
const HALTED: u32 = 1;
const VCATCH: u32 = 1 << 3;
/// As a firmware leaves it: on, with the default map behind its regions.
const MPU_ON: u32 = 5;

const SP: usize = 13;
const PC: usize = 15;
const XPSR: usize = 16;
const MSP: usize = 17;

pub(super) struct Core {
    chip: Box<dyn Chip>,
    /// What the debugger sees and sets.
    registers: [u32; 128],
    pc_written: bool,
    halted: bool,
    held_in_reset: bool,
    was_reset: bool,
    was_woken: bool,
    control: u32,
    dcrdr: u32,
    demcr: u32,
    dfsr: u32,
    dbgmcu_cr: u32,
    mpu_control: u32,
}

impl Core {
    pub fn new(chip: Box<dyn Chip>) -> Self {
        Self {
            chip,
            registers: registers_at_reset(),
            pc_written: false,
            halted: false,
            held_in_reset: false,
            was_reset: false,
            was_woken: false,
            control: 0,
            dcrdr: 0,
            demcr: 0,
            dfsr: 0,
            dbgmcu_cr: 0,
            mpu_control: MPU_ON,
        }
    }

    /// Pulls NRST low, or lets it go.
    pub fn drive_reset(&mut self, low: bool) {
        match (std::mem::replace(&mut self.held_in_reset, low), low) {
            (false, true) => {
                self.was_woken = true;
                self.chip.reset(true);
            }
            (true, false) => self.reset(),
            _ => {}
        }
    }

    pub fn read(&mut self, address: u32, data: &mut [u8]) -> Result<(), BusFault> {
        let Some(address) = debug_register(address) else {
            return self.chip.read(address, data);
        };
        let word = match address & !3 {
            // Eight breakpoints, which never trigger.
            FP_CTRL => 0x1000_0080,
            CPUID => 0x411F_C271,
            AIRCR => 0xFA05_0000,
            DFSR => self.dfsr,
            DHCSR => {
                let was_reset = std::mem::take(&mut self.was_reset) || self.held_in_reset;
                self.control
                    | S_REGRDY
                    | (u32::from(self.halted) * (S_HALT | C_HALT))
                    | (u32::from(was_reset) * S_RESET_ST)
            }
            DCRDR => self.dcrdr,
            MPU_CTRL => self.mpu_control,
            DEMCR => self.demcr,
            MVFR0 => 0x1011_0221,
            // 64 KiB, enabled.
            ITCMCR => 0x39,
            DBGMCU_IDC => 0x2003_6450,
            DBGMCU_CR => self.dbgmcu_cr,
            _ => 0,
        };
        data.copy_from_slice(&word.to_le_bytes()[address as usize % 4..][..data.len()]);
        Ok(())
    }

    pub fn write(&mut self, address: u32, data: &[u8]) -> Result<(), BusFault> {
        let Some(address) = debug_register(address) else {
            return self.chip.write(address, data);
        };
        let word = u32::from_le_bytes(data.try_into().map_err(|_| BusFault)?);
        match address {
            AIRCR if word & 0xFFFF_0004 == 0x05FA_0004 && self.chip.resets_itself() => self.reset(),
            DFSR => self.dfsr &= !word,
            DHCSR if word >> 16 == 0xA05F => self.control(word & 0x2F),
            DCRSR if self.halted => {
                let index = match word as usize & 0x7F {
                    MSP => SP,
                    index => index,
                };
                if word & (1 << 16) == 0 {
                    self.dcrdr = self.registers[index];
                } else {
                    self.registers[index] = self.dcrdr;
                    self.pc_written |= index == PC;
                }
            }
            DCRDR => self.dcrdr = word,
            MPU_CTRL => self.mpu_control = word,
            DEMCR => self.demcr = word,
            DBGMCU_CR => self.dbgmcu_cr = word,
            _ => {}
        }
        Ok(())
    }

    fn control(&mut self, control: u32) {
        self.control = control & !C_HALT;
        // A step halts again at once, without the chip having moved.
        let halt = control & C_DEBUGEN != 0 && control & (C_HALT | C_STEP) != 0;
        if halt {
            self.dfsr |= HALTED;
        }
        if std::mem::replace(&mut self.halted, halt) == halt || self.held_in_reset {
            return;
        }
        if halt {
            self.chip.halt();
            if let Some(registers) = self.chip.halted_registers() {
                self.registers[..registers.len()].copy_from_slice(&registers);
            }
        } else {
            self.chip.resume(&Registers {
                pc: self.registers[PC],
                sp: self.registers[SP],
                pc_written: std::mem::take(&mut self.pc_written),
                all: std::array::from_fn(|index| self.registers[index]),
                mpu_control: self.mpu_control,
            });
        }
    }

    pub fn is_awake(&self) -> bool {
        self.was_woken || !self.chip.sleeps()
    }

    fn reset(&mut self) {
        self.halted = self.control & C_DEBUGEN != 0 && self.demcr & VC_CORERESET != 0;
        self.dfsr |= u32::from(self.halted) * VCATCH;
        self.was_reset = true;
        self.pc_written = false;
        (self.registers, self.mpu_control) = (registers_at_reset(), MPU_ON);
        self.chip.reset(self.halted);
    }
}

fn debug_register(address: u32) -> Option<u32> {
    if DBGMCU_ON_SYSTEM_BUS.contains(&address) {
        return Some(address - DBGMCU_ON_SYSTEM_BUS.start + DBGMCU_IDC);
    }
    PRIVATE_BUS.contains(&address).then_some(address)
}

/// Those of a firmware in flash, with its stack at the top of DTCM.
fn registers_at_reset() -> [u32; 128] {
    let mut registers = [0; 128];
    registers[SP] = 0x2002_0000;
    registers[PC] = 0x0800_0400;
    registers[XPSR] = 1 << 24;
    registers
}
