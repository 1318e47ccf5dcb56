/* The rules of each kind of write: types, versions, tags, handles. They stage changes, and write nothing. */
#include "store/write/change.h"
#include "store/catalog/catalog.h"
#include "store/read/read.h"

static int look_up(struct store *store, const struct store_key *key, bool with_value, struct current *current)
{
    *current = (struct current){.ns = namespaces_find(&store->catalog.namespaces, key->ns)};
    if (!current->ns)
        return 0;
    struct record wanted = key_to_record(key, current->ns);
    current->key_hash = record_key_hash(&store->core.codec, &wanted);

    const struct change *staged = stage_find(store->stage, current->key_hash);
    if (staged) {
        current->exists = staged->kind == CHANGE_SET || staged->kind == CHANGE_IN_PLACE;
        current->entry = current->exists ? staged->entry : (struct store_entry){0};
        current->cost = staged->cost;
    }
    if (!staged || staged->kind == CHANGE_IN_PLACE)
        current->item = index_find(&store->catalog.index, current->key_hash);
    if (!staged && current->item) {
        int result = read_entry(store, current->item, with_value, &current->entry);
        if (result < 0)
            return result;
        current->exists = true;
        current->cost = catalog_entry_cost(&store->catalog, current->item);
    }
    if (current->exists && !key_matches(key, &current->entry))
        return core_fail(&store->core, -EINVAL, "this key has the same hash as another; choose another name");
    return 0;
}

/* A staged change is newer than anything that was lost. */
static int check_doubt(struct store *store, const struct store_key *key, const struct current *current)
{
    bool in_doubt = current->exists ? current->entry.doubtful : !stage_find(store->stage, current->key_hash);
    return in_doubt ? refuse_doubt(store, key->ns) : 0;
}

static int check_version(struct store *store, const struct store_key *key, const struct current *current,
                         uint64_t expected)
{
    int result = expected == STORE_ANY_VERSION ? 0 : check_doubt(store, key, current);
    if (result < 0 || expected == STORE_ANY_VERSION || expected == current->entry.version)
        return result;
    store->core.error.version = current->entry.version;
    return core_fail(&store->core, -ESTALE, "the entry has another version");
}

static int fail_type(struct store *store, const struct current *current)
{
    store->core.error.type = current->entry.type;
    return core_fail(&store->core, -EPROTOTYPE, "the entry has another type");
}

static int check_size(struct store *store, const struct store_write *write)
{
    if (write->type == KV_TYPE_ANY || write->type > KV_TYPE_BITS)
        return core_fail(&store->core, -EINVAL, "no such type");
    store->core.error.limit = record_size_limit(write->type);
    if (write->size > store->core.error.limit)
        return core_fail(&store->core, -E2BIG, "value");
    if (write->size < record_type_size(write->type) || (write->type == KV_TYPE_BITS && write->size == 0))
        return core_fail(&store->core, -EINVAL, "the value is too short for its type");
    return 0;
}

static int obtain_namespace(struct store *store, const char *name, struct ns **ns)
{
    int result = names_obtain(&store->catalog, name, ns);
    if (result != -E2BIG)
        return result < 0 ? core_out_of_memory(&store->core) : 0;
    store->core.error.limit = NAMESPACE_ID_MAX;
    return core_fail(&store->core, -E2BIG, "namespaces");
}

int store_staged_get(struct store *store, const struct store_key *key, bool with_value,
                     struct store_entry *entry)
{
    struct current current;
    int result = look_up(store, key, with_value, &current);
    *entry = current.entry;
    return result == 0 && !current.exists ? fail_not_found(store) : result;
}

static bool same_but_for_value(const struct store_entry *old, const struct store_entry *new)
{
    return old->type == new->type && old->size == new->size && old->tag == new->tag &&
           old->immortal == new->immortal && !old->damaged && !old->doubtful;
}

static bool only_clears_bits(const struct store_entry *old, const struct store_entry *new)
{
    for (size_t i = 0; i < new->size; i++)
        if (new->value[i] & ~old->value[i])
            return false;
    return true;
}

static int stage_set(struct store *store, const struct current *current, struct store_entry entry, bool plain,
                     struct store_outcome *outcome)
{
    const struct store_entry *old = &current->entry;
    bool comparable = same_but_for_value(old, &entry) && old->value;
    bool changed = !comparable || memcmp(old->value, entry.value, entry.size) != 0;
    bool in_place = comparable && plain && entry.type == KV_TYPE_BITS && current->item &&
                    store->core.codec.loose_bits && store->core.flash->geometry.bit_writable &&
                    only_clears_bits(old, &entry);

