#include "world.h"

#include <errno.h>
#include <stdlib.h>

#include "random.h"
#include "store/core/io.h"
#include "store/log/scan.h"
#include "store/state.h"
#include "whole_jobs.h"

#define IDLE_STEPS_MAX 1000
/* So that no one run takes most of a sweep; fewer on large flash. */
#define RUN_CUTS_MAX 6000
/* In each phase. A cut in a large store is dear. */
#define LONG_RUN_CUTS 150
/* Decay follows one cut in so many, and each restart of the first world so many times. */
#define DECAY_ODDS 40
#define DECAYS_AT_REST 8

static void world_step(struct world *world);

const uint8_t *world_key(void)
{
    return (const uint8_t *)"thirty-two bytes of a test's key";
}

static void on_change(void *context, const struct store_entry *entry, bool deleted)
{
    struct world *world = context;
    struct model *watched = &world->watched;
    bool in_place = !deleted && entry->type == KV_TYPE_BITS && entry->version <= watched->revision;
    if (!in_place && entry->version != ++watched->revision)
        sim_fail("a change was announced out of order");
    uint32_t slot = model_find(&world->model, &entry->key);
    if (!deleted && slot < MODEL_SLOTS)
        watched->slots[slot].version = entry->version;
}

static void check_announcements(const struct world *world)
{
    for (uint32_t slot = 0; slot < MODEL_SLOTS; slot++)
        if (world->model.slots[slot].exists &&
            world->watched.slots[slot].version != world->model.slots[slot].version)
            sim_fail("a change to slot %u was not announced", slot);
    if (world->watched.revision != world->model.revision)
        sim_fail("a deletion was not announced");
}

static void check_store(struct world *world)
{
    const char *difference = model_compare(&world->model, world->store);
    if (difference)
        sim_fail("while running: %s", difference);
}

static void check_figures(const struct world *world)
{
    const char *wrong = store_self_check(world->store);
    if (wrong)
        sim_fail("the store's self-check failed: %s", wrong);
}

/* What this start has found is then held against the model, and so is the truth for the trials. */
static void try_decay(struct world *world, const uint8_t *key)
{
    struct snapshot *truth = snapshot_take(world->store);
    struct subject subject = {.sim = world->sim,
                              .store = world->store,
                              .key = key,
                              .history = world->workload.history,
                              .truth = truth,
                              .tally = &world->cuts->decay,
                              .random = random_next(&world->sim->random)};
    for (uint32_t i = 0; i < (world->depth > 0 ? 1 : DECAYS_AT_REST); i++)
        (random_one_in(&subject.random, 3) ? decay_while_open : decay_and_go_on)(&subject,
                                                                                 decay_at_random(&subject));
    /* A start may not count a copy that the running store did, but must then find it when it is needed. */
    if (world->had_all_copies && !world->store->log.unsettled &&
        truth->statistics.single_copy_immortals > 0) {
        truth->statistics.single_copy_immortals = 0;
        for (uint32_t i = 0; i < 8 * DECAYS_AT_REST; i++)
            decay_and_read(&subject, decay_at_random(&subject));
    }
    free(truth);
}

/* A stated limit: a torn erase has left one record, whose torn checksum makes it the head. The alarm must say
 * so. */
static bool is_misled_by_a_lone_record(struct store *store)
{
    if (store->members.count == 0 || !store->core.blocks[store_head(store)].headless ||
        !store_may_have_lost(store))
        return false;
    SCAN_CLEANUP struct scan scan;
    if (scan_init(&scan, &store->core) < 0)
        sim_fail("out of memory");
    scan_open(&scan, store_head(store));
    uint32_t sound = 0;
    for (enum scan_result found; (found = scan_next(&scan)) != SCAN_END;)
        sound += found == SCAN_RECORD;
    return sound == 1;
}

