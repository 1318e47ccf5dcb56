/* Walks through one block's records, finding its feet again after damage. Each byte is read from flash
 * once, so a second walk sees the same even where bits are weak. */
#pragma once

#include "store/core/core.h"

enum scan_result {
    SCAN_END,
    SCAN_RECORD,
    SCAN_BROKEN, /* a damaged record whose fields can be told */
    SCAN_RUBBLE,
};

struct scan {
    struct core *core;
    uint32_t block;
    uint64_t sequence;
    uint8_t *bytes;
    uint8_t *plain;
    uint32_t loaded;
    uint32_t limit;
    bool stop_early; /* take a stretch of blank flash for the end */
    uint32_t next;
    uint32_t resume; /* while `next` is below this, it is within damage */

    /* What scan_next() found */
    uint32_t offset;
    uint32_t length;
    struct record record;
    bool corrected; /* it is sound but for one bit */
};

int scan_init(struct scan *scan, struct core *core);
void scan_release(struct scan *scan);
void scan_open(struct scan *scan, uint32_t block);
/* Starts again, and takes `limit` for the block's end. */
void scan_rewind(struct scan *scan, uint32_t limit);
enum scan_result scan_next(struct scan *scan);
/* The bytes from the block's start to `end`. */
const uint8_t *scan_load(struct scan *scan, uint32_t end);
/* Whether the rubble that was just found is the erased end of the block, with a few bits flipped. */
bool scan_found_stray_bits(struct scan *scan);
/* Works out from the records what the sequence of a block without a header was. */
bool scan_recover_sequence(struct scan *scan, uint64_t near, uint64_t *sequence);

#define SCAN_CLEANUP __attribute__((cleanup(scan_release)))
