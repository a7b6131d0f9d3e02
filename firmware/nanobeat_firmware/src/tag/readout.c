// The requests that only read. They come over the UART, or from a phone through the mailbox.
#include "tag.h"

uint32_t tag_state;

// `request` is command, sequence number and body. Returns the size of the answer's body, which is
// at most LONGEST_READ; or 0 to refuse.
uint32_t readout_answer(const uint8_t *request, uint32_t size, uint32_t *answer) {
    if (store_lost) journal_open();
    uint32_t journal_size = fram_state == FRAM_OK ? fram_size : INTERNAL_BYTES;
    if (request[0] == COMMAND_STATE && size == 2) {
        answer[0] = GET(PARTS);
        answer[1] = fram_state;
        answer[2] = fram_size;
        answer[3] = tag_state;
        answer[4] = wall_clock;
        answer[5] = log_scale();
        answer[6] = chosen_limits.words[0];
        answer[7] = chosen_limits.words[1];
        return 8 * 4;
    }
    uint32_t count = request[2], address = ((const uint32_t *)request)[1];
    if (request[0] != COMMAND_READ_JOURNAL || size != 8 || count > LONGEST_READ || address > journal_size - count)
        return 0;
    store_read(address, answer, count);
    return count;
}
