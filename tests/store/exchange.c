/* Writes images of stores that have been through churn and cuts, each with a listing of what it holds, and
 * checks such images against their listings. They travel between machines, versions and decoders. */
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "store/codec/header.h"
#include "world.h"

static const struct {
    const char *name;
    struct scenario scenario;
    bool cut_in_defrag;
} images[] = {
    {"nor", {"nor:4Kx6", .steps = 300, .depth = 1}, false},
    {"ecc-nor", {"nor:4Kx2,write=16", .steps = 200, .depth = 1}, false},
    {"nand", {"nand:8Kx5,page=512", .steps = 300, .depth = 1}, false},
    {"encrypted", {"nor:4Kx6", .encrypted = true, .steps = 300, .depth = 1}, false},
    {"cut-in-defrag", {"nor:4Kx4", .steps = 200, .depth = 1}, true},
};

/* One line an entry, oldest first: version, type, tag, immortal, size, the value's CRC-32, key. */
static void list(struct store *store, FILE *out)
{
    struct store_entry entry = {0};
    while (store_next(store, NULL, entry.version, true, &entry) == 0) {
        if (entry.damaged)
            sim_fail("an entry is damaged");
        fprintf(out, "%" PRIu64 " %d %d %d %zu %08lx %s/", entry.version, entry.type, entry.tag,
                entry.immortal, entry.size, crc32(0, entry.value, (uInt)entry.size), entry.key.ns);
        if (entry.key.name)
            fprintf(out, "%s\n", entry.key.name);
        else
            fprintf(out, "@0x%" PRIx32 "\n", entry.key.handle);
    }
}

static char *listing_of(struct flash *flash, bool encrypted, bool then_write)
{
    struct store_options options = {.key = encrypted ? world_key() : NULL};
    struct store *store;
    struct failure why;
    struct store_statistics statistics;
    uint64_t reclaimed;
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out || store_open(&store, flash, &options, &why) < 0)
        sim_fail("the store does not open: %s", out ? why.text : "out of memory");
    if (then_write && store_defrag(store, true, &reclaimed) < 0)
        sim_fail("the store cannot be written: %s", store_error(store)->why.text);
    list(store, out);
    store_statistics(store, &statistics);
    if (statistics.damaged_records > 0)
        sim_fail("the store is damaged");
    store_close(store);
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

static void write_image(const char *directory, size_t kind, uint64_t seed)
{
    struct cuts cuts = {0};
    struct world *world = world_run(world_new(&images[kind].scenario, seed, &cuts));
    struct sim *sim = NULL;
    world->sim->before = images[kind].cut_in_defrag ? cut_a_rewrite : NULL;
    world->sim->context = &sim;
    if (images[kind].cut_in_defrag) {
        uint64_t reclaimed;
        world_restart(world, false);
        store_defrag(world->store, true, &reclaimed);
    }
    sim = sim ?: sim_copy(world->sim);
    save(directory, images[kind].name, "img", sim->bytes, sim_size(sim));

    char *listing = listing_of(&sim->flash, images[kind].scenario.encrypted, false);
    save(directory, images[kind].name, "txt", listing, strlen(listing));
    free(listing);
    sim_free(sim);
    world_free(world);
}

static void load(const char *path, void *data, size_t size)
{
    FILE *file = fopen(path, "r");
    if (!file || fread(data, 1, size, file) != size || fgetc(file) != EOF)
        sim_fail("%s is missing, or differs in size from what it should be", path);
    fclose(file);
}

static void read_image(const char *directory, size_t kind)
{
    char path[PATH_MAX];
    struct sim *sim = sim_new(images[kind].scenario.geometry, 1);
    snprintf(sim_replay_hint, sizeof(sim_replay_hint), "in the image '%s'\n", images[kind].name);
    snprintf(path, sizeof(path), "%s/%s.img", directory, images[kind].name);
    load(path, sim->bytes, sim_size(sim));
    sim_adopt_bytes(sim);

    snprintf(path, sizeof(path), "%s/%s.txt", directory, images[kind].name);
    for (int pass = 0; pass < 3; pass++) {
        char *listing = listing_of(&sim->flash, images[kind].scenario.encrypted, pass == 1);
        char *expected = strdup(listing);
        if (!expected)
            sim_fail("out of memory");
        load(path, expected, strlen(listing));
        if (strcmp(listing, expected) != 0)
            sim_fail("the store holds something other than %s says", path);
        free(expected);
        free(listing);
    }
    sim_free(sim);
}

int main(int count, char **arguments)
{
    bool writing = count >= 3 && strcmp(arguments[1], "write") == 0;
    if (!writing && (count != 3 || strcmp(arguments[1], "read") != 0)) {
        fprintf(stderr, "usage: %s write DIRECTORY [SEED] | read DIRECTORY\n", arguments[0]);
        return 2;
    }
    for (size_t kind = 0; kind < sizeof(images) / sizeof(images[0]); kind++) {
        if (images[kind].scenario.encrypted && !KVD_ENCRYPTION)
            puts("skipped: the encrypted image, since this build has no libsodium");
        else if (writing)
            write_image(arguments[2], kind, (count > 3 ? strtoull(arguments[3], NULL, 0) : 0) * 100 + kind);
        else
            read_image(arguments[2], kind);
    }
    return 0;
}
