/* Entries held in memory, on their way from the store to a file or back. */
#pragma once

#include "kvclient.h"

#define TYPE_NAMES "u8, i8, u16, i16, u32, i32, u64, i64, f64, bool, str, blob or bits"

/* -1, 0 or 1, for sorting. */
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

struct record {
    char *key;
    char *value; /* a blob's or bits' bytes, or else text; a NUL follows */
    size_t size;
    char *as_written; /* from a file: a number before it got kvd's spelling; else NULL */
    enum kv_type type;
    bool type_is_guess; /* the file names none, so an entry that exists keeps its own */
    bool has_tag;
    uint8_t tag;
    bool immortal;
    bool unreadable;  /* from the store: damaged, or of a type that we do not know */
    bool doubtful;    /* from the store: a lost record may have superseded it */
    bool is_default;  /* from the store: not stored, but a default of the firmware */
    bool on_trial;    /* from the store: not on flash */
    uint64_t version; /* from the store */
    size_t place;     /* from a file: its line, or in an image its offset */
};

/* Zeroed, it is empty. */
struct records {
    struct record *items;
    size_t count;
};

/* Takes over the record's key and value. */
void records_add(struct records *records, const struct record *record);
void record_free(struct record *record);
void records_free(struct records *records);
/* Frees and takes out the others. */
void records_keep(struct records *records, bool (*is_wanted)(const struct record *record));
/* By namespace, then by name or handle; equal keys by version, then by place. */
void records_sort(struct records *records);
/* In sorted records. NULL if the key is not there. */
struct record *records_find(const struct records *records, const char *key);
bool holds_bytes(enum kv_type type);
