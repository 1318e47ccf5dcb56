/* The power-cut sweep of a rekey: each scenario's store has its key changed, added or removed, with the power
 * cut at every operation, and at some of the operations that finish the job. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "random.h"
#include "store/codec/header.h"
#include "world.h"

#define DEPTH_MAX 3U

struct trial {
    const struct model *model;
    const uint8_t *old_key;
    const uint8_t *new_key;
    uint32_t depth;
    uint64_t *random;
    uint64_t *cuts;
};

static const uint8_t second_key[STORE_KEY_SIZE] = "another key, as long as the last";

static void rekey_and_check(struct sim *sim, struct trial trial);

/* A store that opens at all must be whole. */
static bool opens_whole(struct sim *sim, const uint8_t *key, const struct model *model)
{
    struct store *store;
    struct failure why;
    struct store_statistics statistics;
    sim_shake(sim);
    int result =
        store_open(&store, &sim->flash, &(struct store_options){.key = key, .read_only = true}, &why);
    if (result == -EKEYEXPIRED || result == -EKEYREJECTED || result == -ENOKEY)
        return false;
    if (result < 0)
        sim_fail("the store does not open: %s", why.text);

    store_statistics(store, &statistics);
    const char *wrong = model_compare(model, store) ?: store_self_check(store);
    if (wrong || statistics.damaged_records > 0)
        sim_fail("around a rekey: %s", wrong ?: "a cut was taken for damage");
    store_close(store);
    return true;
}

static void check_nothing_is_left(const struct sim *sim, const struct trial *trial)
{
    struct cipher *cipher = NULL;
    if (trial->new_key && cipher_new(&cipher, trial->new_key) < 0)
        sim_fail("out of memory");
    for (uint32_t i = 0; i < sim->flash.geometry.block_count; i++) {
        struct header header;
        const uint8_t *bytes = sim_block_bytes(sim, i);
        if (sim->blocks[i].bad || header_decode(&header, bytes) != HEADER_VALID)
            continue;
        if (header.features != (cipher ? FEATURE_ENCRYPTED : 0) ||
            (cipher && !header_is_signed_by(bytes, cipher)))
            sim_fail("block %u is not under the new key alone", i);
    }
    const char *name = model_namespace_name(MODEL_NAMESPACES - 1);
    if (cipher && memmem(sim->bytes, sim_size(sim), name, strlen(name)))
        sim_fail("plain text is left");
    cipher_free(cipher);
}

static void cut(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct trial trial = *(const struct trial *)context;
    if (trial.depth == DEPTH_MAX ||
        (trial.depth > 0 && !random_one_in(trial.random, 5 * sim->flash.geometry.block_count)))
        return;
    struct sim *fork = sim_copy(sim);
    fork->random = random_next(trial.random);
    sim_tear_at_random(fork, operation);
    ++*trial.cuts;
    trial.depth++;
    opens_whole(fork, trial.old_key, trial.model);
    opens_whole(fork, trial.new_key, trial.model);
    rekey_and_check(fork, trial);
    sim_free(fork);
}

static void rekey_and_check(struct sim *sim, struct trial trial)
{
    struct failure why;
    uint64_t programs = sim->flash.traffic.programs + sim->flash.traffic.erases;
    sim_shake(sim);
    sim->before = cut;
    sim->context = &trial;
    int result = store_rekey(&sim->flash, &(struct store_options){.key = trial.old_key}, trial.new_key, &why);
    sim->before = NULL;
    if (result == -ENOSPC && trial.depth == 0 &&
        programs == sim->flash.traffic.programs + sim->flash.traffic.erases)
        return;
    if (result < 0)
        sim_fail("a rekey at depth %u failed: %s", trial.depth, why.text);
    if (opens_whole(sim, trial.old_key, trial.model) || !opens_whole(sim, trial.new_key, trial.model))
        sim_fail("after a rekey at depth %u, the wrong key opens the store", trial.depth);
    check_nothing_is_left(sim, &trial);
}

static void run_seed(const char *program, uint64_t seed, uint64_t *cuts)
{
    static const char *const geometries[] = {"nor:4Kx2",
                                             "nor:4Kx3",
                                             "nor:4Kx4",
                                             "nor:4Kx7",
                                             "nor:4Kx3,write=16",
                                             "nand:4Kx2,page=512",
                                             "nand:4Kx3,page=512",
                                             "nand:4Kx6,page=512",
                                             "nand:16Kx4,page=2048",
                                             "ubi:nand:7680x3,page=512",
                                             "disk:nand:32Kx3,page=4096"};
    uint64_t random = seed;
    struct scenario scenario = {.geometry =
                                    geometries[seed / 3 % (sizeof(geometries) / sizeof(geometries[0]))],
                                .encrypted = seed % 3 != 0,
                                .steps = 1 + random_below(&random, 150)};
    snprintf(sim_replay_hint, sizeof(sim_replay_hint), "on %s. To replay: %s %" PRIu64 " 1\n",
             scenario.geometry, program, seed);
    struct cuts none = {0};
    struct world *world = world_run(world_new(&scenario, seed, &none));
    if (random_one_in(&random, 2))
        world_restart(world, true);

    struct sim *sim = sim_copy(world->sim);
    rekey_and_check(sim, (struct trial){.model = &world->model,
                                        .old_key = scenario.encrypted ? world_key() : NULL,
                                        .new_key = seed % 3 == 1 ? NULL : second_key,
                                        .random = &random,
                                        .cuts = cuts});
    sim_free(sim);
    world_free(world);
}

int main(int count, char **arguments)
{
    if (count != 3) {
        fprintf(stderr, "usage: %s FIRST-SEED CUTS\n", arguments[0]);
        return 2;
    }
    uint64_t first = strtoull(arguments[1], NULL, 0);
    uint64_t seed = first;
    uint64_t cuts = 0;
    while (cuts < strtoull(arguments[2], NULL, 0))
        run_seed(arguments[0], seed++, &cuts);
    printf("%" PRIu64 " cuts in the rekeys of seeds %" PRIu64 " to %" PRIu64 ": nothing was lost\n", cuts,
           first, seed - 1);
    return 0;
}
