// The tag's NDEF message: a text record, and a MIME record with a short journal of its own.
// The minutes are a ring there too, so an update writes only those that are new.
#include "tag.h"

#define MOST_IN_TEXT 99999

static const uint8_t FIRST_ROW[TAG_ROW] = {TAG_FIRST_ROW};
static const uint8_t LANGUAGE[] = {TAG_LANGUAGE};
static const uint8_t MIME_HEAD[] = {TAG_MIME_HEAD};

static enum { HEAD, TOTALS, RECORDS, FINISHED } next;
static uint32_t generation;
// The tag has the minutes below `minutes_copied`, and is to get those below `minutes`.
static uint32_t minutes_copied, minutes, minute_slots;
static uint32_t episodes_copied, first_episode, episode_slots;

static uint32_t least(uint32_t a, uint32_t b) { return a < b ? a : b; }

static uint8_t *put_bytes(uint8_t *to, const void *bytes, uint32_t size) {
    for (const volatile uint8_t *from = bytes; size; size--) *to++ = *from++;
    return to;
}

static void put_big_endian(uint8_t *to, uint32_t value) {
    to[0] = value >> 8;
    to[1] = value;
}

static uint8_t *put_number(uint8_t *to, uint32_t value) {
    uint32_t tens = value / 10;
    if (tens) to = put_number(to, tens);
    *to = '0' + value - 10 * tens;
    return to + 1;
}

// Each # stands for the next of `values`.
static uint8_t *put_text(uint8_t *to, const char *text, const uint32_t *values) {
    for (; *text; text++)
        if (*text == '#') to = put_number(to, least(*values++, MOST_IN_TEXT));
        else *to++ = *text;
    return to;
}

static uint32_t payload_size(void) {
    return MINUTES_AT + minute_slots * MINUTE_BYTES + episode_slots * EPISODE_BYTES;
}

void message_begin(void) {
    if (generation != journal_generation) minutes_copied = 0;
    generation = journal_generation;
    // The last minute that has a number is not over.
    minutes = totals.minutes ? totals.minutes - 1 : 0;
    minute_slots = least(minutes, TAG_MINUTES);
    if (minutes_copied < minutes - minute_slots) minutes_copied = minutes - minute_slots;
    episode_slots = least(least(totals.episodes, header.episode_slots), TAG_EPISODES);
    first_episode = totals.episodes - episode_slots;
    episodes_copied = 0;
    next = HEAD;
}

// The last piece may not have been written.
void message_abandon(void) { minutes_copied = 0; }

// The capability container and the message's length, which is zero unless it is `shown`.
void message_first_row(struct piece *piece, bool shown) {
    piece->address = 0;
    piece->size = TAG_ROW;
    put_bytes(piece->bytes, FIRST_ROW, TAG_ROW);
    if (shown) {
        piece->bytes[TAG_LENGTH_AT] = 0xFF;
        put_big_endian(&piece->bytes[TAG_LENGTH_AT + 1], TAG_PAYLOAD_AT - TAG_MESSAGE_AT + payload_size());
    }
}

static uint8_t *put_head(uint8_t *to) {
    uint32_t rate = minutes_latest_rate(), hours = minutes / 60, span[] = {hours, minutes - 60 * hours};
    to = put_bytes(to, LANGUAGE, sizeof LANGUAGE);
    uint8_t *end = to + TAG_TEXT_BYTES;
    to = put_text(to, rate ? "Heart rate # bpm" : "No heart rate", &rate);
    to = put_text(to, ". Episodes in # h # min: ", span);
    to = put_text(to, "AF #, ventricular #, fast #, slow #, pause #, no signal #. Not a diagnosis.", totals.of_kind);
    if (fram_state > FRAM_OK) to = put_text(to, " FRAM not in use.", 0);
    // The records that follow keep their places.
    while (to < end) *(volatile uint8_t *)to++ = ' ';

    put_bytes(to, MIME_HEAD, sizeof MIME_HEAD);
    put_big_endian(to + TAG_MIME_LENGTH_AT, payload_size());
    struct header own = {LOG_MAGIC, JOURNAL_VERSION, minute_slots, episode_slots, 0, 0};
    return put_bytes(to + sizeof MIME_HEAD, &own, sizeof own);
}

static uint8_t *put_stored(uint8_t *to, uint32_t address, uint32_t size) {
    store_read(address, to, size);
    return to + size;
}

// Gives the next piece after the first row, if there is one.
bool message_next(struct piece *piece) {
    uint8_t *to = piece->bytes, *full = to + LONGEST_TRANSFER - EPISODE_BYTES;
    if (next == FINISHED) return false;
    if (next == HEAD) {
        piece->address = TAG_ROW;
        to = put_head(to);
        next = TOTALS;
    } else if (next == TOTALS) {
        piece->address = TAG_PAYLOAD_AT + TOTALS_AT;
        to = put_stored(to, TOTALS_AT, 2 * TOTALS_BYTES);
        next = RECORDS;
    } else if (minutes_copied < minutes) {
        uint32_t slot = minutes_copied % TAG_MINUTES;
        piece->address = TAG_PAYLOAD_AT + MINUTES_AT + slot * MINUTE_BYTES;
        while (minutes_copied < minutes && slot++ < TAG_MINUTES && to < full)
            to = put_stored(to, minute_address(minutes_copied++), MINUTE_BYTES);
    } else {
        piece->address = TAG_PAYLOAD_AT + payload_size() - (episode_slots - episodes_copied) * EPISODE_BYTES;
        while (episodes_copied < episode_slots && to < full)
            to = put_stored(to, episode_address(first_episode + episodes_copied++), EPISODE_BYTES);
        if (episodes_copied == episode_slots) {
            *to++ = TAG_TERMINATOR;
            next = FINISHED;
        }
    }
    piece->size = to - piece->bytes;
    return true;
}
