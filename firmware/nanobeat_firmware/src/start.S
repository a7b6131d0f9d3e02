// Runs after a reset or a loss of power. A wake-up from sleep resumes where the CPU was.
    .section .text.start
    .globl _start
    .option norelax
_start:
    j 1f
    // FRESH_ADDRESS: set until the firmware has cleared the logs. Then SCALE_ADDRESS.
    .word 1, 0
    // LIMITS_ADDRESS, which the build fills in.
    .word 0, 0
    // The CPU begins at address 0, where only the first bank of the code can be seen.
1:  lui t0, %hi(2f)
    jr %lo(2f)(t0)
2:  la gp, __global_pointer$
    la sp, stack_top
    la t0, bss_start
    la t1, bss_end
3:  sw zero, 0(t0)
    addi t0, t0, 4
    bltu t0, t1, 3b
    j main
