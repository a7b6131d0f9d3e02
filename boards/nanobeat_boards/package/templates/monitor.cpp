// Runs the driver and the monitor on the words that testbench.v read from ${name}'s registers.
// Prints each episode in the recording's own seconds, and fails unless they are the model's.
#include <algorithm>
#include <array>
#include <cstdio>
#include <deque>
#include <fstream>
#include <iostream>
#include <string>
#include <tuple>
#include <vector>

#include "${name}_driver.h"

namespace {

// How long the recording is, and how far the samples lag it.
const double RECORDING_S = ${recording_s}, DELAY_S = ${delay_s};
const uint32_t SECONDS = ${seconds};

// BEAT and MATCH; SECOND, EVIDENCE and EVIDENCE_HIGH.
typedef std::deque<std::array<uint32_t, 3>> Fifo;
Fifo beats, seconds;
std::vector<std::tuple<long, uint32_t, long>> episodes;

uint32_t oldest(const Fifo &fifo, int word) { return fifo.empty() ? 0 : fifo.front()[word]; }

uint32_t read_register(void *, uint32_t offset) {
    switch (offset) {
        case ${NAME}_IDENTITY_OFFSET: return ${NAME}_MAGIC << ${NAME}_IDENTITY_MAGIC_SHIFT;
        case ${NAME}_FINGERPRINT_OFFSET: return ${NAME}_FINGERPRINT;
        case ${NAME}_STATUS_OFFSET: return ${NAME}_STATUS_RUNNING;
        case ${NAME}_SECONDS_OFFSET: return ${NAME}_SECONDS_DEPTH;
        case ${NAME}_BEAT_OFFSET: return oldest(beats, 0);
        case ${NAME}_MATCH_OFFSET: return oldest(beats, 1);
        case ${NAME}_SECOND_OFFSET: return oldest(seconds, 0);
        case ${NAME}_EVIDENCE_OFFSET: return oldest(seconds, 1);
        case ${NAME}_EVIDENCE_HIGH_OFFSET: return oldest(seconds, 2);
    }
    return 0;
}

void write_register(void *, uint32_t offset, uint32_t value) {
    if (offset == ${NAME}_COMMAND_OFFSET && value & ${NAME}_COMMAND_NEXT) beats.pop_front();
    if (offset == ${NAME}_ADVANCE_OFFSET) seconds.pop_front();
}

// What is open after the last whole second lasts to the recording's end.
long milliseconds(uint32_t ticks) {
    const double time = ticks >= SECONDS * NANOBEAT_TICK_HZ ? RECORDING_S : double(ticks) / NANOBEAT_TICK_HZ - DELAY_S;
    return long(1000 * std::min(std::max(time, 0.0), RECORDING_S) + 0.5);
}

void ended(void *, uint32_t kind, uint32_t start, uint32_t end) {
    if (milliseconds(end) > milliseconds(start)) episodes.emplace_back(milliseconds(start), kind, milliseconds(end));
}

}  // namespace

int main(int, char **paths) {
    static const ${name}_setup setup = {nullptr, read_register, write_register, 0, ${NAME}_LIMITS, {nullptr, nullptr, ended}, nullptr};
    static ${name}_driver driver;
    if (!${name}_start(&driver, &setup)) return 1;
    std::ifstream words(paths[1]), model(paths[2]);
    std::string what;
    for (std::array<uint32_t, 3> entry; words >> what >> std::hex >> entry[0] >> entry[1] >> entry[2];) {
        (what == "beat" ? beats : seconds).push_back(entry);
        if (seconds.size() == ${NAME}_LONGEST_SLEEP_S) ${name}_serve(&driver);
    }
    ${name}_serve(&driver);
    nanobeat_monitor_conclude(&driver.monitor);
    nanobeat_monitor_finish(&driver.monitor);

    std::sort(episodes.begin(), episodes.end());
    bool is_right = model.is_open();
    for (const auto &episode : episodes) {
        const char *name = nanobeat_kind_name(std::get<1>(episode));
        const double start = std::get<0>(episode) / 1e3, end = std::get<2>(episode) / 1e3;
        std::printf("episode %s %.3f %.3f\n", name, start, end);
        // A half can round either way, and a tick is nearly 8 ms.
        const auto is_near = [](double a, double b) { return std::max(a, b) - std::min(a, b) < 0.0011; };
        double model_start, model_end;
        is_right &= model >> what >> model_start >> model_end && what == name && is_near(start, model_start) && is_near(end, model_end);
    }
    is_right &= !(model >> what);
    std::printf(is_right ? "PASS: the monitor found the model's %zu episodes\n" : "FAIL: the monitor's %zu episodes are not those of %s\n", episodes.size(), paths[2]);
    return !is_right;
}
