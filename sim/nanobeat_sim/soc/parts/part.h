// What the models of the outside parts share. Times are in picoseconds.
#pragma once
#include <cstdint>
#include <random>
#include <string>

constexpr int64_t NS = 1000, US = 1000 * NS, MS = 1000 * US, LONG_AGO = -(int64_t{1} << 60);

// A part notes the first breach of its datasheet, and then carries on as the real one might.
struct Part {
    bool present = false;
    int64_t now = 0;
    std::string breach;
    std::mt19937 noise;

    bool require(bool kept, const char *rule) {
        if (!kept && breach.empty()) breach = std::string(rule) + ", at " + std::to_string(now / 1e12) + " s";
        return kept;
    }
};

// The target's side of SPI in mode 0, a bit at a time.
struct SpiPins {
    enum Event { NOTHING, SELECTED, DESELECTED, RISE, FALL };
    bool selected = false, clock = false, data = false;
    int64_t deselected_at = LONG_AGO, rose_at = LONG_AGO;

    Event watch(Part &part, bool cs_n, bool sck, bool mosi, int64_t least_period, int64_t least_gap) {
        const bool was_selected = selected, was_high = clock, old_data = data;
        selected = !cs_n, clock = sck, data = mosi;
        if (selected != was_selected) {
            part.require(sck == was_high, "the select and the clock changed at once");
            if (selected) part.require(part.now - deselected_at >= least_gap, "deselected too briefly");
            else deselected_at = part.now;
            return selected ? SELECTED : DESELECTED;
        }
        if (!selected || sck == was_high) return NOTHING;
        if (!sck) return FALL;
        part.require(mosi == old_data, "data changed at a rising clock");
        part.require(part.now - rose_at >= least_period, "the clock is too fast");
        rose_at = part.now;
        return RISE;
    }
};
