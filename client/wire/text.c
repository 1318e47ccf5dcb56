#include "wire/text.h"

#include <stdio.h>
#include <string.h>

/* The lowest character that needs each length. Anything below it is an overlong form. */
static const uint32_t lowest[] = {0, 0, 0x80, 0x800, 0x10000};

size_t kvwire_utf8_decode(const char *text, size_t size, uint32_t *character)
{
    if (size == 0)
        return 0;
    uint8_t lead = (uint8_t)text[0];
    *character = lead;
    if (lead < 0x80)
        return 1;
    size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
    if (lead < 0xC0 || lead >= 0xF8 || length > size)
        return 0;
    *character = lead & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xC0) != 0x80)
            return 0;
        *character = *character << 6 | (text[i] & 0x3F);
    }
    bool surrogate = *character >= 0xD800 && *character <= 0xDFFF;
    return *character < lowest[length] || *character > 0x10FFFF || surrogate ? 0 : length;
}

size_t kvwire_utf8_encode(char bytes[KVWIRE_UTF8_MAX], uint32_t character)
{
    static const uint8_t leads[] = {0, 0, 0xC0, 0xE0, 0xF0};
    size_t length = KVWIRE_UTF8_MAX;
    while (length > 1 && character < lowest[length])
        length--;
    for (size_t i = length - 1; i > 0; i--, character >>= 6)
        bytes[i] = (char)(0x80 | (character & 0x3F));
    bytes[0] = (char)(leads[length] | character);
    return length;
}

void kvwire_utf8_append(struct kvwire_buffer *out, uint32_t character)
{
    char bytes[KVWIRE_UTF8_MAX];
    kvwire_buffer_append(out, bytes, kvwire_utf8_encode(bytes, character));
}

size_t kvwire_plain_size(const char *text, size_t size)
{
    size_t at = 0;
    if (size < KVWIRE_WORD) {
        while (at < size && text[at] >= ' ' && text[at] <= '~' && text[at] != '"' && text[at] != '\\')
            at++;
        return at;
    }
    for (; at < size - KVWIRE_WORD; at += KVWIRE_WORD) {
        size_t plain = kvwire_plain_in_word(text + at);
        if (plain < KVWIRE_WORD)
            return at + plain;
    }
    /* The last word may overlap bytes that are known to be plain. */
    return size - KVWIRE_WORD + kvwire_plain_in_word(text + size - KVWIRE_WORD);
}

bool kvwire_is_text(const char *text, size_t size)
{
    for (size_t at = kvwire_plain_size(text, size); at < size;) {
        uint32_t character = (uint8_t)text[at];
        size_t length = character < 0x80 ? 1 : kvwire_utf8_decode(text + at, size - at, &character);
        if (length == 0 || character == 0)
            return false;
        at += length;
    }
    return true;
}

bool kvwire_is_control(uint32_t character)
{
    return character < 0x20 || (character >= 0x7F && character <= 0x9F);
}

bool kvwire_is_noncharacter(uint32_t character)
{
    return (character & 0xFFFE) == 0xFFFE || (character >= 0xFDD0 && character <= 0xFDEF);
}

bool kvwire_has_noncharacter(const char *text, size_t size)
{
    for (size_t at = kvwire_plain_size(text, size); at < size; at++) {
        uint32_t character;
        if ((uint8_t)text[at] >= 0xEF && kvwire_utf8_decode(text + at, size - at, &character) > 0 &&
            kvwire_is_noncharacter(character))
            return true;
    }
    return false;
}

/* Line and paragraph separators, and the overrides and isolates of writing direction. */
static bool rearranges_lines(uint32_t character)
{
    return (character >= 0x2028 && character <= 0x202E) || (character >= 0x2066 && character <= 0x2069);
}

#define SPELLING_SIZE 5

/* Spells the first character, or only its first byte if that needs \x. Returns the bytes used up. */
static size_t spell(char spelling[SPELLING_SIZE], const char *text, size_t size)
{
    static const char meanings[] = "\\\n\r\t";
    static const char letters[] = "\\nrt";
    uint32_t character;
    size_t length = kvwire_utf8_decode(text, size, &character);
    const char *meaning = memchr(meanings, text[0], sizeof meanings - 1);
    if (meaning) {
        snprintf(spelling, SPELLING_SIZE, "\\%c", letters[meaning - meanings]);
        return 1;
    }
    if (length == 0 || kvwire_is_control(character) || rearranges_lines(character)) {
        snprintf(spelling, SPELLING_SIZE, "\\x%02x", (uint8_t)text[0]);
        return 1;
    }
    *(char *)mempcpy(spelling, text, length) = '\0';
    return length;
}

char *kvwire_escape(char *out, size_t capacity, const char *text, size_t size)
{
    static const char cut[] = "...";
    char *end = out;
    *end = '\0';
    for (size_t at = 0; at < size;) {
        char spelling[SPELLING_SIZE];
        at += spell(spelling, text + at, size - at);
        if ((size_t)(end - out) + strlen(spelling) + sizeof cut > capacity) {
            memcpy(end, cut, sizeof cut);
            break;
        }
        end = stpcpy(end, spelling);
    }
    return out;
}

char *kvwire_escape_string(char out[KVWIRE_ESCAPED_SIZE], const char *text)
{
    return kvwire_escape(out, KVWIRE_ESCAPED_SIZE, text, strlen(text));
}
