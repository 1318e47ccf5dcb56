/* The first step of a start: what the block headers say, and whether the flash is ours to use. */
#pragma once

#include "store/log/scan.h"
#include "store/mount/foreign.h"

struct headers {
    uint8_t *bytes; /* HEADER_SIZE bytes for each block */
    bool has_header;
    bool has_newer;
    uint32_t blanks;
    uint32_t strangers;   /* blocks that are damaged beyond telling what they were */
    struct header newest; /* of the store's log blocks, or if it has none, of its empty ones */
    int64_t shift;        /* how many blocks further on than it was written that header now is */
};

/* Reads the headers, and takes the bad blocks and erase counts from them. Claims no block for the store. */
int scan_headers(struct core *core, struct headers *headers);
/* Refuses what is not this kvd's to use; else claims the blocks that have the store's headers. */
int headers_claim(struct core *core, struct headers *headers, struct scan *scan);
/* And those whose header is damaged. Others that the partition has grown over are given up for wiping. */
void headers_claim_headless(struct core *core, const struct headers *headers, struct scan *scan,
                            bool thorough);
/* Once the log is known: blocks that nothing explains are damage if few, and another's content if many. */
int headers_judge_strangers(struct core *core, struct headers *headers, bool has_log);
/* Last, once the retired blocks are known, and whatever else has failed: refuses an unfinished rekey. */
int headers_check_rekey(struct core *core, const struct headers *headers);
/* False, with `*header` as it was, if the block has no valid one. */
bool headers_get(const struct headers *headers, uint32_t block, struct header *header);
void headers_release(struct headers *headers);

#define HEADERS_CLEANUP __attribute__((cleanup(headers_release)))
