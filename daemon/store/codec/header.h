/* The 64 bytes at the start of every erase block. docs/format.md has the layout. */
#pragma once

#include "flash/flash.h"
#include "store/codec/cipher.h"

#define HEADER_SIZE 64U
#define HEADER_MAGIC "\x89kvd"
#define HEADER_MAGIC_SIZE 4U
#define HEADER_FORMAT 1
#define FEATURE_ENCRYPTED 1U
/* Other blocks of the store may be under another key. */
#define FEATURE_REKEYING 2U

enum block_role {
    ROLE_EMPTY,   /* no records: keeps the erase count and tells the geometry */
    ROLE_LOG,     /* continues the log */
    ROLE_REWRITE, /* the same, but its first commit only moves records, and counts once a second has begun */
};

struct header {
    uint8_t format;
    enum block_role role;
    uint8_t features;       /* a reader must know all of these */
    uint8_t write_features; /* and a writer these too */
    uint64_t identity;
    uint64_t sequence;
    struct flash_geometry geometry; /* `subpage_size` is the store's write unit */
    uint32_t bad_count;
    uint32_t position;
    uint32_t erase_count;
    uint32_t erase_total; /* of all blocks, so that one block's lost count can be worked out */
    uint32_t link;        /* the checksum of the record before this block's first */
};

enum header_result {
    HEADER_VALID,
    HEADER_NEWER, /* written by a later kvd, in a way that this one must not touch */
    HEADER_INVALID,
};

/* `cipher` is NULL for a store that is not encrypted. */
void header_encode(const struct header *header, const struct cipher *cipher, uint8_t *bytes);
enum header_result header_decode(struct header *header, const uint8_t *bytes);
bool header_is_signed_by(const uint8_t *bytes, const struct cipher *cipher);
/* Whether a cut could have left these bytes of a header: a cut leaves too many bits set, never too few. */
bool header_may_be_torn(const uint8_t *bytes);
/* The same for a header of this very store. */
bool header_may_be_torn_from(const uint8_t *bytes, uint64_t identity);
/* The first header, valid or newer, at any offset in `bytes`; or NULL. */
const uint8_t *header_search(const uint8_t *bytes, size_t size);
