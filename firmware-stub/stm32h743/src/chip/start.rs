//! The image's header, and the way from the loader to `main`.
//!
//! A probe starts the stub on a freshly reset chip. The first stage and the ROM do not, so nothing here
//! counts on reset values.

use core::arch::global_asm;

use cartbench_firmware_stub::Buffers;
use cartbench_protocol::image;

use super::barrier;
use super::dma::{Ring, RingBytes, Sector};
use super::registers::{AXI_SRAM_ACCESS, ONE_READ_AT_A_TIME, cortex};

global_asm!(
    r#"
    .section .header, "ax"
    .word stack_top
    .word start
    .rept 14
    .word {crash}
    .endr
    .org {magic_at}
    .quad {magic}
    .org {stage_at}
    .word 0
    .org {wiring_at}
    .fill {wiring_size}, 1, 0xFF
    .org {held_at}
    .fill {ports}, 4, 0
    .org {sum_at}
    .word 0

    .global start
    .thumb_func
start:
    cpsid i
    movs r0, #0
    msr control, r0
    isb
    ldr r0, =stack_top
    mov sp, r0

    @ Checking the image here spares a probe reading all of it back.
    ldr r0, ={address}
    add r1, r0, #{sum_at}
    ldr r4, [r1], #4
    ldr r5, =image_end
    movs r2, #0
5:  ldr r3, [r1], #4
    add r2, r3, r2, ror #5
    cmp r1, r5
    blo 5b
    cmp r2, r4
    beq 7f
    movs r1, #{damaged}
    str r1, [r0, #{stage_at}]
6:  dsb
    b 6b
7:
    @ The compiler may move data through the FPU's registers.
    ldr r0, =0xE000ED88
    mov r1, #0x00F00000
    str r1, [r0]
    dsb
    isb

    ldr r0, =data_start
    ldr r1, =data_end
    ldr r2, =data_source
    b 3f
2:  ldrd r4, r5, [r2], #8
    strd r4, r5, [r0], #8
3:  cmp r0, r1
    blo 2b

    @ Whole 64-bit writes also give this RAM valid ECC codes.
    ldr r0, =bss_start
    ldr r1, =bss_end
    movs r4, #0
    movs r5, #0
4:  strd r4, r5, [r0], #8
    cmp r0, r1
    blo 4b
    b {enter}
    .ltorg
    .org {unchecked}
    "#,
    crash = sym super::crash,
    enter = sym enter,
    magic = const i64::from_le_bytes(image::MAGIC),
    magic_at = const image::MAGIC_AT,
    stage_at = const image::STAGE_AT,
    wiring_at = const image::WIRING_AT,
    wiring_size = const image::WIRING_SIZE,
    held_at = const image::HELD_AT,
    ports = const image::PORTS,
    address = const image::ADDRESS,
    sum_at = const image::SUM_AT,
    damaged = const image::DAMAGED,
    unchecked = const image::UNCHECKED,
);

/// The stub's buffers, all in AXI SRAM.
pub struct Memory {
    pub buffers: &'static mut Buffers,
    pub ring: Ring,
    pub sector: &'static mut Sector,
}

extern "C" fn enter() -> ! {
    static mut BUFFERS: Buffers = Buffers::EMPTY;
    static mut RING: RingBytes = [0; _];
    static mut SECTOR: Sector = Sector([0; _]);

    // ES0392: on early silicon, reads of the AXI SRAM that overlap can return wrong data.
    if super::is_early_silicon() {
        AXI_SRAM_ACCESS.write(ONE_READ_AT_A_TIME);
    }
    cortex::VTOR.write(image::ADDRESS);
    cortex::SYST_CSR.write(0);
    turn_data_cache_off();
    fence_off_external_memory();
    cortex::ICIALLU.write(0);
    barrier();
    cortex::CCR.set(cortex::INSTRUCTION_CACHE);
    barrier();

    let (buffers, sector) = (&raw mut BUFFERS, &raw mut SECTOR);
    // SAFETY: this function runs once, and nothing else can name its statics.
    crate::main(unsafe {
        Memory {
            buffers: &mut *buffers,
            ring: Ring::new(&raw mut RING),
            sector: &mut *sector,
        }
    })
}

/// The stack is in DTCM, which is never cached, so this may use it.
fn turn_data_cache_off() {
    if cortex::CCR.read() & cortex::DATA_CACHE == 0 {
        return;
    }
    cortex::CCR.clear(cortex::DATA_CACHE);
    barrier();
    // 16 KiB: four ways of 128 lines.
    for way in 0..4 {
        for set in 0..128 {
            cortex::DCCISW.write((way << 30) | (set << 5));
        }
    }
    barrier();
}

/// The core reads ahead by itself, and can stall on the FMC or QUADSPI, which are not set up. One
/// MPU region forbids 0x6000_0000 to 0xDFFF_FFFF; the rest keeps the default map.
fn fence_off_external_memory() {
    const NEVER_EXECUTE: u32 = 1 << 28;
    const EIGHTHS_LEFT_OUT: u32 = 0b1000_0111 << 8;
    const ALL_4_GIB: u32 = 31 << 1;
    const ENABLE: u32 = 1;
    const DEFAULT_MAP_BEHIND: u32 = 1 << 2;

    cortex::MPU_CTRL.write(0);
    for region in (0..16).rev() {
        cortex::MPU_RNR.write(region);
        cortex::MPU_RASR.write(0);
    }
    cortex::MPU_RBAR.write(0);
    cortex::MPU_RASR.write(NEVER_EXECUTE | EIGHTHS_LEFT_OUT | ALL_4_GIB | ENABLE);
    cortex::MPU_CTRL.write(DEFAULT_MAP_BEHIND | ENABLE);
    barrier();
}
