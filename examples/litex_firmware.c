// For litex_soc.py: feeds the detector synthetic pulses, and reports its beats when it interrupts.
#include "ecg.h"

#define ECG ((struct ecg_registers *)ECG_BASE)
#define QUOTED(text) #text
#define TEXT_OF(macro) QUOTED(macro)

enum { PULSES = 4, APART = 48 };

// LiteX's registers for the core's one event.
struct events {
    volatile uint32_t status, pending, enable;
};

// VexRiscv has two registers of its own: which interrupts are enabled, and which are pending.
static void enable_interrupt(void) {
    ((struct events *)ECG_EVENTS)->enable = 1;
    __asm__ volatile(".insn i SYSTEM, 1, x0, %0, 0xbc0 - 0x1000" ::"r"(1 << ECG_INTERRUPT));
}

static bool interrupt_is_pending(void) {
    uint32_t pending;
    __asm__ volatile(".insn i SYSTEM, 2, %0, x0, 0xfc0 - 0x1000" : "=r"(pending));
    return pending & 1 << ECG_INTERRUPT;
}

static void report(uint16_t number) { *(volatile uint32_t *)CONSOLE = number; }

__attribute__((used)) static void run(void) {
    while (!ecg_is_present(ECG)) report(0);
    ECG->interrupts = ECG_INTERRUPTS_BEATS;
    enable_interrupt();
    for (int pulse = 0; pulse < PULSES; pulse++) {
        for (int place = 0; place < APART; place++) {
            while (!ecg_put_sample(ECG, place >= 8 && place <= 10 ? 125 : 0)) {}
            struct ecg_beat beat;
            if (interrupt_is_pending() && ecg_take_beat(ECG, &beat)) report(beat.time);
        }
    }
    for (;;) report(0);
}

__attribute__((naked, section(".start"))) void _start(void) {
    __asm__("li sp, " TEXT_OF(STACK) "\n call run");
}
