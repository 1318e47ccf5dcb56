#include "wire/encoding.h"

#include <errno.h>
#include <stdint.h>
#include <string.h>

static char *encode_group(char *text, uint32_t group)
{
    static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    *text++ = alphabet[group >> 18];
    *text++ = alphabet[group >> 12 & 63];
    *text++ = alphabet[group >> 6 & 63];
    *text++ = alphabet[group & 63];
    return text;
}

void kvwire_base64_encode(struct kvwire_buffer *out, const void *bytes, size_t size)
{
    const uint8_t *in = bytes;
    char *text = kvwire_buffer_reserve(out, (size + 2) / 3 * 4);
    if (!text)
        return;
    for (; size >= 3; size -= 3, in += 3)
        text = encode_group(text, (uint32_t)(in[0] << 16 | in[1] << 8 | in[2]));
    if (size > 0) {
        text = encode_group(text, (uint32_t)(in[0] << 16 | (size == 2 ? in[1] << 8 : 0)));
        text[-1] = '=';
        if (size == 1)
            text[-2] = '=';
    }
    kvwire_buffer_resize(out, (size_t)(text - out->data));
}

void kvwire_hex_encode(struct kvwire_buffer *out, const void *bytes, size_t size)
{
    static const char digits[] = "0123456789abcdef";
    const uint8_t *in = bytes;
    char *text = kvwire_buffer_reserve(out, size * 2);
    if (!text)
        return;
    for (size_t i = 0; i < size; i++) {
        *text++ = digits[in[i] >> 4];
        *text++ = digits[in[i] & 15];
    }
    kvwire_buffer_resize(out, out->size + size * 2);
}

int kvwire_hex_digit(char character)
{
    if (character >= '0' && character <= '9')
        return character - '0';
    int letter = character | 0x20;
    return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

#define DIGIT(c)                                 \
    ((c) >= 'A' && (c) <= 'Z'   ? (c) - 'A'      \
     : (c) >= 'a' && (c) <= 'z' ? (c) - 'a' + 26 \
     : (c) >= '0' && (c) <= '9' ? (c) - '0' + 52 \
     : (c) == '+'               ? 62             \
     : (c) == '/'               ? 63             \
                                : -1)
#define DIGITS_4(c) DIGIT(c), DIGIT((c) + 1), DIGIT((c) + 2), DIGIT((c) + 3)
#define DIGITS_16(c) DIGITS_4(c), DIGITS_4((c) + 4), DIGITS_4((c) + 8), DIGITS_4((c) + 12)
#define DIGITS_64(c) DIGITS_16(c), DIGITS_16((c) + 16), DIGITS_16((c) + 32), DIGITS_16((c) + 48)

/* Four digits to three bytes. Returns their 24 bits, with higher ones set if one was no digit. */
static inline uint32_t decode_group(char *bytes, const char *text)
{
    static const int8_t digits[256] = {DIGITS_64(0), DIGITS_64(64), DIGITS_64(128), DIGITS_64(192)};
    const uint8_t *in = (const uint8_t *)text;
    uint32_t group = (uint32_t)digits[in[0]] << 18 | (uint32_t)digits[in[1]] << 12 |
                     (uint32_t)digits[in[2]] << 6 | (uint32_t)digits[in[3]];
    bytes[0] = (char)(group >> 16);
    bytes[1] = (char)(group >> 8);
    bytes[2] = (char)group;
    return group;
}

int kvwire_base64_decode(struct kvwire_buffer *out, const char *text, size_t size)
{
    if (size % 4 != 0)
        return -EINVAL;
    char *bytes = kvwire_buffer_reserve(out, size / 4 * 3);
    if (!bytes)
        return -ENOMEM;
    if (size == 0)
        return 0;
    uint32_t seen = 0;
    for (; size > 4; size -= 4, text += 4, bytes += 3)
        seen |= decode_group(bytes, text);

    /* Padding reads as zeros, and the bits that it leaves over must be zero too. */
    char last[4];
    size_t padding = 0;
    memcpy(last, text, sizeof last);
    while (padding < 2 && last[3 - padding] == '=')
        last[3 - padding++] = 'A';
    uint32_t group = decode_group(bytes, last);
    bool valid = (seen | group) >> 24 == 0 && (group & ((1U << 8 * padding) - 1)) == 0;
    kvwire_buffer_resize(out, valid ? (size_t)(bytes - out->data) + 3 - padding : out->size);
    return valid ? 0 : -EINVAL;
}

int kvwire_hex_decode(struct kvwire_buffer *out, const char *text, size_t size)
{
    if (size % 2 != 0)
        return -EINVAL;
    char *bytes = kvwire_buffer_reserve(out, size / 2);
    if (!bytes)
        return -ENOMEM;
    bool valid = true;
    for (size_t at = 0; valid && at < size; at += 2) {
        int high = kvwire_hex_digit(text[at]);
        int low = kvwire_hex_digit(text[at + 1]);
        valid = high >= 0 && low >= 0;
        *bytes++ = (char)(high * 16 + low);
    }
    kvwire_buffer_resize(out, out->size + (valid ? size / 2 : 0));
    return valid ? 0 : -EINVAL;
}
