/* The build defines log_start. Nothing is initialised from the image but code and constants:
   after a loss of power the NVRAM holds the last stored variables, not their first values. */
ENTRY(_start)
SECTIONS {
    . = 0;
    .text : { KEEP(*(.text.start)) *(.text .text.* .rodata .rodata.* .srodata .srodata.*) }
    .data : { *(.data .data.* .sdata .sdata.*) }
    .bss (NOLOAD) : ALIGN(4) {
        bss_start = .;
        *(.sbss .sbss.* .bss .bss.*)
        . = ALIGN(4);
        bss_end = .;
    }
    /DISCARD/ : { *(.eh_frame .eh_frame_hdr) }
}
ASSERT(SIZEOF(.data) == 0, "variables must start as zero")
ASSERT(bss_end + 512 <= log_start, "no room for the stack below the log")
