#include "kvctl/formats/json_entries.h"

#include <stdlib.h>
#include <string.h>

#include "kvctl/input.h"
#include "kvctl/output.h"
#include "wire/json_write.h"
#include "wire/text.h"

#define EXPORT_VERSION "1"

/* Those after IMMORTAL are in what `kvctl --json` prints, and mean nothing to an import. */
enum field {
    KEY,
    TYPE,
    VALUE,
    BASE64,
    TAG,
    IMMORTAL,
    SIZE,
    VERSION,
    DAMAGED,
    DOUBTFUL,
    DEFAULT,
    TRIAL,
    FIELD_COUNT,
};

static const char *const field_names[FIELD_COUNT] = {"key",     "type",     "value",   "base64",
                                                     "tag",     "immortal", "size",    "version",
                                                     "damaged", "doubtful", "default", "trial"};

static enum status read_fields(struct json_reader *reader, char *fields[FIELD_COUNT])
{
    while (next_token(reader) == KVWIRE_TOKEN_NAME) {
        size_t field = 0;
        while (field < FIELD_COUNT && strcmp(field_names[field], reader->scanner.text) != 0)
            field++;
        if (field == FIELD_COUNT)
            return reject(reader->source, reader->line, "an entry has the unknown field '%s'",
                          KVWIRE_ESCAPED(reader->scanner.text));
        if (fields[field])
            return reject(reader->source, reader->line, "an entry has the duplicate field '%s'",
                          field_names[field]);
        int token = next_token(reader);
        if (is_scalar(token))
            fields[field] = need(strdup(reader->scanner.text));
        else if (token != KVWIRE_TOKEN_NULL)
            return reject(reader->source, reader->line, "'%s' cannot be an object or an array",
                          field_names[field]);
    }
    return STATUS_DONE;
}

static enum status add_entry(struct source *source, size_t line, char *const fields[FIELD_COUNT])
{
    struct record record = {.place = line};
    if (!fields[KEY] || !fields[TYPE] || !fields[VALUE] == !fields[BASE64])
        return reject(source, line, "an entry needs 'key', 'type', and one of 'value' and 'base64'");
    enum status status = read_attributes(source, &record, fields[TYPE], fields[TAG], fields[IMMORTAL]);
    if (status)
        return status;
    if (holds_bytes(record.type) != !!fields[BASE64])
        return reject(source, line, "'base64' is for blob and bits, and 'value' for the other types");
    if (fields[VALUE])
        return add_record(source, record, NULL, fields[KEY], fields[VALUE], strlen(fields[VALUE]));

    struct kvwire_buffer bytes = {0};
    if (decode_base64(fields[BASE64], strlen(fields[BASE64]), &bytes))
        status = add_record(source, record, NULL, fields[KEY], bytes.data, bytes.size);
    else
        status = reject(source, line, "%s: the value is not valid base64", KVWIRE_ESCAPED(fields[KEY]));
    kvwire_buffer_free(&bytes);
    return status;
}

/* From `token` on, as long as objects follow one another. Leaves the token after them. */
static enum status read_objects(struct json_reader *reader, int *token)
{
    enum status status = STATUS_DONE;
    for (; !status && *token == KVWIRE_TOKEN_OBJECT; *token = next_token(reader)) {
        char *fields[FIELD_COUNT] = {0};
        size_t line = reader->line;
        status = read_fields(reader, fields);
        if (!status)
            status = add_entry(reader->source, line, fields);
        for (size_t i = 0; i < FIELD_COUNT; i++)
            free(fields[i]);
    }
    return status;
}

static enum status read_entries(struct json_reader *reader)
{
    int token = next_token(reader) == KVWIRE_TOKEN_ARRAY ? next_token(reader) : KVWIRE_TOKEN_END;
    enum status status = read_objects(reader, &token);
    if (!status && token != KVWIRE_TOKEN_CLOSE)
        return reject(reader->source, reader->line, "'entries' must be an array of objects");
    return status;
}

enum status read_printed_entries(struct json_reader *reader)
{
    if (reader->scanner.at[strspn(reader->scanner.at, " \t\n")] == '[')
        return read_entries(reader);
    int token = next_token(reader);
    return read_objects(reader, &token);
}

enum status read_export(struct json_reader *reader)
{
    enum status status = STATUS_DONE;
    bool has_version = false;
    bool has_entries = false;
    next_token(reader);
    while (!status && next_token(reader) == KVWIRE_TOKEN_NAME) {
        const char *name = reader->scanner.text;
        if (strcmp(name, "entries") == 0 && !has_entries) {
            has_entries = true;
            status = read_entries(reader);
        } else if (strcmp(name, "version") == 0 && !has_version) {
            has_version = is_scalar(next_token(reader)) && strcmp(reader->scanner.text, EXPORT_VERSION) == 0;
            if (!has_version)
                status =
                    reject(reader->source, reader->line,
                           "this kvctl reads exports of version " EXPORT_VERSION " only; use a newer one");
        } else if (strcmp(name, "format") != 0 || next_token(reader) != KVWIRE_TOKEN_STRING) {
            status = reject(reader->source, reader->line,
                            "an export has 'format', 'version' and 'entries', once each, and nothing else");
        }
    }
    if (!status && !(has_version && has_entries))
        return reject(reader->source, WHOLE_FILE, "an export needs 'version' and 'entries'");
    return status;
}

/* An entry a line, and no versions, so that a diff shows just what differs. */
enum status write_export(const struct records *records)
{
    const char *separator = "\n";
    fputs("{\"format\": \"" EXPORT_FORMAT "\", \"version\": " EXPORT_VERSION ", \"entries\": [", stdout);
    for (size_t i = 0; i < records->count; i++) {
        const struct record *record = &records->items[i];
        struct kvwire_buffer out = {0};
        kvwire_json_begin_object(&out, NULL);
        put_record_json(&out, record);
        kvwire_json_uint(&out, "tag", record->tag);
        kvwire_json_bool(&out, "immortal", record->immortal);
        kvwire_json_end_object(&out);
        printf("%s  ", separator);
        print_buffer(&out);
        separator = ",\n";
    }
    puts("\n]}");
    return STATUS_DONE;
}
