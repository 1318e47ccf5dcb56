/* The record that says which blocks make up the log. A block that it leaves out is never read again,
 * however sound it looks: that is what makes it safe to erase. */
#pragma once

#include "store/log/members.h"

#define MANIFEST_VICTIMS_MAX 2U
/* A factory reset has yet to erase the old bytes. */
#define MANIFEST_RESETTING 1U
/* The writer of this block keeps to log_program_end(), and follows each closing mark with the same bytes. */
#define MANIFEST_ORDERLY 2U
/* Two bits count the blocks that were opened early so that a second copy need not lag. */
#define MANIFEST_HURRIES 12U
#define MANIFEST_HURRY 4U

/* The blocks that a commit retires. */
struct victims {
    uint32_t count;
    uint32_t blocks[MANIFEST_VICTIMS_MAX];
};

struct manifest {
    uint8_t flags;
    uint64_t fill; /* of the blocks listed, so that one that was cut short is noticed */
    uint32_t victim_count;
    /* Enough to tell later whether a victim's erase has begun. */
    struct {
        uint64_t sequence;
        uint32_t sound_end; /* short of any commit that is in doubt */
    } victims[MANIFEST_VICTIMS_MAX];
    struct reader set_aside;
    struct reader runs;
    uint64_t below; /* the runs still to be read lie below this sequence */
};

/* Lays out the manifest of the head block in `body`, which holds a chunk. With NULL, only measures. The
 * version is the caller's to set. Sets `*list_size` to the bytes of its lists. */
struct record manifest_build(const struct members *members, const struct victims *victims, uint8_t flags,
                             uint8_t *body, uint32_t *list_size);

/* `manifest` points into the record's data. `sequence` is that of the block that holds it. */
bool manifest_parse(struct manifest *manifest, const struct record *record, uint64_t sequence);
/* The other blocks of the log, as runs of sequences, newest first. */
bool manifest_next_run(struct manifest *manifest, uint64_t *lowest, uint64_t *highest);
/* Blocks that are bad, or else kept for inspection. */
bool manifest_next_set_aside(struct manifest *manifest, uint32_t *block, bool *bad);
