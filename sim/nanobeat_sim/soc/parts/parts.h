// The outside parts of a simulated SoC, and what parts/board.py calls.
#pragma once
#include <cstring>

#include "fram.h"
#include "max30003.h"
#include "st25dv.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

struct Parts {
    Fram fram;
    St25dv tag;
    Max30003 max;
    // The harness's clock.
    const int64_t *time = nullptr;
    // A run stops as this byte begins to be written to the FRAM, or this write to the tag.
    int64_t fram_trap = -1, tag_trap = -1;

    bool trapped() const { return fram.bytes_begun == fram_trap || tag.writes_begun == tag_trap; }

    void cut_power() {
        fram.cut_power(*time);
        tag.supply(*time, false, true);
        max.cut_power(*time);
        fram_trap = tag_trap = -1;
    }

    void begin(int seed) {
        const int64_t *clock = time;
        *this = {};
        time = clock;
        fram.noise.seed(seed), tag.noise.seed(seed + 1), max.noise.seed(seed + 2);
        max.reset();
    }
};

EXPORT void parts_fit_fram(Parts *parts, const Fram::Figures *chip) {
    parts->fram.chip = *chip;
    parts->fram.memory.assign(chip->size, 0);
    parts->fram.present = true;
    parts->fram.cut_power(*parts->time);
}

// Conditions by name. Returns whether there is one of that name.
EXPORT bool parts_set(Parts *parts, const char *name, int64_t value) {
    const auto set = [&](const char *known, auto &field) { return !strcmp(name, known) && (field = value, true); };
    Fram &fram = parts->fram;
    St25dv &tag = parts->tag;
    Max30003 &max = parts->max;
    if (!strcmp(name, "field")) return tag.set_field(*parts->time, value), true;
    if (!strcmp(name, "fram_present")) return fram.set_present(*parts->time, value), true;
    if (!strcmp(name, "fram_stuck")) return fram.stuck.insert(value), true;
    if (!strcmp(name, "tag_bytes")) return tag.set_size(value), true;
    if (!strcmp(name, "max_brown_out")) return max.reset(), true;
    if (!strcmp(name, "max_extra_samples")) {
        while (value--) max.convert();
        return true;
    }
    return set("fram_leaves_after", fram.leaves_after) || set("fram_returns_after", fram.returns_after) ||
           set("fram_protection", fram.protection) ||
           set("fram_locked", fram.locked) || set("fram_trap", parts->fram_trap) ||
           set("tag_present", tag.present) || set("tag_password_changed", tag.password_changed) ||
           set("tag_write_protected", tag.write_protected) || set("tag_ic_ref", tag.system[0x17]) ||
           set("tag_gpo_active_high", tag.gpo_active_high) || set("tag_trap", parts->tag_trap) ||
           set("tag_gpo_switched", tag.gpo_switched) || set("max_settling_ms", max.settling_ms) ||
           set("max_present", max.present) || set("max_lead_off", max.lead_off) ||
           set("max_input", max.input) ||
           set("max_recovering", max.recovering) || set("max_clock_ppm", max.clock_ppm);
}

// Mirrored by `Usage` in board.py.
EXPORT void parts_usage(Parts *parts, int64_t *usage) {
    Fram &fram = parts->fram;
    St25dv &tag = parts->tag;
    fram.pass(*parts->time), tag.pass(*parts->time);
    const int64_t values[] = {
        *parts->time, fram.selected_time, fram.asleep_time, tag.powered_time, tag.bus_time, tag.programming_time,
        fram.bytes_begun, tag.writes_begun, *std::max_element(tag.wear.begin(), tag.wear.end()), tag.powered,
        parts->max.overflows, parts->trapped()};
    std::copy(std::begin(values), std::end(values), usage);
}

EXPORT uint8_t *parts_memory(Parts *parts, int tag) { return tag ? parts->tag.memory.data() : parts->fram.memory.data(); }

EXPORT const char *parts_breach(Parts *parts, int index) {
    const Part *all[] = {&parts->fram, &parts->tag, &parts->max};
    return all[index]->breach.c_str();
}

EXPORT int parts_radio(Parts *parts, int64_t duration, const uint8_t *request, int size, uint8_t *answer) {
    const auto reply = parts->tag.request(*parts->time, duration, {request, request + size});
    std::copy(reply.begin(), reply.end(), answer);
    return reply.size();
}

// Drives one part's pins directly, `time` after the start, to test the model. Returns its output.
EXPORT bool parts_drive(Parts *parts, int index, int64_t time, bool select, bool clock, bool data) {
    if (index == 0) return parts->fram.pins(time, !select, clock, data);
    if (index == 2) return parts->max.clock(time), parts->max.pins(!select, clock, data);
    parts->tag.supply(time, select);
    return parts->tag.pins(time, clock, data);
}
