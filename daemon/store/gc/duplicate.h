/* Makes the second copies of immortals and of their namespaces' names, and lets those that lag catch up. */
#pragma once

#include "store/state.h"

enum duplication_haste {
    DUPLICATE_IN_PASSING, /* only what the head can take as it is */
    DUPLICATE_AS_DUE,     /* also moves the head on, for a copy that is missing or lags too far */
    DUPLICATE_ALL,        /* or that lags at all */
};

/* Cheap: false if nothing has changed since duplicate_has_work() last found none. */
bool duplicate_may_have_work(const struct store *store);
bool duplicate_has_work(struct store *store, enum duplication_haste haste);
/* As far as the last look has shown. */
bool duplicate_has_lag(const struct store *store);
/* One commit. Returns 1 if there was any work. */
int duplicate_step(struct store *store, enum duplication_haste haste);
/* Drops second copies as far as a commit that adds `written` needs their room. */
void duplicate_give_way(struct store *store, const struct usage *written);
