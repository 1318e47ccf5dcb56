/* libkvclient: the client library of kvd, the power-fail-safe key-value store. See libkvclient(3).
 *
 * Calls return 0 or a negative errno, and kv_error_message() then says more. After these, nothing changed:
 *
 *   -ENOENT        no such key                  -ENOSPC      the store is full
 *   -EINVAL        bad key, value or argument   -EDQUOT      over the namespace's quota or write rate
 *   -EPROTOTYPE    type mismatch                -EACCES      access denied
 *   -ESTALE        version mismatch             -EROFS       the store is read-only
 *   -E2BIG         past a fixed limit           -EPERM       locked down by a factory reset
 *   -EBADMSG       the entry is damaged         -ENOMEM      out of memory
 *   -ECONNREFUSED  kvd is not running           -ENODEV      kvd cannot open its store
 *   -ECANCELED     never sent                   -EOPNOTSUPP  kvd or this library is too old
 *   -EBUSY         a trial is in the way        -ESRCH       the trial is over
 *
 * After these, a write is whole or absent, and only a read can tell which:
 *
 *   -ECONNRESET    the connection broke         -EPROTO      the reply could not be read
 *   -ETIMEDOUT     no answer in time            -EIO         the flash failed
 *   -EREMOTEIO     an error newer than this library
 *
 * The next call reconnects by itself. A write is never sent twice.
 *
 * The library never prints, exits, raises SIGPIPE or keeps global state. A client, with its searches and
 * batches, belongs to one thread at a time and is not to be used across fork(). Arguments are copied.
 *
 * Structures that you fill in start zeroed, and keep `reserved` so. Those that the library hands out may
 * grow at their end. What is yours is one allocation, to be released with free(). */
#ifndef KVCLIENT_H
#define KVCLIENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The numbers are fixed: they are in the ABI and on flash. */
enum kv_type {
    KV_TYPE_ANY = 0,
    KV_TYPE_U8 = 1,
    KV_TYPE_I8 = 2,
    KV_TYPE_U16 = 3,
    KV_TYPE_I16 = 4,
    KV_TYPE_U32 = 5,
    KV_TYPE_I32 = 6,
    KV_TYPE_U64 = 7,
    KV_TYPE_I64 = 8,
    KV_TYPE_F64 = 9,
    KV_TYPE_BOOL = 10,
    KV_TYPE_STR = 11,
    KV_TYPE_BLOB = 12,
    KV_TYPE_BITS = 13
};

#define KV_NAMESPACE_MAX 63
#define KV_NAME_MAX 255
#define KV_HANDLE_MAX 0xFFFFFFFEU
#define KV_STR_MAX 262144
#define KV_BLOB_MAX 1048576
#define KV_BITS_MAX 64
#define KV_OPERATIONS_MAX 16384
#define KV_GET_MANY_MAX 1024
#define KV_TRIAL_SECONDS_MAX 604800

/* "u8", "str" and so on; NULL for KV_TYPE_ANY. */
const char *kv_type_name(enum kv_type type);
/* KV_TYPE_ANY if there is none of that name. */
enum kv_type kv_type_from_name(const char *name);

/* Connections */

typedef struct kv_client kv_client;

/* NULL stands for $KV_SOCKET, or else the default area's /run/kvd/kv.sock. On failure `*client` is NULL. */
int kv_connect(kv_client **client, const char *socket_path);
/* The same, but only the first call that needs kvd connects. With `wait`, that call waits for kvd to appear,
 * up to the timeout. */
int kv_connect_later(kv_client **client, const char *socket_path, bool wait);
/* Takes over a connected socket, unless it fails. Such a client can neither reconnect nor watch. */
int kv_connect_fd(kv_client **client, int fd);
/* Calls the callbacks that are still due, without waiting for kvd. Accepts NULL. */
void kv_close(kv_client *client);

/* Where keys without a slash are. At first, and after NULL, it is "default". */
int kv_use_namespace(kv_client *client, const char *space);
/* How long to wait for an answer: 30 seconds at first, for ever if negative. Defrag and factory reset get 20
 * times as long, and afresh whenever kvd reports progress. */
void kv_use_timeout(kv_client *client, int milliseconds);
/* Hears how far a defrag or factory reset has got, and must make no call on the client. NULL ends that. */
typedef void (*kv_progress_callback)(uint64_t done, uint64_t total, void *user_data);
void kv_use_progress(kv_client *client, kv_progress_callback callback, void *user_data);
/* Lets repeated gets be answered from at most `max_bytes` of memory, with no system call, and never with what
 * a finished write has replaced. 0 turns it off. If kvd offers no cache, gets go to kvd as before. */
