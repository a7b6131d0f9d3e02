// An SPI FRAM, by its pins.
#pragma once
#include <set>
#include <vector>

#include "part.h"

struct Fram : Part {
    // Mirrored by `FramChip.figures` in chips.py. A `wake` of 0 means that it cannot sleep.
    struct Figures {
        int64_t size, address_bytes, least_period, least_gap, power_up, wake, write_clears_enable, id[9];
    } chip{};
    std::vector<uint8_t> memory;
    // The status register's protection bits, and whether the WP pin locks them.
    int protection = 0;
    bool locked = false;
    // The addresses of cells that keep their value whatever is written.
    std::set<int64_t> stuck;
    // It comes loose after so many more bytes on the bus, and is back after so many more commands
    // without it, unless those are negative.
    int64_t leaves_after = -1, returns_after = -1;
    int64_t bytes_begun = 0, selected_time = 0, asleep_time = 0;

    bool pins(int64_t time, bool cs_n, bool sck, bool mosi) {
        const bool command_ends = cs_n && !was_idle;
        was_idle = cs_n;
        if (!present && command_ends && returns_after >= 0 && !returns_after--) set_present(time, has_bounced = true);
        if (!present) return false;
        pass(time);
        switch (spi.watch(*this, cs_n, sck, mosi, chip.least_period, chip.least_gap)) {
            case SpiPins::SELECTED: select(); break;
            case SpiPins::DESELECTED: deselect(); break;
            case SpiPins::RISE: take_bit(mosi); break;
            case SpiPins::FALL: miso = answer >> (7 - bits % 8) & 1; break;
            case SpiPins::NOTHING: break;
        }
        return miso;
    }

    void pass(int64_t time) {
        selected_time += spi.selected * (time - now);
        asleep_time += asleep * (time - now);
        now = time;
    }

    // Whole bytes stay. The one on its way may be left as anything.
    void cut_power(int64_t time) {
        pass(time);
        if (present && spi.selected && writing_data() && bits % 8 && noise() & 1) write(noise());
        spi = {};
        asleep = enabled = false;
        bits = 0;
        ready_at = time + chip.power_up;
    }

    // While it is away it has no supply.
    void set_present(int64_t time, bool is_there) {
        if (is_there == present) return;
        cut_power(time);
        ready_at = time;
        present = is_there;
    }

   private:
    enum { WRSR = 1, WRITE = 2, READ = 3, WRDI = 4, RDSR = 5, WREN = 6, RDID = 0x9F, SLEEP = 0xB9 };
    SpiPins spi;
    bool was_idle = true, has_bounced = false, miso = false, asleep = false, enabled = false, deaf = false;
    uint8_t incoming = 0, answer = 0, opcode = 0;
    int64_t bits = 0, address = 0, ready_at = 0;

    bool writing_data() const { return !deaf && opcode == WRITE && bits / 8 > chip.address_bytes; }

    void select() {
        deaf = !require(now >= ready_at, "selected before it had powered up or woken") || asleep;
        if (asleep) ready_at = now + chip.wake, enabled = false;
        asleep = false;
        bits = address = opcode = answer = 0;
    }

    void deselect() {
        require(bits % 8 == 0, "deselected within a byte");
        if (deaf) return;
        if (opcode == SLEEP) asleep = require(bits == 8, "a clock after SLEEP cancelled it");
        if (opcode == WREN) enabled = require(bits == 8, "WREN was not a command of its own");
        if (opcode == WRDI || (chip.write_clears_enable && (opcode == WRITE || opcode == WRSR))) enabled = false;
    }

    void write(uint8_t byte) {
        const int64_t open = chip.size - (protection == 3 ? chip.size : chip.size / 4 * protection);
        // The firmware cannot know that a bounce has cost the chip its WREN.
        require(enabled || has_bounced, "a write came without WREN");
        if (enabled && address < open && !stuck.count(address)) memory[address] = byte;
        address = (address + 1) % chip.size;
    }

    void take_bit(bool bit) {
        if (!require(!deaf, "a command came while it was waking")) return;
        if (bits % 8 == 0 && writing_data()) bytes_begun++;
        const bool is_data = writing_data();
        incoming = incoming << 1 | bit;
        if (++bits % 8) return;
        const int64_t index = bits / 8 - 1;
        if (leaves_after >= 0 && !leaves_after--) return set_present(now, false);
        if (index == 0) {
            opcode = incoming;
            const bool known = (opcode >= WRSR && opcode <= WREN) || opcode == RDID || (opcode == SLEEP && chip.wake);
            if (!require(known, "an opcode that it does not have")) opcode = 0;
        } else if (is_data) {
            write(incoming);
        } else if ((opcode == READ || opcode == WRITE) && index <= chip.address_bytes) {
            address = (address << 8 | incoming) % chip.size;
        } else if (opcode == WRSR && require(enabled, "a write came without WREN") && !locked) {
            protection = incoming >> 2 & 3;
        }
        if (opcode == RDID) answer = index < 9 ? chip.id[index] : 0;
        // Bit 6 is set, as some chips may have it.
        if (opcode == RDSR) answer = locked << 7 | 0x40 | protection << 2 | enabled << 1;
        if (opcode == READ && index >= chip.address_bytes) answer = memory[address], address = (address + 1) % chip.size;
    }
};
