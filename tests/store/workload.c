#include "workload.h"

#include <errno.h>

#include "random.h"
#include "sim.h"
#include "store/state.h"

struct transaction {
    struct workload *workload;
    struct store *store;
    struct model model;
    bool alone; /* one operation */
    bool grows;
    bool in_place;
};

static uint32_t below(struct transaction *transaction, uint32_t bound)
{
    return random_below(&transaction->workload->random, bound);
}

/* Returns whether the operation succeeded, as it should have or not. */
static bool expect_result(const char *operation, int result, int expected)
{
    if (result != expected)
        sim_fail("%s gave '%s', not '%s'", operation, strerror(-result), strerror(-expected));
    return result == 0;
}

static void expect_equal(const char *what, uint64_t value, uint64_t expected)
{
    if (value != expected)
        sim_fail("%s is %llu, not %llu", what, (unsigned long long)value, (unsigned long long)expected);
}

static uint64_t random_condition(struct transaction *transaction, const struct model_entry *entry)
{
    uint32_t choice = below(transaction, 24);
    return choice > 3 ? STORE_ANY_VERSION : entry->version + (choice == 0);
}

static int condition_result(const struct model_entry *entry, enum kv_type type, uint64_t condition)
{
    if (condition == STORE_ANY_VERSION)
        return 0;
    return type == KV_TYPE_BITS ? -EINVAL : condition == entry->version ? 0 : -ESTALE;
}

static uint32_t random_size(struct transaction *transaction, enum kv_type type)
{
    if (record_type_size(type) > 0)
        return record_type_size(type);
    if (type == KV_TYPE_BITS)
        return 1 + below(transaction, MODEL_INLINE_SIZE);
    uint32_t choice = below(transaction, 8);
    return below(transaction, choice == 0 ? transaction->workload->large_size : choice < 3 ? 400 : 40);
}

static struct model_entry random_entry(struct transaction *transaction, const struct model_entry *old)
{
    static const enum kv_type common[] = {KV_TYPE_STR, KV_TYPE_BLOB, KV_TYPE_BLOB, KV_TYPE_BITS};
    struct model_entry entry = *old;
    if (!old->exists || old->loose || below(transaction, 4) == 0) {
        entry.type =
            below(transaction, 3) ? common[below(transaction, 4)] : 1 + below(transaction, KV_TYPE_BITS);
        entry.type = old->loose ? KV_TYPE_BLOB : entry.type;
        entry.size = random_size(transaction, entry.type);
        entry.tag = below(transaction, 4) ? old->tag : (uint8_t)below(transaction, 3);
        entry.immortal |= below(transaction, 8) == 0;
    } else if (below(transaction, 10) == 0) {
        return entry;
    }
    uint64_t content = random_next(&transaction->workload->random);
    entry.content = old->type == KV_TYPE_BITS && below(transaction, 4) ? old->content & content : content;
    if (entry.type == KV_TYPE_BOOL)
        entry.content &= 1;
    if (entry.type == KV_TYPE_F64)
        entry.content &= ~(UINT64_C(1) << 62);
    if (entry.type == KV_TYPE_STR)
        entry.content &= 0x1F1F1F1F1F1F1F1FU;
    if (entry.size < MODEL_INLINE_SIZE)
        entry.content &= (UINT64_C(1) << 8 * entry.size) - 1;
    entry.exists = true;
    entry.loose = 0;
    return entry;
}

static bool same_shape(const struct model_entry *one, const struct model_entry *other)
{
    return one->exists == other->exists && one->type == other->type && one->size == other->size &&
           one->tag == other->tag && one->immortal == other->immortal;
}

static bool same_value(const struct model_entry *one, const struct model_entry *other)
{
    bool both_filled =
        one->size > MODEL_INLINE_SIZE && one->content % 8 < 2 && one->content % 8 == other->content % 8;
    return one->content == other->content || both_filled;
}

/* Only on flash whose erases begin with zeros, where a cut can raise the alarm. */
static bool is_doubtful(const struct transaction *transaction, const struct model_entry *entry)
{
    return entry->exists && entry->version <= transaction->store->core.alarm.horizon;
}

static void remember(struct history *history, const struct model *model, uint32_t slot)
{
    const struct model_entry *entry = &model->slots[slot];
    struct model_key key;
    model_key(model, slot, &key);
    history_add(history, &(struct store_entry){.key = key.key,
                                               .type = entry->type,
                                               .tag = entry->tag,
                                               .immortal = entry->immortal,
                                               .version = entry->version,
                                               .size = entry->size,
                                               .value = model_value(entry)});
}

