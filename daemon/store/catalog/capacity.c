#include "store/catalog/capacity.h"

#define VERSION_CHARGE 5U

/* Every block is allowed this much waste at its end, where the next record did not fit. */
#define SLACK_BASE 64U
/* Defrag needs one spare block. One more in every so many lets some wear out in a full store. */
#define BLOCKS_PER_SPARE 64U

uint32_t capacity_charge(uint32_t length, uint64_t version)
{
    return length + (uint32_t)subtract_or_zero(VERSION_CHARGE, varint_size(version));
}

void usage_change(struct usage *usage, uint64_t cost, int sign)
{
    usage->bytes += sign * (int64_t)cost;
    usage->excess += sign * (int64_t)subtract_or_zero(cost, SLACK_BASE);
}

static uint64_t usable_blocks(const struct core *core)
{
    uint32_t count = core->layout.block_count;
    return subtract_or_zero(count - 1, MAX(core->totals.bad, count / BLOCKS_PER_SPARE));
}

static uint64_t charge(const struct core *core, struct record record)
{
    return capacity_charge(record_length(&core->codec, &record), 0);
}

static uint64_t namespace_record_max(const struct core *core)
{
    return charge(core, (struct record){
                            .kind = RECORD_NAMESPACE, .ns = NAMESPACE_ID_MAX, .name_size = KV_NAMESPACE_MAX});
}

/* Deleting a namespace's last handle also restates the namespace. */
static uint64_t deletion_max(const struct core *core)
{
    uint64_t clear =
        CLEAR_COPIES * charge(core, (struct record){.kind = RECORD_CLEAR, .ns = NAMESPACE_ID_MAX});
    return MAX(clear, charge(core, (struct record){.kind = RECORD_TOMBSTONE})) +
           NAMESPACE_COPIES * namespace_record_max(core);
}

static uint64_t gross_capacity(const struct core *core)
{
    return usable_blocks(core) * (core->layout.fill_limit - SLACK_BASE);
}

uint64_t capacity_total(const struct core *core)
{
    return subtract_or_zero(gross_capacity(core), deletion_max(core));
}

static uint64_t waste_max(const struct core *core, const struct usage *usage)
{
    uint64_t name = namespace_record_max(core);
    uint64_t widest = MIN(MAX(usage->largest, name), core->layout.record_max);
    return subtract_or_zero(usable_blocks(core), 1) * (widest - SLACK_BASE);
}

uint64_t capacity_lacking_in_transit(const struct core *core, const struct usage *usage)
{
    uint64_t gross = gross_capacity(core);
    /* Either bound on the waste will do, and the other is dearer to work out. */
    if (usage->bytes + usage->excess <= gross)
        return 0;
    uint64_t waste = waste_max(core, usage);
    return subtract_or_zero(usage->bytes + MIN(waste, usage->excess), gross);
}

uint64_t capacity_lacking_at_rest(const struct core *core, const struct usage *usage)
{
    struct usage with_reserve = *usage;
    usage_change(&with_reserve, MAX(usage->largest, deletion_max(core)), +1);
    return capacity_lacking_in_transit(core, &with_reserve);
}

uint64_t capacity_for_copies(const struct core *core, struct usage usage, bool at_rest)
{
    uint64_t reserve = at_rest ? MAX(usage.largest, deletion_max(core)) : 0;
    return subtract_or_zero(gross_capacity(core), usage.bytes + reserve + waste_max(core, &usage));
}

static uint64_t blob_cost_max(const struct core *core, uint32_t size)
{
    struct record value = {.kind = RECORD_VALUE,
                           .type = KV_TYPE_BLOB,
                           .ns = NAMESPACE_ID_MAX,
                           .name_size = KV_NAME_MAX,
                           .tag = 1,
                           .size = size};
    uint32_t chunks = record_chunk_count(&core->codec, &value);
    struct record chunk = {.kind = RECORD_CHUNK, .number = (uint16_t)chunks, .size = core->codec.chunk_size};
    return charge(core, value) + (chunks > 0 ? size + chunks * (charge(core, chunk) - chunk.size) : 0);
}

static bool fits_values(const struct core *core, struct usage usage, uint64_t size)
{
    uint64_t rest = blob_cost_max(core, (uint32_t)(size % KV_BLOB_MAX));
    uint64_t whole = size >= KV_BLOB_MAX ? blob_cost_max(core, KV_BLOB_MAX) : 0;
    usage_change(&usage, NAMESPACE_COPIES * namespace_record_max(core), +1);
    usage_change(&usage, rest + whole * (size / KV_BLOB_MAX), +1);
    usage.largest = MAX(usage.largest, MAX(rest, whole));
    return capacity_lacking_at_rest(core, &usage) == 0;
}

uint64_t capacity_free(const struct core *core, const struct usage *usage)
{
    uint64_t low = 0;
    uint64_t high = gross_capacity(core);
    while (low < high) {
        uint64_t middle = high - (high - low) / 2;
        if (fits_values(core, *usage, middle))
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}
