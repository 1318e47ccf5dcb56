#include "store/read/read.h"

#include "store/codec/correct.h"
#include "store/core/alarm.h"
#include "store/core/blocks.h"
#include "store/core/io.h"

#define READ_ATTEMPTS 3

int read_init(struct store *store)
{
    store->fetched.bytes = malloc(store->core.layout.record_max);
    store->fetched.plain = malloc(2 * (size_t)store->core.layout.record_max);
    return store->fetched.bytes && store->fetched.plain ? 0 : core_out_of_memory(&store->core);
}

void read_release(struct store *store)
{
    free(store->fetched.value);
    free(store->fetched.plain);
    free(store->fetched.bytes);
}

int fail_not_found(struct store *store)
{
    return core_fail(&store->core, -ENOENT, "no such key");
}

int fail_damaged(struct store *store)
{
    return core_fail(&store->core, -EBADMSG, "the entry is damaged on flash; set it again or delete it");
}

int refuse_doubt(struct store *store, const char *ns)
{
    if (!alarm_is_strict(&store->core, ns))
        return 0;
    return core_fail(&store->core, -EBADMSG,
                     "a record that was lost to damage may have been this key's; set the key again, or clear "
                     "the alarm with 'kvctl defrag --purge'");
}

static int fail_absent(struct store *store, const struct store_key *key)
{
    return refuse_doubt(store, key->ns) ?: fail_not_found(store);
}

struct record key_to_record(const struct store_key *key, const struct ns *ns)
{
    return (struct record){.kind = RECORD_VALUE,
                           .ns = ns->id,
                           .name = key->name,
                           .name_size = key->name ? (uint8_t)strlen(key->name) : 0,
                           .handle = key->name ? 0 : key->handle};
}

bool key_is_known(const struct store_key *key)
{
    return key->name || key->handle != 0;
}

bool key_matches(const struct store_key *key, const struct store_entry *entry)
{
    const struct store_key *other = &entry->key;
    if (strcmp(key->ns, other->ns) != 0)
        return false;
    if (!key_is_known(other))
        return true;
    return key->name && other->name ? strcmp(key->name, other->name) == 0
                                    : !key->name && !other->name && key->handle == other->handle;
}

bool read_is_record_of(const struct store *store, const struct item *item, const struct record *record)
{
    return record->kind == item->kind && record->version == item->version && record->length == item->length &&
           identity_of(&store->core.codec, record) == item->identity;
}

static struct place place_of(const struct store *store, const struct item *item)
{
    return (struct place){item_sequence(&store->catalog, item),
                          item->location % store->core.layout.block_size};
}

static int fetch(struct store *store, const struct item *item)
{
    struct fetched *fetched = &store->fetched;
    const struct doubt *doubt = &store->log.doubt;
    uint32_t block = block_of(&store->core, item->location);
    struct place place = place_of(store, item);

    if (doubt->bytes && item->location >= doubt->start && item->location - doubt->start < doubt->size) {
        memcpy(fetched->bytes, doubt->bytes + (item->location - doubt->start), item->length);
    } else {
        int result = io_read(&store->core, block, place.offset, fetched->bytes, item->length);
        if (result < 0)
            return result;
    }
    enum record_result result = record_decode(codec_of(&store->core, block), place, fetched->bytes,
                                              item->length, fetched->plain, &fetched->record);
    return result != RECORD_NONE && read_is_record_of(store, item, &fetched->record) ? (int)result
                                                                                     : RECORD_NONE;
}

/* The index says what is due there, and that confirms the correction. */
static bool correct(struct store *store, const struct item *item)
{
    struct fetched *fetched = &store->fetched;
    struct record record;
    uint32_t block = item_block(&store->catalog, item);
    if (!correct_record(codec_of(&store->core, block), place_of(store, item), fetched->bytes, item->length,
                        fetched->plain, &record) ||
        !read_is_record_of(store, item, &record))
        return false;
    fetched->record = record;
    if (store->core.blocks[block].corrections == 0)
        blocks_note_correction(&store->core, block);
    return true;
}

static int read_one_copy(struct store *store, struct item *item)
{
    uint32_t block = item_block(&store->catalog, item);
    int result = fetch(store, item);
    for (int attempt = 1; attempt < READ_ATTEMPTS && result > RECORD_SOUND; attempt++)
        result = fetch(store, item);
    if (result <= RECORD_SOUND)
        return result;

    members_note_flaw(&store->members, block, place_of(store, item).offset);
    if (correct(store, item))
        return RECORD_SOUND;
    if (!item->damaged)
        blocks_note_decay(&store->core, block, 1);
    catalog_note_damage(item);
    /* Trying corrections has overwritten what could be told of the record. */
    return result == RECORD_BROKEN ? fetch(store, item) : result;
}

int read_record(struct store *store, struct item *item)
{
    if (store->fetched.location == item->location)
        return RECORD_SOUND;
    int result = read_one_copy(store, item);
    struct item *copy = result != RECORD_SOUND ? copies_find(&store->catalog, item) : NULL;
    if (copy)
        result = read_one_copy(store, copy);
    /* A cut, or a time without room for copies, may have kept it from losing bits with its entry. */
    if (copy && item->type == KV_TYPE_BITS && store->core.codec.loose_bits &&
        store->core.alarm.horizon < item->version)
        alarm_raise(&store->core.alarm, item->version);
    store->fetched.location = result == RECORD_SOUND ? item->location : 0;
    return result;
}

