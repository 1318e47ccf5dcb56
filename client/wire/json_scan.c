#include "wire/json_scan.h"

#include <errno.h>
#include <string.h>

#include "wire/encoding.h"

static int refuse(struct kvwire_scanner *scanner, const char *problem)
{
    size_t left = (size_t)(scanner->end - scanner->at);
    bool comment = left >= 2 && scanner->at[0] == '/' && (scanner->at[1] == '/' || scanner->at[1] == '*');
    scanner->problem = left == 0 ? "the JSON ends too soon" : comment ? "JSON has no comments" : problem;
    return -EINVAL;
}

static char peek(const struct kvwire_scanner *scanner)
{
    if (scanner->at == scanner->end)
        return '\0';
    return *scanner->at;
}

static bool take(struct kvwire_scanner *scanner, char character)
{
    if (peek(scanner) != character)
        return false;
    scanner->at++;
    return true;
}

static inline bool take_word(struct kvwire_scanner *scanner, const char *word)
{
    size_t size = strlen(word);
    if ((size_t)(scanner->end - scanner->at) < size || memcmp(scanner->at, word, size) != 0)
        return false;
    scanner->at += size;
    return true;
}

static bool take_digits(struct kvwire_scanner *scanner)
{
    const char *start = scanner->at;
    while (peek(scanner) >= '0' && peek(scanner) <= '9')
        scanner->at++;
    return scanner->at > start;
}

static inline void skip_space(struct kvwire_scanner *scanner)
{
    for (char next;
         (next = peek(scanner)) <= ' ' && (next == ' ' || next == '\n' || next == '\r' || next == '\t');)
        scanner->at++;
}

/* Adds the input from `start` up to the scanner's place to the token's text. */
static void keep(struct kvwire_scanner *scanner, const char *start)
{
    scanner->room = mempcpy(scanner->room, start, (size_t)(scanner->at - start));
}

static bool take_code_unit(struct kvwire_scanner *scanner, uint32_t *unit)
{
    *unit = 0;
    for (int i = 0; i < 4; i++) {
        int digit = kvwire_hex_digit(peek(scanner));
        if (digit < 0)
            return false;
        *unit = *unit << 4 | (uint32_t)digit;
        scanner->at++;
    }
    return true;
}

static int scan_unicode_escape(struct kvwire_scanner *scanner)
{
    uint32_t character;
    if (!take_code_unit(scanner, &character))
        return refuse(scanner, "\\u needs four hex digits");
    if (character == 0)
        return refuse(scanner, "a string cannot hold NUL; send such bytes as base64");
    if (character >= 0xD800 && character <= 0xDFFF) {
        uint32_t low;
        if (character >= 0xDC00 || !take_word(scanner, "\\u") || !take_code_unit(scanner, &low) ||
            low < 0xDC00 || low > 0xDFFF)
            return refuse(scanner, "a string has half of a surrogate pair");
        character = 0x10000 + ((character - 0xD800) << 10) + (low - 0xDC00);
    }
    scanner->room += kvwire_utf8_encode(scanner->room, character);
    return 0;
}

static int scan_escape(struct kvwire_scanner *scanner)
{
    static const char letters[] = "\"\\/bfnrt";
    static const char meanings[] = "\"\\/\b\f\n\r\t";
    if (take(scanner, 'u'))
        return scan_unicode_escape(scanner);
    const char *letter = memchr(letters, peek(scanner), sizeof letters - 1);
    if (!letter)
        return refuse(scanner, "a string has an unknown escape; write a backslash as \\\\");
    scanner->at++;
    *scanner->room++ = meanings[letter - letters];
    return 0;
}

static int scan_any_string(struct kvwire_scanner *scanner)
{
    for (const char *start = scanner->at;;) {
        scanner->at += kvwire_plain_size(scanner->at, (size_t)(scanner->end - scanner->at));
        char next = peek(scanner);
        if (next == '"' || next == '\\') {
            keep(scanner, start);
            scanner->at++;
            int result = next == '"' ? KVWIRE_TOKEN_STRING : scan_escape(scanner);
            if (result != 0)
                return result;
            start = scanner->at;
            continue;
        }
        if ((uint8_t)next < ' ')
            return refuse(scanner, "a string has a raw control character, or lacks its closing quote");
        uint32_t character;
        size_t length = kvwire_utf8_decode(scanner->at, (size_t)(scanner->end - scanner->at), &character);
        if (length == 0)
            return refuse(scanner, "a string is not valid UTF-8");
        scanner->at += length;
    }
}

/* The opening quote has been taken. Plain text goes a word at a time: the room, which is never ahead of the
 * input, has space for one wherever the input has. */
