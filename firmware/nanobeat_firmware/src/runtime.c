// Small helpers, and the arithmetic that the compiler calls for: the CPU only adds and shifts.
#include "firmware.h"

void clear(void *words, uint32_t size) {
#pragma GCC unroll 4
    for (volatile uint32_t *word = words; size; size -= 4) *word++ = 0;
}

void copy(void *to, const void *from, uint32_t size) {
    const uint8_t *source = from;
    for (volatile uint8_t *byte = to, *end = byte + size; byte != end;) *byte++ = *source++;
}

uint32_t checksum(const void *bytes, uint32_t size) {
    PUT(CRC, 0);
    for (const uint8_t *byte = bytes, *end = byte + size; byte != end;) PUT(CRC_DATA, *byte++);
    return GET(CRC);
}

// Of intervals that last `samples` together, with a minute's samples for each in `minutes`.
// Rounded, and at most 255, so that eight steps of division will do.
uint32_t bpm_of(uint32_t minutes, uint32_t samples) {
    if (!samples) return 0;
    uint32_t bpm = 0, left = minutes + samples / 2, part = samples << 7;
#pragma GCC unroll 8
    for (uint32_t bit = 1 << 7; bit; bit >>= 1, part >>= 1)
        if (left >= part) {
            left -= part;
            bpm |= bit;
            // Without the branch, a step would take twice the instructions.
            __asm__ volatile("");
        }
    return bpm;
}

#ifndef NATIVE
__attribute__((used)) uint32_t __mulsi3(uint32_t a, uint32_t b) {
    uint32_t product = 0;
    for (; b; b >>= 1, a += a)
        if (has(b, 1)) product += a;
    return product;
}

// The time that it takes grows with the quotient's length, not the word's.
__attribute__((used, noinline)) uint32_t __udivsi3(uint32_t dividend, uint32_t divisor) {
    uint32_t quotient = 0, bit = 1;
    for (; divisor < dividend && (int32_t)divisor > 0; bit += bit) divisor += divisor;
    for (; bit; bit >>= 1, divisor >>= 1)
        if (dividend >= divisor) {
            dividend -= divisor;
            quotient |= bit;
        }
    return quotient;
}

__attribute__((used)) uint32_t __umodsi3(uint32_t dividend, uint32_t divisor) {
    return dividend - __mulsi3(divisor, __udivsi3(dividend, divisor));
}
#endif
