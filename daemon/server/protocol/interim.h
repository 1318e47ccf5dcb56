/* What the server is written against, in terms of what the store offers so far. */
#pragma once

#include <errno.h>

#include "store/store.h"

struct interim_progress {
    uint64_t done, total, reclaimed_bytes;
};

#define store_progress interim_progress
#define store_may_have_lost(store) false
#define store_alarm_changes(store) 0
#define store_seal_delay(store) 0U
#define store_seal(store) 0
#define store_forget(store, ns) (-EINVAL)
#define store_has_job(store) false
#define store_job_step(store, progress) ((progress)->reclaimed_bytes = job->deleted, 0)
#define store_reset_begin store_factory_reset
