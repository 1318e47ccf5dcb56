/* One target for each FORMAT. What a parser accepts must be fit to store. */
#include <stdlib.h>
#include <string.h>

#include "kvctl/formats/crc32.h"
#include "kvctl/formats/lines.h"
#include "kvctl/formats/load.h"
#include "kvctl/formats/words.h"
#include "wire/key.h"
#include "wire/value.h"

#define NVS_PAGE 4096
#define NVS_ENTRY 32
#define NVS_SEED 0xFFFFFFFF

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A row that names a file gets its name as the content: the fuzzer opens nothing. */
static int read_nothing(const struct source *source, const char *path, struct kvwire_buffer *out)
{
    (void)source;
    kvwire_buffer_append_text(out, path);
    return 0;
}

/* Makes the checksums valid, so that the fuzzer gets past them. */
static void seal_nvs_page(char *page)
{
    kvwire_store(page + 28, 4, crc32_continue(NVS_SEED, page + 4, 24));
    for (char *entry = page + NVS_PAGE - NVS_ENTRY; entry >= page + 64; entry -= NVS_ENTRY) {
        size_t size = (size_t)kvwire_load(entry + 24, 2);
        bool has_payload = entry[1] == 0x21 || entry[1] == 0x41 || entry[1] == 0x42;
        if (has_payload && size <= (size_t)(page + NVS_PAGE - entry - NVS_ENTRY))
            kvwire_store(entry + 28, 4, crc32_continue(NVS_SEED, entry + NVS_ENTRY, size));
        kvwire_store(entry + 4, 4, crc32_continue(crc32_continue(NVS_SEED, entry, 4), entry + 8, 24));
    }
}

static void seal(struct kvwire_buffer *content)
{
    char *data = need_buffer(content);
    if (strcmp(FORMAT, "nvs-image") == 0) {
        while (content->size % NVS_PAGE != 0)
            kvwire_buffer_append_char(content, '\xFF');
        for (size_t at = 0; at < content->size; at += NVS_PAGE)
            seal_nvs_page(content->data + at);
    } else if (strcmp(FORMAT, "uboot-env") == 0 && content->size > 8 && data[0] == '\0') {
        size_t start = 4 + (data[1] & 1);
        size_t size = data[1] & 2 && content->size > 16 ? content->size / 2 : content->size;
        for (size_t at = 0; at + size <= content->size; at += size)
            kvwire_store(data + at, 4, crc32_continue(0, data + at + start, size - start));
    }
}

static void check_record(const struct record *record)
{
    struct kvwire_key key;
    struct kvwire_value value;
    const char *problem;
    int result = record->type_is_guess ? 0
                 : holds_bytes(record->type)
                     ? kvwire_value_check(record->type, record->value, record->size, &problem)
                     : kvwire_value_parse(record->type, record->value, record->size, &value, &problem);
    if (result < 0 || kvwire_key_parse(record->key, "", &key, &problem) < 0)
        abort();
}

static void read_batch(struct source *source)
{
    struct word_reader reader = {.line = 1, .is_statement = is_assignment};
    if (decode_text(source) != STATUS_DONE)
        return;
    unify_word_lines(&source->content);
    reader.at = source->content.data;
    while (read_words(&reader) && !reader.problem)
        if (!reader.words[0])
            abort();
    word_reader_free(&reader);
}

/* "any" is told from the content. "settings" stands for the formats of NAME=VALUE that are no boot loader's,
 * and the size picks one of them. */
static const struct format *choose_format(struct source *source, size_t size)
{
    static const char *const settings[] = {"env", "ini", "uci"};
    const struct format *format = NULL;
    source->selects_ns = size % 5 == 0;
    source->ns = source->selects_ns ? "a" : NULL;
    if (strcmp(FORMAT, "any") != 0 &&
        find_format(strcmp(FORMAT, "settings") == 0 ? settings[size % 3] : FORMAT, false, &format))
        abort();
    return format;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char messages[4096];
    struct source source = {
        .name = "file", .messages = fmemopen(messages, sizeof messages, "w"), .read_other = read_nothing};
    kvwire_buffer_append(&source.content, data, size);
    seal(&source.content);
    if (strcmp(FORMAT, "batch") == 0)
        read_batch(&source);
    else if (load_records(&source, choose_format(&source, size)) == STATUS_DONE)
        for (size_t i = 0; i < source.records.count; i++)
            check_record(&source.records.items[i]);
    fclose(source.messages);
    source_free(&source);
    return 0;
}
