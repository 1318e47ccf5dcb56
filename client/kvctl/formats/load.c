#include "kvctl/formats/load.h"

#include <string.h>

#include "kvctl/formats/guess.h"
#include "kvctl/formats/uboot_console.h"
#include "wire/text.h"

/* Decodes the content as the format wants it, and first finds the format if there is none yet. */
static enum status prepare_text(struct source *source, const struct format *family, struct guess *guess)
{
    if (guess->format && is_binary(&source->content))
        return reject(source, WHOLE_FILE, "this is not text, so it is not %s", guess->format->name);
    drop_line_noise(&source->content);
    enum status status = decode_text(source);
    if (status)
        return status;
    struct kvwire_buffer text = {0};
    kvwire_buffer_append(&text, source->content.data, source->content.size);
    need_buffer(&text);
    unify_line_ends(&text);
    if (text.data[strspn(text.data, " \t\n")] == '\0')
        status = reject(source, WHOLE_FILE, "the file is empty");
    else if (!guess->format)
        status = guess_text(source, &text, family, guess);
    kvwire_buffer_free(&text);
    if (guess->format && !guess->format->keeps_returns)
        unify_line_ends(&source->content);
    return status;
}

static enum status settle_duplicates(struct source *source, const struct format *format)
{
    struct records *records = &source->records;
    records_sort(records);
    for (size_t i = 1; i < records->count && !format->last_wins; i++) {
        const struct record *record = &records->items[i];
        if (strcmp(record->key, record[-1].key) == 0)
            return reject(source, record->place, "duplicate key %s, also at %s %zu; keep one of them",
                          KVWIRE_ESCAPED(record->key), source->is_image ? "byte" : "line", record[-1].place);
    }
    size_t kept = 0;
    for (size_t i = 0; i < records->count; i++) {
        struct record *record = &records->items[i];
        if (i + 1 < records->count && strcmp(record->key, record[1].key) == 0)
            record_free(record);
        else
            records->items[kept++] = *record;
    }
    records->count = kept;
    return STATUS_DONE;
}

enum status load_records(struct source *source, const struct format *format)
{
    bool must_guess = !format || format == &uboot_family;
    struct guess guess = {format, true};
    need_buffer(&source->content);
    source->is_named = format;
    enum status status = must_guess ? guess_image(source, format, &guess) : STATUS_DONE;
    source->is_image = guess.format && guess.format->is_image;
    if (!status && !source->is_image)
        status = prepare_text(source, format, &guess);
    if (status || !guess.format)
        return status;

    bool tells = must_guess && (!guess.is_sure || source->says_format);
    if (tells)
        tell_guess(source, guess.format);
    status = guess.format->read(source);
    if (!status)
        status = settle_duplicates(source, guess.format);
    /* What a format without a mark refuses may well be right in another. */
    if (status && must_guess && !tells && !guess.format->recognises)
        tell_guess(source, guess.format);
    if (!status && source->ns && !source->used_ns && !source->selects_ns && source->records.count > 0)
        return reject(source, WHOLE_FILE, "every key here has its own namespace; leave out --namespace");
    return status;
}
