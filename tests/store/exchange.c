/* Writes images of stores that have been through churn and cuts, each with a listing of what it holds, and
 * checks such images against their listings. They travel between machines, versions and decoders. */
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "store/state.h"
#include "whole_jobs.h"
#include "world.h"

enum finish {
    FINISH_UNPLUGGED,
    FINISH_CUT_IN_DEFRAG,
    /* Release 1.0 wrote none of these. */
    FINISH_SECOND_COPIES,
    FINISH_ALARM,
    FINISH_REKEY,
};

static const struct {
    const char *name;
    struct scenario scenario;
    enum finish finish;
} images[] = {
    {"nor", {"nor:4Kx6", .steps = 300, .depth = 1}, FINISH_UNPLUGGED},
    {"ecc-nor", {"nor:4Kx2,write=16", .steps = 200, .depth = 1}, FINISH_UNPLUGGED},
    {"nand", {"nand:8Kx5,page=512", .steps = 300, .depth = 1}, FINISH_UNPLUGGED},
    {"encrypted", {"nor:4Kx6", .encrypted = true, .steps = 300, .depth = 1}, FINISH_UNPLUGGED},
    {"cut-in-defrag", {"nor:4Kx4", .steps = 200, .depth = 1}, FINISH_CUT_IN_DEFRAG},
    {"second-copies", {"nor:4Kx8", .steps = 30}, FINISH_SECOND_COPIES},
    {"alarm", {"nor:4Kx8", .steps = 30}, FINISH_ALARM},
    {"rekeyed", {"nand:4Kx8,page=512", .steps = 30}, FINISH_REKEY},
};

static bool is_encrypted(size_t kind)
{
    return images[kind].scenario.encrypted || images[kind].finish == FINISH_REKEY;
}

static void require(struct rig *rig, int result)
{
    if (result < 0)
        sim_fail("the store cannot be written: %s", store_error(rig->store)->why.text);
}

/* The alarm's horizon if it stands. Then one line an entry, oldest first: version, type, tag, immortal, size,
 * the value's CRC-32, key; or else version, "damaged", type, key. */
static char *listing_of(struct rig *rig)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        sim_fail("out of memory");
    if (rig_statistics(rig).alarm)
        fprintf(out, "alarm %" PRIu64 "\n", rig->store->core.alarm.horizon);
    struct store_entry entry = {0};
    while (store_next(rig->store, NULL, entry.version, true, &entry) == 0) {
        if (entry.damaged)
            fprintf(out, "%" PRIu64 " damaged %d ", entry.version, entry.type);
        else
            fprintf(out, "%" PRIu64 " %d %d %d %zu %08lx ", entry.version, entry.type, entry.tag,
                    entry.immortal, entry.size, crc32(0, entry.value, (uInt)entry.size));
        if (entry.key.name)
            fprintf(out, "%s/%s\n", entry.key.ns, entry.key.name);
        else
            fprintf(out, "%s/@0x%" PRIx32 "\n", entry.key.ns, entry.key.handle);
    }
    fclose(out);
    return text;
}

static void save(const char *directory, const char *name, const char *ending, const void *data, size_t size)
{
    char path[PATH_MAX];
    snprintf(path, sizeof(path), "%s/%s.%s", directory, name, ending);
    FILE *file = fopen(path, "w");
    if (!file || fwrite(data, 1, size, file) != size || fclose(file) != 0)
        sim_fail("cannot write %s", path);
}

/* Keeps the flash as it is when half of a block's copies have been programmed. */
static void cut_a_rewrite(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct sim **cut = context;
    struct header header;
    if (!operation->data || operation->offset > 0 ||
        header_decode(&header, operation->data) != HEADER_VALID || header.role != ROLE_REWRITE)
        return;
    if (*cut)
        sim_free(*cut);
    *cut = sim_copy(sim);
    sim_tear(*cut, operation, TEAR_PREFIX, (HEADER_SIZE + operation->size) / 2, false);
}

static void set_immortal(struct rig *rig, const char *key, uint32_t generation, size_t size)
{
    struct store_write write = rig_write(KV_TYPE_BLOB, rig_value(0, generation, size), size);
    write.immortal = true;
    require(rig, rig_set(rig, key, write));
    rig_idle(rig);
}

/* One record loses its value, and another its key as well. */
static void raise_alarm(struct rig *rig)
{
    rig_put_all(rig, 3, 0, RIG_VALUE_SIZE);
    rig_put_all(rig, 2, 1, RIG_VALUE_SIZE);
    require(rig, rig_set_text(rig, "bench/later", "not in doubt"));
    rig_close(rig);
    for (uint8_t *value; (value = rig_find(rig, rig_value(0, 1, RIG_VALUE_SIZE), RIG_VALUE_SIZE));)
        memset(value, 0, 4);
    for (uint8_t *value; (value = rig_find(rig, rig_value(1, 1, RIG_VALUE_SIZE), RIG_VALUE_SIZE));)
        memset(value - 20, 0, 24);
    rig_open(rig);
    require(rig, rig_set_text(rig, "bench/last", "after the repair"));
}

