/* A store on simulated flash, run beside the model, with the power cut at every operation.
 *
 * A cut does not stop the run. It tears the operation on a copy of the flash, and a new world starts from
 * that copy: it must hold one of the states that the promises allow, take writes, and keep them. The new
 * world's own operations are cut in turn. */
#pragma once

#include "decay.h"
#include "workload.h"

#define WORLD_STATES_MAX 8U

struct scenario {
    const char *geometry;
    bool subpages;
    bool encrypted;
    bool zeroing;   /* erases begin by programming zeros, once the store is set up */
    bool failing;   /* operations fail at random, and blocks wear out */
    bool decaying;  /* at some starts, a copy of the flash decays */
    uint32_t steps; /* of the first world */
    uint32_t depth; /* cuts within cuts: every operation down to here, and a few beyond */
    /* A run with ballast is a long one, and is cut only in the phases that a short one hardly reaches. */
    struct {
        uint32_t count;
        uint32_t size;
        uint32_t every; /* so many steps */
        bool restart;   /* after each, which leaves a gap in the sequences */
    } ballast;
};

enum phase {
    PHASE_ORDINARY,
    PHASE_LEVELLING,
    PHASE_LONG_LOG,
    PHASE_LONG_LISTS,
    PHASE_COUNT,
};

struct cuts {
    uint64_t total;
    uint64_t in_phase[PHASE_COUNT];
    uint64_t misled; /* starts that took a lone record for the head */
    struct decay_tally decay;
};

struct world {
    const struct scenario *scenario;
    struct sim *sim;
    struct store *store;
    struct workload workload;
    struct model model;                     /* what the open store holds */
    struct model watched;                   /* what its announcements add up to */
    struct model allowed[WORLD_STATES_MAX]; /* what a start may find */
    uint32_t allowed_count;
    uint32_t depth;
    struct cuts *cuts;
    uint64_t last_cut;
    bool had_all_copies;     /* as the store said before this restart */
    struct world *successor; /* a cut that the run carries on from */
};

/* Starts on blank flash. */
struct world *world_new(const struct scenario *scenario, uint64_t seed, struct cuts *cuts);
void world_free(struct world *world);
/* Runs the scenario's steps, and returns the world that the run ended in. */
struct world *world_run(struct world *world);
/* Starts the store again, `cleanly` or as after a cut between operations, and checks what it holds. */
void world_restart(struct world *world, bool cleanly);
/* The key of every encrypted scenario. */
const uint8_t *world_key(void);
