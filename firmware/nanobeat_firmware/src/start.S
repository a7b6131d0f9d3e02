// Runs after a reset or a loss of power. A wake-up from sleep resumes where the CPU was.
    .section .text.start
    .globl _start
_start:
    la sp, log_start
    la t0, bss_start
    la t1, bss_end
1:  sw zero, 0(t0)
    addi t0, t0, 4
    bltu t0, t1, 1b
    j main
