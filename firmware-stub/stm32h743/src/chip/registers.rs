//! The registers and fields that the stub uses, under ST's and Arm's names.

use core::ptr::with_exposed_provenance_mut;

/// A 32-bit register. Only this layer can name one.
#[derive(Clone, Copy)]
pub struct Register(u32);

impl Register {
    pub(super) const fn at(address: u32) -> Self {
        Self(address)
    }

    pub(super) fn address(self) -> u32 {
        self.0
    }

    pub fn read(self) -> u32 {
        // SAFETY: the address is that of an aligned register, outside all of Rust's memory.
        unsafe { with_exposed_provenance_mut::<u32>(self.0 as usize).read_volatile() }
    }

    pub fn write(self, value: u32) {
        // SAFETY: as in `read`. The registers that aim DMA at memory are private to this layer.
        unsafe { with_exposed_provenance_mut::<u32>(self.0 as usize).write_volatile(value) }
    }

    pub fn replace(self, mask: u32, value: u32) {
        self.write((self.read() & !mask) | value);
    }

    pub fn set(self, bits: u32) {
        self.replace(bits, bits);
    }

    pub fn clear(self, bits: u32) {
        self.replace(bits, 0);
    }
}

pub const UID: [Register; 3] = [
    Register(0x1FF1_E800),
    Register(0x1FF1_E804),
    Register(0x1FF1_E808),
];
pub const DBGMCU_IDC: Register = Register(0x5C00_1000);
/// AXI_TARG7_FN_MOD: how the bus may use the AXI SRAM.
pub const AXI_SRAM_ACCESS: Register = Register(0x5100_8108);
pub const ONE_READ_AT_A_TIME: u32 = 1;
pub const FLASH_ACR: Register = Register(0x5200_2000);
pub const SYSCFG_PWRCR: Register = Register(0x5800_042C);
pub const ODEN: u32 = 1;

pub(super) mod cortex {
    use super::Register;

    pub const SYST_CSR: Register = Register(0xE000_E010);
    pub const VTOR: Register = Register(0xE000_ED08);
    pub const AIRCR: Register = Register(0xE000_ED0C);
    pub const SYSTEM_RESET_REQUEST: u32 = 0x05FA_0004;
    pub const CCR: Register = Register(0xE000_ED14);
    pub const DATA_CACHE: u32 = 1 << 16;
    pub const INSTRUCTION_CACHE: u32 = 1 << 17;
    pub const MPU_CTRL: Register = Register(0xE000_ED94);
    pub const MPU_RNR: Register = Register(0xE000_ED98);
    pub const MPU_RBAR: Register = Register(0xE000_ED9C);
    pub const MPU_RASR: Register = Register(0xE000_EDA0);
    pub const ICIALLU: Register = Register(0xE000_EF50);
    pub const DCCISW: Register = Register(0xE000_EF74);
}

pub mod pwr {
    use super::Register;

    pub const CSR1: Register = Register(0x5802_4804);
    pub const ACTVOSRDY: u32 = 1 << 13;
    pub const CR3: Register = Register(0x5802_480C);
    pub const SUPPLY: u32 = 0b111;
    pub const LDOEN: u32 = 1 << 1;
    pub const D3CR: Register = Register(0x5802_4818);
    pub const VOSRDY: u32 = 1 << 13;
    pub const VOS_SCALE_1: u32 = 0b11 << 14;
}

pub mod rcc {
    use super::Register;

