/* The addresses of IMAGE and MAILBOX are those of the protocol crate. Only IMAGE is loaded: the ROM
   bootloader's own RAM lies within DTCM and BUFFERS, which the stub takes over once it runs. */
MEMORY
{
  DTCM    : ORIGIN = 0x20000000, LENGTH = 128K
  BUFFERS : ORIGIN = 0x24000000, LENGTH = 256K
  IMAGE   : ORIGIN = 0x24040000, LENGTH = 64K
  MAILBOX : ORIGIN = 0x24050000, LENGTH = 192K
}

ENTRY(start)
/* Version 9.0 of the ROM bootloader may not start a program whose stack begins within 16 bytes of
   the end of RAM (AN2606). */
stack_top = ORIGIN(DTCM) + LENGTH(DTCM) - 32;

SECTIONS
{
  .text : {
    KEEP(*(.header))
    *(.text .text.*)
    . = ALIGN(8);
  } > IMAGE

  /* With the data cache off, tables are fast only in DTCM. */
  .data : ALIGN(8) {
    data_start = .;
    *(.rodata .rodata.* .data .data.*)
    . = ALIGN(8);
    data_end = .;
  } > DTCM AT > IMAGE
  data_source = LOADADDR(.data);
  image_end = data_source + SIZEOF(.data);

  /* DMA cannot reach DTCM, so every buffer is here. */
  .bss (NOLOAD) : ALIGN(32) {
    bss_start = .;
    *(.bss .bss.*)
    . = ALIGN(8);
    bss_end = .;
  } > BUFFERS AT > BUFFERS

  /DISCARD/ : { *(.ARM.exidx .ARM.exidx.* .ARM.extab .ARM.extab.*) }
}