static void finish(struct rig *rig, enum finish how)
{
    rig_open(rig);
    /* Whatever the run has left, this makes room. */
    for (uint32_t ns = 0; ns < MODEL_NAMESPACES; ns += 2)
        require(rig,
                rig_finish(rig, store_begin(rig->store)
                                    ?: store_clear(rig->store, model_namespace_name(ns), &(uint64_t){0})));
    set_immortal(rig, "factory/calibration", 0, 700);
    for (uint32_t hours = 0; hours < 6; hours++)
        set_immortal(rig, "factory/hours", hours, 4);
    if (how == FINISH_ALARM)
        raise_alarm(rig);
    rig_close(rig);
    if (how == FINISH_REKEY && store_rekey(&rig->sim->flash, &rig->options, world_key(), &rig->why) < 0)
        sim_fail("the rekey failed: %s", rig->why.text);
}

static void write_image(const char *directory, size_t kind, uint64_t seed)
{
    struct cuts cuts = {0};
    struct world *world = world_run(world_new(&images[kind].scenario, seed, &cuts));
    struct sim *sim = NULL;
    world->sim->before = images[kind].finish == FINISH_CUT_IN_DEFRAG ? cut_a_rewrite : NULL;
    world->sim->context = &sim;
    if (world->sim->before) {
        uint64_t reclaimed;
        world_restart(world, false);
        whole_defrag(world->store, true, &reclaimed);
    }
    struct rig *rig = rig_around(sim ?: sim_copy(world->sim));
    if (images[kind].finish >= FINISH_SECOND_COPIES)
        finish(rig, images[kind].finish);
    rig->options.key = is_encrypted(kind) ? world_key() : NULL;
    rig_open(rig);
    save(directory, images[kind].name, "img", rig->sim->bytes, sim_size(rig->sim));

    char *listing = listing_of(rig);
    if (rig_statistics(rig).alarm != (images[kind].finish == FINISH_ALARM))
        sim_fail("the alarm of '%s' is not as it should be", images[kind].name);
    save(directory, images[kind].name, "txt", listing, strlen(listing));
    free(listing);
    rig_free(rig);
    world_free(world);
}

static void load(const char *path, void *data, size_t size)
{
    FILE *file = fopen(path, "r");
    if (!file || fread(data, 1, size, file) != size || fgetc(file) != EOF)
        sim_fail("%s is missing, or differs in size from what it should be", path);
    fclose(file);
}

static void compare(struct rig *rig, const char *path)
{
    char *listing = listing_of(rig);
    char *expected = strdup(listing);
    if (!expected)
        sim_fail("out of memory");
    load(path, expected, strlen(listing));
    if (strcmp(listing, expected) != 0)
        sim_fail("the store holds something other than %s says", path);
    free(expected);
    free(listing);
}

/* A store of 1.0 is left alone until it is written to, and then gets its second copies in idle time. */
static void check_second_copies(struct rig *rig)
{
    uint64_t single = rig_statistics(rig).single_copy_immortals;
    rig_idle(rig);
    if (rig->sim->flash.traffic.programs > 0)
        sim_fail("idle work has written to a store of 1.0");
    require(rig, rig_set_text(rig, "default/new", "") ?: rig_delete(rig, "default/new"));
    rig_idle(rig);
    if (single == 0 || rig_statistics(rig).single_copy_immortals > 0)
        sim_fail("%" PRIu64 " of %" PRIu64 " immortals have gained no second copy",
                 rig_statistics(rig).single_copy_immortals, single);
}

static void read_image(const char *directory, size_t kind, bool of_1_0)
{
    char path[PATH_MAX];
    struct rig *rig = rig_around(sim_new(images[kind].scenario.geometry, 1));
    snprintf(sim_replay_hint, sizeof(sim_replay_hint), "in the image '%s'\n", images[kind].name);
    snprintf(path, sizeof(path), "%s/%s.img", directory, images[kind].name);
    load(path, rig->sim->bytes, sim_size(rig->sim));
    sim_adopt_bytes(rig->sim);
    rig->options.key = is_encrypted(kind) ? world_key() : NULL;

    snprintf(path, sizeof(path), "%s/%s.txt", directory, images[kind].name);
    rig_open(rig);
    compare(rig, path);
    if (of_1_0 && rig_statistics(rig).blocks > 4)
        check_second_copies(rig);
    if (images[kind].finish >= FINISH_SECOND_COPIES && rig_statistics(rig).single_copy_immortals > 0)
        sim_fail("an immortal's second copy is not found");
    require(rig, whole_defrag(rig->store, images[kind].finish != FINISH_ALARM, &(uint64_t){0}));
    compare(rig, path);
    rig_close(rig);
    rig_open(rig);
    compare(rig, path);
    rig_free(rig);
}

int main(int count, char **arguments)
{
    bool writing = count >= 3 && strcmp(arguments[1], "write") == 0;
    bool of_1_0 = count == 3 && strcmp(arguments[1], "read-1.0") == 0;
    if (!writing && !of_1_0 && (count != 3 || strcmp(arguments[1], "read") != 0)) {
        fprintf(stderr, "usage: %s write DIRECTORY [SEED] | read DIRECTORY | read-1.0 DIRECTORY\n",
                arguments[0]);
        return 2;
    }
    for (size_t kind = 0; kind < sizeof(images) / sizeof(images[0]); kind++) {
        if (of_1_0 && images[kind].finish >= FINISH_SECOND_COPIES)
            break;
        if (is_encrypted(kind) && !KVD_ENCRYPTION)
            printf("skipped: the image '%s', since this build has no libsodium\n", images[kind].name);
        else if (writing)
            write_image(arguments[2], kind, (count > 3 ? strtoull(arguments[3], NULL, 0) : 0) * 100 + kind);
        else
            read_image(arguments[2], kind, of_1_0);
    }
    return 0;
}
