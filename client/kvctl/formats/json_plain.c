#include "kvctl/formats/json_plain.h"

#include <string.h>

#include "wire/text.h"
#include "wire/value.h"

static enum kv_type guess_type(int token, const char *text)
{
    int64_t number;
    if (token == KVWIRE_TOKEN_INTEGER)
        return text[0] == '-' || kvwire_int_parse(text, INT64_MIN, INT64_MAX, &number) == 0 ? KV_TYPE_I64
                                                                                            : KV_TYPE_U64;
    return token == KVWIRE_TOKEN_REAL      ? KV_TYPE_F64
           : token == KVWIRE_TOKEN_BOOLEAN ? KV_TYPE_BOOL
                                           : KV_TYPE_STR;
}

/* One entry of JSON text keeps the order, and leaves no stale item when a shorter array replaces it. */
static enum status add_array(struct json_reader *reader, const char *ns, const char *key)
{
    struct record record = {.type = KV_TYPE_STR, .type_is_guess = true, .place = reader->line};
    struct kvwire_buffer text = {0};
    const char *at = reader->scanner.at - 1;
    for (unsigned depth = reader->scanner.depth; reader->scanner.depth >= depth;)
        next_token(reader);
    while (at < reader->scanner.at) {
        const char *end = *at == '"' ? skip_json_string(at) : at + 1;
        if (!strchr(" \t\n", *at))
            kvwire_buffer_append(&text, at, (size_t)(end - at));
        at = end;
    }
    enum status status = add_record(reader->source, record, ns, key, need_buffer(&text), text.size);
    kvwire_buffer_free(&text);
    return status;
}

enum status read_plain(struct json_reader *reader, const char *ns)
{
    struct kvwire_buffer path = {0};
    size_t prefix_sizes[KVWIRE_DEPTH_MAX + 1] = {0};
    enum status status = STATUS_DONE;
    next_token(reader);
    for (int token; !status && (token = next_token(reader)) > 0;) {
        const char *text = reader->scanner.text;
        if (token == KVWIRE_TOKEN_NAME) {
            kvwire_buffer_resize(&path, prefix_sizes[reader->scanner.depth]);
            kvwire_buffer_append_text(&path, text);
            need_buffer(&path);
        } else if (token == KVWIRE_TOKEN_OBJECT) {
            kvwire_buffer_append_char(&path, '/');
            need_buffer(&path);
            prefix_sizes[reader->scanner.depth] = path.size;
        } else if (token == KVWIRE_TOKEN_ARRAY) {
            status = add_array(reader, ns, need_buffer(&path));
        } else if (token == KVWIRE_TOKEN_NULL) {
            remark(reader->source, reader->line, "%s is null, and is left out",
                   KVWIRE_ESCAPED(need_buffer(&path)));
        } else if (is_scalar(token)) {
            struct record record = {
                .type = guess_type(token, text), .type_is_guess = true, .place = reader->line};
            status = add_record(reader->source, record, ns, need_buffer(&path), text, strlen(text));
        }
    }
    kvwire_buffer_free(&path);
    return status;
}
