/* Our CSV, made to survive a spreadsheet. A spreadsheet runs what looks like a formula, and rewrites what
 * looks like a number or a date, so such a cell gets an apostrophe in front. Bytes, and text that a
 * spreadsheet would not keep, are written as base64:... */
#include <ctype.h>
#include <string.h>

#include "kvctl/formats/formats.h"
#include "kvctl/formats/lines.h"
#include "kvctl/formats/table.h"
#include "kvctl/input.h"
#include "kvctl/output.h"
#include "wire/encoding.h"
#include "wire/text.h"

#define GUARD '\''
#define BASE64_PREFIX "base64:"
#define HEX_PREFIX "hex:"
#define DIGITS "0123456789"
/* A spreadsheet shows, and saves, a longer number as 1.23E+11. */
#define SAFE_DIGITS 11

enum column {
    KEY,
    VALUE,
    TYPE,
    TAG,
    IMMORTAL,
};

/* A spreadsheet that splits at semicolons or tabs misses our quotes, and starts a cell after each of these
 * inside a value. A formula is guarded there too. */
static bool hides_formula(const char *after)
{
    if (!strchr(";\t\n", after[-1]))
        return false;
    after += strspn(after, "'");
    after += strspn(after, " \"");
    return *after && strchr("=+-@", *after);
}

/* Returns false if the cell starts with base64: and is not. */
static bool decode_cell(const char *cell, struct kvwire_buffer *out)
{
    if (starts_with(cell, BASE64_PREFIX))
        return decode_base64(cell + strlen(BASE64_PREFIX), strlen(cell) - strlen(BASE64_PREFIX), out);
    for (const char *at = cell; *at; at++)
        if (*at != GUARD || (at > cell && !hides_formula(at)))
            kvwire_buffer_append_char(out, *at);
    need_buffer(out);
    return true;
}

static const char *decode_value(const char *cell, enum kv_type type, struct kvwire_buffer *out)
{
    if (!cell)
        return "the row ends before its value";
    if (holds_bytes(type) && starts_with(cell, HEX_PREFIX))
        return decode_hex(cell + strlen(HEX_PREFIX), strlen(cell) - strlen(HEX_PREFIX), out)
                   ? NULL
                   : "the value is not valid hex";
    if (holds_bytes(type) && cell[0] && !starts_with(cell, BASE64_PREFIX))
        return "bytes are ambiguous as they stand; put hex: or base64: in front";
    if (type == KV_TYPE_STR && looks_rounded(cell))
        return "the value is ambiguous: a spreadsheet may have rounded a number; enter all its digits, with "
               "an apostrophe in front";
    return decode_cell(cell, out) ? NULL : "the value is not valid base64";
}

static enum status take_row(struct source *source, const struct row *row, void *context)
{
    (void)context;
    const struct cell *cells = row->cells;
    struct record record = {.place = row->line};
    enum status status =
        read_attributes(source, &record, cells[TYPE].trimmed, cells[TAG].trimmed, cells[IMMORTAL].trimmed);
    if (status)
        return status;

    struct kvwire_buffer key = {0};
    struct kvwire_buffer value = {0};
    const char *problem = decode_value(cells[VALUE].trimmed, record.type, &value);
    if (!problem && record.type_is_guess && !cells[VALUE].trimmed[0])
        problem = "the row has neither type nor value; delete it, or give the type str for an empty text";
    if (!decode_cell(cells[KEY].trimmed, &key) || !kvwire_is_text(key.data, key.size))
        problem = "the key is not text in valid base64";
    if (problem)
        status = reject(source, row->line, "%s: %s", KVWIRE_ESCAPED(cells[KEY].trimmed), problem);
    else
        status = add_record(source, record, NULL, key.data, value.data, value.size);
    kvwire_buffer_free(&key);
    kvwire_buffer_free(&value);
    return status;
}

static bool is_filled(const struct row *row)
{
    const struct cell *cells = row->cells;
    if (cells[TYPE].trimmed[0])
        return type_named(cells[TYPE].trimmed) != KV_TYPE_ANY;
    return cells[VALUE].trimmed && cells[VALUE].trimmed[0];
}

static const struct table_layout layout = {
    {"key", "value", "type", "tag", "immortal"}, 2, VALUE, is_filled, take_row};

static bool is_csv(const struct kvwire_buffer *content)
{
    return has_header(content->data, &layout);
}

static enum status read_csv(struct source *source)
{
    return read_table(source, &layout, NULL);
}

/* Control characters and a carriage return would be changed or obeyed, and a blank at the end trimmed. */
static bool needs_base64(const char *text)
{
    uint32_t character = 0;
    for (size_t size = strlen(text), at = 0; at < size;) {
        at += kvwire_utf8_decode(text + at, size - at, &character);
        if (kvwire_is_control(character) && character != '\n' && character != '\t')
            return true;
    }
    return character == ' ' || character == '\t' || character == 0xA0;
}

static bool needs_guard(const char *text, enum column column, enum kv_type type)
{
    if (column == KEY)
        return !isalpha((unsigned char)text[0]) || isdigit((unsigned char)strchr(text, '/')[1]) ||
               starts_with(text, BASE64_PREFIX);
    if (type == KV_TYPE_STR)
        return (text[0] && !isalpha((unsigned char)text[0])) || strpbrk(text, DIGITS) ||
               strcasecmp(text, "true") == 0 || strcasecmp(text, "false") == 0;
    return type != KV_TYPE_BOOL && (strlen(text) > SAFE_DIGITS || text[strspn(text, DIGITS)]);
}

static void write_cell(struct kvwire_buffer *out, const struct record *record, enum column column)
{
    const char *text = column == KEY ? record->key : record->value;
    if ((column == VALUE && holds_bytes(record->type)) || needs_base64(text)) {
        kvwire_buffer_append_text(out, BASE64_PREFIX);
        kvwire_base64_encode(out, text, column == KEY ? strlen(text) : record->size);
        return;
    }
    const char *quote = strpbrk(text, ",;\t\n\"") ? "\"" : "";
    kvwire_buffer_append_text(out, quote);
    for (const char *at = text; *at; at++) {
        if (at == text ? needs_guard(text, column, record->type) : hides_formula(at))
            kvwire_buffer_append_char(out, GUARD);
        if (*at == '"')
            kvwire_buffer_append_char(out, '"');
        kvwire_buffer_append_char(out, *at);
    }
    kvwire_buffer_append_text(out, quote);
}

static enum status write_csv(const struct records *records)
{
    struct kvwire_buffer out = {0};
    kvwire_buffer_append_text(&out, "key,type,value,tag,immortal\n");
    for (size_t i = 0; i < records->count; i++) {
        const struct record *record = &records->items[i];
        char text[32];
        write_cell(&out, record, KEY);
        snprintf(text, sizeof text, ",%s,", kv_type_name(record->type));
        kvwire_buffer_append_text(&out, text);
        write_cell(&out, record, VALUE);
        snprintf(text, sizeof text, ",%d,%s\n", record->tag, record->immortal ? "true" : "false");
        kvwire_buffer_append_text(&out, text);
    }
    /* Without the mark, Excel takes UTF-8 for its local code page. */
    const char *text = need_buffer(&out);
    while (*text && isascii(*text))
        text++;
    if (*text)
        fputs(BYTE_ORDER_MARK, stdout);
    print_buffer(&out);
    return STATUS_DONE;
}

const struct format csv_format = {"csv", "a CSV with keys and values", .recognises = is_csv, .read = read_csv,
                                  .write = write_csv};
