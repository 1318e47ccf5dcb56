#include "store/codec/correct.h"

#include <zlib.h>

#define CRC32_POLYNOMIAL 0xEDB88320U
#define NO_BIT UINT32_MAX

static void flip(uint8_t *bytes, uint32_t bit)
{
    bytes[bit / 8] ^= (uint8_t)(1U << bit % 8);
}

/* The CRC is linear, so its error depends only on how far from the end of the `checked` bytes the bit is. */
static uint32_t locate(uint32_t error, uint32_t checked, uint32_t checksum_offset)
{
    if (__builtin_popcount(error) == 1)
        return 8 * checksum_offset + (uint32_t)__builtin_ctz(error);
    uint32_t effect = 1;
    for (uint32_t bit = 8 * checked; bit-- > 0;) {
        effect = effect >> 1 ^ (effect & 1 ? CRC32_POLYNOMIAL : 0);
        if (effect == error)
            return bit;
    }
    return NO_BIT;
}

static bool is_sound_with_flip(const struct codec *codec, struct place place, uint32_t bit,
                               uint32_t available, uint8_t *room, struct record *record)
{
    flip(room, bit);
    if (record_decode(codec, place, room, available, room + available, record) == RECORD_SOUND)
        return true;
    flip(room, bit);
    return false;
}

bool correct_record(const struct codec *codec, struct place place, const uint8_t *bytes, uint32_t available,
                    uint8_t *room, struct record *record)
{
    memcpy(room, bytes, available);
    bool has_length = record_decode(codec, place, room, available, room + available, record) != RECORD_NONE;
    uint32_t head_length = MAX(record->head_length, 1);
    if (has_length) {
        uint32_t end = record->length - RECORD_CHECKSUM_SIZE;
        uint32_t bit = locate(record->sequence_bits ^ (uint32_t)place.sequence,
                              end - record_mask_size(codec, record), end);
        if (bit != NO_BIT && is_sound_with_flip(codec, place, bit, available, room, record))
            return true;
    }
    /* A flip before the data can hide where the checksum is, so each of those bits is tried. */
    for (uint32_t bit = 0; bit < 8 * MIN(head_length, available); bit++)
        if (is_sound_with_flip(codec, place, bit, available, room, record))
            return true;
    return false;
}

bool correct_header(uint8_t *bytes, const struct header *known)
{
    uint32_t end = HEADER_SIZE - 4;
    uint64_t checksum = read_fixed(&(struct reader){.data = bytes + end, .size = 4}, 4);
    uint32_t bit = locate((uint32_t)(checksum ^ crc32(0, bytes, end)), end, end);
    if (bit == NO_BIT)
        return false;
    struct header header;
    flip(bytes, bit);
    if (header_decode(&header, bytes) == HEADER_VALID && (!known || header.identity == known->identity))
        return true;
    flip(bytes, bit);
    return false;
}
