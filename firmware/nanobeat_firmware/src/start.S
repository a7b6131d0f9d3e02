// Runs after a reset or a loss of power. A wake-up from sleep resumes where the CPU was.
    .section .text.start
    .globl _start
    .option norelax
_start:
    j 1f
    // FRESH_ADDRESS: set until the firmware has cleared the data bank. Then SCALE_ADDRESS.
    .word 1, 0
1:  la gp, __global_pointer$
    la sp, stack_top
    la t0, bss_start
    la t1, bss_end
2:  sw zero, 0(t0)
    addi t0, t0, 4
    bltu t0, t1, 2b
    j main
