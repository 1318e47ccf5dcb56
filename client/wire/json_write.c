#include "wire/json_write.h"

#include <string.h>

#include "wire/encoding.h"
#include "wire/text.h"
#include "wire/value.h"

/* Writes the comma and the name. Returns room for `size` more bytes, or NULL. */
static inline char *begin_member(struct kvwire_buffer *buffer, const char *name, size_t size)
{
    size_t name_size = name ? strlen(name) : 0;
    char *at = kvwire_buffer_reserve(buffer, strlen(",\"\":") + name_size + size);
    if (!at)
        return NULL;
    /* Up to the space are white space and the NUL that ends the message before. */
    if (buffer->size > 0 && at[-1] > ' ' && at[-1] != '{' && at[-1] != '[')
        *at++ = ',';
    if (name) {
        *at++ = '"';
        at = mempcpy(at, name, name_size);
        *at++ = '"';
        *at++ = ':';
    }
    return at;
}

static void write_literal(struct kvwire_buffer *buffer, const char *name, const char *literal)
{
    char *at = begin_member(buffer, name, KVWIRE_NUMBER_SIZE);
    if (!at)
        return;
    while (*literal)
        *at++ = *literal++;
    kvwire_buffer_resize(buffer, (size_t)(at - buffer->data));
}

void kvwire_json_begin_object(struct kvwire_buffer *buffer, const char *name)
{
    write_literal(buffer, name, "{");
}

void kvwire_json_end_object(struct kvwire_buffer *buffer)
{
    kvwire_buffer_append_char(buffer, '}');
}

void kvwire_json_begin_array(struct kvwire_buffer *buffer, const char *name)
{
    write_literal(buffer, name, "[");
}

void kvwire_json_end_array(struct kvwire_buffer *buffer)
{
    kvwire_buffer_append_char(buffer, ']');
}

static void write_code_unit(struct kvwire_buffer *buffer, uint32_t unit)
{
    const uint8_t bytes[] = {(uint8_t)(unit >> 8), (uint8_t)unit};
    kvwire_buffer_append_text(buffer, "\\u");
    kvwire_hex_encode(buffer, bytes, sizeof bytes);
}

static void write_escape(struct kvwire_buffer *buffer, uint32_t character)
{
    static const char meanings[] = "\"\\\n\r\t";
    static const char letters[] = "\"\\nrt";
    const char *meaning = character < 0x80 ? strchr(meanings, (int)character) : NULL;
    if (meaning) {
        kvwire_buffer_append_char(buffer, '\\');
        kvwire_buffer_append_char(buffer, letters[meaning - meanings]);
    } else if (character > 0xFFFF) {
        write_code_unit(buffer, 0xD800 + ((character - 0x10000) >> 10));
        write_code_unit(buffer, 0xDC00 + (character & 0x3FF));
    } else {
        write_code_unit(buffer, character);
    }
}

/* systemd's parser refuses a raw DEL and raw noncharacters, and a terminal obeys the C1 controls. */
static bool needs_escape(uint32_t character)
{
    return kvwire_is_control(character) || character == '"' || character == '\\' ||
           kvwire_is_noncharacter(character);
}

void kvwire_json_text(struct kvwire_buffer *buffer, const char *name, const char *text, size_t size)
{
    size_t written = kvwire_plain_size(text, size);
    char *end = begin_member(buffer, name, 1 + written);
    if (!end)
        return;
    *end++ = '"';
    if (written > 0)
        end = mempcpy(end, text, written);
    kvwire_buffer_resize(buffer, (size_t)(end - buffer->data));
    for (size_t at = written; at < size;) {
        uint32_t character = (uint8_t)text[at];
        size_t length = character < 0x80 ? 1 : kvwire_utf8_decode(text + at, size - at, &character);
        bool valid = length > 0 && character != 0;
        if (valid && !needs_escape(character)) {
            at += length;
            continue;
        }
        kvwire_buffer_append(buffer, text + written, at - written);
        write_escape(buffer, valid ? character : 0xFFFD);
        written = at += valid ? length : 1;
    }
    if (written < size)
        kvwire_buffer_append(buffer, text + written, size - written);
    kvwire_buffer_append_char(buffer, '"');
}

void kvwire_json_string(struct kvwire_buffer *buffer, const char *name, const char *text)
{
    if (text)
        kvwire_json_text(buffer, name, text, strlen(text));
}

static void write_integer(struct kvwire_buffer *buffer, const char *name, bool negative, uint64_t magnitude)
{
    char *at = begin_member(buffer, name, KVWIRE_NUMBER_SIZE);
    if (at)
        kvwire_buffer_resize(buffer,
                             (size_t)(at - buffer->data) + kvwire_integer_print(at, negative, magnitude));
}

void kvwire_json_int(struct kvwire_buffer *buffer, const char *name, int64_t number)
{
    write_integer(buffer, name, number < 0, number < 0 ? -(uint64_t)number : (uint64_t)number);
}

void kvwire_json_uint(struct kvwire_buffer *buffer, const char *name, uint64_t number)
{
    write_integer(buffer, name, false, number);
}

void kvwire_json_double(struct kvwire_buffer *buffer, const char *name, double number)
{
    char text[KVWIRE_NUMBER_SIZE];
    kvwire_double_print(text, number);
    write_literal(buffer, name, text);
}

void kvwire_json_bool(struct kvwire_buffer *buffer, const char *name, bool truth)
{
    write_literal(buffer, name, truth ? "true" : "false");
}

void kvwire_json_base64(struct kvwire_buffer *buffer, const char *name, const void *bytes, size_t size)
{
    write_literal(buffer, name, "\"");
    kvwire_base64_encode(buffer, bytes, size);
    kvwire_buffer_append_char(buffer, '"');
}

void kvwire_json_value(struct kvwire_buffer *buffer, enum kv_type type, const void *bytes, size_t size)
{
    enum kvwire_kind kind = kvwire_type(type)->kind;
    char text[KVWIRE_NUMBER_SIZE];
    if (kind == KVWIRE_BYTES)
        kvwire_json_base64(buffer, "base64", bytes, size);
    else if (kind == KVWIRE_TEXT)
        kvwire_json_text(buffer, "value", bytes, size);
    else
        kvwire_json_text(buffer, "value", text, kvwire_number_print(text, type, bytes));
}
