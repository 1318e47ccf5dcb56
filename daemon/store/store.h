/* The key-value store on flash. It knows nothing of JSON, sockets or systemd.
 *
 * Calls return 0 or a negative errno, and store_error() then has the details:
 *
 *   -ENOENT      no such key              -ENOSPC   does not fit
 *   -EINVAL      invalid for this entry   -EDQUOT   over the namespace's quota
 *   -EPROTOTYPE  type mismatch            -EROFS    the store is read-only
 *   -ESTALE      version mismatch         -EBADMSG  the entry is damaged
 *   -E2BIG       past a fixed limit       -EIO      the flash failed
 *   -ENOMEM      out of memory            -EBUSY    the `may_write` hook said no
 */
#pragma once

#include <stdio.h>

#include "flash/flash.h"
#include "kvclient.h"

#define STORE_KEY_SIZE 32
#define STORE_ANY_VERSION UINT64_MAX
#define STORE_KEEP_TAG (-1)

struct store;

/* The caller has checked the spelling. */
struct store_key {
    const char *ns;
    const char *name; /* NULL for a handle */
    uint32_t handle;
};

/* Numbers are little-endian in their own width, f64 is IEEE 754, bool is one byte, str has no NUL.
 * The pointers are valid until the next call into the store, or until the callback returns. */
struct store_entry {
    struct store_key key;
    enum kv_type type;
    uint8_t tag;
    bool immortal;
    bool damaged;  /* only the key and version can be relied on, and `value` is NULL */
    bool doubtful; /* a record that is lost may have replaced or deleted it */
    uint64_t version;
    size_t size;
    const uint8_t *value; /* NULL unless asked for */
};

struct store_error {
    struct failure why;            /* never holds a value or a key */
    enum kv_type type;             /* -EPROTOTYPE: the entry's */
    uint64_t version;              /* -ESTALE: the entry's, or 0 if there is none */
    uint64_t needed;               /* -ENOSPC */
    uint64_t limit;                /* -ENOSPC: the free bytes; -E2BIG: the limit */
    char ns[KV_NAMESPACE_MAX + 1]; /* -EDQUOT, -EBUSY */
    bool forgettable; /* -ENOSPC: empty namespaces that remember a handle take much of the room */
};

const struct store_error *store_error(const struct store *store);

/* Opening and closing */

/* Each may be NULL. None may call into the store, but for store_revision() and store_may_have_lost(). */
struct store_hooks {
    void *context;
    /* `priority` is syslog's. */
    void (*log)(void *context, int priority, const char *message);
    /* Called about once a block during long work, so that a watchdog can be fed. */
    void (*progress)(void *context);
    /* How far a rekey has got. `total` may rise. */
    void (*advance)(void *context, uint64_t done, uint64_t total);
    /* Each durable change, in order. A deletion gives the entry as it was, without its value, and with
     * the revision that the deletion took as its version. */
    void (*changed)(void *context, const struct store_entry *entry, bool deleted);
    /* Follows the last `changed` of each transaction. */
    void (*committed)(void *context);
    /* The most bytes that a namespace may take; UINT64_MAX for no limit. */
    uint64_t (*quota)(void *context, const char *ns);
    /* Whether a key that is doubtful, or may have been lost, counts as damaged there. */
    bool (*strict)(void *context, const char *ns);
    /* Asked by store_end() for each namespace that the transaction does more to than delete. */
    bool (*may_write)(void *context, const char *ns, uint64_t bytes);
    /* A namespace's share of what a flush has programmed, with padding and defrag. */
    void (*programmed)(void *context, const char *ns, uint64_t bytes);
};

struct store_options {
    bool read_only;
    bool format_if_foreign;
    bool subpages;      /* when formatting */
    const uint8_t *key; /* STORE_KEY_SIZE bytes, copied; or NULL */
    uint64_t identity;  /* for a store that is new; 0 picks one at random */
    struct store_hooks hooks;
};

/* The flash stays the caller's, and outlives the store. */
int store_open(struct store **store, struct flash *flash, const struct store_options *options,
               struct failure *why);
/* Drops what is staged. Accepts NULL. */
void store_close(struct store *store);
/* Without `force`, refuses anything but blank flash with -EEXIST. */
int store_format(struct flash *flash, const struct store_options *options, bool force, struct failure *why);
/* Erases what lies in the partition beyond the store, and gives it to the store. 1 if there is no such part.
 */
int store_grow(struct flash *flash, const struct store_options *options, struct failure *why);
/* From `options->key` to `new_key`, either of which may be NULL. 1 if that had been done already. After a
 * cut, the store opens for nothing but this call, with the same two keys in either order. */
int store_rekey(struct flash *flash, const struct store_options *options, const uint8_t *new_key,
                struct failure *why);
/* Reads everything, changes nothing, and reports to `out`; with `dump`, every block and record (no values).
 * Returns 0 if sound, 1 if damaged, or a negative errno if the store cannot be opened. */
int store_inspect(struct flash *flash, const struct store_options *options, bool dump, FILE *out,
                  struct failure *why);
flash_geometry_finder store_find_geometry;

/* Reading: these see durable changes only */

int store_get(struct store *store, const struct store_key *key, struct store_entry *entry);
/* The entry with the lowest version above `after`, in `ns` unless that is NULL; -ENOENT at the end.
 * Damaged entries are returned too, marked so. */
int store_next(struct store *store, const char *ns, uint64_t after, bool with_value,
               struct store_entry *entry);