static bool try_boot(struct world *world)
{
    struct store_options options = {.subpages = world->scenario->subpages,
                                    .key = world->scenario->encrypted ? world_key() : NULL,
                                    .identity = random_next(&world->sim->random) | 1,
                                    .hooks = {.context = world, .changed = on_change}};
    struct failure why;
    struct flash_traffic before = world->sim->flash.traffic;
    sim_shake(world->sim);
    if (store_open(&world->store, &world->sim->flash, &options, &why) < 0)
        sim_fail("the store does not open: %s", why.text);
    check_figures(world);
    if (is_misled_by_a_lone_record(world->store))
        return false;
    if (world->scenario->decaying && random_one_in(&world->sim->random, world->depth > 0 ? DECAY_ODDS : 1))
        try_decay(world, options.key);
    /* Weak bits may also change their mind while the store is open. */
    sim_shake(world->sim);

    uint32_t state = world->allowed_count;
    while (state > 0 && model_compare(&world->allowed[state - 1], world->store))
        state--;
    if (state == 0) {
        for (uint32_t i = 0; i < world->allowed_count; i++)
            fprintf(stderr, "against state %u: %s\n", i, model_compare(&world->allowed[i], world->store));
        store_inspect(&world->sim->flash, &options, true, stderr, &why);
        sim_fail("a start at depth %u found none of the states that are allowed", world->depth);
    }
    world->model = world->allowed[state - 1];
    world->model.revision = store_revision(world->store);

    struct store_statistics statistics;
    store_statistics(world->store, &statistics);
    /* Zeros that an erase has begun to raise cannot be told from an overwritten block. */
    if (statistics.damaged_records > 0 && !world->scenario->zeroing) {
        store_inspect(&world->sim->flash, &options, true, stderr, &why);
        sim_fail("a cut was taken for damage");
    }
    if (statistics.traffic.programs != before.programs || statistics.traffic.erases != before.erases)
        sim_fail("starting or reading changed the flash");
    return true;
}

static void boot(struct world *world)
{
    if (!try_boot(world))
        sim_fail("a lone record has passed for the head");
}

/* Frees the store without letting it write. */
static void pull_plug(struct world *world)
{
    world->sim->flash.read_only = "the power is off";
    store_close(world->store);
    world->sim->flash.read_only = NULL;
    world->store = NULL;
}

static struct store_statistics statistics_of(const struct world *world)
{
    struct store_statistics statistics;
    store_statistics(world->store, &statistics);
    return statistics;
}

void world_restart(struct world *world, bool cleanly)
{
    struct store_statistics running = statistics_of(world);
    if (cleanly)
        store_close(world->store);
    else
        pull_plug(world);
    world->had_all_copies = !cleanly && world->allowed_count == 1 && running.single_copy_immortals == 0;
    boot(world);
    world->had_all_copies = false;
    if (world->allowed_count == 1 && statistics_of(world).used_bytes != running.used_bytes)
        sim_fail("a start counts the used bytes otherwise than the running store did");
}

static void cut(void *context, const struct sim *sim, const struct sim_operation *operation);

static enum phase phase_of(const struct store *store)
{
    if (store->log.list_size > store->core.layout.list_budget)
        return PHASE_LONG_LISTS;
    if (store->background.doing == CHORE_LEVEL)
        return PHASE_LEVELLING;
    return store->background.doing == CHORE_SHORTEN_LOG ? PHASE_LONG_LOG : PHASE_ORDINARY;
}

static struct world *fork_world(struct world *world, const struct sim *sim)
{
    struct world *fork = malloc(sizeof(*fork));
    if (!fork)
        sim_fail("out of memory");
    *fork = *world;
    fork->sim = sim_copy(sim);
    fork->sim->random = random_next(&world->workload.random);
    fork->workload.random = random_next(&world->workload.random);
    fork->sim->before = cut;
    fork->sim->context = fork;
    fork->store = NULL;
    fork->successor = NULL;
    return fork;
}

/* All worlds of a run share its history. */
static void free_fork(struct world *world)
{
    pull_plug(world);
    sim_free(world->sim);
    free(world);
}

