/* Bounds-checked, little-endian reading and writing of bytes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Optimizing for size, the compiler would otherwise make a call for each byte of a record's fields. */
#define ALWAYS_INLINE static inline __attribute__((always_inline))

/* After the first read that is out of bounds or out of range, `failed` stays set and all reads give 0. */
struct reader {
    const uint8_t *data;
    size_t size;
    size_t position;
    bool failed;
};

/* Counts on past its capacity without writing, so one with no capacity measures. */
struct writer {
    uint8_t *data;
    size_t capacity;
    size_t size;
};

static inline uint32_t round_up(uint32_t value, uint32_t unit)
{
    return (value + unit - 1) / unit * unit;
}

static inline uint64_t subtract_or_zero(uint64_t value, uint64_t amount)
{
    return value > amount ? value - amount : 0;
}

ALWAYS_INLINE const uint8_t *read_bytes(struct reader *reader, size_t size)
{
    if (reader->failed || size > reader->size - reader->position) {
        reader->failed = true;
        return NULL;
    }
    reader->position += size;
    return reader->data + reader->position - size;
}

ALWAYS_INLINE uint64_t read_fixed(struct reader *reader, size_t size)
{
    const uint8_t *bytes = read_bytes(reader, size);
    uint64_t value = 0;
    while (bytes && size > 0)
        value = value << 8 | bytes[--size];
    return value;
}

/* Only the shortest spelling is accepted, so a record that is written again keeps its size. */
static inline uint64_t read_varint(struct reader *reader, uint64_t most)
{
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 63 && !reader->failed; shift += 7) {
        uint64_t byte = read_fixed(reader, 1);
        value |= (byte & 0x7F) << shift;
        if (value > most || (byte == 0 && shift > 0))
            break;
        if (byte < 0x80)
            return value;
    }
    reader->failed = true;
    return 0;
}

ALWAYS_INLINE void write_bytes(struct writer *writer, const void *data, size_t size)
{
    if (size > 0 && writer->size + size <= writer->capacity)
        memcpy(writer->data + writer->size, data, size);
    writer->size += size;
}

ALWAYS_INLINE void write_fixed(struct writer *writer, uint64_t value, size_t size)
{
    for (; size > 0; size--, value >>= 8, writer->size++)
        if (writer->size < writer->capacity)
            writer->data[writer->size] = (uint8_t)value;
}

ALWAYS_INLINE void write_varint(struct writer *writer, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        write_fixed(writer, value | 0x80, 1);
    write_fixed(writer, value, 1);
}

static inline uint32_t varint_size(uint64_t value)
{
    uint32_t size = 1;
    for (; value >= 0x80; value >>= 7)
        size++;
    return size;
}

/* Spreads every bit of `value` over the result; a bijection. */
static inline uint64_t scramble(uint64_t value)
{
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9U;
    value = (value ^ value >> 27) * 0x94D049BB133111EBU;
    return value ^ value >> 31;
}
