/* What every layer above needs: the flash, its layout, the table of erase blocks, and a way to report. */
#pragma once

#include <errno.h>
#include <stdlib.h>
#include <syslog.h>

#include "store/codec/header.h"
#include "store/codec/record.h"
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
    uint32_t flaws;
    uint32_t corrections;
    uint8_t state;   /* enum block_state */
    uint8_t content; /* enum block_content */
    uint8_t role;    /* enum block_role */
    bool superseded; /* a later block has a damaged version of an entry that lives here */
    bool headless;   /* its sequence was recovered from its records */
    bool damaged;    /* so it is erased last, for the sake of whoever wants to inspect it */
    bool worn;       /* its reads need much correction, or have begun to fail */
    bool suspect;    /* it failed a program or an erase */
    bool reprieved;  /* it was a suspect once, and passed the test */
    bool protected;  /* it ignored a program or an erase */
    bool unmarked;   /* bad, on flash that keeps no such marks */
    bool ecc_failed;
    bool other_key; /* it was written with `other_codec` */
    bool rekeying;  /* its header has FEATURE_REKEYING */
};

struct block_totals {
    uint64_t next_sequence;
    uint32_t bad;
    uint32_t lost; /* found missing, cut short or overwritten at start */
    uint32_t scrubbed;
    uint64_t corrections; /* since the start */
    bool all_blank;       /* every byte was blank at start */
    bool has_held;
    bool has_suspects;
    bool has_flaws; /* that the start found, in blocks that are still in the log */
};

/* The part of the flash that is the store's. Blocks are numbered from its start. */
struct window {
    uint32_t first;
    uint32_t count;
};

/* Sizes that follow from the geometry. */
struct layout {
    uint32_t first_block; /* on the flash */
    uint32_t block_size;
    uint32_t block_count;
    uint32_t unit;
    uint32_t record_max;
    uint32_t list_budget;   /* for a manifest's lists of blocks */
    uint32_t manifest_room; /* kept free in a block until it has a manifest */
    uint32_t mark_room;     /* what a commit of one mark takes */
    uint32_t closing_room;  /* kept free for a closing mark, unless that would waste a page */
    uint32_t fill_limit;    /* the most `fill`, such that any block can be rewritten into one other */
};

/* Stands from the finding of damage until a purge. */
struct alarm {
    bool raised;
    /* A record whose key is lost may have replaced or deleted any entry up to this version. 0 if there is
     * none. */
    uint64_t horizon;
    uint32_t changes;
};

struct io {
    uint8_t *scratch; /* for reading back */
    bool answers;     /* the flash has changed during this request, so it is not write-protected */
    bool read_failed;
    bool ecc_failed;
};

struct core {
    /* Written by core.c */
    struct flash *flash;
    struct store_hooks hooks;
    struct codec codec;       /* what is written gets this one */
    struct codec other_codec; /* only during a rekey */
    bool has_other_codec;
    bool rekeying; /* new headers say so */
    struct layout layout;
    const char *read_only; /* why, or NULL */

    /* Written by blocks.c */
    struct block *blocks;
    struct block_totals totals;

    /* Written by alarm.c */
    struct alarm alarm;

    /* Written by io.c */
    struct io io;

    /* Whoever uses these fills them in. */
    struct store_error error;
    uint8_t *buffer; /* for what is about to be programmed */
};

/* Reads nothing yet. After a failure too, the caller calls core_release(). */
int core_init(struct core *core, struct flash *flash, struct window window,
              const struct store_options *options);
void core_release(struct core *core);
void core_set_identity(struct core *core, uint64_t identity);
void core_set_unit(struct core *core, uint32_t unit);
/* `key` is NULL for none. */
int core_add_other_key(struct core *core, const uint8_t *key);
void core_swap_codecs(struct core *core);
void core_set_rekeying(struct core *core, bool rekeying);
/* The first reason stays. */
void core_set_read_only(struct core *core, const char *why);

static inline struct window window_of(const struct flash *flash)
{
    return (struct window){0, flash->geometry.block_count};
}

static inline uint32_t block_of(const struct core *core, uint32_t location)
{
    return location / core->layout.block_size;
}

static inline uint32_t location_of(const struct core *core, uint32_t block, uint32_t offset)
{
    return block * core->layout.block_size + offset;
}

static inline const struct codec *codec_of(const struct core *core, uint32_t block)
{
    return core->blocks[block].other_key ? &core->other_codec : &core->codec;
}

static inline bool core_can_program_twice(const struct core *core)
{
    return core->layout.unit == 1 && core->flash->geometry.bit_writable;
}

#define core_fail(core, code, ...) fail(&(core)->error.why, code, __VA_ARGS__)

/* Makes the last failure an -EIO that begins with what it has left behind. */
int core_fail_after_effect(struct core *core, const char *effect);
int core_out_of_memory(struct core *core);
int fail_read_only(struct core *core);
void core_report(const struct core *core, int priority, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void core_progress(const struct core *core);
