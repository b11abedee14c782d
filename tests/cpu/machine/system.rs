//! The register file, and the parts that every peripheral depends on: supply, clocks and pins.

use std::collections::BTreeMap;
use std::time::Instant;

use super::Hardware;

pub const RCC: u32 = 0x5802_4400;
const PWR: u32 = 0x5802_4800;
const GPIOA: u32 = 0x5802_0000;
const TIM2: u32 = 0x4000_0000;
const SYSCFG_PWRCR: u32 = 0x5800_042C;
const FLASH_ACR: u32 = 0x5200_2000;
const CCR: u32 = 0xE000_ED14;
const ICIALLU: u32 = 0xE000_EF50;
const DCCISW: u32 = 0xE000_EF74;
const MHZ: u32 = 1_000_000;

/// A block of registers: its base, the offsets that are modelled, and its clock enable bit.
type Block = (u32, &'static [u32], Option<(u32, u32)>);

const SDMMC_REGISTERS: &[u32] = &[
    0x00, 0x04, 0x08, 0x0C, 0x14, 0x18, 0x1C, 0x20, 0x24, 0x28, 0x2C, 0x34, 0x38, 0x50, 0x58,
];
#[rustfmt::skip]
const BLOCKS: [Block; 15] = [
    (0x1FF1_E800, &[0, 4, 8], None),
    (TIM2, &[0x00, 0x14, 0x24, 0x28, 0x2C], Some((0xE8, 0))),
    (0x4001_1000, &[0x00, 0x08, 0x0C, 0x1C, 0x24, 0x28], Some((0xF0, 4))),
    (0x4002_0000, &[0x10, 0x14, 0x18, 0x1C], Some((0xD8, 0))),
    (0x4002_0800, &[0x00], Some((0xD8, 0))),
    (0x4802_2400, SDMMC_REGISTERS, Some((0xDC, 9))),
    (0x5100_8108, &[0x00], None),
    (FLASH_ACR, &[0x00], None),
    (0x5200_7000, SDMMC_REGISTERS, Some((0xD4, 16))),
    (0x5800_0400, &[0x2C], Some((0xF4, 1))),
    (RCC, &[0x00, 0x10, 0x18, 0x1C, 0x20, 0x28, 0x2C, 0x30, 0x4C, 0x54, 0x7C, 0x80, 0x84, 0x90,
            0x98, 0xD4, 0xD8, 0xDC, 0xE0, 0xE8, 0xF0, 0xF4], None),
    (PWR, &[0x04, 0x0C, 0x18], None),
    (0x5C00_1000, &[0x00], None),
    (0xE000_E010, &[0x00], None),
    (0xE000_ED00, &[0x08, 0x0C, 0x14, 0x88, 0x94, 0x98, 0x9C, 0xA0, 0x250, 0x274], None),
];
/// A reset register's offset and bit, and the block that it resets.
const RESETS: [(u32, u32, u32); 5] = [
    (0x7C, 16, 0x5200_7000),
    (0x80, 0, 0x4002_0000),
    (0x84, 9, 0x4802_2400),
    (0x90, 0, TIM2),
    (0x98, 4, 0x4001_1000),
];

pub struct System {
    pub hardware: Hardware,
    pub violations: Vec<String>,
    registers: BTreeMap<u32, u32>,
    timer_start: Instant,
    /// TIM2 takes a new prescaler only at an update event.
    prescaler: u32,
    /// Of the data cache, as DCCISW names them.
    dirty_lines: Vec<u32>,
}

impl System {
    pub fn new(hardware: Hardware) -> Self {
        let mut system = Self {
            hardware,
            violations: Vec::new(),
            registers: BTreeMap::new(),
            timer_start: Instant::now(),
            prescaler: 0,
            dirty_lines: Vec::new(),
        };
        system.reset();
        system
    }

    pub fn reset(&mut self) {
        self.prescaler = 0;
        self.dirty_lines.clear();
        self.registers = BTreeMap::from([
            (0x1FF1_E800, 0x0403_0201),
            (0x1FF1_E804, 0x0807_0605),
            (0x1FF1_E808, 0x0C0B_0A09),
            (0x5C00_1000, (self.hardware.revision << 16) | 0x6450),
            (FLASH_ACR, 0x37),
            (RCC, 1),
            (PWR + 0x18, 1 << 14),
        ]);
        // Pins start in analog mode.
        self.registers
            .extend((0..11).map(|port| (GPIOA + 0x400 * port, u32::MAX)));
    }

    /// The worst that a bootloader might leave: a PLL in use, other kernel clocks, fast flash
    /// timing, the data cache on, and the USART running with parity.
    pub fn leave_untidy(&mut self) {
        self.dirty_lines = (0..512)
            .map(|line| (line % 4) << 30 | (line / 4) << 5)
            .collect();
        self.registers.extend([
            (RCC, 0x0500_0009),
            (RCC + 0x10, 3),
            (RCC + 0x18, 8),
            (RCC + 0x1C, 0x550),
            (RCC + 0x4C, 1 << 16),
            (RCC + 0x54, 3 << 3),
            (RCC + 0xF0, 1 << 4),
            (0x4001_1000, 0x140D),
            (FLASH_ACR, 1),
            (CCR, 1 << 16),
        ]);
    }

    pub fn require(&mut self, holds: bool, rule: &str) {
        if !holds && !self.violations.iter().any(|known| known == rule) {
            self.violations.push(rule.to_owned());
        }
    }

    pub fn get(&self, address: u32) -> u32 {
        self.registers.get(&address).copied().unwrap_or(0)
    }

    pub fn field(&self, address: u32, lowest: u32, bits: u32) -> u32 {
        (self.get(address) >> lowest) & ((1 << bits) - 1)
    }

    pub fn bit(&self, address: u32, bit: u32) -> bool {
        self.field(address, bit, 1) == 1
    }

    pub fn set(&mut self, address: u32, value: u32) {
        self.registers.insert(address, value);
    }

    /// Objects unless the register is one of the model's and has its clock.
    pub fn admit(&mut self, address: u32) {
        let port = address.wrapping_sub(GPIOA) / 0x400;
        let holds = |(base, offsets, _): &&Block| offsets.contains(&address.wrapping_sub(*base));
        let gate = match port {
            0..11 => Some(Some((0xE0, port))),
            _ => BLOCKS
                .iter()
                .rfind(|block| block.0 <= address)
                .filter(holds)
                .map(|block| block.2),
        };
        let problem = match gate {
            None => "is not modelled",
            Some(Some((enable, bit))) if !self.bit(RCC + enable, bit) => "has no clock",
            Some(_) => return,
        };
        self.require(false, &format!("the register {address:#010x} {problem}"));
    }

    pub fn read(&self, address: u32) -> u32 {
        let value = self.get(address);
        match address {
            RCC => {
                let crystal = self.bit(RCC, 16) && self.hardware.crystal_hz.is_some();
                let locked = if self.pll_input() == 0 && self.bit(RCC + 0x28, 1) {
                    0
                } else {
                    value
                };
                value
                    | ((value & 1) << 2)
                    | (u32::from(crystal) << 17)
                    | ((locked & 0x1500_0000) << 1)
            }
            _ if address == RCC + 0x10 => value | ((value & 7) << 3),
            // The voltage is ready only once the supply has been chosen.
            _ if address == PWR + 0x04 || address == PWR + 0x18 => {
                value | (u32::from(self.field(PWR + 0x0C, 0, 2) == 2) << 13)
            }
            _ if address == TIM2 + 0x24 && self.bit(TIM2, 0) => {
                let divided = self.field(RCC + 0x1C, 4, 3) >= 4;
                let hz = (self.apb_hz(4) << u32::from(divided)) / (self.prescaler + 1);
                let ticks = self.timer_start.elapsed().as_micros() * u128::from(hz) / 1_000_000;
                // It starts just short of wrapping, so that every run crosses that.
                (ticks as u32).wrapping_sub(200_000)
            }
            _ => value,
        }
    }

    pub fn write(&mut self, address: u32, mut value: u32) {
        match address.wrapping_sub(RCC) {
            0x00 => {
                value &= !0x2A02_0004;
                let in_use = self.field(RCC + 0x10, 0, 3) == 3;
                self.require(
                    !in_use || value & (1 << 24) != 0,
                    "the PLL stops while in use",
                );
                let divider_changes = (value ^ self.get(RCC)) & 0x18 != 0;
                self.require(
                    !divider_changes || !self.bit(RCC, 24),
                    "HSIDIV changes under a PLL",
                );
            }
            0x28..=0x30 => self.require(!self.bit(RCC, 24), "the PLL is changed while it runs"),
            _ => {}
        }
        for (offset, bit, base) in RESETS {
            if address == RCC + offset && value & (1 << bit) != 0 {
                self.registers
                    .retain(|at, _| !(base..base + 0x400).contains(at));
            }
        }
        // The model has no caches, so it demands what keeps written code from being stale.
        match address {
            DCCISW if !self.data_cache_is_on() => self.dirty_lines.retain(|&line| line != value),
            ICIALLU => self.require(self.dirty_lines.is_empty(), "the data cache may hold code"),
            _ => {}
        }
        if address == TIM2 + 0x14 {
            (self.prescaler, self.timer_start) = (self.get(TIM2 + 0x28), Instant::now());
        }
        if (GPIOA..GPIOA + 11 * 0x400).contains(&address) && address % 0x400 == 0x18 {
            let output = (self.get(address - 4) & !(value >> 16)) | (value & 0xFFFF);
            self.set(address - 4, output);
        }
        self.set(address, value);
        if address == RCC + 0x10 && value & 7 == 3 {
            self.check_clock_tree();
        }
    }

    fn check_clock_tree(&mut self) {
        let overdrive = self.bit(SYSCFG_PWRCR, 0);
        let has_overdrive = self.hardware.revision >= 0x2003;
        self.require(
            !overdrive || has_overdrive,
            "this revision has no overdrive",
        );
        let limit = match self.field(PWR + 0x18, 14, 2) {
            3 if overdrive => 480 * MHZ,
            3 => 400 * MHZ,
            _ => 200 * MHZ,
        };
        let slowest = MHZ << self.field(RCC + 0x2C, 2, 2);
        let apb = [(0x18, 4), (0x1C, 4), (0x1C, 8), (0x20, 4)]
            .map(|(offset, at)| self.ahb_hz() >> self.field(RCC + offset, at, 3).saturating_sub(3));
        let rules = [
            (self.read(RCC) & (1 << 25) != 0, "the PLL is not locked"),
            (
                (slowest..=2 * slowest).contains(&self.pll_input()),
                "the PLL's input is out of range",
            ),
            (
                (192 * MHZ..=960 * MHZ).contains(&self.vco_hz()),
                "the VCO is out of range",
            ),
            (
                (1..=limit).contains(&self.core_hz()),
                "the core is too fast for its voltage",
            ),
            (self.ahb_hz() <= limit / 2, "AHB is too fast"),
            (apb.iter().all(|&hz| hz <= limit / 4), "an APB is too fast"),
            (
                self.field(FLASH_ACR, 0, 3) >= 4,
                "the flash has too few wait states",
            ),
        ];
        for (holds, rule) in rules {
            self.require(holds, rule);
        }
    }

    fn pll_input(&self) -> u32 {
        let source = match self.field(RCC + 0x28, 0, 2) {
            0 => (64 * MHZ) >> self.field(RCC, 3, 2),
            2 if self.bit(RCC, 16) => self.hardware.crystal_hz.unwrap_or(0),
            _ => 0,
        };
        source
            .checked_div(self.field(RCC + 0x28, 4, 6))
            .unwrap_or(0)
    }

    fn vco_hz(&self) -> u32 {
        self.pll_input()
            .saturating_mul(self.field(RCC + 0x30, 0, 9) + 1)
    }

    fn pll_output(&self, enable: u32, divider_at: u32) -> u32 {
        let is_on = self.bit(RCC, 24) && self.bit(RCC + 0x2C, enable);
        u32::from(is_on) * self.vco_hz() / (self.field(RCC + 0x30, divider_at, 7) + 1)
    }

    pub fn core_hz(&self) -> u32 {
        match self.field(RCC + 0x10, 0, 3) {
            3 => self.pll_output(16, 9),
            _ => (64 * MHZ) >> self.field(RCC, 3, 2),
        }
    }

    fn ahb_hz(&self) -> u32 {
        self.core_hz() >> self.field(RCC + 0x18, 0, 4).saturating_sub(7)
    }

    fn apb_hz(&self, prescaler_at: u32) -> u32 {
        self.ahb_hz() >> self.field(RCC + 0x1C, prescaler_at, 3).saturating_sub(3)
    }

    /// 0 unless it runs from its bus.
    pub fn usart1_hz(&self) -> u32 {
        u32::from(self.field(RCC + 0x54, 3, 3) == 0) * self.apb_hz(8)
    }

    /// 0 unless it runs from PLL1.
    pub fn sdmmc_hz(&self) -> u32 {
        u32::from(!self.bit(RCC + 0x4C, 16)) * self.pll_output(17, 16)
    }

    pub fn data_cache_is_on(&self) -> bool {
        self.bit(CCR, 16)
    }

    /// Whether a pin such as `PC12` is handed to this alternate function.
    pub fn is_routed(&self, (pin, function): (&str, u32)) -> bool {
        let (port, number) = locate(pin);
        let afr = port + 0x20 + 4 * (number / 8);
        self.field(port, 2 * number, 2) == 2 && self.field(afr, 4 * (number % 8), 4) == function
    }

    /// The level of a pin, if it is an output.
    pub fn level(&self, pin: &str) -> Option<bool> {
        let (port, number) = locate(pin);
        (self.field(port, 2 * number, 2) == 1).then(|| self.bit(port + 0x14, number))
    }
}

fn locate(pin: &str) -> (u32, u32) {
    let port = u32::from(pin.as_bytes()[1] - b'A');
    (GPIOA + 0x400 * port, pin[2..].parse().unwrap())
}
