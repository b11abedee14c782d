/* The same program as for stub.x, of which only the screen routine is kept. The address is that of
   the protocol crate, and the request follows it. */
MEMORY
{
  ROUTINE : ORIGIN = 0x00008000, LENGTH = 256
}

ENTRY(screen_routine)

SECTIONS
{
  .text : {
    KEEP(*(.screen_routine))
    . = ALIGN(8);
  } > ROUTINE

  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
}
