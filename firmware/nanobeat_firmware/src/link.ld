/* The build defines CODE, WORK and stack_top. Nothing is initialised from the image but code and
   constants: after a loss of power the NVRAM holds the last stored variables, not their first
   values. */
ENTRY(_start)
SECTIONS {
    . = CODE;
    .text : { KEEP(*(.text.start)) *(.text .text.* .rodata .rodata.* .srodata .srodata.*) }
    .data : { *(.data .data.* .sdata .sdata.*) }
    .bss WORK (NOLOAD) : {
        bss_start = .;
        *(.sbss .sbss.* .bss .bss.*)
        . = ALIGN(4);
        bss_end = .;
    }
    /DISCARD/ : { *(.eh_frame .eh_frame_hdr) }
}
/* Every variable is then one instruction away. */
__global_pointer$ = bss_start + 0x7F0;
ASSERT(SIZEOF(.text) <= WORK - CODE, "the code does not fit")
ASSERT(SIZEOF(.data) == 0, "variables must start as zero")
ASSERT(bss_end + 1536 <= stack_top, "no room for the stack below the logs")
