/* The power-cut sweep: seeded scenarios, one after another, until enough cuts have been made. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "random.h"
#include "world.h"

/* Large blocks are slow to check and wrap late, so they come up less often. */
static const struct {
    const char *geometry;
    uint32_t weight;
    bool subpages;
} kinds[] = {
    {"nor:4Kx2", 24, false},
    {"nor:4Kx3", 24, false},
    {"nor:4Kx4", 24, false},
    {"nor:4Kx9", 8, false},
    {"nor:4Kx24", 2, false},
    {"nor:64Kx2", 1, false},
    {"nor:64Kx3", 1, false},
    {"nor:4Kx2,write=16", 8, false},
    {"nor:4Kx5,write=16", 8, false},
    {"nor:8448x3,write=528", 6, false},
    {"nand:4Kx2,page=512", 12, false},
    {"nand:4Kx3,page=512", 12, false},
    {"nand:4Kx6,page=512", 12, false},
    {"nand:16Kx4,page=512", 2, false},
    {"nand:16Kx4,page=2048", 3, false},
    {"nand:16Kx3,page=2048,subpage=512", 3, true},
    {"nand:32Kx3,page=4096", 2, false},
    {"octal:nor:4Kx4", 6, false},
    {"ecc:nand:4Kx4,page=512", 4, false},
    {"ubi:nand:7680x2,page=512", 4, false},
    {"ubi:nand:7680x4,page=512", 4, false},
    {"ubi:nor:8064x3", 4, false},
    {"disk:nand:32Kx3,page=4096,subpage=512", 2, false},
    {"disk:nand:16Kx4,page=2048,subpage=512", 4, true},
};

#define KIND_COUNT (sizeof(kinds) / sizeof(kinds[0]))

/* The first seeds take the geometries in turn, so that even a short run has them all. */
static size_t kind_of(uint64_t seed, uint64_t *random)
{
    uint32_t total = 0;
    for (size_t i = 0; i < KIND_COUNT; i++)
        total += kinds[i].weight;
    size_t kind = 0;
    for (uint32_t pick = random_below(random, total); pick >= kinds[kind].weight; kind++)
        pick -= kinds[kind].weight;
    return seed < KIND_COUNT ? (size_t)seed : kind;
}

static void run_seed(const char *program, uint64_t seed, struct cuts *cuts)
{
    uint64_t random = seed;
    size_t kind = kind_of(seed, &random);
    struct scenario scenario = {
        .geometry = kinds[kind].geometry, .subpages = kinds[kind].subpages, .depth = 2};
    scenario.encrypted = random_one_in(&random, 8) && KVD_ENCRYPTION;
    scenario.failing = random_one_in(&random, 6);
    scenario.zeroing = random_one_in(&random, 8);
    /* Cuts in recovery multiply the cuts, so some runs go without and get further. */
    scenario.depth = random_one_in(&random, 3) ? 1 : 2;
    scenario.decaying = random_one_in(&random, 3) || getenv("KVD_DECAY");
    scenario.steps = scenario.depth == 1 ? 400 : 80;

    snprintf(sim_replay_hint, sizeof(sim_replay_hint), "on %s%s%s. To replay: %s %" PRIu64 " 1\n",
             scenario.geometry, scenario.encrypted ? ", encrypted" : "", scenario.failing ? ", failing" : "",
             program, seed);
    world_free(world_run(world_new(&scenario, seed, cuts)));
}

static int run_large_stores(const char *program, uint64_t seed)
{
    static const char *const phases[] = {NULL, "static wear levelling", "the collection of a long log",
                                         "a manifest whose lists overflow"};
    static const struct scenario scenarios[] = {
        {"nor:4Kx12", .steps = 5000, .ballast = {8, 2000, 1, false}},
        {"nand:4Kx12,page=512", .steps = 2000, .ballast = {8, 2000, 1, false}},
        {"nor:4Kx64", .steps = 5000, .ballast = {400, 20, 12, false}},
        {"nor:4Kx80", .steps = 400, .ballast = {64, 3300, 1, true}},
        {"nand:4Kx80,page=512", .steps = 300, .ballast = {64, 2900, 1, true}},
    };
    uint64_t sums[PHASE_COUNT] = {0};
    for (size_t i = 0; i < sizeof(scenarios) / sizeof(scenarios[0]); i++) {
        struct cuts cuts = {0};
        struct scenario scenario = scenarios[i];
        scenario.depth = 1;
        snprintf(sim_replay_hint, sizeof(sim_replay_hint), "on %s. To replay: %s large %" PRIu64 "\n",
                 scenario.geometry, program, seed);
        world_free(world_run(world_new(&scenario, seed, &cuts)));
        for (int phase = 0; phase < PHASE_COUNT; phase++)
            sums[phase] += cuts.in_phase[phase];
    }
    bool reached_all = true;
    for (int phase = PHASE_ORDINARY + 1; phase < PHASE_COUNT; phase++) {
        printf("%" PRIu64 " cuts in %s\n", sums[phase], phases[phase]);
        reached_all &= sums[phase] > 0;
    }
    return reached_all ? 0 : 1;
}

int main(int count, char **arguments)
{
    if (count != 3) {
        fprintf(
            stderr,
            "usage: %s FIRST-SEED CUTS\n       %s large SEED\n"
            "$KVD_CUTS stands in for CUTS. With $KVD_DECAY set, flash decays in every run, not in a third.\n",
            arguments[0], arguments[0]);
        return 2;
    }
    uint64_t first = strtoull(arguments[1], NULL, 0);
    const char *wanted_text = getenv("KVD_CUTS");
    uint64_t wanted = strtoull(wanted_text ? wanted_text : arguments[2], NULL, 0);

    if (strcmp(arguments[1], "large") == 0)
        return run_large_stores(arguments[0], strtoull(arguments[2], NULL, 0));

    struct cuts cuts = {0};
    uint64_t seed = first;
    while (cuts.total + cuts.decay.cuts < wanted)
        run_seed(arguments[0], seed++, &cuts);
    printf("%" PRIu64 " cuts and %" PRIu64 " faults of decay in seeds %" PRIu64 " to %" PRIu64
           ": every promise held, within its stated limits\n",
           cuts.total + cuts.decay.cuts, cuts.decay.trials, first, seed - 1);
    if (cuts.misled > 0)
        printf("%" PRIu64 " cut(s) raised a false alarm, by a lone record with a torn checksum\n",
               cuts.misled);
    return 0;
}
