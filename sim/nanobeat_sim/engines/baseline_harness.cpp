// Gives the baseline remover one sample after another, and collects what it returns.
#include <cstdint>

#include "Vtop.h"
#include "verilated.h"

extern "C" __attribute__((visibility("default"))) void baseline_run(int64_t *codes, int64_t count,
                                                                    int bits) {
    VerilatedContext context;
    context.threads(1);
    Vtop top(&context);
    const auto edge = [&top] {
        top.eval();
        top.clk = 1;
        top.eval();
        top.clk = 0;
    };
    top.rst = 1;
    edge();
    top.rst = 0;
    for (int64_t index = 0; index < count; index++) {
        top.i___05Fpayload = codes[index] & ((1 << bits) - 1);
        top.i___05Fvalid = 1;
        edge();
        top.i___05Fvalid = 0;
        for (int waited = 0; !top.o___05Fvalid && waited < 16; waited++) edge();
        codes[index] = int64_t(uint64_t(top.o___05Fpayload) << (64 - bits)) >> (64 - bits);
    }
}
