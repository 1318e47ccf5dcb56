#include "model.h"

#include <errno.h>
#include <stdarg.h>

#include "random.h"

const char *model_namespace_name(uint32_t ns)
{
    static const char *const names[MODEL_NAMESPACES] = {"default", "w",
                                                        "a namespace with a rather long name"};
    return names[ns];
}

/* Every fourth fixed key is a handle, and one name is as long as a name can be. */
static uint32_t fixed_handle(uint32_t slot)
{
    return slot % 4 == 3 ? slot : 0;
}

void model_key(const struct model *model, uint32_t slot, struct model_key *key)
{
    uint32_t handle = slot < MODEL_APPENDED_FROM ? fixed_handle(slot) : model->slots[slot].handle;
    size_t length = slot == 13 ? KV_NAME_MAX : 1 + slot % 11;
    memset(key->name, 'n', length);
    key->name[0] = (char)('A' + slot);
    key->name[length] = '\0';
    key->key =
        (struct store_key){model_namespace_name(slot % MODEL_NAMESPACES), handle ? NULL : key->name, handle};
}

uint32_t model_find(const struct model *model, const struct store_key *key)
{
    uint32_t slot = key->name ? (uint32_t)(key->name[0] - 'A') : 0;
    for (; slot < MODEL_SLOTS; slot++) {
        struct model_key own;
        if (!key->name && (model->slots[slot].handle != key->handle || !model->slots[slot].exists))
            continue;
        model_key(model, slot, &own);
        if (strcmp(own.key.ns, key->ns) == 0 && (!key->name || strcmp(own.name, key->name) == 0))
            return slot;
    }
    return MODEL_SLOTS;
}

const uint8_t *model_value(const struct model_entry *entry)
{
    static uint8_t value[KV_BLOB_MAX];
    uint64_t seed = entry->content;
    if (entry->size <= MODEL_INLINE_SIZE)
        write_fixed(&(struct writer){.data = value, .capacity = MODEL_INLINE_SIZE}, seed, MODEL_INLINE_SIZE);
    else if (seed % 8 < 2)
        memset(value, seed % 8 ? 0xFF : 0x00, entry->size);
    else
        random_fill(&seed, value, entry->size);
    for (uint32_t i = 0; entry->type == KV_TYPE_STR && i < entry->size; i++)
        value[i] = (uint8_t)('@' + value[i] % 32);
    return value;
}

__attribute__((format(printf, 1, 2))) static const char *describe(const char *format, ...)
{
    static char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    return text;
}

struct model_entry model_ballast(uint32_t handle, uint32_t size)
{
    return (struct model_entry){
        .exists = true, .type = KV_TYPE_BLOB, .size = size, .handle = handle, .content = scramble(handle)};
}

static bool has_value(const struct model_entry *expected, const struct store_entry *entry)
{
    if (expected->loose == 0)
        return memcmp(model_value(expected), entry->value, entry->size) == 0;
    uint64_t bits = read_fixed(&(struct reader){.data = entry->value, .size = entry->size}, entry->size);
    return ((bits ^ expected->content) & ~expected->loose) == 0;
}

static const char *compare_entry(const struct model *model, const struct store_entry *entry)
{
    if (strcmp(entry->key.ns, MODEL_BALLAST) == 0) {
        struct model_entry ballast = model_ballast(entry->key.handle, (uint32_t)entry->size);
        return !entry->damaged && ballast.handle <= model->ballast && has_value(&ballast, entry)
                   ? NULL
                   : "the ballast is wrong";
    }
    uint32_t slot = model_find(model, &entry->key);
    if (slot == MODEL_SLOTS || !model->slots[slot].exists)
        return describe("version %llu (slot %u) should not be there", (unsigned long long)entry->version,
                        slot);
    const struct model_entry *expected = &model->slots[slot];
    if (entry->damaged)
        return describe("slot %u is damaged", slot);
    if (entry->version != expected->version)
        return describe("slot %u has version %llu, not %llu", slot, (unsigned long long)entry->version,
                        (unsigned long long)expected->version);
    if (entry->type != expected->type || entry->tag != expected->tag ||
        entry->immortal != expected->immortal || entry->size != expected->size || !has_value(expected, entry))
        return describe("slot %u has the right version and the wrong content", slot);
    return NULL;
}

static const char *compare_namespaces(const struct model *model, const struct store *store)
{
    uint32_t last_handles[MODEL_NAMESPACES] = {0};
    struct store_namespace found;
    for (size_t cursor = 0; store_next_namespace(store, &cursor, &found);) {
        if (strcmp(found.name, MODEL_BALLAST) == 0)
            continue;
        uint32_t ns = 0;
        while (ns < MODEL_NAMESPACES && strcmp(model_namespace_name(ns), found.name) != 0)
            ns++;
        uint64_t entries = 0;
        for (uint32_t slot = ns; slot < MODEL_SLOTS; slot += MODEL_NAMESPACES)
            entries += model->slots[slot].exists;
        if (ns == MODEL_NAMESPACES || entries != found.entries || (entries == 0 && found.last_handle == 0))
            return describe("namespace '%s' is wrong, or should not be there", found.name);
        last_handles[ns] = found.last_handle;
    }
    return memcmp(last_handles, model->last_handles, sizeof(last_handles)) == 0 ? NULL
                                                                                : "a last handle differs";
}

const char *model_compare(const struct model *model, struct store *store)
{
    uint32_t expected = model->ballast;
    for (uint32_t slot = 0; slot < MODEL_SLOTS; slot++)
        expected += model->slots[slot].exists;

    struct store_entry entry = {0};
    uint32_t found = 0;
    int result;
    while ((result = store_next(store, NULL, entry.version, true, &entry)) == 0) {
        const char *difference = compare_entry(model, &entry);
        if (difference)
            return difference;
        found++;
    }
    if (result != -ENOENT || found != expected)
        return describe("%u entries, not %u (%s)", found, expected, strerror(-result));
    if (store_revision(store) < model->revision)
        return "the revision went back";
    return compare_namespaces(model, store);
}
