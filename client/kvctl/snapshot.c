/* A search comes in pages. If the store changes on the way, it is made again with a watch open, whose events
 * bring the pages up to the last one's revision: of each key, the record with the highest version counts. */
#include "kvctl/snapshot.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "wire/text.h"

#define ATTEMPTS 5
#define QUIET_MILLISECONDS 200

struct snapshot {
    kv_client *client;
    const char *pattern;
    struct kv_filter filter;
    enum kv_view view;
    struct records *records;
    uint64_t revision;  /* of the last page */
    bool trial_changed; /* one began or ended between the pages */
};

static void add_entry(struct records *records, const struct kv_entry *entry, uint64_t version)
{
    size_t size = entry->text ? strlen(entry->text) : entry->data ? entry->size : 0;
    struct record record = {
        .key = copy_bytes(entry->key, strlen(entry->key)),
        .value = copy_bytes(entry->text ? entry->text : entry->data, size),
        .size = size,
        .type = entry->type,
        .tag = entry->tag,
        .immortal = entry->immortal,
        .unreadable = !entry->data,
        .doubtful = entry->doubtful,
        .is_default = entry->is_default,
        .on_trial = entry->on_trial,
        .version = version,
        .place = records->count, /* bits change without a new version, and the later word counts */
    };
    records_add(records, &record);
}

/* Returns 1 if the store changed on the way, 0 if not, or a negative errno. */
static int read_pages(struct snapshot *snapshot)
{
    kv_search *search;
    records_free(snapshot->records);
    int result = kv_search_open_matching(snapshot->client, snapshot->pattern, &snapshot->filter,
                                         snapshot->view, &search);
    if (result < 0)
        return result;
    uint64_t first_revision = kv_search_revision(search);
    uint64_t first_trial = kv_search_trial(search);
    snapshot->trial_changed = false;
    do {
        const struct kv_entry *entry;
        result = kv_search_next(search, &entry);
        if (result > 0)
            add_entry(snapshot->records, entry, entry->version);
        snapshot->trial_changed |= snapshot->view != KV_VIEW_STORED && kv_search_trial(search) != first_trial;
    } while (result > 0);
    snapshot->revision = kv_search_revision(search);
    kv_search_close(search);
    return result < 0 ? result : snapshot->revision != first_revision || snapshot->trial_changed;
}

/* A deletion is a record without a value. A default has no version, so it takes the event's. */
static void note_event(struct snapshot *snapshot, const struct kv_event *event)
{
    const struct kv_entry *entry = event->entry;
    if (entry && (!entry->is_default || snapshot->view == KV_VIEW_WITH_DEFAULTS))
        add_entry(snapshot->records, entry, entry->is_default ? event->revision : entry->version);
    else if (event->key)
        records_add(snapshot->records, &(struct record){.key = copy_bytes(event->key, strlen(event->key)),
                                                        .version = event->revision});
}

/* Returns whether every change up to the last page's revision is now among the records. */
static bool catch_up(struct snapshot *snapshot, kv_watch *watch)
{
    bool kvd_had_its_turn = false;
    while (kv_watch_revision(watch) < snapshot->revision) {
        const struct kv_event *event;
        int result = kv_watch_next(watch, QUIET_MILLISECONDS, &event);
        if (result < 0 || (result > 0 && (event->kind == KV_EVENT_RESET ||
                                          (event->on_trial && snapshot->view != KV_VIEW_STORED))))
            return false;
        if (result > 0 && event->revision <= snapshot->revision && !event->on_trial)
            note_event(snapshot, event);
        /* The last changes may be ones that we may not see. If kvd answers a call and still sends nothing,
         * it has nothing to send. */
        if (result == 0 && kvd_had_its_turn)
            return true;
        struct kv_namespace **list = NULL;
        kvd_had_its_turn = result == 0 && kv_namespaces(snapshot->client, &list) == 0;
        if (result == 0 && !list)
            return false;
        free(list);
    }
    return true;
}

static void keep_newest(struct records *records)
{
    size_t kept = 0;
    records_sort(records);
    for (size_t i = 0; i < records->count; i++) {
        struct record *record = &records->items[i];
        if (!record->value || (i + 1 < records->count && strcmp(record->key, record[1].key) == 0))
            record_free(record);
        else
            records->items[kept++] = *record;
    }
    records->count = kept;
}

static enum status take(struct session *session, const char *ns, const char *pattern, enum kv_view view,
                        struct records *records)
{
    struct snapshot snapshot = {
        session->client, pattern, {.space = ns, .with_values = true}, view, .records = records};
    int result = read_pages(&snapshot);
    /* A kvd that knows no views has neither trials nor defaults. */
    if (result == -EOPNOTSUPP) {
        snapshot.view = KV_VIEW_CURRENT;
        result = read_pages(&snapshot);
    }
    for (int attempt = 0; result > 0 && attempt < ATTEMPTS; attempt++) {
        kv_watch *watch;
        result = kv_watch_open_matching(session->client, pattern, &snapshot.filter, &watch);
        if (result == 0)
            result = read_pages(&snapshot);
        if (result > 0 && !snapshot.trial_changed && catch_up(&snapshot, watch))
            result = 0;
        kv_watch_close(watch);
    }
    if (result > 0)
        return complain(STATUS_UNREACHABLE,
                        "the store changes too fast for a snapshot; try one namespace at a time");
    keep_newest(records);
    return check(session, result);
}

enum status take_snapshot(struct session *session, const char *ns, struct records *records)
{
    return take(session, ns, NULL, KV_VIEW_STORED, records);
}

enum status take_snapshot_with_defaults(struct session *session, const char *ns, const char *pattern,
                                        struct records *records)
{
    return take(session, ns, pattern, KV_VIEW_WITH_DEFAULTS, records);
}

enum status read_alarm(struct session *session, bool *alarm)
{
    struct kv_statistics *statistics;
    int result = kv_stats(session->client, &statistics);
    if (result < 0)
        return check(session, result);
    *alarm = statistics->alarm;
    free(statistics);
    return STATUS_DONE;
}

enum status drop_unreadable(struct records *records)
{
    enum status status = STATUS_DONE;
    size_t kept = 0;
    for (size_t i = 0; i < records->count; i++) {
        struct record *record = &records->items[i];
        if (record->unreadable) {
            status = complain(STATUS_DAMAGED, "%s is damaged and was left out; set it again or delete it",
                              KVWIRE_ESCAPED(record->key));
            record_free(record);
        } else {
            records->items[kept++] = *record;
        }
    }
    records->count = kept;
    return status;
}
