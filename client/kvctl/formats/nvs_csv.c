/* The CSV from which ESP-IDF's nvs_partition_gen makes a partition. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "kvctl/formats/formats.h"
#include "kvctl/formats/table.h"
#include "kvctl/input.h"
#include "wire/key.h"
#include "wire/text.h"
#include "wire/value.h"

#define LENGTH_SIZE 4

enum column {
    KEY,
    TYPE,
    ENCODING,
    VALUE,
};

/* blob_fill(N;0xXX) or blob_sz_fill(N;0xXX). Returns what is wrong, or NULL. */
static const char *fill(const char *encoding, const struct kvwire_buffer *text, struct kvwire_buffer *out)
{
    char size_text[16];
    char byte_text[16];
    int end = 0;
    uint64_t size;
    uint64_t byte;
    sscanf(strchr(encoding, '('), "( %15[0-9] ; %15[0-9a-fA-FxX] )%n", size_text, byte_text, &end);
    if (end == 0 || strchr(encoding, '(')[end] || kvwire_uint_parse(size_text, KV_BLOB_MAX, &size) < 0 ||
        kvwire_uint_parse(byte_text, UINT8_MAX, &byte) < 0)
        return "the encoding must be written as in blob_fill(32;0x00), with at most 1048576 bytes";
    if (text->size > size)
        return "the value is longer than its encoding allows";
    if (strncasecmp(encoding, "blob_sz", strlen("blob_sz")) == 0) {
        uint8_t length[LENGTH_SIZE];
        kvwire_store(length, sizeof length, text->size);
        kvwire_buffer_append(out, length, sizeof length);
    }
    kvwire_buffer_append(out, text->data, text->size);
    size_t padding = (size_t)size - text->size;
    memset(need(kvwire_buffer_reserve(out, padding)), (int)byte, padding);
    kvwire_buffer_resize(out, out->size + padding);
    return NULL;
}

static bool is_fill(const char *encoding)
{
    return strncasecmp(encoding, "blob_fill(", strlen("blob_fill(")) == 0 ||
           strncasecmp(encoding, "blob_sz_fill(", strlen("blob_sz_fill(")) == 0;
}

/* Whether blanks around the value would be a part of it. */
static bool is_literal(const char *encoding)
{
    return strcasecmp(encoding, "string") == 0 || strcasecmp(encoding, "binary") == 0 || is_fill(encoding);
}

/* Returns what is wrong, or NULL. */
static const char *decode(const char *encoding, const struct kvwire_buffer *given, enum kv_type *type,
                          struct kvwire_buffer *out)
{
    *type = strcasecmp(encoding, "string") == 0 ? KV_TYPE_STR : KV_TYPE_BLOB;
    if (strcasecmp(encoding, "hex2bin") == 0)
        return decode_hex(given->data, given->size, out)
                   ? NULL
                   : "the value is not pairs of hex digits; a spreadsheet may have dropped a leading zero";
    if (strcasecmp(encoding, "base64") == 0)
        return decode_base64(given->data, given->size, out) ? NULL : "the value is not valid base64";
    if (is_fill(encoding))
        return fill(encoding, given, out);

    size_t size = given->size;
    if (!is_literal(encoding)) {
        *type = type_named(encoding);
        if (*type == KV_TYPE_ANY || *type > KV_TYPE_I64)
            return "unknown encoding; use u8 to u64, i8 to i64, string, hex2bin, base64, binary, blob_fill "
                   "or blob_sz_fill";
        while (size > 0 && isspace((unsigned char)given->data[size - 1]))
            size--;
    }
    kvwire_buffer_append(out, given->data, size);
    return NULL;
}

static enum status fetch_value(struct source *source, const struct row *row, struct kvwire_buffer *given)
{
    const char *key = KVWIRE_ESCAPED(row->cells[KEY].trimmed);
    const struct cell *value = &row->cells[VALUE];
    const char *encoding = row->cells[ENCODING].trimmed;
    if (!value->text)
        return reject(source, row->line, "%s: the row ends before its value", key);
    if (strcasecmp(row->cells[TYPE].trimmed, "file") == 0) {
        int result = source->read_other(source, value->trimmed, given);
        return result < 0 ? reject(source, row->line, "%s: cannot read %s: %s", key,
                                   KVWIRE_ESCAPED(value->trimmed), strerror(-result))
                          : STATUS_DONE;
    }
    if (strcasecmp(row->cells[TYPE].trimmed, "data") != 0)
        return reject(source, row->line, "%s: the type must be namespace, data or file", key);
    if (is_literal(encoding) && !row->padded && strcmp(value->text, value->trimmed) != 0)
        return reject(source, row->line,
                      "%s: the spaces around the value are ambiguous; remove them, or put quotes round it",
                      key);
    if (looks_rounded(value->trimmed) && (strcasecmp(encoding, "hex2bin") == 0 || is_literal(encoding)))
        return reject(source, row->line,
                      "%s: %s is ambiguous: a spreadsheet may have rounded a number; format the cell as "
                      "text, and enter it again",
                      key, value->trimmed);
    kvwire_buffer_append_text(given, value->trimmed);
    return STATUS_DONE;
}

/* `context` is the namespace so far. */
static enum status take_row(struct source *source, const struct row *row, void *context)
{
    char *ns = context;
    const char *key = row->cells[KEY].trimmed;
    const char *problem;
    if (strcasecmp(row->cells[TYPE].trimmed, "namespace") == 0) {
        if (kvwire_namespace_check(key, &problem) < 0)
            return reject(source, row->line, "%s: %s", KVWIRE_ESCAPED(key), problem);
        memcpy(ns, key, strlen(key) + 1);
        return STATUS_DONE;
    }
    if (!ns[0] && !source->ns)
        return reject(source, row->line,
                      "%s: no namespace row comes before this; add one, or give --namespace",
                      KVWIRE_ESCAPED(key));

    struct record record = {.place = row->line};
    struct kvwire_buffer given = {0};
    struct kvwire_buffer value = {0};
    enum status status = fetch_value(source, row, &given);
    need_buffer(&given);
    problem = status ? NULL : decode(row->cells[ENCODING].trimmed, &given, &record.type, &value);
    if (problem)
        status = reject(source, row->line, "%s: %s", KVWIRE_ESCAPED(key), problem);
    if (!status)
        status = add_record(source, record, ns[0] ? ns : use_ns(source, NULL), key, need_buffer(&value),
                            value.size);
    kvwire_buffer_free(&given);
    kvwire_buffer_free(&value);
    return status;
}

static bool is_filled(const struct row *row)
{
    const char *type = row->cells[TYPE].trimmed;
    return strcasecmp(type, "namespace") == 0 || strcasecmp(type, "data") == 0 ||
           strcasecmp(type, "file") == 0;
}

static const struct table_layout layout = {
    {"key", "type", "encoding", "value"}, 4, VALUE, is_filled, take_row};

static bool is_nvs_csv(const struct kvwire_buffer *content)
{
    return has_header(content->data, &layout);
}

static enum status read_nvs_csv(struct source *source)
{
    char ns[KV_NAMESPACE_MAX + 1] = "";
    return read_table(source, &layout, ns);
}

const struct format nvs_csv_format = {"nvs-csv", "a CSV of nvs_partition_gen", .recognises = is_nvs_csv,
                                      .read = read_nvs_csv};
