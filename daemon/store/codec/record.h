/* The records that follow a block's header. docs/format.md has the layout. */
#pragma once

#include "kvclient.h"
#include "store/codec/bytes.h"
#include "store/codec/cipher.h"

#define NAMESPACE_ID_MAX 0x7FFFU
#define KEY_HASH_MASK ((UINT64_C(1) << 62) - 1)
/* The most that a record adds to `chunk_size` bytes of name and data. */
#define RECORD_OVERHEAD_MAX 88U
/* The most bytes before a record's data. */
#define RECORD_HEAD_MAX (288U + 1 + CIPHER_TAG_SIZE)
#define RECORD_CHECKSUM_SIZE 4U
/* Of any record that takes a version. */
#define RECORD_LENGTH_MIN 8U
/* An empty chunk whose number is this plus a type tells the type of the loss that follows it. */
#define CHUNK_TYPE_NOTE 4080U
/* So that one damaged record cannot bring a whole namespace back. */
#define CLEAR_COPIES 2U
/* Or take its name. */
#define NAMESPACE_COPIES 2U
#define MARK_CONFIRM 0U
#define MARK_CLOSED 1U

enum record_kind {
    RECORD_VALUE,     /* an entry; a long value is in chunks instead */
    RECORD_LOSS,      /* stands for an entry whose record was found damaged when it had to be moved */
    RECORD_CHUNK,     /* a piece of the value that has the same version */
    RECORD_TOMBSTONE, /* deletes the older entry with this key */
    RECORD_CLEAR,     /* deletes the older mortal entries of a namespace; of all, for a factory reset */
    RECORD_NAMESPACE, /* names a namespace; each has two of these */
    RECORD_MANIFEST,  /* says which blocks make up the log */
    RECORD_MARK,      /* only shows that the commit before it was finished */
    RECORD_ALARM,     /* says that damage was found; on flash it is a loss, which 1.0 keeps too */
};

struct record {
    enum record_kind kind;
    enum kv_type type;
    uint64_t version; /* a manifest's is the store's revision; a mark's is MARK_… */
    union {
        uint64_t key_hash; /* tombstone, and a loss with neither name nor handle */
        uint64_t horizon;  /* alarm */
    };
    const char *name; /* not terminated */
    const uint8_t *data;
    uint32_t size;   /* of the value, whether `data` holds it or chunks do; or of a chunk or manifest */
    uint32_t handle; /* for a namespace, the last that it has used */
    uint16_t number; /* which chunk, or which copy of a namespace */
    uint16_t ns;
    uint8_t name_size;
    uint8_t tag;
    bool immortal;

    /* Set by record_decode() */
    bool first; /* of its commit */
    bool last;
    uint32_t length;
    uint32_t head_length; /* up to the data; if there is no record, as far as it was read */
    uint32_t checksum;
    uint32_t sequence_bits; /* the low half of the sequence for which the checksum would be right */
};

/* What the bytes of one store's records depend on. */
struct codec {
    uint64_t identity;
    uint32_t chunk_size;
    bool loose_bits;       /* a `bits` value is followed by a mask, in which bits are cleared in place */
    struct cipher *cipher; /* or NULL */
};

/* A record is valid only at the place that it was written for. */
struct place {
    uint64_t sequence;
    uint32_t offset;
};

/* A record that is laid out but not yet sealed: whether it ends its commit is known only later. */
struct draft {
    uint32_t length;
    uint32_t head_length;
    uint32_t unchecked; /* bytes of mask, which the checksum leaves out */
};

enum record_result {
    RECORD_SOUND,
    RECORD_BROKEN, /* fails its checksum, but all fields before the data pass their own check */
    RECORD_NONE,
};

/* Manifests and marks are about the log, and are never copied; all others are about what it holds. */
static inline bool record_is_content(const struct record *record)
{
    return record->kind != RECORD_MANIFEST && record->kind != RECORD_MARK;
}

struct record record_alarm(uint64_t horizon);
/* 0 for the types whose size varies. */
uint32_t record_type_size(enum kv_type type);
uint32_t record_size_limit(enum kv_type type);
uint32_t record_chunk_count(const struct codec *codec, const struct record *value);
/* The chunk of a value whose `data` is whole. */
struct record record_chunk(const struct codec *codec, const struct record *value, uint32_t number);
uint32_t record_length(const struct codec *codec, const struct record *record);
/* For a value or a loss. */
uint64_t record_key_hash(const struct codec *codec, const struct record *record);
uint32_t record_mask_size(const struct codec *codec, const struct record *record);
/* Where the mask begins, in the record of a `bits` value. */
uint32_t record_mask_offset(uint32_t length, uint32_t size);

struct draft record_draft(const struct codec *codec, const struct record *record, uint8_t *bytes);
/* Returns the checksum. */
uint32_t record_seal(const struct codec *codec, struct place place, const struct draft *draft, bool first,
                     bool last, uint8_t *bytes);

/* `record` points into `bytes` or into `plain`, which has room for any record. */
enum record_result record_decode(const struct codec *codec, struct place place, const uint8_t *bytes,
                                 uint32_t available, uint8_t *plain, struct record *record);
