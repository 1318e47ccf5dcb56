#include "kvctl/output.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "wire/encoding.h"
#include "wire/json_write.h"
#include "wire/text.h"

#define PREVIEW_BYTES 24

enum status flush_output(void)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return STATUS_DONE;
    /* After an earlier failure, errno may have moved on. One more byte brings it back. */
    if (write(STDOUT_FILENO, "\n", 1) == 1)
        errno = EIO;
    bool full = errno == ENOSPC || errno == EDQUOT;
    return complain(full ? STATUS_NO_SPACE : STATUS_BAD_INPUT, "the output is incomplete: %s",
                    strerror(errno));
}

void print_buffer(struct kvwire_buffer *buffer)
{
    fwrite(need_buffer(buffer), 1, buffer->size, stdout);
    kvwire_buffer_free(buffer);
}

void print_json_object(struct kvwire_buffer *buffer)
{
    kvwire_buffer_append_text(buffer, "}\n");
    print_buffer(buffer);
}

static char *escape(const char *text, size_t size)
{
    size_t capacity = 4 * size + 4;
    return kvwire_escape(need(malloc(capacity)), capacity, text, size);
}

void print_text(const char *text, size_t size)
{
    /* Most text is plain ASCII, and needs no look at the terminal. */
    size_t plain = 0;
    while (plain < size && ((text[plain] >= ' ' && text[plain] <= '~') || text[plain] == '\n'))
        plain++;
    if (plain == size || !isatty(STDOUT_FILENO)) {
        fwrite(text, 1, size, stdout);
        return;
    }
    for (size_t at = 0; at < size;) {
        size_t run = 0;
        while (at + run < size && text[at + run] != '\n' && text[at + run] != '\t' && text[at + run] != '\\')
            run++;
        char *escaped = escape(text + at, run);
        fputs(escaped, stdout);
        free(escaped);
        at += run;
        if (at < size)
            putchar(text[at++]);
    }
}

void print_line(const char *text)
{
    print_text(text, strlen(text));
    putchar('\n');
}

static size_t count_characters(const char *text)
{
    size_t count = 0;
    for (; *text; text++)
        count += (*text & 0xC0) != 0x80;
    return count;
}

size_t print_escaped(const char *text)
{
    char *escaped = escape(text, strlen(text));
    size_t width = count_characters(escaped);
    fputs(escaped, stdout);
    free(escaped);
    return width;
}

size_t escaped_width(const char *text)
{
    return count_characters(KVWIRE_ESCAPED(text));
}

void print_hex(const void *bytes, size_t size)
{
    struct kvwire_buffer hex = {0};
    kvwire_hex_encode(&hex, bytes, size);
    print_buffer(&hex);
}

void print_preview(const struct record *record)
{
    if (!holds_bytes(record->type)) {
        print_escaped(record->value);
    } else if (record->size <= PREVIEW_BYTES) {
        print_hex(record->value, record->size);
    } else {
        print_hex(record->value, PREVIEW_BYTES);
        printf("... (%zu bytes)", record->size);
    }
}

void begin_entry_json(struct kvwire_buffer *out, const char *name, const struct kv_entry *entry)
{
    kvwire_json_begin_object(out, name);
    kvwire_json_string(out, "key", entry->key);
    kvwire_json_string(out, "type", kv_type_name(entry->type));
    kvwire_json_string(out, "value", entry->text);
    if (entry->data && !entry->text)
        kvwire_json_base64(out, "base64", entry->data, entry->size);
    kvwire_json_uint(out, "size", entry->size);
    kvwire_json_uint(out, "version", entry->version);
    kvwire_json_uint(out, "tag", entry->tag);
    kvwire_json_bool(out, "immortal", entry->immortal);
    if (entry->damaged)
        kvwire_json_bool(out, "damaged", true);
    if (entry->doubtful)
        kvwire_json_bool(out, "doubtful", true);
    if (entry->is_default)
        kvwire_json_bool(out, "default", true);
    if (entry->on_trial)
        kvwire_json_bool(out, "trial", true);
}

void print_entry_json(const struct kv_entry *entry)
{
    struct kvwire_buffer out = {0};
    begin_entry_json(&out, NULL, entry);
    print_json_object(&out);
}

void put_record_json(struct kvwire_buffer *out, const struct record *record)
{
    kvwire_json_string(out, "key", record->key);
    kvwire_json_string(out, "type", kv_type_name(record->type));
    if (holds_bytes(record->type))
        kvwire_json_base64(out, "base64", record->value, record->size);
    else
        kvwire_json_string(out, "value", record->value);
}

void print_deleted(uint64_t count, bool as_json)
{
    if (as_json)
        printf("{\"deleted\":%" PRIu64 "}\n", count);
    else
        printf("deleted %" PRIu64 " %s\n", count, entries_word(count));
}

const char *entries_word(uint64_t count)
{
    return count == 1 ? "entry" : "entries";
}

void print_cell(const char *text, size_t width)
{
    size_t used = print_escaped(text);
    printf("%*s  ", used < width ? (int)(width - used) : 0, "");
}

int share(uint64_t part, uint64_t whole, int steps)
{
    return part >= whole ? steps * (part > 0) : (int)((double)part / (double)whole * steps);
}

const char *spell_bar(char text[BAR_SIZE], uint64_t part, uint64_t whole)
{
    int filled = MAX(share(part, whole, BAR_WIDTH), part > 0);
    text[0] = '[';
    for (int i = 0; i < BAR_WIDTH; i++)
        text[1 + i] = i < filled ? '#' : '.';
    snprintf(text + 1 + BAR_WIDTH, BAR_SIZE - 1 - BAR_WIDTH, "] %d%%", share(part, whole, 100));
    return text;
}
