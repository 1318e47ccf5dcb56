/* Lets a copy of the flash decay, and holds the store that starts from it to the promises on decay. */
#pragma once

#include "rig.h"
#include "snapshot.h"

enum decay_kind {
    DECAY_FLIP,   /* one bit */
    DECAY_SMUDGE, /* two bits of one byte */
    DECAY_BLANK,
    DECAY_NOISE,
    DECAY_KINDS,
};

struct decay {
    enum decay_kind kind;
    uint32_t address;
    uint32_t size; /* for a flip or a smudge, which bit */
};

struct decay_tally {
    uint64_t trials;
    uint64_t corrected;
    uint64_t changed; /* an answer */
    uint64_t silent;  /* did that with no alarm, at the end of the log */
    uint64_t read_only;
    uint64_t cuts;
};

/* A store that has just started and is known to hold the right entries. The trials leave it as it is. */
struct subject {
    const struct sim *sim;
    struct store *store;
    const uint8_t *key;
    struct history *history;
    const struct snapshot *truth;
    struct decay_tally *tally;
    uint64_t random;
};

/* Only starts the decayed store and reads it. */
void decay_and_read(struct subject *subject, struct decay decay);
/* Then also writes to it, with the power cut on the way, lets it decay once more, and purges it. */
void decay_and_go_on(struct subject *subject, struct decay decay);
/* The decay sets in after the start, and it is the patrol or defrag that meets it. Then starts again. */
void decay_while_open(struct subject *subject, struct decay decay);
struct decay decay_at_random(struct subject *subject);