uint64_t store_revision(const struct store *store);
/* Whether a key that is absent may have been lost to damage. */
bool store_may_have_lost(const struct store *store);
/* Changes whenever damage, or the end of an alarm, may have changed an answer. */
uint32_t store_alarm_changes(const struct store *store);
/* Frees the copy of the last large value that was read. */
void store_trim(struct store *store);

struct store_namespace {
    const char *name;
    uint64_t entries;
    uint64_t bytes;
    uint32_t last_handle;
};

/* Steps through the namespaces in no set order. `*cursor` starts at 0. Returns false at the end. */
bool store_next_namespace(const struct store *store, size_t *cursor, struct store_namespace *ns);

/* Writing
 *
 * A transaction is store_begin(), any of the changes below, then store_end() or store_cancel(). Each change
 * sees those before it. After a change has failed, only store_cancel() may follow. store_end() stages the
 * transaction, or drops it and says why. store_flush() makes all that is staged durable with as few
 * programs as it can; if it fails, every staged transaction has failed: for good, unless it is an -EIO that
 * says otherwise. No result, not even a refusal or "unchanged", may be passed on before the flush, since it
 * may rest on a staged change. */

struct store_write {
    enum kv_type type; /* never KV_TYPE_ANY: ask store_staged_get() */
    const void *value; /* copied; the caller has checked it against the type */
    size_t size;
    int tag;       /* or STORE_KEEP_TAG */
    bool immortal; /* false keeps what the entry has */
    bool retype;
    bool plain; /* alone in its transaction, so `bits` may be cleared in place */
    uint64_t if_version;
};

struct store_outcome {
    uint64_t version;
    bool changed;
    uint32_t handle; /* store_append() */
};

int store_begin(struct store *store);
/* The entry as it will be once all that is staged is durable. A damaged one is returned too, marked so. */
int store_staged_get(struct store *store, const struct store_key *key, bool with_value,
                     struct store_entry *entry);
int store_set(struct store *store, const struct store_key *key, const struct store_write *write,
              struct store_outcome *outcome);
int store_delete(struct store *store, const struct store_key *key, uint64_t if_version);
int store_expect(struct store *store, const struct store_key *key, uint64_t version);
int store_append(struct store *store, const char *ns, const struct store_write *write,
                 struct store_outcome *outcome);
int store_immortalize(struct store *store, const struct store_key *key, struct store_outcome *outcome);
int store_clear(struct store *store, const char *ns, uint64_t *deleted);
/* After store_clear(): the namespace also forgets which handles it has used, unless an immortal has one. */
int store_forget(struct store *store, const char *ns);
/* `revision` is the store's once this transaction is durable. -EAGAIN: it cannot share a flush with what
 * is staged. Flush, then run the transaction again. */
int store_end(struct store *store, uint64_t *revision);
void store_cancel(struct store *store);
int store_flush(struct store *store);
/* Drops all that is staged instead, which makes its transactions a dry run. */
void store_discard(struct store *store);

/* Maintenance: only while nothing is staged */

/* These begin a job. Entries may be read between its steps, but a write has to wait for all of them.
 * A reset is durable at once, takes one revision and does not call `changed`; its job erases the bytes. */
int store_reset_begin(struct store *store, uint64_t *deleted);
int store_defrag_begin(struct store *store, bool purge);
/* Also true after a start that found a reset unfinished. */
bool store_has_job(const struct store *store);

struct store_progress {
    uint64_t done;
    uint64_t total;
    uint64_t reclaimed_bytes;
};

/* About one erase. Returns 1 while there is more to do. A failure ends the job; a reset's says that
 * the entries are deleted all the same. */
int store_job_step(struct store *store, struct store_progress *progress);

/* How many seconds after the last write store_seal() is due, or 0 if it is not. */
uint32_t store_seal_delay(const struct store *store);
/* Closes the log, so that damage to its last commit cannot pass for a cut. */
int store_seal(struct store *store);
/* Whether store_idle_step() has work. Cheap; any other call may change the answer. */
bool store_has_idle_work(const struct store *store);
/* One small step of defrag, wear levelling, scrubbing, making second copies or erasing. */
int store_idle_step(struct store *store);
/* Reads and checks the next block, going round the partition. */
int store_patrol_step(struct store *store);

struct store_statistics {
    uint64_t entries;
    uint64_t revision;
    uint64_t capacity_bytes;
    uint64_t used_bytes;
    uint64_t free_bytes;
    uint64_t damaged_records;   /* above 0 while the alarm stands */
    uint64_t corrected_records; /* since the start */
    uint64_t single_copy_immortals;
    bool alarm;
    uint32_t blocks;
    uint32_t bad_blocks;
    uint32_t damaged_blocks;
    uint32_t scrubbed_blocks;
    uint32_t block_size;
    uint32_t write_size;
    uint32_t erase_count_min;
    uint32_t erase_count_max;
    double erase_count_mean;
    struct flash_traffic traffic;
    bool encrypted;
    const char *read_only; /* why, or NULL */
};

void store_statistics(const struct store *store, struct store_statistics *statistics);

/* For tests, and not in the daemon. While nothing is staged: NULL, or the first figure that is wrong. */
const char *store_self_check(const struct store *store);

enum store_block_state {
    STORE_BLOCK_FREE,
    STORE_BLOCK_HEAD,
    STORE_BLOCK_USED,
    STORE_BLOCK_DAMAGED,
    STORE_BLOCK_BAD,
};

struct store_block {
    enum store_block_state state;
    uint32_t erase_count;
    uint32_t live_bytes;
    uint32_t written_bytes;
};

void store_describe_block(const struct store *store, uint32_t block, struct store_block *description);
