/* The erase blocks outside the log: which to use next, and which never again. */
#pragma once

#include "store/core/core.h"

/* What a suspect is filled with to test it. */
#define TEST_PATTERN 0x5AU

enum wipe {
    WIPE_OLD,        /* not of this store */
    WIPE_TORN,       /* by a cut */
    WIPE_ALL,        /* all that hold any old bytes */
    WIPE_EVEN_BLANK, /* and those that read as blank, which a torn program may do for a while */
};

/* Counts the blocks that the log can have after its next commit, but no further than `enough`. */
uint32_t free_blocks_count(const struct core *core, uint32_t enough);
/* Those of them that should rest, which they can only while there are others. */
uint32_t free_blocks_overworn(const struct core *core);
/* The least worn, or for `cold` data a much worn one; NO_BLOCK if there is none. */
uint32_t free_blocks_choose(const struct core *core, bool cold);
/* Chooses a block and leaves it erased. */
int free_blocks_obtain(struct core *core, bool cold, uint32_t *block);
/* Erases a free block and gives it a header that keeps its erase count. */
int free_blocks_clean(struct core *core, uint32_t block);
/* Cleans the free blocks that are of the kind. */
int free_blocks_wipe(struct core *core, enum wipe wipe);
int free_blocks_wipe_one(struct core *core, uint32_t block, enum wipe wipe);
/* Tests each free suspect, and retires it for good or frees it. Returns how many it did either with. */
uint32_t free_blocks_judge_suspects(struct core *core);
