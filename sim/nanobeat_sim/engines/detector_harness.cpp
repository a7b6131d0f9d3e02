// Clocks nanobeat_detector in real time: one sample every `period` cycles, ready or not.
#include <cstdint>

#include "Vtop.h"
#include "verilated.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace {

enum Kind : int64_t { BEAT, RATE, NO_SIGNAL, SLEEP, DROPPED };

struct Event {
    int64_t kind, cycle, value, interval, correlation, flags;
};

// A whole cycle, where the rise of `clk` is the only event, so that nothing has to settle. Vtop::eval
// would also work through the logic behind every input, and serve threads.
template <class Top>
auto pulse_clock(Top *top, int) -> decltype(void(Vtop___024root___eval_phase__nba(top->rootp))) {
    top->clk = 1;
    Vtop___024root___eval_phase__act(top->rootp);
    Vtop___024root___eval_phase__nba(top->rootp);
    top->clk = 0;
    Vtop___024root___eval_phase__act(top->rootp);
}

// For a Verilator that has other names for those steps.
void pulse_clock(Vtop *top, long) {
    for (int level : {1, 0}) {
        top->clk = level;
        top->eval();
    }
}

struct Bench {
    VerilatedContext context;
    Vtop *top;
    int64_t cycle = 0;  // since the first sample
    int64_t clocked = 0;
    bool no_signal = true, sleep = false;
    Event *next = nullptr;

#ifdef PROBES
    // A netlist brings all its nets out as `probes`, so that their rises can be counted.
    static constexpr size_t WORDS = sizeof(Vtop::probes) / 4;
    uint32_t before[WORDS] = {};
    int64_t rises[32 * WORDS] = {};

    void settle() {
        top->eval();
        for (size_t word = 0; word < WORDS; word++) {
            for (uint32_t risen = top->probes[word] & ~before[word]; risen; risen &= risen - 1)
                rises[32 * word + __builtin_ctz(risen)]++;
            before[word] = top->probes[word];
        }
    }
#else
    void settle() { top->eval(); }
#endif

    void edge() {
#ifdef UNGATED
        pulse_clock(top, 0);
#else
        for (int level : {1, 0}) {
            top->clk = level;
            settle();
        }
#endif
    }

    // Notes what the coming edge transfers. No output depends on an input within a cycle.
    void tick() {
        if (top->beat_valid)
            *next++ = {BEAT, cycle, top->beat_time, top->beat_interval,
                       int8_t(top->beat_correlation), top->beat_unlike | top->beat_ventricular << 1};
        if (top->rate_valid) *next++ = {RATE, cycle, top->rate};
        edge();
        if (top->no_signal != no_signal) *next++ = {NO_SIGNAL, cycle, no_signal = top->no_signal};
        if (top->adc_sleep != sleep) *next++ = {SLEEP, cycle, sleep = top->adc_sleep};
        cycle++;
        clocked++;
    }
};

}  // namespace

// A seed of 0 starts uninitialised state at zero; any other starts it at random.
EXPORT Bench *bench_open(int seed) {
    auto *bench = new Bench;
    bench->context.threads(1);
    bench->context.randReset(seed ? 2 : 0);
    bench->context.randSeed(seed);
    Vtop *top = bench->top = new Vtop(&bench->context);
    top->clk = top->sample_valid = top->sample = 0;
    top->rst = 0;
    top->eval();
    top->rst = top->beat_ready = 1;
    top->eval();
    bench->edge();
    top->rst = 0;
    top->eval();
    for (int waited = 0; !top->sample_ready && waited < 1024; waited++) bench->edge();
    return bench;
}

// `events` needs room for five per sample. Returns how many there were.
EXPORT int64_t bench_run(Bench *bench, const int64_t *codes, int64_t count, int mask, int period,
                         int skip_idle, Event *events) {
    Vtop *top = bench->top;
    Verilated::threadContextp(&bench->context);
    bench->next = events;
    for (int64_t index = 0; index < count; index++) {
        const int64_t end = bench->cycle + period;
        if (!top->sample_ready) *bench->next++ = {DROPPED, bench->cycle};
        // A sleeping converter gives nonsense, so that any use of it shows.
        top->sample = (top->adc_sleep ? bench->cycle * 2654435761 >> 13 : codes[index]) & mask;
        top->sample_valid = 1;
        bench->settle();
        bench->tick();
        top->sample_valid = 0;
        bench->settle();
        while (bench->cycle < end && !(skip_idle && top->idle)) bench->tick();
        bench->cycle = end;
    }
    return bench->next - events;
}

// Lets the last frame's work end, without another sample.
EXPORT int64_t bench_drain(Bench *bench, Event *events) {
    bench->next = events;
    for (int waited = 0; !bench->top->idle && waited < 1024; waited++) bench->tick();
    return bench->next - events;
}

EXPORT int64_t bench_clocked(Bench *bench) { return bench->clocked; }

#ifdef PROBES
EXPORT void bench_rises(Bench *bench, int64_t *counts) {
    for (int64_t count : bench->rises) *counts++ = count;
}
#endif

EXPORT void bench_close(Bench *bench) {
    Verilated::threadContextp(&bench->context);
    bench->top->final();
    delete bench->top;
    delete bench;
}
