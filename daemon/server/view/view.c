#include "server/view/view.h"

#include <errno.h>
#include <string.h>

#include "server/protocol/entry.h"

/* A default's place is this, plus its number from 1. */
#define PLACE_OF_DEFAULTS TRIAL_VERSION_END

int view_get_default(const struct view *view, const struct store_key *key, struct store_entry *entry)
{
    const struct declaration *declaration = defaults_find(view->defaults, key);
    if (!declaration || !declaration->value.bytes)
        return -ENOENT;
    *entry = (struct store_entry){.key = declaration->key,
                                  .type = declaration->type,
                                  .doubtful = store_may_have_lost(view->store),
                                  .size = declaration->value.size,
                                  .value = declaration->value.bytes};
    return 0;
}

int view_get(struct view *view, const struct store_key *key, struct store_entry *entry)
{
    const struct trial_change *change = trial_find(&view->trial, key);
    int r = -ENOENT;
    if (!change || !change->differs) {
        r = store_get(view->store, key, entry);
    } else if (!change->deletes) {
        *entry = *change->entry;
        r = 0;
    }
    return r == -ENOENT ? view_get_default(view, key, entry) : r;
}

static int next_stored(struct view *view, const struct scope *scope, uint64_t *place, bool with_value,
                       struct store_entry *entry)
{
    int r = store_next(view->store, scope->ns, *place, with_value, entry);
    if (r < 0)
        return r;
    *place = entry->version;
    const struct trial_change *change = scope->trial ? trial_find(&view->trial, &entry->key) : NULL;
    return !change || !change->differs;
}

static int next_on_trial(const struct trial *trial, const char *ns, uint64_t *place,
                         struct store_entry *entry)
{
    for (uint64_t i = *place > trial->id ? *place - trial->id : 0; i < trial->count; i++) {
        const struct trial_change *change = &trial->changes[i];
        if (change->superseded || change->deletes || !change->differs ||
            (ns && strcmp(ns, change->entry->key.ns) != 0))
            continue;
        *entry = *change->entry;
        *place = entry->version;
        return true;
    }
    return -ENOENT;
}

static int next_default(struct view *view, const char *ns, uint64_t *place, struct store_entry *entry)
{
    size_t first = 0;
    size_t count = ns ? defaults_of_namespace(view->defaults, ns, &first) : view->defaults->count;
    uint64_t number = *place > PLACE_OF_DEFAULTS + first ? *place - PLACE_OF_DEFAULTS : first;
    if (number >= first + count)
        return -ENOENT;

    *place = PLACE_OF_DEFAULTS + number + 1;
    int r = view_get(view, &view->defaults->items[number].key, entry);
    if (r == -ENOENT || r == -EBADMSG)
        return false;
    return r < 0 ? r : entry_is_default(entry);
}

int view_next(struct view *view, const struct scope *scope, uint64_t *place, bool with_value,
              struct store_entry *entry)
{
    int r = next_stored(view, scope, place, with_value, entry);
    if (r == -ENOENT && scope->trial)
        r = next_on_trial(&view->trial, scope->ns, place, entry);
    if (r == -ENOENT && scope->defaults)
        r = next_default(view, scope->ns, place, entry);
    if (r > 0 && !with_value)
        entry->value = NULL;
    return r;
}

/* Changes */

static void announce(struct view *view, const struct store_entry *entry, bool deleted, bool of_trial)
{
    struct change change = {.kind = deleted ? EVENT_DELETE : EVENT_SET,
                            .revision = of_trial ? store_revision(view->store) : entry->version,
                            .of_trial = of_trial,
                            .entry = entry};
    struct store_entry successor;
    if (deleted && view_get_default(view, &entry->key, &successor) == 0)
        change.successor = &successor;

    cache_invalidate(&view->cache, &entry->key);
    watches_announce(&view->watches, &change);
    if (change.successor)
        watches_announce(&view->watches,
                         &(struct change){EVENT_SET, change.revision, of_trial, .entry = &successor});
}

void view_announce_change(struct view *view, const struct store_entry *entry, bool deleted)
{
    announce(view, entry, deleted, false);
}

void view_announce_reset(struct view *view)
{
    uint64_t revision = store_revision(view->store);
    cache_invalidate_all(&view->cache);
    watches_announce(&view->watches, &(struct change){EVENT_RESET, .revision = revision});

    struct store_entry entry;
    int r;
    for (uint64_t place = 0; (r = next_default(view, NULL, &place, &entry)) >= 0;)
        if (r > 0)
            watches_announce(&view->watches, &(struct change){EVENT_SET, revision, .entry = &entry});
    if (r != -ENOENT)
        watches_overflow(&view->watches);
    watches_end_commit(&view->watches);
}

void view_check_alarm(struct view *view)
{
    uint32_t changes = store_alarm_changes(view->store);
    if (changes != view->alarm_changes)
        cache_invalidate_all(&view->cache);
    view->alarm_changes = changes;
}

/* Trials */

void view_begin_trial(struct view *view, const struct trial *trial, uint32_t seconds)
{
    view->trial = *trial;
    view->trial_ends_at = clock_now() + seconds * SECONDS;
    TRIAL_EACH (change, trial)
        if (change->differs)
            announce(view, change->entry, change->deletes, true);
    watches_end_commit(&view->watches);
}

/* The commit has announced what it changed, but a purge may have left it nothing to do for some key. */
void view_end_confirmed_trial(struct view *view)
{
    TRIAL_EACH (change, &view->trial)
        cache_invalidate(&view->cache, &change->entry->key);
    trial_clear(&view->trial);
}

static void announce_undoing(struct view *view, const struct trial_change *change)
{
    struct store_entry entry;
    int r = store_get(view->store, &change->entry->key, &entry);
    if (r == -ENOENT && change->deletes)
        return;
    if (r < 0) {
        entry = *change->entry;
        entry.value = NULL;
    }
    /* They will read again, and learn what is wrong. */
    if (r < 0 && r != -ENOENT)
        watches_overflow(&view->watches);
    announce(view, &entry, r < 0, true);
}

void view_undo_trial(struct view *view, const char *why)
{
    if (!trial_is_open(&view->trial))
        return;
    log_print(view->log, LOG_NOTICE, "the change on trial is undone: %s", why);
    TRIAL_EACH (change, &view->trial)
        if (change->differs)
            announce_undoing(view, change);
    watches_end_commit(&view->watches);
    trial_clear(&view->trial);
}

void view_expire_trial(struct view *view)
{
    if (trial_is_open(&view->trial) && time_until(view->trial_ends_at) == 0)
        view_undo_trial(view, "it was not confirmed in time");
}

uint64_t view_trial_seconds_left(const struct view *view)
{
    return (time_until(view->trial_ends_at) + SECONDS - 1) / SECONDS;
}
