#include "server/protocol/glob.h"

#include <errno.h>
#include <string.h>

/* A character's bytes as one number, which sorts as its code point does. */
static uint32_t take_character(const uint8_t *bytes, size_t size, size_t *at)
{
    uint32_t character = bytes[(*at)++];
    while (*at < size && (bytes[*at] & 0xC0) == 0x80)
        character = character << 8 | bytes[(*at)++];
    return character;
}

static uint32_t take_from_text(const struct glob_text *text, size_t *at)
{
    const uint8_t *bytes = text->bytes;
    if (!text->as_hex)
        return take_character(bytes, text->size, at);
    size_t digit = (*at)++;
    return (uint32_t) "0123456789abcdef"[bytes[digit / 2] >> (digit % 2 ? 0 : 4) & 0xF];
}

static uint32_t take_literal(const char *pattern, size_t *at)
{
    if (pattern[*at] == '\\' && pattern[*at + 1])
        ++*at;
    return take_character((const uint8_t *)pattern, SIZE_MAX, at);
}

/* Takes a `[set]`. Returns false, taking nothing, if the bracket is never closed. */
static bool take_set(const char *pattern, size_t *start, uint32_t character, bool *matches)
{
    size_t at = *start + 1;
    bool negated = pattern[at] == '!' || pattern[at] == '^';
    at += negated;

    bool found = false;
    for (size_t first = at; pattern[at];) {
        if (pattern[at] == ']' && at != first) {
            *start = at + 1;
            *matches = found != negated;
            return true;
        }
        uint32_t low = take_literal(pattern, &at);
        uint32_t high = low;
        if (pattern[at] == '-' && pattern[at + 1] && pattern[at + 1] != ']') {
            at++;
            high = take_literal(pattern, &at);
        }
        found |= low <= character && character <= high;
    }
    return false;
}

/* Takes one item of the pattern other than `*`, and tells whether it matches the character. */
static bool take_item(const char *pattern, struct glob_progress *progress, uint32_t character)
{
    size_t *at = &progress->in_pattern;
    if (pattern[*at] == '?') {
        ++*at;
        return true;
    }
    if (pattern[*at] == '[' && (progress->after_unclosed == 0 || *at + 1 < progress->after_unclosed)) {
        bool matches = false;
        if (take_set(pattern, at, character, &matches))
            return matches;
        progress->after_unclosed = *at + 1;
    }
    return pattern[*at] && take_literal(pattern, at) == character;
}

int glob_match(const char *pattern, struct glob_text text, struct glob_progress *progress, int32_t *budget)
{
    size_t end = text.as_hex ? 2 * text.size : text.size;
    while (progress->in_text < end) {
        if (*budget <= 0)
            return -EAGAIN;
        size_t start = progress->in_pattern;
        if (pattern[start] == '*') {
            if (!pattern[start + 1])
                return true;
            progress->after_star = ++progress->in_pattern;
            progress->star_in_text = progress->in_text;
            continue;
        }

        bool matches = take_item(pattern, progress, take_from_text(&text, &progress->in_text));
        *budget -= (int32_t)(progress->in_pattern - start) ?: 1;
        if (matches)
            continue;
        if (progress->after_star == 0)
            return false;
        /* Only the latest star need take more: earlier ones could gain nothing by it. */
        take_from_text(&text, &progress->star_in_text);
        progress->in_pattern = progress->after_star;
        progress->in_text = progress->star_in_text;
    }
    const char *rest = pattern + progress->in_pattern;
    return rest[strspn(rest, "*")] == '\0';
}