int read_record_anew(struct store *store, struct item *item)
{
    store->fetched.location = 0;
    int result = read_record(store, item);
    store->fetched.location = 0;
    return result;
}

void read_forget(struct store *store)
{
    free(store->fetched.value);
    store->fetched.value = NULL;
    store->fetched.location = 0;
}

void store_trim(struct store *store)
{
    read_forget(store);
}

static int read_chunks(struct store *store, struct item *item, const struct record *value,
                       struct store_entry *entry)
{
    struct fetched *fetched = &store->fetched;
    free(fetched->value);
    fetched->value = malloc(value->size);
    if (!fetched->value)
        return core_out_of_memory(&store->core);

    for (uint32_t i = 0; i < record_chunk_count(&store->core.codec, value) && !entry->damaged; i++) {
        struct item *chunk = index_find(&store->catalog.index, identity_of_chunk(item->version, i));
        int result = chunk ? read_record(store, chunk) : RECORD_NONE;
        if (result < 0)
            return result;
        if (!chunk)
            catalog_note_incomplete(item);
        entry->damaged =
            result != RECORD_SOUND || fetched->record.size != record_chunk(&store->core.codec, value, i).size;
        if (!entry->damaged)
            memcpy(fetched->value + (size_t)i * store->core.codec.chunk_size, fetched->record.data,
                   fetched->record.size);
    }
    entry->value = entry->damaged ? NULL : fetched->value;
    return 0;
}

int read_entry(struct store *store, struct item *item, bool with_value, struct store_entry *entry)
{
    int result = read_record(store, item);
    if (result < 0)
        return result;

    struct record record = store->fetched.record;
    *entry = (struct store_entry){.key.ns = namespaces_get(&store->catalog.namespaces, item->ns)->name,
                                  .type = item->type,
                                  .immortal = item->immortal,
                                  .doubtful = item->version <= store->core.alarm.horizon,
                                  .damaged =
                                      result != RECORD_SOUND || item->kind == RECORD_LOSS || item->incomplete,
                                  .version = item->version};
    if (result == RECORD_NONE)
        return 0;
    entry->key.handle = record.handle;
    if (record.name_size > 0) {
        memcpy(store->fetched.name, record.name, record.name_size);
        store->fetched.name[record.name_size] = '\0';
        entry->key.name = store->fetched.name;
    }
    entry->tag = record.tag;
    entry->size = record.size;
    if (!with_value || entry->damaged)
        return 0;
    if (record_chunk_count(&store->core.codec, &record) == 0) {
        entry->value = record.data;
        return 0;
    }
    record.data = NULL;
    return read_chunks(store, item, &record, entry);
}

int store_get(struct store *store, const struct store_key *key, struct store_entry *entry)
{
    read_forget(store);
    const struct ns *ns = namespaces_find(&store->catalog.namespaces, key->ns);
    if (!ns)
        return fail_absent(store, key);
    struct record wanted = key_to_record(key, ns);
    struct item *item = index_find(&store->catalog.index, record_key_hash(&store->core.codec, &wanted));
    if (!item)
        return fail_absent(store, key);

    int result = read_entry(store, item, true, entry);
    if (result < 0)
        return result;
    if (!key_matches(key, entry))
        return fail_absent(store, key);
    return entry->damaged ? fail_damaged(store) : entry->doubtful ? refuse_doubt(store, key->ns) : 0;
}

int store_next(struct store *store, const char *ns, uint64_t after, bool with_value,
               struct store_entry *entry)
{
    read_forget(store);
    const struct ns *wanted = ns ? namespaces_find(&store->catalog.namespaces, ns) : NULL;
    if ((ns && !wanted) || after >= store->log.revision)
        return fail_not_found(store);

    for (uint32_t i = index_seek(&store->catalog.index, MAX(after + 1, wanted ? wanted->lowest_version : 0));
         i < store->catalog.index.count; i++) {
        struct item *item = &store->catalog.index.items[i];
        if (!item_is_entry(item) || (wanted && item->ns != wanted->id))
            continue;
        int result = read_entry(store, item, with_value, entry);
        if (result == 0 && entry->doubtful && alarm_is_strict(&store->core, entry->key.ns)) {
            entry->damaged = true;
            entry->value = NULL;
        }
        if (result < 0 || key_is_known(&entry->key))
            return result;
    }
    return fail_not_found(store);
}

bool store_next_namespace(const struct store *store, size_t *cursor, struct store_namespace *ns)
{
    while (++*cursor < store->catalog.namespaces.capacity) {
        const struct ns *found = store->catalog.namespaces.by_id[*cursor];
        if (found && found->durable) {
            *ns = (struct store_namespace){found->name, found->entries, found->bytes, found->last_handle};
            return true;
        }
    }
    return false;
}

bool store_may_have_lost(const struct store *store)
{
    return store->core.alarm.horizon > 0;
}

uint32_t store_alarm_changes(const struct store *store)
{
    return store->core.alarm.changes;
}