    const BASE: u32 = 0x5802_4400;
    pub const CR: Register = Register(BASE);
    pub const HSION: u32 = 1;
    pub const HSIRDY: u32 = 1 << 2;
    pub const HSEON: u32 = 1 << 16;
    pub const HSERDY: u32 = 1 << 17;
    pub const PLL1ON: u32 = 1 << 24;
    pub const PLL1RDY: u32 = 1 << 25;
    pub const ALL_PLLS_READY: u32 = 0b10_1010 << 24;
    pub const CFGR: Register = Register(BASE + 0x10);
    pub const SW_PLL1: u32 = 3;
    pub const SWS: u32 = 0b111 << 3;
    pub const SWS_PLL1: u32 = 3 << 3;
    pub const D1CFGR: Register = Register(BASE + 0x18);
    pub const HPRE_HALF: u32 = 0b1000;
    pub const D2CFGR: Register = Register(BASE + 0x1C);
    pub const D3CFGR: Register = Register(BASE + 0x20);
    /// D1PPRE, D2PPRE1 and D3PPRE each lie at bit 4, and D2PPRE2 at bit 8.
    pub const PPRE_HALF: u32 = 0b100 << 4;
    pub const PPRE2_HALF: u32 = 0b100 << 8;
    pub const PLLCKSELR: Register = Register(BASE + 0x28);
    pub const PLLSRC_HSE: u32 = 2;
    pub const DIVM1_AT: u32 = 4;
    pub const PLLCFGR: Register = Register(BASE + 0x2C);
    pub const PLL1RGE_4_TO_8_MHZ: u32 = 2 << 2;
    pub const DIVP1EN: u32 = 1 << 16;
    pub const DIVQ1EN: u32 = 1 << 17;
    /// DIVN1 lies at bit 0. Each field holds its factor less one.
    pub const PLL1DIVR: Register = Register(BASE + 0x30);
    pub const DIVP1_AT: u32 = 9;
    pub const DIVQ1_AT: u32 = 16;
    pub const DIVR1_AT: u32 = 24;
    pub const D1CCIPR: Register = Register(BASE + 0x4C);
    pub const D2CCIP2R: Register = Register(BASE + 0x54);
    /// One bit for each GPIO port, from port A.
    pub const AHB4ENR: Register = Register(BASE + 0xE0);
    pub const APB4ENR: Register = Register(BASE + 0xF4);
    pub const SYSCFGEN: u32 = 1 << 1;

    /// A peripheral's bit, which is the same in its bus's reset and clock enable registers.
    #[derive(Clone, Copy)]
    pub struct Gate {
        pub reset: Register,
        pub enable: Register,
        pub bit: u32,
    }

    const fn gate(reset: u32, enable: u32, bit: u32) -> Gate {
        Gate {
            reset: Register(BASE + reset),
            enable: Register(BASE + enable),
            bit: 1 << bit,
        }
    }

    pub const SDMMC1: Gate = gate(0x7C, 0xD4, 16);
    pub const DMA1: Gate = gate(0x80, 0xD8, 0);
    pub const SDMMC2: Gate = gate(0x84, 0xDC, 9);
    pub const TIM2: Gate = gate(0x90, 0xE8, 0);
    pub const USART1: Gate = gate(0x98, 0xF0, 4);
}

pub mod tim2 {
    use super::Register;

    pub const CR1: Register = Register(0x4000_0000);
    pub const CEN: u32 = 1;
    pub const EGR: Register = Register(0x4000_0014);
    pub const UG: u32 = 1;
    pub const CNT: Register = Register(0x4000_0024);
    pub const PSC: Register = Register(0x4000_0028);
    pub const ARR: Register = Register(0x4000_002C);
}

pub mod gpio {
    use super::Register;

    pub struct Port {
        pub moder: Register,
        pub otyper: Register,
        pub ospeedr: Register,
        pub pupdr: Register,
        pub bsrr: Register,
        pub afr: [Register; 2],
    }

    /// Port A is 0.
    pub fn port(index: u8) -> Port {
        assert!(index <= 10);
        let at = |offset| Register(0x5802_0000 + 0x400 * u32::from(index) + offset);
        Port {
            moder: at(0x00),
            otyper: at(0x04),
            ospeedr: at(0x08),
            pupdr: at(0x0C),
            bsrr: at(0x18),
            afr: [at(0x20), at(0x24)],
        }
    }
}

pub mod usart1 {
    use super::Register;