int kv_cache_enable(kv_client *client, size_t max_bytes);

/* Entries and results */

struct kv_entry {
    const char *key;   /* NAMESPACE/NAME */
    const char *space; /* NAMESPACE */
    const char *name;  /* NAME */
    /* The value as text. NULL for a blob or bits, and whenever `data` is. */
    const char *text;
    /* The value as its C type (uint32_t, double, bool...) or as bytes. NULL if it was not asked for, is
     * damaged, or has a type that is newer than this library, which shows as KV_TYPE_ANY. */
    const void *data;
    size_t size;
    uint64_t version;
    uint32_t handle; /* 0 unless the name is a handle */
    enum kv_type type;
    uint8_t tag;
    bool immortal;
    bool damaged;    /* in a search: only the key and the version can be relied on */
    bool doubtful;   /* a lost record may have superseded or deleted it */
    bool is_default; /* it is not stored, but comes with the firmware; its version is 0 */
    bool on_trial;   /* it is not on flash, and is undone unless confirmed */
};

struct kv_result {
    int error;                    /* 0 or a negative errno */
    bool changed;                 /* set: false if the entry was already so */
    const char *message;          /* after a failure, one line that is safe to print */
    size_t step;                  /* the operation of a batch that is at fault, counted from 1; or 0 */
    uint64_t version;             /* the entry's, also after -ESTALE; after a commit, the store's revision */
    uint64_t count;               /* entries deleted, but not by name; defrag: bytes reclaimed */
    const char *key;              /* append: the new key; else NULL */
    uint32_t handle;              /* append: the new handle */
    const struct kv_entry *entry; /* increment: the new state; else NULL */
    uint64_t trial;               /* the id of the trial that a write began; else 0 */
    uint32_t retry_after;         /* -EDQUOT for a write rate: seconds, or UINT32_MAX for never; else 0 */
    bool unreachable;             /* the failure was that no connection could be made */
};

/* The outcome of the call just made, if that failed or was a blocking one. Valid until the next call. */
const struct kv_result *kv_last_result(const kv_client *client);
/* For the NULL that a failed kv_connect() leaves, it says why, going by errno. */
const char *kv_error_message(const kv_client *client);

/* Reading. On failure the value is left as it was, so it can hold a default. */

/* Fails with -EPROTOTYPE unless `type` is the entry's or KV_TYPE_ANY. `*entry` is yours. */
int kv_get(kv_client *client, const char *key, enum kv_type type, struct kv_entry **entry);
/* Into a variable or structure. Fails with -EMSGSIZE unless the value has exactly `size` bytes. */
int kv_get_into(kv_client *client, const char *key, enum kv_type type, void *data, size_t size);
/* Reads any integer type, a whole f64 or decimal text; anything else is -EPROTOTYPE. Outside `min` to `max`
 * it fails with -ERANGE. */
int kv_get_integer(kv_client *client, const char *key, int64_t min, int64_t max, int64_t *value);
/* As they all were at one moment. Each of the `count` entries is yours, or NULL for a missing key. After a
 * failure all are NULL. */
int kv_get_many(kv_client *client, const char *const *keys, size_t count, struct kv_entry **entries);

int kv_get_u8(kv_client *client, const char *key, uint8_t *value);
int kv_get_i8(kv_client *client, const char *key, int8_t *value);
int kv_get_u16(kv_client *client, const char *key, uint16_t *value);
int kv_get_i16(kv_client *client, const char *key, int16_t *value);
int kv_get_u32(kv_client *client, const char *key, uint32_t *value);
int kv_get_i32(kv_client *client, const char *key, int32_t *value);
int kv_get_u64(kv_client *client, const char *key, uint64_t *value);
int kv_get_i64(kv_client *client, const char *key, int64_t *value);
int kv_get_f64(kv_client *client, const char *key, double *value);
int kv_get_bool(kv_client *client, const char *key, bool *value);
/* `*value` and `*data` are yours. */
int kv_get_str(kv_client *client, const char *key, char **value);
int kv_get_blob(kv_client *client, const char *key, void **data, size_t *size);
int kv_get_bits(kv_client *client, const char *key, void **data, size_t *size);

/* Writing. Success means that the change is on flash. Pointers for results may be NULL. */

