// I2C transfers with an ST25DV64KC.
#include "tag.h"

#define USER_DEVICE (0x53 << 1)
#define SYSTEM_DEVICE (0x57 << 1)
#define READING 1

static bool send(uint32_t command) {
    PUT(I2C, command);
    return has(GET(I2C), I2C_ACKNOWLEDGE);
}

static bool select_device(uint32_t address, uint32_t direction) {
    return send(I2C_START | (address & SYSTEM_AREA ? SYSTEM_DEVICE : USER_DEVICE) | direction);
}

static bool point_at(uint32_t address) {
    return select_device(address, 0) && send(address >> 8 & 0xFF) && send(address & 0xFF);
}

// It ends before the MCU can sleep.
static void stop(void) { send(I2C_STOP); }

bool st25dv_read(uint32_t address, uint8_t *bytes, uint32_t size) {
    bool taken = point_at(address) && select_device(address, READING);
    while (taken && size--) {
        PUT(I2C, I2C_BYTE | (size ? I2C_ACKNOWLEDGE : 0));
        *bytes++ = GET(I2C);
    }
    stop();
    return taken;
}

bool st25dv_write(uint32_t address, const uint8_t *bytes, uint32_t size) {
    bool taken = point_at(address);
    if (taken) {
        // Once it has refused a byte it refuses the rest, so only the last needs to be watched.
        while (--size) PUT(I2C, *bytes++);
        taken = send(*bytes);
    }
    stop();
    return taken;
}
