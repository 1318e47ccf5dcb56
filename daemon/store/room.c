#include "store/room.h"

#include "store/catalog.h"

/* Every block is allowed this much waste at its end, where the next record did not fit. */
#define SLACK_BASE 64U
/* Defrag needs one spare block. One more in every so many lets some wear out in a full store. */
#define BLOCKS_PER_SPARE 64U

void usage_change(struct usage *usage, uint64_t cost, int sign)
{
    usage->bytes += sign * (int64_t)cost;
    usage->excess += sign * (int64_t)subtract_or_zero(cost, SLACK_BASE);
}

static uint64_t usable_blocks(const struct store *store)
{
    uint32_t count = store->layout.block_count;
    return subtract_or_zero(count - 1, MAX(store->bad_count, count / BLOCKS_PER_SPARE));
}

static uint64_t charge(const struct store *store, struct record record)
{
    return catalog_charge(record_length(&store->codec, &record), 0);
}

static uint64_t namespace_record_max(const struct store *store)
{
    return charge(
        store,
        (struct record){.kind = RECORD_NAMESPACE, .ns = NAMESPACE_ID_MAX, .name_size = KV_NAMESPACE_MAX});
}

/* Deleting a namespace's last handle also restates the namespace. */
static uint64_t deletion_max(const struct store *store)
{
    uint64_t clear =
        CLEAR_COPIES * charge(store, (struct record){.kind = RECORD_CLEAR, .ns = NAMESPACE_ID_MAX});
    return MAX(clear, charge(store, (struct record){.kind = RECORD_TOMBSTONE})) +
           NAMESPACE_COPIES * namespace_record_max(store);
}

static uint64_t gross_capacity(const struct store *store)
{
    return usable_blocks(store) * (store->layout.fill_limit - SLACK_BASE);
}

uint64_t room_capacity(const struct store *store)
{
    return subtract_or_zero(gross_capacity(store), deletion_max(store));
}

uint64_t room_lacking_in_transit(const struct store *store, const struct usage *usage)
{
    uint64_t widest = MIN(MAX(usage->largest, namespace_record_max(store)), store->layout.record_max);
    uint64_t block_ends = subtract_or_zero(usable_blocks(store), 1);
    uint64_t waste = MIN(block_ends * (widest - SLACK_BASE), usage->excess);
    return subtract_or_zero(usage->bytes + waste, gross_capacity(store));
}

uint64_t room_lacking_at_rest(const struct store *store, const struct usage *usage)
{
    struct usage with_reserve = *usage;
    usage_change(&with_reserve, MAX(usage->largest, deletion_max(store)), +1);
    return room_lacking_in_transit(store, &with_reserve);
}

static uint64_t blob_cost_max(const struct store *store, uint32_t size)
{
    struct record value = {.kind = RECORD_VALUE,
                           .type = KV_TYPE_BLOB,
                           .ns = NAMESPACE_ID_MAX,
                           .name_size = KV_NAME_MAX,
                           .tag = 1,
                           .size = size};
    uint32_t chunks = record_chunk_count(&store->codec, &value);
    struct record chunk = {.kind = RECORD_CHUNK, .number = (uint16_t)chunks, .size = store->codec.chunk_size};
    return charge(store, value) + (chunks > 0 ? size + chunks * (charge(store, chunk) - chunk.size) : 0);
}

static bool fits_values(const struct store *store, struct usage usage, uint64_t size)
{
    uint64_t rest = blob_cost_max(store, (uint32_t)(size % KV_BLOB_MAX));
    uint64_t whole = size >= KV_BLOB_MAX ? blob_cost_max(store, KV_BLOB_MAX) : 0;
    usage_change(&usage, NAMESPACE_COPIES * namespace_record_max(store), +1);
    usage_change(&usage, rest + whole * (size / KV_BLOB_MAX), +1);
    usage.largest = MAX(usage.largest, MAX(rest, whole));
    return room_lacking_at_rest(store, &usage) == 0;
}

uint64_t room_free(const struct store *store, const struct usage *usage)
{
    uint64_t low = 0;
    uint64_t high = gross_capacity(store);
    while (low < high) {
        uint64_t middle = high - (high - low) / 2;
        if (fits_values(store, *usage, middle))
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}
