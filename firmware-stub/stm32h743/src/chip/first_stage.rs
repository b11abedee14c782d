//! The first stage's header, its way from the ROM bootloader to Rust, and its way on to the stub.

use core::arch::{asm, global_asm};
use core::ptr::{with_exposed_provenance, with_exposed_provenance_mut};

use cartbench_firmware_stub::first_stage::Request;
use cartbench_protocol::first_stage as layout;
use cartbench_protocol::image::{self, Pin, Signal};

use super::barrier;
use super::registers::cortex;

// The ROM hears this part as it is. A test shows that it holds none of the ROM's harmful commands.
global_asm!(
    r#"
    .section .first_stage, "ax"
    .word stack_top
    .word first_stage_start
    .org {magic_at}
    .word {magic}
    .org {mask_at}
mask:
    .word 0

    .global first_stage_start
    .thumb_func
first_stage_start:
    cpsid i

    @ Code is about to be written, so the data cache goes off: four ways of 128 lines.
    ldr r0, =0xE000ED00
    ldr r4, [r0, #0x14]
    lsls r1, r4, #16
    bic r4, r4, #0x10000
    str r4, [r0, #0x14]
    dsb
    bcc 3f
    movs r1, #0
2:  str r1, [r0, #0x274]
    adds r1, r1, #0x40000000
    bcc 2b
    adds r1, #32
    lsls r2, r1, #20
    bcc 2b

3:  adr r1, mask
    ldr r5, [r1]
    adr r1, masked
    ldr r6, =first_stage_end
    movs r7, #0
4:  ldrd r2, r3, [r1]
    eors r2, r5
    eors r3, r5
    strd r2, r3, [r1], #8
    add r7, r2, r7, ror #5
    add r7, r3, r7, ror #5
    cmp r1, r6
    bne 4b

    @ Damaged code is not run: the chip is reset.
    cbz r7, 8f
    ldr r1, =0x05FA0004
    str r1, [r0, #0x0C]
7:  dsb
    b 7b

    @ The instruction cache is emptied and goes on.
8:  dsb
    str r1, [r0, #0x250]
    dsb
    orr r4, r4, #0x20000
    str r4, [r0, #0x14]
    isb
    b 5f
    .ltorg

    .org {masked_at}
masked:
    .word 0xFFFFFFFF, 0xFFFFFFFF
5:  ldr r0, =stack_top - 1024
    mov sp, r0
    movs r1, #0
    movs r2, #{request_size} / 4
6:  subs r2, #1
    str r1, [r0, r2, lsl #2]
    bne 6b
    b {main}
    .ltorg
    "#,
    magic = const i32::from_le_bytes(layout::MAGIC),
    magic_at = const layout::MAGIC_AT,
    mask_at = const layout::MASK_AT,
    masked_at = const layout::MASKED_AT,
    request_size = const size_of::<Request>(),
    main = sym crate::first_stage::main,
);

/// TX and RX, as the loader wrote them into the header.
pub fn uart_pins() -> [Signal; 2] {
    let header = with_exposed_provenance(layout::ADDRESS as usize + layout::MASKED_AT);
    // SAFETY: the header reserves these bytes, and nothing writes them once Rust runs.
    let words: [[u8; 4]; 2] = unsafe { *header };
    words.map(|[port, number, function, _]| Signal {
        pin: Pin { port, number },
        function,
    })
}

fn in_image(offset: usize) -> *mut u8 {
    with_exposed_provenance_mut(image::ADDRESS as usize + offset % image::MAX_SIZE)
}

/// Whole 64-bit writes also give this RAM valid ECC codes.
pub fn store(offset: usize, bytes: [u8; 8]) {
    let place = in_image(offset & !7).cast::<u64>();
    // SAFETY: it is aligned and in the stub's image, of which the first stage uses nothing.
    unsafe { place.write_volatile(u64::from_le_bytes(bytes)) }
}

pub fn load(offset: usize) -> u8 {
    // SAFETY: as in `store`.
    unsafe { in_image(offset).read_volatile() }
}

pub fn start_stub() -> ! {
    barrier();
    cortex::ICIALLU.write(0);
    barrier();
    // SAFETY: the image's CRC has been checked. Its second word is its entry, which sets up a stack.
    unsafe { asm!("ldr pc, [{}, #4]", in(reg) image::ADDRESS, options(noreturn)) }
}