static inline int scan_string(struct kvwire_scanner *scanner)
{
    const char *at = scanner->at;
    const char *end = scanner->end;
    char *room = scanner->room;
    for (size_t plain = KVWIRE_WORD; plain == KVWIRE_WORD && (size_t)(end - at) > KVWIRE_WORD;
         at += plain, room += plain) {
        plain = kvwire_plain_in_word(at);
        memcpy(room, at, KVWIRE_WORD);
    }
    bool closed = at < end && *at == '"';
    scanner->at = at + closed;
    scanner->room = room;
    return closed ? KVWIRE_TOKEN_STRING : scan_any_string(scanner);
}

static int scan_number(struct kvwire_scanner *scanner)
{
    int token = KVWIRE_TOKEN_INTEGER;
    take(scanner, '-');
    if (take(scanner, '0')) {
        if (take_digits(scanner))
            return refuse(scanner, "a JSON number cannot have leading zeros");
    } else if (!take_digits(scanner)) {
        return refuse(scanner, "expected a JSON value");
    }
    if (take(scanner, '.')) {
        token = KVWIRE_TOKEN_REAL;
        if (!take_digits(scanner))
            return refuse(scanner, "a number needs digits after its point");
    }
    if (take(scanner, 'e') || take(scanner, 'E')) {
        token = KVWIRE_TOKEN_REAL;
        if (!take(scanner, '+'))
            take(scanner, '-');
        if (!take_digits(scanner))
            return refuse(scanner, "a number needs digits in its exponent");
    }
    return token;
}

static int open_container(struct kvwire_scanner *scanner, enum kvwire_token token)
{
    if (scanner->depth == KVWIRE_DEPTH_MAX) {
        scanner->problem = "the JSON is nested more than 16 deep";
        return -E2BIG;
    }
    scanner->in_object[scanner->depth++] = token == KVWIRE_TOKEN_OBJECT;
    scanner->state = KVWIRE_AFTER_OPENING;
    return (int)token;
}

static inline int scan_value(struct kvwire_scanner *scanner)
{
    scanner->state = KVWIRE_AFTER_VALUE;
    if (take(scanner, '"'))
        return scan_string(scanner);
    if (take(scanner, '{'))
        return open_container(scanner, KVWIRE_TOKEN_OBJECT);
    if (take(scanner, '['))
        return open_container(scanner, KVWIRE_TOKEN_ARRAY);
    if (take_word(scanner, "null"))
        return KVWIRE_TOKEN_NULL;

    const char *start = scanner->at;
    bool boolean = take_word(scanner, "true") || take_word(scanner, "false");
    int token = boolean ? KVWIRE_TOKEN_BOOLEAN : scan_number(scanner);
    keep(scanner, start);
    return token;
}

static int scan_name(struct kvwire_scanner *scanner)
{
    if (!take(scanner, '"'))
        return refuse(scanner, "expected a name in double quotes");
    int result = scan_string(scanner);
    if (result < 0)
        return result;
    skip_space(scanner);
    if (!take(scanner, ':'))
        return refuse(scanner, "expected ':' after a name");
    scanner->state = KVWIRE_BEFORE_VALUE;
    return KVWIRE_TOKEN_NAME;
}

static int scan_token(struct kvwire_scanner *scanner)
{
    skip_space(scanner);
    if (scanner->state == KVWIRE_BEFORE_VALUE)
        return scan_value(scanner);
    if (scanner->depth == 0)
        return scanner->at == scanner->end ? KVWIRE_TOKEN_END : refuse(scanner, "text follows the JSON");

    bool in_object = scanner->in_object[scanner->depth - 1];
    if (take(scanner, in_object ? '}' : ']')) {
        scanner->depth--;
        scanner->state = KVWIRE_AFTER_VALUE;
        return KVWIRE_TOKEN_CLOSE;
    }
    if (scanner->state == KVWIRE_AFTER_VALUE) {
        if (!take(scanner, ','))
            return refuse(scanner, in_object ? "expected ',' or '}'" : "expected ',' or ']'");
        skip_space(scanner);
        if (peek(scanner) == '}' || peek(scanner) == ']')
            return refuse(scanner, "JSON allows no comma before a closing bracket");
    }
    return in_object ? scan_name(scanner) : scan_value(scanner);
}

int kvwire_scan(struct kvwire_scanner *scanner)
{
    char *text = scanner->room;
    int token = scan_token(scanner);
    scanner->text = text;
    scanner->size = (size_t)(scanner->room - text);
    /* A NUL takes the place of a quote, or of what follows a number or word. A bracket has none to spare. */
    if (scanner->size > 0)
        *scanner->room++ = '\0';
    else
        scanner->text = "";
    return token;
}
