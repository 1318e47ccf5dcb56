/* All that an open store holds in RAM. Private to this folder. */
#pragma once

#include <errno.h>
#include <stdlib.h>
#include <syslog.h>

#include "store/header.h"
#include "store/index.h"
#include "store/spaces.h"
#include "store/store.h"

#define NO_BLOCK UINT32_MAX
#define STORE_TOO_NEW "the store has a newer format than this kvd knows, and was left untouched; upgrade kvd"
#define STORE_WORN_OUT \
    "no spare erase block is left, so the flash is worn out; export the entries and replace it"

/* Two results that never leave the store. */
#define ERROR_FLASH_FAILED (-ERESTART) /* a block has been set aside: try again elsewhere */
#define ERROR_NO_BLOCK (-ENOBUFS)      /* the blocks that can be used are not enough */

enum block_state {
    BLOCK_FREE,
    BLOCK_MEMBER, /* part of the log */
    BLOCK_HELD,   /* retired by the last commit, so erased only if no other block is left */
    BLOCK_PINNED, /* retired by a commit that may be weak, or the only header: not erased at all */
    BLOCK_BAD,
};

enum block_content {
    CONTENT_BLANK,  /* as far as its header shows; it may be half erased */
    CONTENT_ERASED, /* by us, since the store was opened: the only kind that is programmed without an erase */
    CONTENT_OURS,   /* a header of this store, or records of it behind a damaged header */
    CONTENT_OLD,    /* a header of the store that was here before the last format */
    CONTENT_TORN,   /* no header to trust: what a cut or a failure in an erase or a first program leaves */
    CONTENT_STRANGE,
};

struct block {
    uint64_t sequence;
    uint32_t erase_count;
    uint32_t link;
    uint32_t end;       /* of its last record */
    uint32_t sound_end; /* of the last record before any flaw */
    uint32_t fill;      /* bytes of the records that defrag may have to copy, live or not */
    uint32_t live;
    uint32_t flaws;
    uint8_t state;   /* enum block_state */
    uint8_t content; /* enum block_content */
    uint8_t role;    /* enum block_role */
    bool headless;   /* its sequence was recovered from its records */
    bool damaged;    /* so it is erased last, for the sake of whoever wants to inspect it */
    bool worn;       /* its reads need much correction, or have begun to fail */
    bool suspect;    /* it failed a program or an erase */
    bool reprieved;  /* it was a suspect once, and passed the test */
    bool protected;  /* it ignored a program or an erase */
    bool unmarked;   /* bad, on flash that keeps no such marks */
};

/* Sizes that follow from the geometry. */
struct layout {
    uint32_t block_size;
    uint32_t block_count;
    uint32_t unit;
    uint32_t record_max;
    uint32_t list_budget;   /* for a manifest's lists of blocks */
    uint32_t manifest_room; /* kept free in a block until it has a manifest */
    uint32_t fill_limit;    /* the most `fill`, such that any block can be rewritten into one other */
};

/* The end of the log, and the commit that is being written there. */
struct log {
    uint8_t *buffer;
    uint32_t start; /* where in the head block `buffer` belongs */
    uint32_t buffered;
    struct draft draft; /* the last record in `buffer`; its length is 0 if there is none */
    uint32_t records;   /* in this commit */
    uint32_t link;
    uint64_t next_sequence;
    bool touched;      /* this commit has begun to change the flash */
    bool rewriting;    /* this commit is the first of a ROLE_REWRITE block */
    bool has_manifest; /* in the head block */
    bool manifest_due; /* the next commit should carry one, if it fits */
    bool confirm_due;  /* the head is a ROLE_REWRITE block with one commit */
    bool writable;     /* false after a start or a failure: the head must be rewritten first */
    bool closed;       /* the last commit is a closing mark */
    struct {
        uint32_t head;
        uint32_t end;
        uint32_t fill;
    } committed;
};

/* The last commit as it was read at start. Its bits may be weak, so it is never read from flash again. */
struct doubt {
    uint8_t *bytes;
    uint32_t start;
    uint32_t size;
    uint32_t proven_end; /* of the record before it */
};

/* What entries and namespaces take of the capacity. */
struct usage {
    uint64_t bytes;
    uint64_t excess;  /* what they take beyond SLACK_BASE each: a bound on the waste at blocks' ends */
    uint64_t largest; /* no entry takes more */
};

/* The record that was last read for an entry, and the entry's key and value as the caller gets them. */
struct fetched {
    uint32_t location; /* 0 if `record` is not to be reused */
    struct record record;
    uint8_t *bytes;
    uint8_t *plain;
    uint8_t *value; /* a value that was put together from chunks */
    char name[KV_NAME_MAX + 1];
};

struct upkeep {
    uint32_t steps_left; /* of idle work before the next write, so that it always comes to an end */
    uint32_t patrol_block;
    uint32_t carry_block; /* the block whose records fill the padding of commits */
    uint64_t carry_version;
    uint64_t carry_chosen_for; /* the head's sequence at the time */
    uint64_t levelled_for;
    uint64_t requested_bytes; /* that commits have taken since the start, with their padding */
    bool namespaces_exposed;  /* some namespace's two records may be missing or lie together */
    bool has_empty_block;
};

struct store {
    struct flash *flash;
    struct store_hooks hooks;
    struct codec codec;
    struct layout layout;
    struct store_error error;
    const char *read_only; /* why, or NULL */

    struct block *blocks;
    uint32_t *members; /* oldest first; the last is the head */
    uint32_t member_count;
    uint32_t bad_count;
    uint32_t list_size;   /* of the lists in the last manifest */
    uint32_t lost_blocks; /* found missing, cut short or overwritten at start */
    uint32_t scrubbed_blocks;
    uint8_t *scratch; /* SCRATCH_SIZE bytes for reading back */

    struct index index;
    struct namespaces namespaces;
    struct usage usage;
    uint64_t entries;
    uint64_t revision;
    uint64_t tombstone_bytes;
    bool namespaces_to_prune;

    struct log log;
    struct doubt doubt;
    struct fetched fetched;
    struct upkeep upkeep;
    struct stage *stage;
    struct mover *mover;

    bool thorough;  /* read blocks to their end, even after blank flash */
    bool all_blank; /* every byte was blank at start */
    bool replaying;
    bool has_held;
    bool has_suspects;
    bool has_flaws;     /* that the start found, in blocks that are still in the log */
    bool unsettled;     /* a later start could still judge the last commit otherwise */
    bool resetting;     /* a factory reset has yet to erase the old bytes */
    bool flash_answers; /* the flash has changed during this request, so it is not write-protected */
    bool read_failed;
};

static inline uint32_t store_head(const struct store *store)
{
    return store->member_count > 0 ? store->members[store->member_count - 1] : NO_BLOCK;
}

static inline uint32_t block_of(const struct store *store, uint32_t location)
{
    return location / store->layout.block_size;
}

static inline uint32_t location_of(const struct store *store, uint32_t block, uint32_t offset)
{
    return block * store->layout.block_size + offset;
}

#define store_fail(store, code, ...) fail(&(store)->error.why, code, __VA_ARGS__)

void store_report(const struct store *store, int priority, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void store_progress(const struct store *store);
int store_out_of_memory(struct store *store);

/* A store that knows its flash but has read nothing of it. */
int store_new(struct store **store, struct flash *flash, const struct store_options *options,
              struct failure *why);
/* Frees it without writing. Accepts NULL. */
void store_free(struct store *store);
void store_set_unit(struct store *store, uint32_t unit);
