/* The blocks that make up the log, and how far each is written. */
#pragma once

#include "store/core/core.h"

struct extent {
    uint32_t end;       /* of the block's last record */
    uint32_t sound_end; /* of the last record before any flaw, or any commit that is in doubt */
    uint32_t safe_end;  /* a start keeps what lies before this even if every later block is gone */
    uint32_t fill;      /* bytes of the records that defrag may have to copy, live or not */
};

struct members {
    struct core *core;
    uint32_t *at; /* oldest first; the last is the head */
    uint32_t count;
    struct extent *extents; /* by block */
};

int members_init(struct members *members, struct core *core);
void members_release(struct members *members);

static inline uint32_t members_head(const struct members *members)
{
    return members->count > 0 ? members->at[members->count - 1] : NO_BLOCK;
}

static inline uint64_t members_sequence(const struct members *members, uint32_t position)
{
    return members->core->blocks[members->at[position]].sequence;
}

uint32_t members_position(const struct members *members, uint32_t block);

/* Whether a member other than `but` has a sequence from `lowest` to `highest`. */
bool members_include(const struct members *members, uint64_t lowest, uint64_t highest, uint32_t but);

static inline bool members_is_safe(const struct members *members, uint32_t location)
{
    return location % members->core->layout.block_size <
           members->extents[block_of(members->core, location)].safe_end;
}

/* Of the block in which the last commit begins. */
uint64_t members_last_commit_sequence(const struct members *members);

/* In its place by sequence, without records. */
void members_add(struct members *members, uint32_t block);
void members_remove(struct members *members, uint32_t block);
/* The block goes on up to `end`, with `fill` more bytes of content. */
void members_extend(struct members *members, uint32_t block, uint32_t end, uint32_t fill, bool sound);
/* A commit begins there, or one that began in this block ends there. */
void members_note_boundary(struct members *members, uint32_t block, uint32_t offset);
/* The head is now known to be sound to its end. */
void members_trust_head(struct members *members);
void members_note_flaw(struct members *members, uint32_t block, uint32_t offset);
/* Takes back what was added to the head since it had this extent. */
void members_restore_head(struct members *members, struct extent extent);
