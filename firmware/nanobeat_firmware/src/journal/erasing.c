// Zeroes the FRAM from the top down, a piece at a time. The NVRAM says that this is under way, and so
// does a mark in the place of the header, for an FPGA forgets its NVRAM with its power.
#include "journal.h"

// About 0.15 s of work.
#define BLOCKS_AT_ONCE 16
// In a block that has been zeroed: stuck bytes, which hold nothing of anyone's.
#define MOST_STUCK 16

static const uint32_t MARK[] = {LOG_MAGIC, ERASE_ANY};
// Counted from the top.
static uint32_t zeroed;

static void remember(uint32_t which) {
    ERASURE->of_chip = which;
    request_power(POWER_CHECKPOINT);
}

bool erasing_is_marked(void) { return fram_differences(0, MARK, sizeof MARK) <= 1; }

bool erasing_is_pending(void) { return ERASURE->of_chip == ERASE_ANY || ERASURE->of_chip == ERASE_IF_OURS; }

void erasing_begin(uint32_t which) {
    if (ERASURE->of_chip != ERASE_ANY) remember(which);
    zeroed = 0;
}

// Lifts the chip's protection, and says whether it can then be written.
bool erasing_unlock(void) {
    if (fram_identify() == FRAM_PROTECTED) fram_unprotect();
    return fram_identify() == FRAM_OK;
}

// To be asked of each chip that is found. One that was away at the erasure is erased if it is ours.
bool erasing_is_due(bool is_marked, bool is_ours) {
    if (is_marked || (is_ours && erasing_is_pending())) remember(ERASE_ANY);
    if (ERASURE->of_chip == ERASE_IF_OURS) remember(0);
    return ERASURE->of_chip == ERASE_ANY;
}

// Goes down towards `address`. Returns false if the chip does not take it.
bool erasing_step(uint32_t address) {
    if (ERASURE->of_chip != ERASE_ANY) return true;
    if (!erasing_is_marked()) fram_write(0, MARK, sizeof MARK);
    for (uint32_t blocks = BLOCKS_AT_ONCE; blocks-- && address + zeroed < fram_size; zeroed += ERASE_BYTES) {
        uint32_t end = fram_size - zeroed, start = end > ERASE_BYTES ? end - ERASE_BYTES : sizeof MARK;
        fram_zero(start, end - start);
        if (fram_strays(start, 0, end - start) > MOST_STUCK || !fram_answers()) return false;
    }
    if (zeroed < fram_size) return true;
    fram_zero(0, sizeof MARK);
    if (!fram_answers()) return false;
    remember(0);
    zeroed = 0;
    fram_state = FRAM_NONE;
    return true;
}