    pub const CR1: Register = Register(0x4001_1000);
    pub const UE: u32 = 1;
    pub const RE: u32 = 1 << 2;
    pub const TE: u32 = 1 << 3;
    pub const FIFOEN: u32 = 1 << 29;
    pub const CR3: Register = Register(0x4001_1008);
    pub const DMAR: u32 = 1 << 6;
    pub const OVRDIS: u32 = 1 << 12;
    pub const BRR: Register = Register(0x4001_100C);
    pub const ISR: Register = Register(0x4001_101C);
    pub const RXFNE: u32 = 1 << 5;
    pub const TC: u32 = 1 << 6;
    pub const TXFNF: u32 = 1 << 7;
    pub const RDR: Register = Register(0x4001_1024);
    pub const TDR: Register = Register(0x4001_1028);
    /// DMAMUX1's number for this receiver.
    pub const RX_REQUEST: u32 = 41;
}

pub(super) mod dma {
    use super::Register;

    pub const S0CR: Register = Register(0x4002_0010);
    pub const EN: u32 = 1;
    pub const CIRC: u32 = 1 << 8;
    pub const MINC: u32 = 1 << 10;
    pub const TRBUFF: u32 = 1 << 20;
    pub const S0NDTR: Register = Register(0x4002_0014);
    pub const S0PAR: Register = Register(0x4002_0018);
    pub const S0M0AR: Register = Register(0x4002_001C);
    pub const MUX_C0CR: Register = Register(0x4002_0800);
}

pub mod sdmmc {
    use super::Register;

    #[derive(Clone, Copy)]
    pub struct Block(u32);

    pub const SDMMC1: Block = Block(0x5200_7000);
    pub const SDMMC2: Block = Block(0x4802_2400);

    macro_rules! registers {
        ($($visibility:vis $name:ident = $offset:literal,)*) => {
            impl Block {
                $($visibility fn $name(self) -> Register {
                    Register(self.0 + $offset)
                })*
            }
        };
    }

    registers! {
        pub power = 0x00,
        pub clkcr = 0x04,
        pub argr = 0x08,
        pub cmdr = 0x0C,
        pub resp1r = 0x14,
        pub resp2r = 0x18,
        pub resp3r = 0x1C,
        pub resp4r = 0x20,
        pub dtimer = 0x24,
        pub(in crate::chip) dlenr = 0x28,
        pub dctrl = 0x2C,
        pub star = 0x34,
        pub icr = 0x38,
        pub(in crate::chip) idmactrlr = 0x50,
        pub(in crate::chip) idmabase0r = 0x58,
    }

    pub const POWER_OFF: u32 = 0b00;
    pub const POWER_CYCLE: u32 = 0b10;
    pub const POWER_ON: u32 = 0b11;

    pub const CLKDIV_MAX: u32 = 0x3FF;
    pub const WIDBUS_4: u32 = 1 << 14;
    pub const WIDBUS_8: u32 = 2 << 14;
    pub const HWFC_EN: u32 = 1 << 17;

    pub const CMDTRANS: u32 = 1 << 6;
    pub const CMDSTOP: u32 = 1 << 7;
    pub const WAITRESP_SHORT: u32 = 1 << 8;
    pub const WAITRESP_NO_CRC: u32 = 2 << 8;
    pub const WAITRESP_LONG: u32 = 3 << 8;
    pub const CPSMEN: u32 = 1 << 12;

    pub const DTDIR_READ: u32 = 1 << 1;
    pub const DBLOCKSIZE_512: u32 = 9 << 4;

    pub const CCRCFAIL: u32 = 1;
    pub const DCRCFAIL: u32 = 1 << 1;
    pub const CTIMEOUT: u32 = 1 << 2;
    pub const DTIMEOUT: u32 = 1 << 3;
    pub const TXUNDERR: u32 = 1 << 4;
    pub const RXOVERR: u32 = 1 << 5;
    pub const CMDREND: u32 = 1 << 6;
    pub const CMDSENT: u32 = 1 << 7;
    pub const DATAEND: u32 = 1 << 8;
    pub const DPSMACT: u32 = 1 << 12;
    pub const CPSMACT: u32 = 1 << 13;
    pub const IDMATE: u32 = 1 << 27;
    pub const ALL_FLAGS: u32 = 0x1FE0_0FFF;

    pub const IDMAEN: u32 = 1;
}