static void cut(void *context, const struct sim *sim, const struct sim_operation *operation)
{
    struct world *world = context;
    uint32_t full_depth = world->cuts->total < world->last_cut || world->scenario->ballast.count > 0
                              ? world->scenario->depth
                              : 0;
    if (world->depth >= full_depth &&
        (full_depth == 0 || world->depth > full_depth + 2 || !random_one_in(&world->workload.random, 24)))
        return;

    /* A long commit on NOR is a program for each sector, and those in its middle are all alike. */
    if (operation->data && operation->size == SECTOR_SIZE && !sim->flash.geometry.nand &&
        !random_one_in(&world->workload.random, 8))
        return;
    enum phase phase = phase_of(world->store);
    if (world->scenario->ballast.count > 0 && world->depth == 0 &&
        (phase == PHASE_ORDINARY || world->cuts->in_phase[phase] >= LONG_RUN_CUTS))
        return;

    struct world *fork = fork_world(world, sim);
    sim_tear_at_random(fork->sim, operation);
    world->cuts->total++;
    world->cuts->in_phase[phase]++;
    if (world->depth == 0 && !world->successor && random_one_in(&world->workload.random, 60)) {
        world->successor = fork;
        return;
    }
    fork->depth++;
    if (try_boot(fork)) {
        world_step(fork);
        world_restart(fork, false);
    } else {
        world->cuts->misled++;
    }
    free_fork(fork);
}

static void allow(struct world *world, const struct model *model)
{
    world->allowed[world->allowed_count++] = *model;
}

static void acknowledge(struct world *world)
{
    world->sim->zeroing = world->scenario->zeroing && world->model.revision > 0;
    world->allowed_count = 0;
    allow(world, &world->model);
}

static void accept_failure(struct world *world, int result, const char *what)
{
    if (!world->scenario->failing || (result != -EIO && result != -EROFS))
        sim_fail("%s failed: %s", what, store_error(world->store)->why.text);
}

/* A cut in the middle leaves each bit old or new, and perhaps weak, so from here on either will do. */
static void loosen(struct model *model, const struct model *before, const struct model *after)
{
    for (uint32_t slot = 0; slot < MODEL_SLOTS; slot++)
        if (model->slots[slot].version == after->slots[slot].version)
            model->slots[slot].loose |= before->slots[slot].content ^ after->slots[slot].content;
}

static void write_step(struct world *world, bool ballast)
{
    struct model before = world->model;
    struct flash_traffic traffic = world->sim->flash.traffic;
    enum staging staging =
        ballast ? workload_stage_ballast(world->store, &world->model, world->scenario->ballast.size)
                : workload_stage(&world->workload, world->store, &world->model);
    for (uint32_t i = 0; staging == STAGED_IN_PLACE && i < world->allowed_count; i++)
        loosen(&world->allowed[i], &before, &world->model);
    if (staging == STAGED)
        allow(world, &world->model);

    world->watched = before;
    int result = store_flush(world->store);
    if (result < 0) {
        accept_failure(world, result, "a flush");
        bool unknown = strstr(store_error(world->store)->why.text, "outcome is unknown");
        if (staging == STAGED && !unknown)
            world->allowed_count--;
        if (staging == STAGED_IN_PLACE && unknown)
            loosen(&before, &before, &world->model);
        world->model = before;
    } else if (staging != STAGED_NOTHING) {
        check_announcements(world);
        acknowledge(world);
    } else if (world->sim->flash.traffic.erases != traffic.erases) {
        sim_fail("a refused write erased a block");
    }
}

static void reset_step(struct world *world)
{
    struct model before = world->model;
    uint64_t expected = workload_model_reset(&world->model);
    uint64_t deleted;
    allow(world, &world->model);
    int result = whole_reset(world->store, &deleted);
    if (result == 0 && deleted != expected)
        sim_fail("a reset deleted the wrong number of entries");
    if (result == 0)
        acknowledge(world);
    else
        accept_failure(world, result, "a reset");
    const char *why = store_error(world->store)->why.text;
    if (result < 0 && !strstr(why, "outcome is unknown") && !strstr(why, "entries are deleted"))
        world->allowed_count--;
    if (store_revision(world->store) == before.revision)
        world->model = before;
}