int kv_set_u8(kv_client *client, const char *key, uint8_t value);
int kv_set_i8(kv_client *client, const char *key, int8_t value);
int kv_set_u16(kv_client *client, const char *key, uint16_t value);
int kv_set_i16(kv_client *client, const char *key, int16_t value);
int kv_set_u32(kv_client *client, const char *key, uint32_t value);
int kv_set_i32(kv_client *client, const char *key, int32_t value);
int kv_set_u64(kv_client *client, const char *key, uint64_t value);
int kv_set_i64(kv_client *client, const char *key, int64_t value);
int kv_set_f64(kv_client *client, const char *key, double value);
int kv_set_bool(kv_client *client, const char *key, bool value);
int kv_set_str(kv_client *client, const char *key, const char *value);
int kv_set_blob(kv_client *client, const char *key, const void *data, size_t size);
int kv_set_bits(kv_client *client, const char *key, const void *data, size_t size);

struct kv_write {
    /* KV_TYPE_ANY keeps the entry's type. A new entry is then a str, or a blob if given as `data`. */
    enum kv_type type;
    /* The value: as text, or if that is NULL as in struct kv_entry. */
    const char *text;
    const void *data;
    size_t size;
    bool retype;   /* the entry may have another type */
    bool immortal; /* false keeps what the entry has */
    bool has_tag;  /* false keeps what the entry has */
    uint8_t tag;
    bool has_if_version;
    uint64_t if_version; /* fail with -ESTALE unless this is the entry's version; 0 means absent */
    uint64_t reserved[4];
};

int kv_set(kv_client *client, const char *key, const struct kv_write *write, uint64_t *version);
int kv_delete(kv_client *client, const char *key);
int kv_delete_if(kv_client *client, const char *key, uint64_t version);
/* Deletes the mortal entries whose whole key matches the glob, atomically. */
int kv_delete_matching(kv_client *client, const char *pattern, uint64_t *deleted);
/* Atomic, and keeps type, tag and immortality. Without `replace`, -ESTALE if `new_key` is stored. */
int kv_rename(kv_client *client, const char *key, const char *new_key, bool replace);
/* Stores the value and its tag under a handle that the namespace has never used. Here and in kv_clear(),
 * a NULL `space` is the client's namespace. */
int kv_append(kv_client *client, const char *space, const struct kv_write *write, uint32_t *handle);
/* A missing key starts as an i64 0. Overflow of the entry's type is -EINVAL. A u64 above INT64_MAX comes
 * back as its bits: cast it. Decimal text counts too, and stays text. */
int kv_increment(kv_client *client, const char *key, int64_t by, int64_t *value);
int kv_immortalize(kv_client *client, const char *key);
/* Deletes the namespace's mortal entries. */
int kv_clear(kv_client *client, const char *space, uint64_t *deleted);
/* Also forgets which handles it has used, so that an empty namespace takes no room. */
int kv_clear_and_forget(kv_client *client, const char *space, uint64_t *deleted);
/* With `lock`, only this connection may write until kvd restarts. */
int kv_factory_reset(kv_client *client, bool lock, uint64_t *deleted);
/* With `purge`, no deleted or overwritten value stays on flash. */
int kv_defrag(kv_client *client, bool purge, uint64_t *reclaimed_bytes);

/* Trials. Readers and watchers see the change at once, but it stays off the flash. It is undone after
 * `seconds`, or when kvd ends, unless a client that may write its keys confirms it. Meanwhile other writes to
 * those keys, and a second trial, fail with -EBUSY. */

int kv_set_on_trial(kv_client *client, const char *key, const struct kv_write *write, uint32_t seconds,
                    uint64_t *trial);
/* `trial` is an id, or 0 for whichever is open. Too late is -ESRCH. */
int kv_confirm(kv_client *client, uint64_t trial);
int kv_revert(kv_client *client, uint64_t trial);

/* Batches: all of the operations, in order, or none of them. Once an operation has been refused, so is the
 * commit; checking that one result is enough. A batch must not outlive its client. */

typedef struct kv_batch kv_batch;
struct kv_filter;

int kv_batch_new(kv_client *client, kv_batch **batch);
/* Accepts NULL. */
void kv_batch_free(kv_batch *batch);
int kv_batch_set(kv_batch *batch, const char *key, const struct kv_write *write);
int kv_batch_delete(kv_batch *batch, const char *key);
int kv_batch_delete_if(kv_batch *batch, const char *key, uint64_t version);
int kv_batch_expect(kv_batch *batch, const char *key, uint64_t version);
/* Makes the commit also delete each mortal entry that matches and that no operation names, and pass over
 * operations on immortals. `pattern` is a glob on whole keys. Both may be NULL, which matches everything. */
int kv_batch_replace(kv_batch *batch, const char *pattern, const struct kv_filter *filter);
/* Makes the commit a trial; 0 does not. */
void kv_batch_revert_after(kv_batch *batch, uint32_t seconds);
int kv_batch_commit(kv_batch *batch, uint64_t *revision);

