/* What the protocol calls the statistics, block states and events of kvclient.h. */
#pragma once

#include "kvclient.h"

/* A uint64_t of struct kv_statistics. */
struct kvwire_counter {
    const char *name;
    size_t offset;
    bool optional; /* kvd 1.0 does not send it */
};

/* Each of these ends with a NULL name. */
extern const struct kvwire_counter kvwire_counters[];
extern const char *const kvwire_block_states[]; /* by enum kv_block_state */
extern const char *const kvwire_event_kinds[];  /* by enum kv_event_kind */
