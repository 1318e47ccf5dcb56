/* UTF-8, and users' text made safe for a terminal or a log. */
#pragma once

#include <endian.h>
#include <stdint.h>
#include <string.h>

#include "wire/buffer.h"

#define KVWIRE_UTF8_MAX 4

/* Returns the length of the first character, or 0 if `size` is 0 or the character is not valid. */
size_t kvwire_utf8_decode(const char *text, size_t size, uint32_t *character);
/* Returns its length. */
size_t kvwire_utf8_encode(char bytes[KVWIRE_UTF8_MAX], uint32_t character);
void kvwire_utf8_append(struct kvwire_buffer *out, uint32_t character);
/* How many bytes at the start are printable ASCII other than " and \. Nearly all text is, and needs no
 * closer look. */
size_t kvwire_plain_size(const char *text, size_t size);

#define KVWIRE_WORD sizeof(uint64_t)

/* The same for KVWIRE_WORD bytes at once. */
static inline size_t kvwire_plain_in_word(const char *text)
{
    const uint64_t each = UINT64_C(0x0101010101010101);
    uint64_t bytes;
    memcpy(&bytes, text, sizeof bytes);
    bytes = le64toh(bytes);
    /* Each term sets the top bit of one kind of byte that is not plain. Only such a byte borrows or carries,
     * so the first mark is true. */
    uint64_t marks = (bytes - each * ' ') | (bytes + each) | ((bytes ^ each * '"') - each) |
                     ((bytes ^ each * '\\') - each);
    marks &= each * 0x80;
    return marks ? (size_t)__builtin_ctzll(marks) / 8 : KVWIRE_WORD;
}

/* Whether it is UTF-8 without NUL. */
bool kvwire_is_text(const char *text, size_t size);
/* C0, DEL or C1. */
bool kvwire_is_control(uint32_t character);
/* U+FFFE, U+FDD0 and their like. systemd's parser refuses a message that holds one, even escaped. */
bool kvwire_is_noncharacter(uint32_t character);
bool kvwire_has_noncharacter(const char *text, size_t size);

/* Copies `text`, with \n, \t, \r, \\ or \xNN for control characters, backslashes, bytes that are not UTF-8
 * and the marks that reorder or break lines. What does not fit is cut, and ends in "...": four times
 * `size` and four more always fit. `capacity` is at least 4. Returns `out`. */
char *kvwire_escape(char *out, size_t capacity, const char *text, size_t size);

/* The same for a string, as an argument of printf(). Valid until the end of the enclosing block. */
#define KVWIRE_ESCAPED(text) kvwire_escape_string((char[KVWIRE_ESCAPED_SIZE]){0}, text)
#define KVWIRE_ESCAPED_SIZE 400
char *kvwire_escape_string(char out[KVWIRE_ESCAPED_SIZE], const char *text);