/* Queued writes
 *
 * These do not wait for kvd's answer. If one returns 0, its callback is called exactly once, in the order of
 * queueing, from kv_dispatch(), kv_flush() or kv_close(); if it fails, never. The callback may be NULL, and
 * may make any call but kv_close(). Blocking calls take their turn behind what is queued. */

/* `result` is valid until the callback returns. */
typedef void (*kv_callback)(const struct kv_result *result, void *user_data);

int kv_queue_set(kv_client *client, const char *key, const struct kv_write *write, kv_callback callback,
                 void *user_data);
int kv_queue_delete(kv_client *client, const char *key, kv_callback callback, void *user_data);
int kv_queue_delete_if(kv_client *client, const char *key, uint64_t version, kv_callback callback,
                       void *user_data);
int kv_queue_rename(kv_client *client, const char *key, const char *new_key, bool replace,
                    kv_callback callback, void *user_data);
int kv_queue_append(kv_client *client, const char *space, const struct kv_write *write, kv_callback callback,
                    void *user_data);
int kv_queue_increment(kv_client *client, const char *key, int64_t by, kv_callback callback, void *user_data);
int kv_queue_immortalize(kv_client *client, const char *key, kv_callback callback, void *user_data);
int kv_queue_clear(kv_client *client, const char *space, kv_callback callback, void *user_data);
int kv_queue_clear_and_forget(kv_client *client, const char *space, kv_callback callback, void *user_data);
int kv_queue_confirm(kv_client *client, uint64_t trial, kv_callback callback, void *user_data);
int kv_queue_revert(kv_client *client, uint64_t trial, kv_callback callback, void *user_data);
int kv_queue_factory_reset(kv_client *client, bool lock, kv_callback callback, void *user_data);
int kv_queue_defrag(kv_client *client, bool purge, kv_callback callback, void *user_data);
/* The batch may be freed at once. */
int kv_queue_commit(kv_batch *batch, kv_callback callback, void *user_data);

/* Returns a descriptor that is readable whenever kv_dispatch() has work, time-outs included, or a negative
 * errno. It stays the same across reconnects, and stays the client's. */
int kv_fd(kv_client *client);
/* Sends, receives and calls callbacks, without waiting. Returns how many writes are still queued. */
size_t kv_dispatch(kv_client *client);
/* Waits until every callback has been called. Returns the first error among them. */
int kv_flush(kv_client *client);

/* Searches and watches */

/* An entry matches when all that is given does. */
struct kv_filter {
    const char *space; /* NULL is every namespace */
    const char *prefix;
    const char *glob;
    const char *value; /* a glob on the value's text, or on the hex of its bytes */
    enum kv_type type;
    bool has_mask; /* only handles, where (handle & mask) == (pattern & mask) */
    uint32_t mask;
    uint32_t pattern;
    bool has_tag;
    uint8_t tag;
    bool has_immortal;
    bool immortal;
    /* Searches only. */
    bool with_values;
    uint64_t after; /* a version: the last one seen resumes a search, also after a defrag or restart */
    uint64_t limit; /* 0 for all */
    uint64_t reserved[8];
};

enum kv_view {
    KV_VIEW_CURRENT = 0,       /* what is stored, as changed by a trial */
    KV_VIEW_WITH_DEFAULTS = 1, /* that, and then the defaults of the other keys */
    KV_VIEW_STORED = 2         /* what is on flash, whatever is on trial */
};

typedef struct kv_search kv_search;

/* `filter` may be NULL. A search must not outlive its client, which can be used meanwhile. */
int kv_search_open(kv_client *client, const struct kv_filter *filter, kv_search **search);
/* Only the keys that match `pattern`, a glob on NAMESPACE/NAME, unless that is NULL. */
int kv_search_open_matching(kv_client *client, const char *pattern, const struct kv_filter *filter,
                            enum kv_view view, kv_search **search);
/* Returns 1 with the next entry in order of writing, 0 at the end, or a negative errno. The entry is valid
 * until the next call on the search. One that is changed meanwhile may come again. */
int kv_search_next(kv_search *search, const struct kv_entry **entry);
/* The store's revision when kvd last answered, and the id of the trial that was open, or 0. If both are the
 * same on every page, the entries are one snapshot. */
uint64_t kv_search_revision(const kv_search *search);
uint64_t kv_search_trial(const kv_search *search);
/* Accepts NULL. */
void kv_search_close(kv_search *search);

