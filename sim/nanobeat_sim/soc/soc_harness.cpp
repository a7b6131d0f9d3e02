// The world around nanobeat_soc: two unrelated clocks, a converter, a serial line, a supply,
// and the outside parts that it was built for.
#include <algorithm>
#include <cstdint>
#include <deque>

#include "Vtop.h"
#include "parts.h"
#include "verilated.h"

namespace {

// Times are in picoseconds.
constexpr int64_t SLOW_PERIOD = 30517578, BIT = 1000000;
constexpr int PHASES = 9, RECALL = 1, RUN = 3, STORED = 7;

// Mirrored by `Counters` in simulator.py.
struct Counters {
    int64_t time, slow_cycles, powered_cycles, oscillator_cycles, nvram_reads, nvram_writes;
    int64_t samples, samples_at_reset, samples_at_store, beats, trims;
    int64_t cycles_in[PHASES], entries_to[PHASES];
};

// Vtop::eval also works through the logic behind every input, and serves threads. That is a third
// of its time, and needless if only the clock has changed and that goes straight to the registers.
template <class Top>
auto clock_changed(Top *top, int) -> decltype(void(Vtop___024root___eval_phase__nba(top->rootp))) {
    do {
        while (Vtop___024root___eval_phase__act(top->rootp)) continue;
    } while (Vtop___024root___eval_phase__nba(top->rootp));
}

// For a Verilator that has other names for those steps.
void clock_changed(Vtop *top, long) { top->eval(); }

struct World {
    VerilatedContext context;
    Vtop *top;
    Counters count{};
    Parts parts;
    // With a MAX30003: the last good code that it had handed over at each conversion.
    std::vector<int32_t> handed_over;
    int64_t samples_at_wake = 0;
    int64_t fast_period, next_slow = 0, next_fast = 0;
    int mask, phase = 0, held = 0, scanned = 0;
    std::deque<int64_t> codes;
    std::deque<uint8_t> to_device, to_host;
    int64_t rx_start = 0, tx_next = 0;
    int tx_bit = -1, tx_byte = 0;
    bool inputs_changed = true;

    // Every input but the clocks is set by this, or followed by an `eval`.
    template <class Pin>
    void drive(Pin &pin, int value) {
        inputs_changed |= pin != Pin(value);
        pin = value;
    }

    void settle() {
        if (inputs_changed) top->eval();
        else clock_changed(top, 0);
        inputs_changed = false;
    }

    void drive_rx() {
        while (!to_device.empty() && count.time >= rx_start + 10 * BIT) {
            to_device.pop_front();
            rx_start += 10 * BIT;
        }
        drive(top->rx, to_device.empty() || (0x200 | to_device.front() << 1) >> (count.time - rx_start) / BIT & 1);
    }

    void watch_tx() {
        if (tx_bit < 0) {
            if (!top->tx) tx_bit = tx_byte = 0, tx_next = count.time + 3 * BIT / 2;
        } else if (count.time >= tx_next) {
            tx_next += BIT;
            if (tx_bit < 8) {
                tx_byte |= top->tx << tx_bit++;
            } else {
                to_host.push_back(tx_byte);
                tx_bit = -1;
            }
        }
    }

    void slow_edge() {
        const bool convert = top->convert && !top->rst, asleep = top->converter_sleep;
        count.slow_cycles++;
        count.powered_cycles += top->power;
        count.oscillator_cycles += top->oscillator;
        count.beats += top->beat && !top->rst;
        top->clk = 1;
        settle();
        top->clk = 0;
        if (convert) {
            // The last code is held when there are no more.
            const int64_t code = codes.empty() ? 0 : codes.front();
            if (codes.size() > 1) codes.pop_front();
            if (!asleep) held = code & mask;
            count.samples++;
#ifdef MAX30003
            parts.max.input = code;
            handed_over.push_back(parts.max.last_read);
#endif
        }
#ifdef NFC
        if (!top->rst) parts.tag.supply(count.time, top->nfc_power);
        drive(top->nfc_gpo, parts.tag.gpo(count.time));
#endif
#if defined MAX30003
        parts.max.clock(count.time);
        if (!top->rst) drive(top->max_miso, parts.max.pins(top->max_cs_n, top->max_sck, top->max_mosi));
#elif defined SAR
        drive(top->sar_comparator, (held ^ (mask + 1) / 2) >= top->sar_dac);
#else
        drive(top->sample, held);
        drive(top->sample_valid, convert);
#endif
#ifdef TRIMS
        if (top->scan_clock) scanned = (scanned << 1 | top->scan_data) & 0x3fff;
        if (top->scan_latch) count.trims = scanned;
#endif
        settle();
    }

