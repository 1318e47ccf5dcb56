#include "wire/names.h"

#define COUNTER(field) .name = #field, .offset = offsetof(struct kv_statistics, field)

const struct kvwire_counter kvwire_counters[] = {
    {COUNTER(entries)},
    {COUNTER(revision)},
    {COUNTER(capacity_bytes)},
    {COUNTER(used_bytes)},
    {COUNTER(free_bytes)},
    {COUNTER(blocks)},
    {COUNTER(bad_blocks)},
    {COUNTER(damaged_records)},
    {COUNTER(erase_count_min)},
    {COUNTER(erase_count_max)},
    {COUNTER(bytes_read)},
    {COUNTER(bytes_programmed)},
    {COUNTER(programs)},
    {COUNTER(erases)},
    {COUNTER(block_size)},
    {COUNTER(write_size)},
    {COUNTER(damaged_blocks)},
    {COUNTER(scrubbed_blocks)},
    {COUNTER(corrected_records), .optional = true},
    {COUNTER(single_copy_immortals), .optional = true},
    {COUNTER(endurance), .optional = true},
    {.name = NULL},
};

const char *const kvwire_block_states[] = {"other", "free", "head", "used", "damaged", "bad", NULL};
const char *const kvwire_event_kinds[] = {"other", "set", "delete", "reset", NULL};
