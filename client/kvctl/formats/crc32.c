#include "kvctl/formats/crc32.h"

#define AFTER_BIT(crc) ((crc) >> 1 ^ ((crc) % 2 ? 0xEDB88320U : 0))
#define AFTER_NIBBLE(crc) AFTER_BIT(AFTER_BIT(AFTER_BIT(AFTER_BIT(crc))))
#define FOUR_FROM(first) \
    AFTER_NIBBLE(first), AFTER_NIBBLE((first) + 1), AFTER_NIBBLE((first) + 2), AFTER_NIBBLE((first) + 3)

uint32_t crc32_continue(uint32_t crc, const void *bytes, size_t size)
{
    static const uint32_t table[16] = {FOUR_FROM(0U), FOUR_FROM(4U), FOUR_FROM(8U), FOUR_FROM(12U)};
    crc = ~crc;
    for (size_t i = 0; i < size; i++) {
        crc ^= ((const uint8_t *)bytes)[i];
        crc = crc >> 4 ^ table[crc % 16];
        crc = crc >> 4 ^ table[crc % 16];
    }
    return ~crc;
}