    void fast_edge() {
        count.nvram_reads += top->nvram_read;
        count.nvram_writes += top->nvram_write;
        count.cycles_in[phase]++;
        top->fast_clk = 1;
        settle();
        top->fast_clk = 0;
#ifdef FRAM
        drive(top->fram_miso, parts.fram.pins(count.time, top->fram_cs_n, top->fram_sck, top->fram_mosi));
#endif
#ifdef NFC
        drive(top->nfc_sda, parts.tag.pins(count.time, !top->nfc_scl_low, !top->nfc_sda_low));
#endif
        settle();
        if (top->phase != phase) {
            count.entries_to[phase = top->phase]++;
            // A tick that comes while the MCU is awake may have to wait for its next wake-up.
            if (phase == RECALL) samples_at_wake = count.samples;
            if (phase == STORED) count.samples_at_store = samples_at_wake;
        }
    }

    // Takes the next edge of either clock, and says whether it was a fast one.
    bool step() {
        const bool fast = top->oscillator && !top->rst && next_fast < next_slow;
        count.time = fast ? next_fast : next_slow;
        drive_rx();
        if (fast) {
            next_fast += fast_period;
            fast_edge();
        } else {
            next_slow += SLOW_PERIOD;
            if (!top->oscillator || top->rst) next_fast = count.time + 1 + count.slow_cycles * 7919 % fast_period;
            slow_edge();
        }
        watch_tx();
        return fast;
    }

    // The reset of the always-on domain stands for its supply; with it the MCU's is lost at once.
    void cut_power() {
        parts.cut_power();
        top->rst = 1;
        top->eval();
        for (int cycle = 0; cycle < 3; cycle++) step();
        top->rst = phase = 0;
        top->eval();
        parts.cut_power();
        count.samples_at_reset = count.samples_at_store = count.samples;
    }

    void fast_cycles(int64_t cycles) {
        while (cycles > 0) cycles -= step();
    }
};

}  // namespace

// Powers up from random state, programs the NVRAM, and lets the firmware store it.
EXPORT World *soc_open(int seed, int mask, const uint32_t *image, int words) {
    auto *world = new World;
    world->context.threads(1);
    world->context.randReset(2);
    world->context.randSeed(seed + 1);
    world->mask = mask;
    world->parts.time = &world->count.time;
    world->fast_period = 41667 + seed % 41 - 20;
    Vtop *top = world->top = new Vtop(&world->context);
    top->clk = top->fast_clk = top->rst = top->lead_off = top->load_write = 0;
    top->load = top->rx = 1;
    top->eval();
    world->cut_power();
    for (int cycle = 0; cycle < 10000 && world->phase != RUN; cycle++) world->step();
    for (int word = 0; word < 2 * words; word++) {
        world->drive(top->load_address, word / 2);
        world->drive(top->load_data, image[word / 2]);
        world->drive(top->load_write, word % 2);
        world->fast_cycles(1);
    }
    top->load = top->load_write = 0;
    top->eval();
    for (int cycle = 0; cycle < 400000 && top->oscillator; cycle++) world->step();
    world->cut_power();
    const int64_t now = world->count.time;
    world->next_slow -= now, world->next_fast -= now;
    world->count = {};
    world->handed_over.clear();
    world->parts.begin(seed);
    return world;
}

EXPORT Parts *soc_parts(World *world) { return &world->parts; }

EXPORT const int32_t *soc_handed_over(World *world) { return world->handed_over.data(); }

// Runs for `duration`. Stops early `delay` fast cycles after `phase` is entered, if that is not
// negative; when `byte` has been received, if that is not negative; or at the parts' trap.
EXPORT void soc_run(World *world, int64_t duration, int phase, int64_t delay, int byte) {
    Verilated::threadContextp(&world->context);
    const int64_t end = world->count.time + duration;
    const int64_t entries = phase < 0 ? 0 : world->count.entries_to[phase];
    while (world->count.time < end && !world->parts.trapped()) {
        const bool fast = world->step();
        if (phase >= 0 && fast && world->count.entries_to[phase] > entries && delay-- <= 0) break;
        if (world->to_host.size() > 1 && world->to_host.back() == byte) break;
    }
}

EXPORT void soc_feed(World *world, const int64_t *codes, int64_t count) {
    world->codes.insert(world->codes.end(), codes, codes + count);
}

EXPORT void soc_send(World *world, const uint8_t *bytes, int64_t count) {
    if (world->to_device.empty()) world->rx_start = world->count.time;
    world->to_device.insert(world->to_device.end(), bytes, bytes + count);
}

EXPORT int soc_receive(World *world, uint8_t *bytes, int room) {
    const int count = std::min<size_t>(room, world->to_host.size());
    std::copy_n(world->to_host.begin(), count, bytes);
    world->to_host.erase(world->to_host.begin(), world->to_host.begin() + count);
    return count;
}

EXPORT void soc_set_pins(World *world, int lead_off, int load) {
    world->drive(world->top->lead_off, lead_off);
    world->drive(world->top->load, load);
}

EXPORT void soc_cut_power(World *world) {
    Verilated::threadContextp(&world->context);
    world->cut_power();
}

EXPORT int soc_phase(World *world) { return world->phase; }

EXPORT void soc_counters(World *world, Counters *counters) { *counters = world->count; }

EXPORT void soc_close(World *world) {
    Verilated::threadContextp(&world->context);
    delete world->top;
    delete world;
}
