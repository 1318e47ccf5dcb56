/* Appends commits to the log. A commit is any number of log_add() and then log_end(); it is whole or absent
 * after a cut, however many blocks it spans. After any failure the caller calls log_abort(). */
#pragma once

#include "store/log/manifest.h"

/* The last commit as it was read at start. Its bits may be weak, so it is never read from flash again. */
struct doubt {
    uint8_t *bytes;
    uint32_t start;
    uint32_t size;
    uint32_t proven_end; /* of the record before it */
};

/* The end of the log, and the commit that is being written there. */
struct log {
    struct core *core;
    struct members *members;
    uint64_t revision; /* no acknowledged version is higher */
    uint8_t flags;     /* for the next manifest */
    uint8_t *manifest_body;
    uint32_t list_size; /* of the lists in the last manifest */
    struct doubt doubt;
    bool unsettled; /* a later start could still judge the last commit otherwise */

    uint32_t start; /* where in the head block the core's buffer belongs */
    uint32_t buffered;
    struct draft draft; /* the last record in the buffer; its length is 0 if there is none */
    uint32_t records;   /* in this commit */
    uint32_t link;
    bool touched;        /* this commit has begun to change the flash */
    bool rewriting;      /* this commit is the first of a ROLE_REWRITE block */
    bool has_manifest;   /* in the head block */
    bool manifest_due;   /* the next commit should carry one, if it fits */
    uint32_t restate_at; /* so should the first that ends here or beyond, in the head; or 0 */
    bool confirm_due;    /* the head is a ROLE_REWRITE block with one commit */
    bool writable;       /* false after a start or a failure: the head must be rewritten first */
    bool found_orderly;  /* at start, the last manifest had MANIFEST_ORDERLY */
    bool resumable;      /* unless it ends in a closing mark, and can be added to */
    bool closed;         /* the last commit is a closing mark */
    struct {
        uint32_t head;
        struct extent extent;
    } committed;
};

/* How a start finds the log to end. */
struct log_tail {
    struct doubt doubt; /* the log takes over its bytes */
    uint64_t revision;
    uint32_t link; /* the last record's checksum */
    uint32_t restate_at;
    uint8_t flags;
    bool unsettled;
    bool resumable;
};

int log_prepare(struct log *log, struct members *members);
void log_release(struct log *log);
/* Once the members are known and read. */
void log_adopt(struct log *log, const struct log_tail *tail);

static inline bool log_is_resetting(const struct log *log)
{
    return log->flags & MANIFEST_RESETTING;
}

void log_set_flags(struct log *log, uint8_t mask, uint8_t flags);
void log_advance(struct log *log, uint64_t revisions);
/* The next commit carries a manifest, if it fits. */
void log_want_manifest(struct log *log);
/* A program in the head has failed, so nothing more is added to it. */
void log_distrust_head(struct log *log);

/* The bytes of records that the head block can still take. */
uint32_t log_room(const struct log *log);
/* What would be left of that after `bytes` more and a manifest that retires `victims`; negative if too
 * little. */
int64_t log_spare(const struct log *log, uint64_t bytes, const struct victims *victims);
/* The same without regard to the limit on a block's fill, for the one record that must go in at any cost. */
uint32_t log_spare_at_most(const struct log *log, const struct victims *victims);
/* The bytes that would go to waste at the end of such a commit. */
uint32_t log_padding(const struct log *log, uint32_t bytes, const struct victims *victims);
/* How many new blocks a commit of records with these lengths would open. */
uint32_t log_blocks_needed(const struct log *log, const uint16_t *lengths, size_t count);

/* Where a program that covers this offset ends at the latest. On NOR that is shortly before each sector's
 * end, so a sector of noise is more than any cut can leave. */
uint32_t log_program_end(const struct core *core, uint32_t offset);
/* A commit up to this size is one program wherever it lies: it, too, ends well within a sector's length. */
#define LOG_SHORT_COMMIT 128U

/* The first offset from this one on that the loss of the sector or page before it would spare. */
uint32_t log_next_sector(const struct core *core, uint32_t offset);

/* Begins a commit in a new block, although the head has room. */
int log_open_block(struct log *log);
/* Begins a commit in a new block. It may only move records, and must retire the block that they came from. */
int log_open_rewrite(struct log *log, bool cold);
int log_add(struct log *log, const struct record *record, uint32_t *location);
/* The caller takes the victims out of the log once this has succeeded. */
int log_end(struct log *log, const struct victims *victims);
void log_abort(struct log *log);

/* A commit that holds only a mark, if there is room. There always is after a rewrite. */
int log_mark(struct log *log);
/* The same with a closing mark, behind which damage to the last commit cannot pass for a cut. With `restate`,
 * a manifest goes before it. */
int log_close(struct log *log, bool restate);
/* Comes before anything else is done to the flash. Makes a resumable log writable. */
int log_reopen(struct log *log);
/* Makes a rewrite final, if the last commit was one. */
int log_confirm(struct log *log);
