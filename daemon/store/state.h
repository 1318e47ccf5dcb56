/* The parts of an open store. Each is written by the module of its name, and read by those above. */
#pragma once

#include "store/catalog/catalog.h"
#include "store/log/log.h"

/* The record that was last read for an entry, and the entry's key and value as the caller gets them. */
struct fetched {
    uint32_t location; /* 0 if `record` is not to be reused */
    struct record record;
    uint8_t *bytes;
    uint8_t *plain;
    uint8_t *value; /* a value that was put together from chunks */
    char name[KV_NAME_MAX + 1];
};

enum chore_kind {
    CHORE_NONE,
    CHORE_FINISH_RESET,
    CHORE_ERASE_AHEAD,
    CHORE_DUPLICATE,
    CHORE_RECORD_ALARM,
    CHORE_SEAL,
    /* These empty a block. */
    CHORE_SCRUB,
    CHORE_END_TOMBSTONES,
    CHORE_SHORTEN_LISTS,
    CHORE_SHORTEN_LOG,
    CHORE_RECLAIM,
    CHORE_LEVEL,
};

struct background {
    enum chore_kind doing;
    bool seal_due;            /* idle work has written after a closing mark */
    uint64_t duplicated_for;  /* the head's sequence at the time */
    uint32_t steps_left;      /* of idle work before the next write, so that it always comes to an end */
    uint64_t levelled_for;    /* the head's sequence at the time */
    uint64_t requested_bytes; /* that commits have taken since the start, with their padding */
};

struct piggyback {
    uint32_t carry_block; /* the block whose records fill the padding of commits */
    uint64_t carry_version;
    uint64_t carry_chosen_for; /* the head's sequence at the time */
    uint32_t names_seen;
    uint32_t next_to_separate; /* the lowest id whose two records may lie together */
    uint64_t separating_for;   /* the head's sequence at the time */
};

struct duplication {
    uint64_t done_at; /* a stamp of the last state in which there was nothing to do */
    bool has_lag;
    uint64_t crowded_above; /* set by defrag.c: the usage from which on second copies were in its way; or 0 */
};

enum purge_phase {
    PURGE_NONE,
    PURGE_CATCH_UP,
    PURGE_LAP,
    PURGE_WIPE,
};

struct purge {
    enum purge_phase phase;
    uint32_t cursor;
    uint64_t outset; /* the lap ends with this sequence */
};

struct job {
    enum {
        JOB_NONE,
        JOB_DEFRAG,
        JOB_PURGE,
        JOB_FAILED
    } kind;
    bool ends_reset;
    uint64_t outset;
    uint64_t dead_bytes; /* at the beginning */
    struct store_progress progress;
};

struct store {
    struct core core;
    struct members members;
    struct log log;
    struct catalog catalog;
    struct fetched fetched; /* read.c */
    struct relocation *relocation;
    struct duplication duplication;
    struct purge purge;
    uint32_t fallen_back_at; /* recovery.c */
    struct job job;
    struct background background;
    struct piggyback piggyback;
    uint32_t patrol_block;
    uint64_t no_empty_block_at; /* victim.c */
    struct stage *stage;
};

static inline uint32_t store_head(const struct store *store)
{
    return members_head(&store->members);
}

static inline uint64_t head_sequence(const struct store *store)
{
    return members_sequence(&store->members, store->members.count - 1);
}