enum kv_event_kind {
    KV_EVENT_OTHER = 0, /* newer than this library */
    KV_EVENT_SET = 1,
    KV_EVENT_DELETE = 2,
    KV_EVENT_RESET = 3 /* every mortal entry is gone */
};

struct kv_event {
    enum kv_event_kind kind;
    uint64_t revision; /* a trial does not advance it; for bits cleared in place, their old version */
    const char *key;   /* set and delete; else NULL */
    const struct kv_entry *entry; /* set; else NULL */
    bool last;                    /* of its commit, among those that this watch gets; kvd 1.0 never says */
    bool on_trial;                /* a trial, or its undoing */
};

typedef struct kv_watch kv_watch;

/* Once this returns, no durable change is missed: so open, then read what you need. `filter` may be NULL.
 * A watch has its own connection, and does not depend on the client afterwards. */
int kv_watch_open(kv_client *client, const struct kv_filter *filter, kv_watch **watch);
/* `pattern` is as for kv_search_open_matching(). */
int kv_watch_open_matching(kv_client *client, const char *pattern, const struct kv_filter *filter,
                           kv_watch **watch);
/* Returns 1 with the next event, 0 if none came in time (negative: wait for ever), or a negative errno. The
 * event is valid until the next call on the watch. An error means missed changes and ends the watch:
 * -ECONNRESET if kvd stopped, -EOVERFLOW if you fell behind. Open another, and read again. */
int kv_watch_next(kv_watch *watch, int milliseconds, const struct kv_event **event);
/* When it is readable, call kv_watch_next() without waiting until that returns 0. It stays the watch's. */
int kv_watch_fd(const kv_watch *watch);
/* That of the last event, or the store's when the watch began. */
uint64_t kv_watch_revision(const kv_watch *watch);
const char *kv_watch_error_message(const kv_watch *watch);
/* Accepts NULL. */
void kv_watch_close(kv_watch *watch);

/* Space and health. The fields are those of io.kvd.Store.varlink. The results are yours, and a list is an
 * array of pointers that ends in NULL. */

/* In place of a figure that an older kvd does not tell. */
#define KV_UNKNOWN (~(uint64_t)0)

struct kv_namespace {
    const char *name;
    uint64_t entries;
    uint64_t bytes;
    uint64_t quota; /* UINT64_MAX if there is none */
    uint32_t last_handle;
    uint64_t programmed_bytes; /* since kvd started */
    uint64_t write_rate;       /* bytes a day; UINT64_MAX if there is no limit */
    uint64_t defaults;
};

struct kv_trial {
    uint64_t id;
    uint64_t changes;
    uint64_t seconds_left;
    const char *const *keys; /* the first few that you may read, then NULL */
};

struct kv_statistics {
    uint64_t entries;
    uint64_t revision;
    uint64_t capacity_bytes;
    uint64_t used_bytes;
    uint64_t free_bytes;
    uint64_t blocks;
    uint64_t bad_blocks;
    uint64_t damaged_records;
    uint64_t erase_count_min;
    uint64_t erase_count_max;
    uint64_t bytes_read;
    uint64_t bytes_programmed;
    uint64_t programs;
    uint64_t erases;
    uint64_t block_size;
    uint64_t write_size;
    uint64_t damaged_blocks;
    uint64_t scrubbed_blocks;
    double erase_count_mean;
    const char *read_only; /* why, or NULL */
    bool encrypted;
    bool locked_down;
    bool alarm; /* records were lost; it stands until a purge or a factory reset */
    uint64_t corrected_records;
    uint64_t single_copy_immortals;
    uint64_t endurance;
    double life_years;            /* at the rate since kvd started; negative while there is no telling */
    const struct kv_trial *trial; /* or NULL */
};

enum kv_block_state {
    KV_BLOCK_OTHER = 0, /* newer than this library */
    KV_BLOCK_FREE = 1,
    KV_BLOCK_HEAD = 2,
    KV_BLOCK_USED = 3,
    KV_BLOCK_DAMAGED = 4,
    KV_BLOCK_BAD = 5
};

struct kv_block {
    enum kv_block_state state;
    uint64_t erase_count;
    uint64_t live_bytes;
    uint64_t written_bytes;
};

int kv_namespaces(kv_client *client, struct kv_namespace ***list);
/* With those that store nothing, but have defaults or were written since kvd started. */
int kv_all_namespaces(kv_client *client, struct kv_namespace ***list);
int kv_stats(kv_client *client, struct kv_statistics **statistics);
int kv_blocks(kv_client *client, struct kv_block ***list);

#ifdef __cplusplus
}
#endif

#endif