    entry.version = changed && !in_place ? stage_next_version(store) : old->version;
    *outcome = (struct store_outcome){entry.version, changed, entry.key.handle};
    /* A cut may have left bits only half cleared, so those from before the start are programmed once more. */
    if (!changed && !(in_place && current->item->inherited))
        return 0;
    return stage_push(store, &(struct change){.kind = in_place ? CHANGE_IN_PLACE : CHANGE_SET,
                                              .entry = entry,
                                              .ns = current->ns,
                                              .key_hash = current->key_hash,
                                              .old_cost = (uint32_t)current->cost,
                                              .silent = !changed});
}

int store_set(struct store *store, const struct store_key *key, const struct store_write *write,
              struct store_outcome *outcome)
{
    struct current current = {0};
    int result = check_size(store, write);
    if (result == 0)
        result = obtain_namespace(store, key->ns, &current.ns);
    if (result == 0)
        result = look_up(store, key, false, &current);
    if (result < 0)
        return result;

    const struct store_entry *old = &current.entry;
    if (old->type != KV_TYPE_ANY && old->type != write->type && !write->retype && !old->damaged)
        return fail_type(store, &current);
    if (write->type == KV_TYPE_BITS && write->if_version != STORE_ANY_VERSION)
        return core_fail(&store->core, -EINVAL,
                         "'bits' can change without a new version, so it takes no if_version");
    result = check_version(store, key, &current, write->if_version);

    struct store_entry entry = {.key = {key->ns, key->name, key->name ? 0 : key->handle},
                                .type = write->type,
                                .tag = write->tag == STORE_KEEP_TAG ? old->tag : (uint8_t)write->tag,
                                .immortal = write->immortal || old->immortal,
                                .size = write->size,
                                .value = write->size > 0 ? write->value : (const void *)""};
    if (result == 0 && same_but_for_value(old, &entry) && !old->value)
        result = read_entry(store, current.item, true, &current.entry);
    return result < 0 ? result : stage_set(store, &current, entry, write->plain, outcome);
}

int change_stage_deletion(struct store *store, enum change_kind kind, const struct current *current)
{
    struct change change = {.kind = kind,
                            .entry = current->entry,
                            .ns = current->ns,
                            .key_hash = current->key_hash,
                            .old_cost = (uint32_t)current->cost,
                            .silent = !key_is_known(&current->entry.key)};
    change.entry.value = NULL;
    change.entry.version = stage_next_version(store);
    /* The entry may be the only trace of the last handle, which must never be given again. */
    uint32_t handle = change.entry.key.handle;
    change.states_namespace =
        kind == CHANGE_DELETE && handle != 0 && handle == stage_last_handle(current->ns);
    return stage_push(store, &change);
}

static int look_up_expecting(struct store *store, const struct store_key *key, uint64_t version,
                             struct current *current)
{
    int result = look_up(store, key, false, current);
    if (result == 0 && current->entry.type == KV_TYPE_BITS && version != STORE_ANY_VERSION)
        return core_fail(&store->core, -EINVAL,
                         "'bits' can change without a new version, so it takes no if_version");
    return result < 0 ? result : check_version(store, key, current, version);
}

int store_delete(struct store *store, const struct store_key *key, uint64_t if_version)
{
    struct current current;
    int result = look_up_expecting(store, key, if_version, &current);
    if (result < 0)
        return result;
    if (!current.exists)
        return fail_not_found(store);
    current.entry.key = (struct store_key){key->ns, key->name, key->name ? 0 : key->handle};
    return change_stage_deletion(store, CHANGE_DELETE, &current);
}

int store_expect(struct store *store, const struct store_key *key, uint64_t version)
{
    struct current current;
    return look_up_expecting(store, key, version, &current);
}

int store_append(struct store *store, const char *ns, const struct store_write *write,
                 struct store_outcome *outcome)
{
    const struct ns *found = namespaces_find(&store->catalog.namespaces, ns);
    uint32_t last = found ? stage_last_handle(found) : 0;
    if (last >= KV_HANDLE_MAX) {
        store->core.error.limit = KV_HANDLE_MAX;
        return core_fail(&store->core, -E2BIG, "handle");
    }
    return store_set(store, &(struct store_key){ns, NULL, last + 1}, write, outcome);
}

int store_immortalize(struct store *store, const struct store_key *key, struct store_outcome *outcome)
{
    struct current current;
    int result = look_up(store, key, true, &current);
    if (result < 0)
        return result;
    if (!current.exists)
        return fail_not_found(store);
    if (current.entry.damaged)
        return fail_damaged(store);
    struct store_entry entry = current.entry;
    entry.immortal = true;
    entry.doubtful = false;
    return check_doubt(store, key, &current) ?: stage_set(store, &current, entry, false, outcome);
}
