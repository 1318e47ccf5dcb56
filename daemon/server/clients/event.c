#include "server/clients/event.h"

#include <stdlib.h>
#include <string.h>

#include "server/protocol/entry.h"
#include "wire/json_write.h"

static uint8_t bit_of(size_t number)
{
    return (uint8_t)(1 << number % CHAR_BIT);
}

static bool has_bit(const void *bits, size_t size, size_t number)
{
    return number / CHAR_BIT < size && ((const uint8_t *)bits)[number / CHAR_BIT] & bit_of(number);
}

/* The numbers come in order. */
void audience_add(struct audience *audience, size_t number)
{
    audience->bits[number / CHAR_BIT] |= bit_of(number);
    audience->size = number / CHAR_BIT + 1;
    audience->count++;
}

bool audience_has(const struct audience *audience, size_t number)
{
    return has_bit(audience->bits, audience->size, number);
}

static size_t event_size(const struct event *event)
{
    size_t kept = event->entry ? sizeof(*event->entry) + event->entry->size : 0;
    return sizeof(*event) + event->text_size + event->audience_size + kept;
}

static void write_change(struct kvwire_buffer *out, const struct change *change)
{
    static const char *const kinds[] = {
        [EVENT_SET] = "set", [EVENT_DELETE] = "delete", [EVENT_RESET] = "reset"};
    kvwire_json_begin_object(out, NULL);
    kvwire_json_begin_object(out, "parameters");
    kvwire_json_string(out, "event", kinds[change->kind]);
    kvwire_json_uint(out, "revision", change->revision);
    if (change->entry)
        entry_write_key(out, &change->entry->key);
    if (change->kind == EVENT_SET)
        entry_write(out, "entry", change->entry);
    if (change->of_trial)
        kvwire_json_bool(out, "trial", true);
}

struct event *backlog_add(struct backlog *backlog, const struct change *change,
                          const struct audience *audience, bool keep_entry)
{
    struct kvwire_buffer text = {0};
    write_change(&text, change);
    struct store_entry *entry = keep_entry ? entry_copy(change->entry) : NULL;
    bool failed = text.failed || (keep_entry && !entry);
    struct event *event = failed ? NULL : malloc(sizeof(*event) + text.size + audience->size);
    if (event) {
        *event = (struct event){.commit = backlog->commit,
                                .entry = entry,
                                .unsent_to = audience->count,
                                .text_size = text.size,
                                .audience_size = audience->size};
        memcpy(mempcpy(event->bytes, text.data, text.size), audience->bits, audience->size);
        list_init(&event->in_backlog);
        list_move_to_end(&backlog->events, &event->in_backlog);
        backlog->size += event_size(event);
    } else {
        free(entry);
    }
    kvwire_buffer_free(&text);
    return event;
}

struct event *backlog_next(const struct backlog *backlog, const struct event *event, size_t number)
{
    for (struct list *node = event->in_backlog.next; node != &backlog->events; node = node->next) {
        struct event *later = LIST_ITEM(node, struct event, in_backlog);
        if (has_bit(later->bytes + later->text_size, later->audience_size, number))
            return later;
    }
    return NULL;
}

void backlog_pass(struct backlog *backlog, struct event *event, size_t number)
{
    ((uint8_t *)event->bytes)[event->text_size + number / CHAR_BIT] &= (uint8_t)~bit_of(number);
    if (--event->unsent_to > 0)
        return;
    backlog->size -= event_size(event);
    list_remove(&event->in_backlog);
    free(event->entry);
    free(event);
}

struct iovec event_ending(const struct event *event, const struct event *next)
{
    static const char last[] = ",\"last\":true},\"continues\":true}";
    size_t skipped = next && next->commit == event->commit ? strlen(",\"last\":true") : 0;
    return (struct iovec){(void *)(last + skipped), sizeof(last) - skipped};
}
