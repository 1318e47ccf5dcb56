#include "rig.h"

#include "random.h"

#define PROBE_KEY "bench/p"

struct cutter {
    const struct rig *rig;
    rig_verifier *verify;
    void *context;
    uint64_t cuts;
    bool had_alarm;
};

static void on_log(void *context, int priority, const char *message)
{
    struct rig *rig = context;
    size_t used = strlen(rig->log) > sizeof(rig->log) / 2 ? 0 : strlen(rig->log);
    snprintf(rig->log + used, sizeof(rig->log) - used, "<%d>%s\n", priority, message);
}

struct rig *rig_around(struct sim *sim)
{
    struct rig *rig = calloc(1, sizeof(*rig));
    if (!rig)
        sim_fail("out of memory");
    rig->sim = sim;
    rig->options = (struct store_options){.identity = 0x6B7664, .hooks = {.context = rig, .log = on_log}};
    return rig;
}

struct rig *rig_new(const char *geometry)
{
    struct rig *rig = rig_around(sim_new(geometry, 1));
    rig->options.subpages = true;
    rig_open(rig);
    return rig;
}

struct rig *rig_copy(const struct rig *rig)
{
    struct rig *copy = rig_around(sim_copy(rig->sim));
    copy->options.key = rig->options.key;
    copy->options.subpages = rig->options.subpages;
    copy->options.format_if_foreign = rig->options.format_if_foreign;
    return copy;
}

static void pull_plug(struct rig *rig)
{
    const char *read_only = rig->sim->flash.read_only;
    rig->sim->flash.read_only = "the power is off";
    rig_close(rig);
    rig->sim->flash.read_only = read_only;
}

void rig_free(struct rig *rig)
{
    pull_plug(rig);
    sim_free(rig->sim);
    free(rig);
}

int rig_try_open(struct rig *rig)
{
    sim_shake(rig->sim);
    return store_open(&rig->store, &rig->sim->flash, &rig->options, &rig->why);
}

void rig_open(struct rig *rig)
{
    if (rig_try_open(rig) < 0)
        sim_fail("the store does not open: %s", rig->why.text);
}

void rig_close(struct rig *rig)
{
    store_close(rig->store);
    rig->store = NULL;
}

void rig_reboot(struct rig *rig)
{
    pull_plug(rig);
    rig_open(rig);
}

void rig_self_check(const struct rig *rig)
{
    const char *wrong = store_self_check(rig->store);
    if (wrong)
        sim_fail("the store's self-check failed: %s", wrong);
}

void rig_idle(struct rig *rig)
{
    while (store_has_idle_work(rig->store))
        if (store_idle_step(rig->store) < 0)
            sim_fail("idle work failed: %s", store_error(rig->store)->why.text);
}

struct store_statistics rig_statistics(const struct rig *rig)
{
    struct store_statistics statistics;
    store_statistics(rig->store, &statistics);
    return statistics;
}

const struct store_key *rig_key(const char *key)
{
    static char text[KV_NAMESPACE_MAX + KV_NAME_MAX + 2];
    static struct store_key parsed;
    snprintf(text, sizeof(text), "%s", key);
    char *name = text + strcspn(text, "/");
    *name++ = '\0';
    parsed = (struct store_key){text, *name == '@' ? NULL : name,
                                *name == '@' ? (uint32_t)strtoul(name + 1, NULL, 10) : 0};
    return &parsed;
}

const char *rig_numbered(uint32_t number)
{
    static char key[32];
    snprintf(key, sizeof(key), "bench/setting.%08u", number);
    return key;
}

const uint8_t *rig_value(uint32_t number, uint32_t generation, size_t size)
{
    static uint8_t value[KV_BLOB_MAX + 1];
    uint64_t seed = scramble((uint64_t)number << 32 | generation);
    random_fill(&seed, value, size);
    return value;
}

struct store_write rig_write(enum kv_type type, const void *value, size_t size)
{
    return (struct store_write){.type = type,
                                .value = value,
                                .size = size,
                                .tag = STORE_KEEP_TAG,
                                .plain = true,
                                .if_version = STORE_ANY_VERSION};
}

int rig_finish(struct rig *rig, int result)
{
    uint64_t revision;
    if (result < 0)
        store_cancel(rig->store);
    else
        result = store_end(rig->store, &revision);
    int flushed = store_flush(rig->store);
    return result < 0 ? result : flushed;
}

int rig_set(struct rig *rig, const char *key, struct store_write write)
{
    int result = store_begin(rig->store);
    return rig_finish(rig, result ?: store_set(rig->store, rig_key(key), &write, &(struct store_outcome){0}));
}

int rig_set_text(struct rig *rig, const char *key, const char *text)
{
    return rig_set(rig, key, rig_write(KV_TYPE_STR, text, strlen(text)));
}

int rig_delete(struct rig *rig, const char *key)
{
    int result = store_begin(rig->store);
    return rig_finish(rig, result ?: store_delete(rig->store, rig_key(key), STORE_ANY_VERSION));
}

