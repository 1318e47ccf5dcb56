/* What clients see: the trial over the store, and the store over the defaults. Every change to that goes
 * through here, on its way to watchers and caches. */
#pragma once

#include "defaults/defaults.h"
#include "server/clients/watch.h"
#include "server/view/cache.h"
#include "server/view/trial.h"

struct view {
    struct store *store; /* NULL until it is open */
    const struct defaults *defaults;
    const struct log *log;
    struct watches watches;
    struct cache cache;
    struct trial trial;
    uint64_t trial_ends_at;
    uint32_t alarm_changes; /* the store's count when caches last heard of it */
    bool status_changed;    /* the store may have turned read-only, or been locked down */
};

/* Which entries a walk takes in. */
struct scope {
    const char *ns; /* or NULL */
    bool trial;
    bool defaults;
};

/* Reading. Errors are the store's, and results last as long as its do. */

int view_get(struct view *view, const struct store_key *key, struct store_entry *entry);
/* What a key that is not stored reads as; -ENOENT if it has no default. */
int view_get_default(const struct view *view, const struct store_key *key, struct store_entry *entry);
/* Moves `*place` on by one: through stored entries by their versions, then the trial's, then the defaults.
 * Returns 1 with an entry, 0 for one that is hidden, or -ENOENT at the end. */
int view_next(struct view *view, const struct scope *scope, uint64_t *place, bool with_value,
              struct store_entry *entry);

/* Changes */

void view_announce_change(struct view *view, const struct store_entry *entry, bool deleted);
void view_announce_reset(struct view *view);
/* Call after anything that may have read the flash: entries can turn doubtful without being written. */
void view_check_alarm(struct view *view);

/* Takes over a trial that is open, and shows it. */
void view_begin_trial(struct view *view, const struct trial *trial, uint32_t seconds);
void view_end_confirmed_trial(struct view *view);
/* Does nothing unless there is one. `why` is for the log. */
void view_undo_trial(struct view *view, const char *why);
/* Undoes it if its time is up. */
void view_expire_trial(struct view *view);
uint64_t view_trial_seconds_left(const struct view *view);
