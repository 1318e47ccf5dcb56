/* The types, and values as text and as bytes.
 *
 * In the byte form numbers are little-endian in their own width, f64 is IEEE 754, bool is one byte and str
 * has no NUL. Nothing here depends on the locale. On failure, `*problem` is static text that says what is
 * wrong and quotes nothing. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "kvclient.h"

enum kvwire_kind {
    KVWIRE_UNSIGNED,
    KVWIRE_SIGNED,
    KVWIRE_REAL,
    KVWIRE_BOOLEAN,
    KVWIRE_TEXT,
    KVWIRE_BYTES, /* travels as base64 */
};

struct kvwire_type {
    const char *name;
    enum kvwire_kind kind;
    uint32_t size_min;
    uint32_t size_max;
    const char *rule; /* what a value must be, as a sentence for users */
};

/* NULL for KV_TYPE_ANY and for numbers that are no type. */
const struct kvwire_type *kvwire_type(enum kv_type type);
/* KV_TYPE_ANY if there is none of that name. */
enum kv_type kvwire_type_named(const char *name);

/* Not to be copied, since `bytes` may point at `number`. */
struct kvwire_value {
    const uint8_t *bytes;
    size_t size;
    uint8_t number[8];
};

/* Text to the byte form. `text[size]` is NUL. A str or blob is the text itself, and `value` then points
 * into it; bits have no text. Returns 0, -EINVAL, or -E2BIG if it is longer than the type's `size_max`. */
int kvwire_value_parse(enum kv_type type, const char *text, size_t size, struct kvwire_value *value,
                       const char **problem);
/* Whether these bytes are a value of the type. Returns as above. */
int kvwire_value_check(enum kv_type type, const void *bytes, size_t size, const char **problem);

/* Room for any number or boolean and its NUL. */
#define KVWIRE_NUMBER_SIZE 32

/* The text of a number or boolean in its byte form. Returns its length. */
size_t kvwire_number_print(char text[KVWIRE_NUMBER_SIZE], enum kv_type type, const void *bytes);
size_t kvwire_integer_print(char text[KVWIRE_NUMBER_SIZE], bool negative, uint64_t magnitude);
/* The shortest text that reads back as the same finite double. */
size_t kvwire_double_print(char text[KVWIRE_NUMBER_SIZE], double number);

/* Decimal or 0x, with an optional sign; 010 is ten. These return 0, -EINVAL or -ERANGE. */
int kvwire_uint_parse(const char *text, uint64_t max, uint64_t *number);
int kvwire_int_parse(const char *text, int64_t min, int64_t max, int64_t *number);
/* Decimal with an optional exponent, and finite. */
int kvwire_double_parse(const char *text, double *number);

/* Little-endian numbers of 1 to 8 bytes. */
uint64_t kvwire_load(const void *bytes, size_t size);
int64_t kvwire_load_signed(const void *bytes, size_t size);
void kvwire_store(void *bytes, size_t size, uint64_t number);

/* Turns a little-endian number into the host's, or back. */
static inline void kvwire_swap_host_order(uint8_t *number, size_t size)
{
    if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
        return;
    for (size_t i = 0; i < size / 2; i++) {
        uint8_t byte = number[i];
        number[i] = number[size - 1 - i];
        number[size - 1 - i] = byte;
    }
}