int rig_get(struct rig *rig, const char *key, struct store_entry *entry)
{
    return store_get(rig->store, rig_key(key), entry);
}

bool rig_has_text(struct rig *rig, const char *key, const char *text)
{
    struct store_entry entry;
    return rig_get(rig, key, &entry) == 0 && entry.size == strlen(text) &&
           memcmp(entry.value, text, entry.size) == 0;
}

int rig_stage(struct rig *rig, uint32_t number, uint32_t generation, size_t size)
{
    struct store_write write = rig_write(KV_TYPE_BLOB, rig_value(number, generation, size), size);
    return store_set(rig->store, rig_key(rig_numbered(number)), &write, &(struct store_outcome){0});
}

int rig_put(struct rig *rig, uint32_t number, uint32_t generation, size_t size)
{
    int result = store_begin(rig->store);
    return rig_finish(rig, result ?: rig_stage(rig, number, generation, size));
}

bool rig_has(struct rig *rig, uint32_t number, uint32_t generation, size_t size)
{
    struct store_entry entry;
    int result = rig_get(rig, rig_numbered(number), &entry);
    if (generation == RIG_ABSENT)
        return result == -ENOENT;
    return result == 0 && entry.size == size &&
           memcmp(entry.value, rig_value(number, generation, size), size) == 0;
}

bool rig_has_all(struct rig *rig, uint32_t count, uint32_t generation, size_t size)
{
    for (uint32_t number = 0; number < count; number++)
        if (!rig_has(rig, number, generation, size))
            return false;
    return true;
}

void rig_put_all(struct rig *rig, uint32_t count, uint32_t generation, size_t size)
{
    for (uint32_t number = 0; number < count; number++)
        if (rig_put(rig, number, generation, size) < 0)
            sim_fail("entry %u was refused: %s", number, store_error(rig->store)->why.text);
}

uint32_t rig_fill(struct rig *rig, uint32_t first, size_t size)
{
    int result;
    while ((result = rig_put(rig, first, 0, size)) == 0)
        first++;
    if (result != -ENOSPC)
        sim_fail("filling failed: %s", store_error(rig->store)->why.text);
    return first;
}

void rig_churn(struct rig *rig, uint64_t erases)
{
    for (uint64_t until = rig->sim->flash.traffic.erases + erases; rig->sim->flash.traffic.erases < until;) {
        uint64_t value = random_next(&rig->random);
        if (rig_set(rig, "churn/hot", rig_write(KV_TYPE_U64, &value, sizeof(value))) < 0)
            sim_fail("an update failed: %s", store_error(rig->store)->why.text);
    }
}

uint8_t *rig_find(const struct rig *rig, const void *bytes, size_t size)
{
    uint8_t *last = NULL;
    uint8_t *end = rig->sim->bytes + sim_size(rig->sim);
    for (uint8_t *at = rig->sim->bytes; (at = memmem(at, (size_t)(end - at), bytes, size)); at++)
        last = at;
    return last;
}

/* A full store may refuse the new key, but must then still take a write that changes nothing. */
static void probe(struct rig *rig)
{
    int result = rig_set_text(rig, PROBE_KEY, "");
    if (result == 0)
        result = rig_delete(rig, PROBE_KEY);
    else if (result == -ENOSPC)
        result = rig_finish(rig, store_begin(rig->store));
    if (result < 0)
        sim_fail("the store takes no write after a cut: %s", store_error(rig->store)->why.text);
}

static void cut_every_way(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct cutter *cutter = context;
    (void)sim;
    for (enum sim_tear tear = 0; tear < TEAR_KINDS; tear++) {
        struct rig *after = rig_copy(cutter->rig);
        after->sim->random = ++cutter->cuts;
        uint32_t at = tear == TEAR_ALL_BUT_ONE ? 5 : operation->size / 2;
        sim_tear(after->sim, operation, tear, at, tear == TEAR_SOME_BITS || tear == TEAR_ALL_BUT_ONE);
        rig_open(after);
        cutter->verify(after, cutter->context);
        probe(after);
        rig_reboot(after);
        cutter->verify(after, cutter->context);
        if (rig_statistics(after).damaged_records > 0 && !cutter->had_alarm)
            sim_fail("a cut was taken for damage");
        rig_free(after);
    }
}

void rig_start_cutting(struct rig *rig, rig_verifier *verify, void *context)
{
    struct cutter *cutter = malloc(sizeof(*cutter));
    if (!cutter)
        sim_fail("out of memory");
    *cutter = (struct cutter){rig, verify, context, 0, rig->store && rig_statistics(rig).alarm};
    rig->sim->before = cut_every_way;
    rig->sim->context = cutter;
}

uint64_t rig_stop_cutting(struct rig *rig)
{
    struct cutter *cutter = rig->sim->context;
    uint64_t cuts = cutter->cuts;
    free(cutter);
    rig->sim->before = NULL;
    return cuts;
}
