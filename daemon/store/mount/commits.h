/* What one block shows of its commits. */
#pragma once

#include "store/log/scan.h"

/* Offsets are within the block; 0 stands for none. */
struct commits {
    uint32_t sound_end; /* of the last record before the first flaw or correction */
    uint32_t sound_bytes;
    uint32_t last_checksum;
    uint64_t revision; /* the highest version, committed or not */
    uint32_t debris;   /* bytes after the last whole commit */

    /* The last commit whose first record is here; or else, what is here of one that began earlier. */
    uint32_t start;
    uint32_t previous_end; /* of the record before it */
    uint32_t end;          /* 0 unless it is whole up to its last record */
    bool begins_here;
    bool unbroken;
    bool closing;
    bool corrected; /* it is whole only by a correction */
    /* How far a cut at its first flaw could have left bits clear; 0 if there is no flaw from `start` on. */
    uint32_t torn_limit;
    bool goes_on; /* a sound record follows that flaw */

    uint32_t manifest;        /* the last before `start` */
    uint32_t latest_manifest; /* the last up to `end` */
    uint32_t retirement_end;  /* of the last that has victims */
};

void commits_read(struct scan *scan, struct commits *commits);

/* A commit's first record is written only after every earlier program has finished. */
static inline bool commits_are_confirmed(const struct commits *commits)
{
    return commits->start > HEADER_SIZE;
}
