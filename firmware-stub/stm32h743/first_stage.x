/* The same program as for stub.x, linked from another entry, so that only the first stage is kept.
   It has no variables but those on its stack. The address is that of the protocol crate. */
MEMORY
{
  FIRST_STAGE : ORIGIN = 0x24078000, LENGTH = 2K
}

ENTRY(first_stage_start)
/* As in stub.x. */
stack_top = 0x20020000 - 32;

SECTIONS
{
  .text : {
    KEEP(*(.first_stage))
    *(.text .text.* .rodata .rodata.*)
    /* The last word is left for the loader's sum. */
    LONG(0)
    . = ALIGN(8);
    first_stage_end = .;
  } > FIRST_STAGE

  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
}
