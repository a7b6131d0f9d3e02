// An iCEBreaker by its pins alone: a 12 MHz clock, a serial line, an ADC that gives pulses, and the
// configuration flash, which is in deep power-down.
#include <cstdint>

#include "Vtop.h"
#include "verilated.h"

// Sends `request` at 1 Mbaud from cycle `send_at`. Returns how many bytes came back; `seen` gets
// the number of ADC frames, and the cycle at which the LED first shone.
extern "C" __attribute__((visibility("default"))) int board_run(int cycles, int send_at,
                                                                const uint8_t *request, int size,
                                                                const uint8_t *flash, uint8_t *answer, int *seen) {
    VerilatedContext context;
    context.threads(1);
    Vtop top(&context);
    int received = 0, start = -1, falls = 0, was_selected = 0, was_high = 1;
    uint32_t command = 0, flash_bits = 0, flash_clock = 0, flash_awake = 0;
    for (int cycle = 0; cycle < cycles; cycle++) {
        const int bit = (cycle - send_at) / 12;
        top.rx = cycle < send_at || bit >= 10 * size || (0x200 | request[bit / 10] << 1) >> bit % 10 & 1;
        top.clock = 1;
        top.eval();
        top.clock = 0;
        top.eval();

        if (top.flash_cs) {
            flash_awake |= flash_bits == 32 && command >> 24 == 0xAB;
            flash_bits = 0;
        } else if (top.flash_sck && !flash_clock && flash_bits++ < 32) {
            command = command << 1 | top.flash_mosi;
        } else if (!top.flash_sck && flash_bits >= 32 && flash_awake && command >> 24 == 0x03) {
            top.flash_miso = flash[(command & 0xFFFFFF) + flash_bits / 8 - 4] >> (7 - flash_bits % 8) & 1;
        }
        flash_clock = top.flash_sck;

        const int selected = !top.adc_cs;
        if (selected && !was_selected) seen[0]++, falls = 0;
        falls += was_high && !top.adc_clock;
        was_selected = selected, was_high = top.adc_clock;
        top.adc_data = (seen[0] == 6 || seen[0] == 7 ? 2800 : 2048) << falls >> 15 & 1;
        if (!top.led && !seen[1] && cycle > 100) seen[1] = cycle;

        if (start < 0 && !top.tx && cycle > send_at) start = cycle, answer[received] = 0;
        if (start >= 0 && (cycle - start) % 12 == 6) {
            const int index = (cycle - start) / 12 - 1;
            if (index == 8) received++, start = -1;
            else if (index >= 0) answer[received] |= top.tx << index;
        }
    }
    return received;
}