static void background_step(struct world *world, uint32_t choice)
{
    uint64_t reclaimed;
    int result =
        choice < 2 ? whole_defrag(world->store, choice, &reclaimed) : store_patrol_step(world->store);
    for (int steps = 0; result == 0 && store_has_idle_work(world->store); steps++) {
        if (steps == IDLE_STEPS_MAX)
            sim_fail("idle work does not end");
        result = store_idle_step(world->store);
        check_figures(world);
    }
    while (result == 0 && store_seal_delay(world->store) > 0 && random_one_in(&world->workload.random, 2))
        result = store_seal(world->store);
    if (result < 0)
        accept_failure(world, result, "background work");
}

static void world_step(struct world *world)
{
    /* Laps are long, and the cuts in a lap that is itself a recovery would be most of the run. */
    uint32_t choice = random_below(&world->workload.random, world->depth == 0 ? 200 : 2000);
    if (world->allowed_count == WORLD_STATES_MAX)
        return;
    if (choice < 3 && world->scenario->ballast.count > 0)
        return;
    if (choice == 0)
        reset_step(world);
    else if (choice < 20)
        background_step(world, choice - 1);
    else
        write_step(world, false);
    check_figures(world);
}

/* A write that changes nothing recovers. The background is told that it has had its turn, or it would shorten
 * the lists before they overflow. */
static void restart_and_recover(struct world *world)
{
    uint64_t revision;
    world_restart(world, false);
    if (store_begin(world->store) < 0 || store_end(world->store, &revision) < 0 ||
        store_flush(world->store) < 0)
        sim_fail("recovery failed: %s", store_error(world->store)->why.text);
    world->store->background.requested_bytes = 1;
    world->store->background.levelled_for = head_sequence(world->store);
}

struct world *world_run(struct world *world)
{
    for (uint32_t step = 0; step < world->scenario->steps; step++) {
        const struct scenario *scenario = world->scenario;
        bool ballast = world->model.ballast < scenario->ballast.count && step % scenario->ballast.every == 0;
        if (ballast)
            write_step(world, true);
        else
            world_step(world);
        check_store(world);
        if (scenario->ballast.restart && ballast)
            restart_and_recover(world);
        else if (random_one_in(&world->workload.random, scenario->ballast.count > 0 ? 400 : 40))
            world_restart(world, random_one_in(&world->workload.random, 2));
        if (world->successor) {
            struct world *successor = world->successor;
            world->successor = NULL;
            free_fork(world);
            world = successor;
            boot(world);
        }
    }
    return world;
}

struct world *world_new(const struct scenario *scenario, uint64_t seed, struct cuts *cuts)
{
    struct world *world = calloc(1, sizeof(*world));
    if (!world)
        sim_fail("out of memory");
    struct sim *sim = sim_new(scenario->geometry, seed);
    const struct flash_geometry *geometry = &sim->flash.geometry;
    uint64_t *random = &world->workload.random;
    *world = (struct world){.scenario = scenario,
                            .sim = sim,
                            .cuts = cuts,
                            .last_cut = cuts->total + RUN_CUTS_MAX * 32768 / MAX(sim_size(sim), 32768),
                            .allowed_count = 1};

    *random = scramble(seed);
    world->workload.slots = 6 + random_below(random, MODEL_APPENDED_FROM - 5);
    world->workload.large_size = (uint32_t)sim_size(sim) >> (1 + random_below(random, 4));
    if (scenario->ballast.count > 0)
        world->workload.large_size = geometry->block_size / 4;
    world->workload.in_place = geometry->bit_writable && !scenario->encrypted;
    world->workload.shrinking = scenario->failing;
    if (geometry->nand && geometry->block_count > 3 && sim->driver < DRIVER_UBI)
        sim->blocks[random_below(random, geometry->block_count)].bad = true;
    if (geometry->nand)
        sim->erased_flips = random_below(random, 3);
    if (scenario->failing) {
        sim->glitch_odds = 20 + random_below(random, 200);
        sim->endurance = 5 + random_below(random, 60);
    }
    if (scenario->decaying && !(world->workload.history = calloc(1, sizeof(struct history))))
        sim_fail("out of memory");
    sim->before = cut;
    sim->context = world;
    boot(world);
    return world;
}

void world_free(struct world *world)
{
    if (world->workload.history)
        history_release(world->workload.history);
    free(world->workload.history);
    free_fork(world);
}
