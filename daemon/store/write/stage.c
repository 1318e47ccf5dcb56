#include "store/write/stage.h"

#include "store/catalog/capacity.h"
#include "store/catalog/catalog.h"
#include "store/core/array.h"
#include "store/read/read.h"

#define CHANGES_KEPT 64

struct stage *stage_new(void)
{
    return calloc(1, sizeof(struct stage));
}

void stage_free(struct stage *stage)
{
    if (!stage)
        return;
    for (size_t i = 0; i < stage->totals.count; i++)
        free(stage->changes[i].memory);
    free(stage->changes);
    free(stage);
}

uint64_t stage_next_version(const struct store *store)
{
    return store->log.revision + store->stage->totals.revisions + 1;
}

const struct change *stage_find(const struct stage *stage, uint64_t key_hash)
{
    for (uint32_t at = stage->buckets[key_hash % STAGE_BUCKETS]; at != 0; at = stage->changes[at - 1].earlier)
        if (stage->changes[at - 1].key_hash == key_hash && stage->changes[at - 1].kind != CHANGE_CLEAR)
            return &stage->changes[at - 1];
    return NULL;
}

static bool value_record(const struct store *store, const struct change *change, uint32_t number,
                         struct record *record)
{
    const struct store_entry *entry = &change->entry;
    struct record value = key_to_record(&entry->key, change->ns);
    value.version = entry->version;
    value.type = entry->type;
    value.tag = entry->tag;
    value.immortal = entry->immortal;
    value.data = entry->value;
    value.size = (uint32_t)entry->size;

    uint32_t chunks = record_chunk_count(&store->core.codec, &value);
    *record = number < chunks ? record_chunk(&store->core.codec, &value, number) : value;
    return number <= chunks;
}

bool stage_record(const struct store *store, const struct change *change, uint32_t number,
                  struct record *record)
{
    uint64_t version = change->entry.version;
    if (change->states_namespace && number < NAMESPACE_COPIES) {
        *record = namespace_to_record(change->ns, change->kept_name ? 2U - change->kept_name : number,
                                      version, change->last_handle);
        return true;
    }
    number -= change->states_namespace ? NAMESPACE_COPIES : 0;

    switch (change->kind) {
    case CHANGE_SET:
    case CHANGE_IN_PLACE:
        return value_record(store, change, number, record);
    case CHANGE_DELETE:
        *record = (struct record){.kind = RECORD_TOMBSTONE, .version = version, .key_hash = change->key_hash};
        return number == 0;
    case CHANGE_CLEAR:
        *record =
            (struct record){.kind = RECORD_CLEAR, .version = version, .ns = change->ns ? change->ns->id : 0};
        return number < CLEAR_COPIES;
    default:
        return false;
    }
}

static bool copy_entry(struct change *change)
{
    struct store_entry *entry = &change->entry;
    size_t name_size = entry->key.name ? strlen(entry->key.name) + 1 : 0;
    size_t value_size = entry->value ? entry->size : 0;
    char *memory = malloc(name_size + value_size + 1);
    if (!memory)
        return false;
    if (entry->key.name)
        entry->key.name = memcpy(memory, entry->key.name, name_size);
    if (entry->value)
        entry->value = memcpy(memory + name_size, entry->value, value_size);
    entry->key.ns = change->ns ? change->ns->name : NULL;
    change->memory = memory;
    return true;
}

static void add_to_totals(struct store *store, struct change *change)
{
    struct stage_totals *totals = &store->stage->totals;
    struct record record;
    for (uint32_t i = 0; stage_record(store, change, i, &record); i++) {
        uint32_t charge = capacity_charge(record_length(&store->core.codec, &record), record.version);
        change->written += charge;
        change->cost += record.kind == RECORD_VALUE || record.kind == RECORD_CHUNK ? charge : 0;
        totals->records++;
    }
    usage_change(&totals->written, change->written, +1);
    usage_change(&totals->net, change->cost, +1);
    usage_change(&totals->net, change->old_cost, -1);
    if (change->founds_namespace)
        usage_change(&totals->net, names_cost(&store->catalog, change->ns), +1);
    totals->written.largest = totals->net.largest = MAX(totals->net.largest, change->cost);
    if (change->entry.version > store->log.revision)
        totals->revisions = change->entry.version - store->log.revision;
    totals->count++;
}

static int64_t growth(const struct change *change)
{
    return (int64_t)change->cost - (int64_t)change->old_cost;
}

/* Stating both records of an immortal's namespace again would put both in one block, so the older one stays.
 */
static uint8_t name_to_keep(const struct catalog *catalog, const struct ns *ns)
{
    if (ns->immortals == 0 || copies_exposed_name(catalog, ns) < NAMESPACE_COPIES)
        return 0;
    return item_sequence(catalog, names_find_record(catalog, ns, 0)) <
                   item_sequence(catalog, names_find_record(catalog, ns, 1))
               ? 1
               : 2;
}

int stage_push(struct store *store, const struct change *change)
{
    struct stage *stage = store->stage;
    struct change copy = *change;
    struct change *changes =
        array_grow(stage->changes, stage->totals.count, &stage->capacity, sizeof(*changes));
    if (changes)
        stage->changes = changes;
    if (!changes || !copy_entry(&copy))
        return core_out_of_memory(&store->core);

    struct ns *ns = copy.ns;
    if (ns) {
        copy.old_handle = ns->staged.last_handle;
        copy.last_handle = ns->staged.last_handle = MAX(stage_last_handle(ns), copy.entry.key.handle);
        copy.founds_namespace = !ns->durable && !ns->staged.founded;
        copy.states_namespace |= copy.founds_namespace;
        ns->staged.founded |= copy.founds_namespace;
        copy.kept_name = copy.states_namespace ? name_to_keep(&store->catalog, ns) : 0;
    }
    add_to_totals(store, &copy);
    if (ns)
        ns->staged.bytes += growth(&copy);

    uint32_t *bucket = &stage->buckets[copy.key_hash % STAGE_BUCKETS];
    copy.earlier = *bucket;
    *bucket = (uint32_t)stage->totals.count;
    changes[stage->totals.count - 1] = copy;
    return 0;
}

void stage_forget_handles(struct store *store)
{
    struct change *change = &store->stage->changes[store->stage->totals.count - 1];
    change->forgets = !change->ns->staged.forgotten;
    change->ns->staged.forgotten = true;
    change->last_handle = change->ns->staged.last_handle = 0;
}

static void roll_back(struct stage *stage, const struct stage_totals *totals)
{
    for (size_t i = stage->totals.count; i-- > totals->count;) {
        const struct change *change = &stage->changes[i];
        struct ns *ns = change->ns;
        stage->buckets[change->key_hash % STAGE_BUCKETS] = change->earlier;
        if (ns) {
            ns->staged.bytes -= growth(change);
            ns->staged.last_handle = change->old_handle;
            ns->staged.founded &= !change->founds_namespace;
            ns->staged.forgotten &= !change->forgets;
        }
        free(change->memory);
    }
    stage->totals = stage->begun = *totals;
}

void store_discard(struct store *store)
{
    struct stage *stage = store->stage;
    roll_back(stage, &(struct stage_totals){0});
    stage->acknowledges = false;
    if (stage->capacity > CHANGES_KEPT) {
        free(stage->changes);
        stage->changes = NULL;
        stage->capacity = 0;
    }
    read_forget(store);
    names_prune(&store->catalog);
}

void store_cancel(struct store *store)
{
    struct stage_totals begun = store->stage->begun;
    roll_back(store->stage, &begun);
    if (begun.count == 0)
        names_prune(&store->catalog);
}
