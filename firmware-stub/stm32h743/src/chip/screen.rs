//! The screen routine. It interrupts the firmware anywhere, so it is written by hand: it has no stack,
//! leaves the floating-point unit alone, and changes only r0 to r7 and the flags.

use core::arch::global_asm;

use cartbench_protocol::screen;

global_asm!(
    r#"
    .section .screen_routine, "ax"
    .global screen_routine
    .thumb_func
screen_routine:
    b.w 1f
    .word {magic}
1:  ldr r0, ={request}

2:  ldr r1, [r0, #8]
    cmp r1, #0
    bpl 2b
    dmb
    @ r2 is the next pixel, r3 the end of the pixels, and r4 the end of the answer.
    ldr r2, [r0]
    ldr r3, [r0, #4]
    add r4, r0, #12
    ldr r5, ={sums}
    cmp r1, r5
    bne 5f

    ldr r7, ={multiplier}
3:  mov r5, r7
    add r1, r2, #{row} * 4
4:  ldr r6, [r2], #4
    eor r5, r5, r6, lsl #8
    mul r5, r5, r7
    eor r5, r5, r5, lsr #15
    mul r5, r5, r7
    eor r5, r5, r5, lsr #15
    cmp r2, r1
    bne 4b
    str r5, [r4], #4
    cmp r2, r3
    blo 3b
    b 9f

5:  add r7, r4, #{buffer_size}
6:  ldr r5, [r2], #4
    lsls r5, r5, #8
7:  cmp r2, r3
    bhs 8f
    uxtb r1, r5
    cmp r1, #255
    beq 8f
    ldr r6, [r2]
    eor r6, r5, r6, lsl #8
    lsrs r6, r6, #8
    bne 8f
    adds r2, #4
    adds r5, #1
    b 7b
8:  str r5, [r4], #4
    cmp r4, r7
    beq 9f
    cmp r2, r3
    blo 6b

9:  subs r4, r4, r0
    subs r4, #12
    dmb
    str r4, [r0, #8]
    b 2b
    .ltorg
    "#,
    magic = const i32::from_le_bytes(screen::MAGIC),
    request = const screen::REQUEST,
    sums = const screen::SUMS,
    multiplier = const screen::MULTIPLIER,
    row = const screen::ROW,
    buffer_size = const screen::BUFFER_SIZE,
);
