/* What OpenWrt's `uci show` prints: package.section.option='value', and for a list 'one' 'two'. */
#include <string.h>

#include "kvctl/formats/formats.h"
#include "kvctl/formats/lines.h"
#include "kvctl/formats/words.h"

#define UCI_NAMESPACE "uci"

/* As `uci get` prints a list: the items have spaces between them, and quotes only if they need them. */
static void append_item(struct kvwire_buffer *list, const char *item)
{
    bool quoted = !*item || strpbrk(item, " \t\r\n");
    kvwire_buffer_append_text(list, list->size > 0 ? " " : "");
    kvwire_buffer_append_text(list, quoted ? "'" : "");
    for (; *item; item++) {
        kvwire_buffer_append_text(list, quoted && *item == '\'' ? "'\\'" : "");
        kvwire_buffer_append_char(list, *item);
    }
    kvwire_buffer_append_text(list, quoted ? "'" : "");
}

static enum status add_option(struct source *source, const struct word_reader *reader)
{
    const char *name = reader->words[0];
    size_t size = assigned_name_size(name);
    if (reader->problem || size == 0)
        return reject(source, reader->first_line, "%s",
                      reader->problem ? reader->problem : "expected package.section.option='value'");
    struct kvwire_buffer value = {0};
    (reader->count > 1 ? append_item : kvwire_buffer_append_text)(&value, name + size + 1);
    for (size_t i = 1; i < reader->count; i++)
        append_item(&value, reader->words[i]);
    enum status status =
        add_variable(source, reader->first_line, UCI_NAMESPACE, name, size, need_buffer(&value), value.size);
    kvwire_buffer_free(&value);
    return status;
}

static enum status read_uci(struct source *source)
{
    unify_word_lines(&source->content);
    struct word_reader reader = {.at = source->content.data, .line = 1, .is_statement = is_assignment};
    enum status status = STATUS_DONE;
    while (!status && read_words(&reader))
        status = add_option(source, &reader);
    word_reader_free(&reader);
    return status;
}

const struct format uci_format = {"uci", "the output of uci show", .keeps_returns = true, .read = read_uci};