static void put(struct transaction *transaction, uint32_t slot, struct model_entry entry,
                const struct store_outcome *outcome)
{
    struct model *model = &transaction->model;
    const struct model_entry *old = &model->slots[slot];
    bool changed = !same_shape(old, &entry) || !same_value(old, &entry) || is_doubtful(transaction, old);
    entry.version = changed && !transaction->in_place ? ++model->revision : old->version;
    expect_equal("the outcome's version", outcome->version, entry.version);
    expect_equal("the outcome's 'changed'", outcome->changed, changed);

    transaction->grows |= !old->exists || entry.size > old->size || entry.tag > old->tag ||
                          record_type_size(entry.type) < record_type_size(old->type) ||
                          (entry.type == KV_TYPE_BITS && old->type != KV_TYPE_BITS);
    model->last_handles[slot % MODEL_NAMESPACES] =
        MAX(model->last_handles[slot % MODEL_NAMESPACES], entry.handle);
    model->slots[slot] = entry;
    if (transaction->workload->history)
        remember(transaction->workload->history, model, slot);
}

static struct store_write write_of(const struct model_entry *entry)
{
    return (struct store_write){.type = entry->type,
                                .value = model_value(entry),
                                .size = entry->size,
                                .tag = entry->tag,
                                .immortal = entry->immortal,
                                .if_version = STORE_ANY_VERSION};
}

static bool do_set(struct transaction *transaction, uint32_t slot, const struct store_key *key, bool plain)
{
    const struct model_entry *old = &transaction->model.slots[slot];
    struct model_entry entry = random_entry(transaction, old);
    struct store_write write = write_of(&entry);
    struct store_outcome outcome;
    entry.handle = key->handle;
    write.retype = below(transaction, 12) > 0;
    write.if_version = random_condition(transaction, old);
    write.tag = entry.tag == old->tag ? STORE_KEEP_TAG : entry.tag;
    write.immortal = entry.immortal && !old->immortal;
    write.plain = plain;

    int expected = old->exists && old->type != entry.type && !write.retype
                       ? -EPROTOTYPE
                       : condition_result(old, entry.type, write.if_version);
    if (!expect_result("set", store_set(transaction->store, key, &write, &outcome), expected))
        return false;
    transaction->in_place = plain && transaction->workload->in_place && entry.type == KV_TYPE_BITS &&
                            same_shape(old, &entry) && (entry.content & ~old->content) == 0 &&
                            !is_doubtful(transaction, old);
    put(transaction, slot, entry, &outcome);
    return true;
}

static bool do_delete(struct transaction *transaction, uint32_t slot, const struct store_key *key)
{
    struct model_entry *entry = &transaction->model.slots[slot];
    uint64_t condition = random_condition(transaction, entry);
    int expected = condition_result(entry, entry->type, condition);
    if (!expect_result("delete", store_delete(transaction->store, key, condition),
                       expected == 0 && !entry->exists ? -ENOENT : expected))
        return false;
    *entry = (struct model_entry){0};
    transaction->model.revision++;
    return true;
}

static bool do_append(struct transaction *transaction, uint32_t slot)
{
    uint32_t ns = slot % MODEL_NAMESPACES;
    struct model_entry entry = random_entry(transaction, &transaction->model.slots[slot]);
    struct store_write write = write_of(&entry);
    struct store_outcome outcome;
    entry.handle = transaction->model.last_handles[ns] + 1;
    expect_result("append", store_append(transaction->store, model_namespace_name(ns), &write, &outcome), 0);
    expect_equal("the new handle", outcome.handle, entry.handle);
    put(transaction, slot, entry, &outcome);
    return true;
}

static bool do_immortalize(struct transaction *transaction, uint32_t slot, const struct store_key *key)
{
    struct model_entry entry = transaction->model.slots[slot];
    struct store_outcome outcome;
    if (!expect_result("immortalize", store_immortalize(transaction->store, key, &outcome),
                       entry.exists ? 0 : -ENOENT))
        return false;
    entry.immortal = true;
    put(transaction, slot, entry, &outcome);
    return true;
}

static uint64_t remove_mortals(struct model *model, uint32_t ns)
{
    uint64_t count = 0;
    for (uint32_t slot = ns; slot < MODEL_SLOTS; slot += MODEL_NAMESPACES) {
        if (model->slots[slot].exists && !model->slots[slot].immortal) {
            model->slots[slot] = (struct model_entry){0};
            count++;
        }
    }
    return count;
}

