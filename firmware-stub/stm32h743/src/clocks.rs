//! The core's supply, the clock tree, and time.

use cartbench_protocol::image::Stage;

use crate::chip;
use crate::chip::registers::{DBGMCU_IDC, FLASH_ACR, ODEN, Register, SYSCFG_PWRCR, pwr, rcc, tim2};

const MHZ: u32 = 1_000_000;
const HSI_MHZ: u32 = 64;
pub const HSI_HZ: u32 = HSI_MHZ * MHZ;
/// Earlier silicon lacks the overdrive that 480 MHz needs.
const REVISION_V: u32 = 0x2003;
/// The timer does not run yet, so these waits count polls: tens of milliseconds at 64 MHz.
const POLLS: u32 = 200_000;
const SDMMC_DIVIDER: u32 = 5;

pub struct Rates {
    pub apb_hz: u32,
    pub sdmmc_hz: u32,
}

/// Runs the core at 480 MHz, or 400 MHz on old silicon, with AHB at half that and APB at a
/// quarter. `None` if the chip does not follow; the noted stage then says where.
pub fn start(crystal_mhz: u8) -> Option<Rates> {
    chip::note(Stage::Supply);
    let core_mhz = raise_supply()?;

    chip::note(Stage::Clocks);
    return_to_hsi()?;
    // The slowest timing, as after a reset, suits any clock.
    FLASH_ACR.write(0x37);
    start_pll(crystal_mhz.into(), 2 * core_mhz)?;
    rcc::D1CFGR.write(rcc::HPRE_HALF | rcc::PPRE_HALF);
    rcc::D2CFGR.write(rcc::PPRE_HALF | rcc::PPRE2_HALF);
    rcc::D3CFGR.write(rcc::PPRE_HALF);
    // SDMMC runs from PLL1's Q output, and USART1 from its bus.
    rcc::D1CCIPR.write(0);
    rcc::D2CCIP2R.write(0);
    rcc::CFGR.write(rcc::SW_PLL1);
    wait_for(rcc::CFGR, rcc::SWS, rcc::SWS_PLL1)?;

    // Timers run at twice their bus's rate.
    start_timer(core_mhz / 2);
    Some(Rates {
        apb_hz: core_mhz / 4 * MHZ,
        sdmmc_hz: 2 * core_mhz / SDMMC_DIVIDER * MHZ,
    })
}

/// Runs the core and USART1 at the HSI's rate, which any voltage allows. The timer counts milliseconds.
pub fn start_on_hsi() {
    return_to_hsi();
    for register in [rcc::D1CFGR, rcc::D2CFGR, rcc::D2CCIP2R] {
        register.write(0);
    }
    start_timer(HSI_HZ / 1000);
}

fn start_timer(divider: u32) {
    restart(rcc::TIM2);
    tim2::PSC.write(divider - 1);
    tim2::ARR.write(u32::MAX);
    tim2::EGR.write(tim2::UG);
    tim2::CR1.write(tim2::CEN);
}

/// Returns the rate in MHz that the new voltage allows.
fn raise_supply() -> Option<u32> {
    pwr::CR3.replace(pwr::SUPPLY, pwr::LDOEN);
    wait_for(pwr::CSR1, pwr::ACTVOSRDY, pwr::ACTVOSRDY)?;
    pwr::D3CR.set(pwr::VOS_SCALE_1);
    wait_for(pwr::D3CR, pwr::VOSRDY, pwr::VOSRDY)?;
    if DBGMCU_IDC.read() >> 16 < REVISION_V {
        return Some(400);
    }
    enable(rcc::APB4ENR, rcc::SYSCFGEN);
    enable(SYSCFG_PWRCR, ODEN);
    wait_for(pwr::D3CR, pwr::VOSRDY, pwr::VOSRDY)?;
    Some(480)
}

/// Undoes whatever the ROM bootloader left running.
fn return_to_hsi() -> Option<()> {
    rcc::CR.set(rcc::HSION);
    wait_for(rcc::CR, rcc::HSIRDY, rcc::HSIRDY)?;
    rcc::CFGR.write(0);
    wait_for(rcc::CFGR, rcc::SWS, 0)?;
    // The HSI's divider can change only once no PLL runs from it.
    rcc::CR.clear(rcc::ALL_PLLS_READY >> 1);
    wait_for(rcc::CR, rcc::ALL_PLLS_READY, 0)?;
    rcc::CR.write(rcc::HSION);
    wait_for(rcc::CR, rcc::HSERDY | rcc::HSIRDY, rcc::HSIRDY)
}

/// A crystal that does not start is no reason to stop: the HSI is good enough for a UART.
fn start_pll(crystal_mhz: u32, vco_mhz: u32) -> Option<()> {
    let crystal_runs = crystal_mhz != 0 && {
        rcc::CR.set(rcc::HSEON);
        wait_for(rcc::CR, rcc::HSERDY, rcc::HSERDY).is_some()
    };
    let (source, source_mhz) = if crystal_runs {
        (rcc::PLLSRC_HSE, crystal_mhz)
    } else {
        (0, HSI_MHZ)
    };
    let reference_mhz = if source_mhz.is_multiple_of(5) { 5 } else { 4 };
    rcc::PLLCKSELR.write(source | ((source_mhz / reference_mhz) << rcc::DIVM1_AT));
    rcc::PLLCFGR.write(rcc::PLL1RGE_4_TO_8_MHZ | rcc::DIVP1EN | rcc::DIVQ1EN);
    rcc::PLL1DIVR.write(
        (vco_mhz / reference_mhz - 1)
            | (1 << rcc::DIVP1_AT)
            | ((SDMMC_DIVIDER - 1) << rcc::DIVQ1_AT)
            | (1 << rcc::DIVR1_AT),
    );
    rcc::CR.set(rcc::PLL1ON);
    wait_for(rcc::CR, rcc::PLL1RDY, rcc::PLL1RDY)
}

#[inline(never)]
pub fn wait_for(register: Register, mask: u32, value: u32) -> Option<()> {
    (0..POLLS)
        .any(|_| register.read() & mask == value)
        .then_some(())
}

/// Sets bits, and reads them back so that they have taken effect before the next access.
pub fn enable(register: Register, bits: u32) {
    register.set(bits);
    register.read();
}

/// Gives a peripheral its clock and puts it in its reset state.
pub fn restart(gate: rcc::Gate) {
    enable(gate.enable, gate.bit);
    enable(gate.reset, gate.bit);
    gate.reset.clear(gate.bit);
    gate.reset.read();
}

/// Polls `done` for up to `micros`, and once more after that.
pub fn wait_until(micros: u32, mut done: impl FnMut() -> bool) -> bool {
    let start = tim2::CNT.read();
    while tim2::CNT.read().wrapping_sub(start) <= micros {
        if done() {
            return true;
        }
    }
    done()
}

pub fn delay_us(micros: u32) {
    wait_until(micros, || false);
}

pub fn delay_ms(millis: u32) {
    delay_us(millis * 1000);
}

/// Counts milliseconds. It measures an interval rightly if that is under 71 minutes, or if it is
/// read that often.
#[derive(Default)]
pub struct Timer {
    counted_micros: u32,
    millis: u32,
}

impl Timer {
    pub fn millis(&mut self) -> u32 {
        let passed = tim2::CNT.read().wrapping_sub(self.counted_micros) / 1000;
        self.counted_micros = self.counted_micros.wrapping_add(passed * 1000);
        self.millis = self.millis.wrapping_add(passed);
        self.millis
    }
}
