// Where the journal's records go: into the FRAM, or into the NVRAM while no FRAM can be used.
#include "journal.h"

// To read a whole chip would take as long as a quarter of an hour of logging does. It is sampled
// when it is first seen, and each place is looked at before it is first written.
#define SAMPLES 64
#define SAMPLE_BYTES 8

struct kept {
    // The header is being written to a blank chip, so a torn one is ours.
    uint32_t claiming;
    uint8_t journal[INTERNAL_BYTES];
};
#define KEPT ((struct kept *)MEMORY(INTERNAL_ADDRESS))
_Static_assert(INTERNAL_ADDRESS + sizeof(struct kept) == LOG_ADDRESS, "memory_map.py has another layout");

uint32_t parts, fram_state;
struct header header;
bool store_lost;

static const struct {
    uint32_t size;
    uint16_t minutes, episodes, strips;
} GEOMETRY[] = {GEOMETRIES};

static void copy(void *to, const void *from, uint32_t size) {
    for (volatile uint8_t *byte = to; size; size--) *byte++ = *(const uint8_t *)from++;
}

static void describe(uint32_t size) {
    uint32_t index = 0;
    while (GEOMETRY[index].size != size) index++;
    header.magic = LOG_MAGIC;
    header.version = JOURNAL_VERSION;
    header.minute_slots = GEOMETRY[index].minutes;
    header.episode_slots = GEOMETRY[index].episodes;
    header.strip_slots = GEOMETRY[index].strips;
}

static bool has_our_header(void) {
    uint8_t found[sizeof header];
    fram_read(0, found, sizeof found);
    for (uint32_t index = 0; index < sizeof found; index++)
        if (found[index] != ((uint8_t *)&header)[index]) return false;
    return true;
}

static void set_claiming(bool claiming) {
    KEPT->claiming = claiming;
    request_power(POWER_CHECKPOINT);
}

static uint32_t claim_fram(void) {
    uint32_t state = fram_identify();
    if (state != FRAM_OK) return state;
    describe(fram_size);
    if (!has_our_header()) {
        uint32_t torn = KEPT->claiming ? TOTALS_AT : 0;
        if (!fram_blank(torn, MINUTES_AT - torn)) return FRAM_FOREIGN;
        for (uint32_t step = fram_size / SAMPLES, address = step; address < fram_size; address += step)
            if (!fram_blank(address, SAMPLE_BYTES)) return FRAM_FOREIGN;
        set_claiming(true);
        fram_write(0, &header, sizeof header);
        if (!has_our_header()) state = FRAM_FAILED;
    }
    set_claiming(false);
    return state;
}

// A chip that was given up stays so until the next start, or until it is erased.
void store_open(void) {
    if (parts & PARTS_FRAM && fram_state == FRAM_NONE) fram_state = claim_fram();
    if (fram_state != FRAM_OK) {
        describe(INTERNAL_BYTES);
        copy(KEPT->journal, &header, sizeof header);
    }
    store_lost = false;
}

static void give_up(uint32_t state) {
    fram_state = state;
    store_lost = true;
}

void store_read(uint32_t address, void *bytes, uint32_t size) {
    if (fram_state == FRAM_OK) fram_read(address, bytes, size);
    else if (address <= INTERNAL_BYTES - size) copy(bytes, KEPT->journal + address, size);
}

// The bytes are safe from a loss of power before the next write begins.
static void store_write(uint32_t address, const void *bytes, uint32_t size) {
    if (store_lost) return;
    if (fram_state == FRAM_OK) {
        fram_write(address, bytes, size);
    } else {
        copy(KEPT->journal + address, bytes, size);
        request_power(POWER_CHECKPOINT);
    }
}

// To be called before a place is first written.
void store_reserve(uint32_t address, uint32_t size) {
    if (fram_state == FRAM_OK && !fram_blank(address, size)) give_up(FRAM_FOREIGN);
}

void store_void(uint32_t address) { store_write(address, "", 1); }

// The commit byte is cleared first and set last, so a torn record is never a valid one.
void store_record(uint32_t address, void *record, uint32_t size) {
    struct seal *seal = record;
    seal->commit = COMMITTED;
    seal->crc = 0;
    seal->crc = checksum(record, size);
    store_void(address);
    store_write(address + 1, &seal->detail, size - 1);
    store_write(address, record, 1);
    uint8_t commit = COMMITTED;
    if (fram_state == FRAM_OK) fram_read(address, &commit, 1);
    if (commit != COMMITTED) give_up(FRAM_FAILED);
}

bool load_record(uint32_t address, void *record, uint32_t size) {
    struct seal *seal = record;
    store_read(address, record, size);
    uint32_t crc = seal->crc;
    seal->crc = 0;
    return seal->commit == COMMITTED && crc == checksum(record, size);
}

// The host goes from the top down, and the header is spoilt meanwhile: a chip that is left half
// erased holds "something else". Returns whether the block is now blank.
bool store_erase(uint32_t address) {
    if (address >= fram_size || address % ERASE_BYTES) return false;
    fram_unprotect();
    if (fram_state == FRAM_OK) give_up(FRAM_FOREIGN);
    fram_write(0, "?", 1);
    fram_zero(address, ERASE_BYTES);
    if (!address) give_up(FRAM_NONE);
    return fram_identify() == FRAM_OK && fram_blank(address, SAMPLE_BYTES);
}
