/* Random writes of every kind, made to a store and to the model alike. Every result is checked. */
#pragma once

#include "model.h"
#include "snapshot.h"

struct workload {
    uint64_t random;
    uint32_t slots;          /* how many of the fixed keys are used */
    uint32_t large_size;     /* of the largest values */
    bool in_place;           /* the flash clears bits in place */
    bool shrinking;          /* blocks may fail, so the room that was promised may be gone */
    struct history *history; /* gets every entry that is staged, unless it is NULL */
};

enum staging {
    STAGED_NOTHING, /* every transaction was refused */
    STAGED,
    STAGED_IN_PLACE,
};

/* Stages a few transactions, and changes `model` to what they will make of the store. */
enum staging workload_stage(struct workload *workload, struct store *store, struct model *model);
/* Changes `model` as a factory reset will change the store. Returns the entries that go. */
uint64_t workload_model_reset(struct model *model);

/* Stages one more entry of ballast, if it fits. */
enum staging workload_stage_ballast(struct store *store, struct model *model, uint32_t size);