static bool do_clear(struct transaction *transaction, uint32_t ns)
{
    uint64_t deleted;
    expect_result("clear", store_clear(transaction->store, model_namespace_name(ns), &deleted), 0);
    expect_equal("the number cleared", deleted, remove_mortals(&transaction->model, ns));
    transaction->model.revision += deleted;
    if (below(transaction, 2))
        return true;
    expect_result("forget", store_forget(transaction->store, model_namespace_name(ns)), 0);
    for (uint32_t slot = ns; slot < MODEL_SLOTS; slot += MODEL_NAMESPACES)
        if (transaction->model.slots[slot].handle != 0)
            return true;
    transaction->model.last_handles[ns] = 0;
    return true;
}

static bool do_operation(struct transaction *transaction, bool first_of_group)
{
    struct model *model = &transaction->model;
    uint32_t choice = below(transaction, 100);
    uint32_t slot = below(transaction, below(transaction, 2) ? transaction->workload->slots : 4);
    struct model_key key;

    if (choice < 12) {
        slot = MODEL_APPENDED_FROM + below(transaction, MODEL_SLOTS - MODEL_APPENDED_FROM);
        if (!model->slots[slot].exists)
            return do_append(transaction, slot);
    }
    model_key(model, slot, &key);
    /* A fixed handle that an append has taken meanwhile belongs to that slot. */
    if (key.key.handle != 0 && model_find(model, &key.key) < MODEL_SLOTS)
        slot = model_find(model, &key.key);

    const struct model_entry *entry = &model->slots[slot];
    if (choice < 24)
        return do_delete(transaction, slot, &key.key);
    if (choice < 26)
        return do_clear(transaction, slot % MODEL_NAMESPACES);
    if (choice < 29)
        return do_immortalize(transaction, slot, &key.key);
    if (choice < 32) {
        uint64_t version = entry->version + (below(transaction, 4) == 0);
        return expect_result("expect", store_expect(transaction->store, &key.key, version),
                             condition_result(entry, entry->type, version));
    }
    return do_set(transaction, slot, &key.key, transaction->alone && first_of_group);
}

/* Returns what store_end() gave, or -ECANCELED. */
static int run_transaction(struct transaction *transaction, bool first_of_group)
{
    uint32_t count = below(transaction, 4) ? 1 : 2 + below(transaction, 7);
    transaction->alone = count == 1;
    if (store_begin(transaction->store) < 0)
        return -EROFS;
    for (uint32_t i = 0; i < count; i++) {
        if (!do_operation(transaction, first_of_group)) {
            store_cancel(transaction->store);
            return -ECANCELED;
        }
    }
    uint64_t revision;
    int result = store_end(transaction->store, &revision);
    if (result == 0)
        expect_equal("the revision", revision, transaction->model.revision);
    bool may_be_refused = transaction->grows || !transaction->alone;
    if (result != 0 && !(result == -ENOSPC && may_be_refused) && !(result == -EAGAIN && !first_of_group))
        sim_fail("a transaction was refused: %s", strerror(-result));
    return result;
}

enum staging workload_stage(struct workload *workload, struct store *store, struct model *model)
{
    enum staging staging = STAGED_NOTHING;
    do {
        struct transaction transaction = {.workload = workload, .store = store, .model = *model};
        int result = run_transaction(&transaction, staging == STAGED_NOTHING);
        if (result == -EROFS && !workload->shrinking)
            sim_fail("the store turned read-only: %s", store_error(store)->why.text);
        if (result == 0) {
            *model = transaction.model;
            staging = transaction.in_place ? STAGED_IN_PLACE : MAX(staging, STAGED);
        }
    } while (staging != STAGED_IN_PLACE && random_one_in(&workload->random, 4));
    return staging;
}

enum staging workload_stage_ballast(struct store *store, struct model *model, uint32_t size)
{
    struct model_entry entry = model_ballast(model->ballast + 1, size);
    struct store_write write = write_of(&entry);
    expect_result("begin", store_begin(store), 0);
    expect_result("append", store_append(store, MODEL_BALLAST, &write, &(struct store_outcome){0}), 0);
    if (store_end(store, &model->revision) < 0)
        return STAGED_NOTHING;
    model->ballast++;
    return STAGED;
}

uint64_t workload_model_reset(struct model *model)
{
    uint64_t deleted = 0;
    for (uint32_t ns = 0; ns < MODEL_NAMESPACES; ns++) {
        deleted += remove_mortals(model, ns);
        model->last_handles[ns] = 0;
        for (uint32_t slot = ns; slot < MODEL_SLOTS; slot += MODEL_NAMESPACES)
            model->last_handles[ns] = MAX(model->last_handles[ns], model->slots[slot].handle);
    }
    model->revision++;
    return deleted;
}
