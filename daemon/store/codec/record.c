#include "store/codec/record.h"

#include <zlib.h>

/* A record's first byte. Neither 0x00 nor 0xFF is a kind, so zeros and erased flash are never records. */
#define FLAG_LAST 0x80U
#define FLAG_FIRST 0x40U
#define FLAG_IMMORTAL 0x20U
#define FLAG_TAGGED 0x10U
#define CODE_MASK 0x3FU
#define TYPE_MASK 0x0FU

#define VERSION_MAX (UINT64_C(1) << 62)
#define CHUNK_NUMBER_MAX 4095U

static const uint8_t kind_codes[] = {
    [RECORD_LOSS] = 0x0E,      [RECORD_CHUNK] = 0x10,    [RECORD_TOMBSTONE] = 0x20, [RECORD_CLEAR] = 0x30,
    [RECORD_NAMESPACE] = 0x0F, [RECORD_MANIFEST] = 0x1F, [RECORD_MARK] = 0x2F,      [RECORD_ALARM] = 0x0E,
};

struct record record_alarm(uint64_t horizon)
{
    return (struct record){.kind = RECORD_ALARM, .ns = NAMESPACE_ID_MAX, .horizon = horizon};
}

uint32_t record_type_size(enum kv_type type)
{
    static const uint8_t sizes[KV_TYPE_BITS + 1] = {
        [KV_TYPE_U8] = 1,  [KV_TYPE_I8] = 1,  [KV_TYPE_U16] = 2, [KV_TYPE_I16] = 2, [KV_TYPE_U32] = 4,
        [KV_TYPE_I32] = 4, [KV_TYPE_U64] = 8, [KV_TYPE_I64] = 8, [KV_TYPE_F64] = 8, [KV_TYPE_BOOL] = 1,
    };
    return sizes[type];
}

uint32_t record_size_limit(enum kv_type type)
{
    static const uint32_t limits[KV_TYPE_BITS + 1] = {
        [KV_TYPE_STR] = KV_STR_MAX, [KV_TYPE_BLOB] = KV_BLOB_MAX, [KV_TYPE_BITS] = KV_BITS_MAX};
    return MAX(limits[type], record_type_size(type));
}

uint32_t record_chunk_count(const struct codec *codec, const struct record *value)
{
    if (value->kind != RECORD_VALUE || value->name_size + value->size <= codec->chunk_size)
        return 0;
    return round_up(value->size, codec->chunk_size) / codec->chunk_size;
}

struct record record_chunk(const struct codec *codec, const struct record *value, uint32_t number)
{
    uint32_t start = number * codec->chunk_size;
    return (struct record){.kind = RECORD_CHUNK,
                           .version = value->version,
                           .number = (uint16_t)number,
                           .data = value->data ? value->data + start : NULL,
                           .size = MIN(codec->chunk_size, value->size - start)};
}

static uint32_t data_size(const struct codec *codec, const struct record *record)
{
    return record_chunk_count(codec, record) > 0 ? 0 : record->size;
}

uint32_t record_mask_size(const struct codec *codec, const struct record *record)
{
    return codec->loose_bits && record->type == KV_TYPE_BITS ? record->size : 0;
}

/* The kind, and in an encrypted store the tag: what comes before the bytes that are encrypted. */
static uint32_t preamble_size(const struct codec *codec)
{
    return 1 + (codec->cipher ? CIPHER_TAG_SIZE : 0);
}

uint32_t record_mask_offset(uint32_t length, uint32_t size)
{
    return length - RECORD_CHECKSUM_SIZE - size;
}

uint64_t record_key_hash(const struct codec *codec, const struct record *record)
{
    if (record->name_size == 0 && record->handle == 0)
        return record->key_hash;
    uint64_t hash = scramble(codec->identity ^ ((uint64_t)record->ns << 32 | record->handle));
    for (size_t i = 0; i < record->name_size; i++)
        hash = scramble(hash ^ (uint8_t)record->name[i]);
    return hash & KEY_HASH_MASK;
}

/* CRC-8 with polynomial 0x07. Unlike a byte of the CRC-32, it is sure to catch any one wrong byte. */
static uint8_t head_check(struct place place, uint8_t kind, const uint8_t *fields, size_t size)
{
    static const uint8_t remainders[256] = {
        0x00, 0x07, 0x0E, 0x09, 0x1C, 0x1B, 0x12, 0x15, 0x38, 0x3F, 0x36, 0x31, 0x24, 0x23, 0x2A, 0x2D,
        0x70, 0x77, 0x7E, 0x79, 0x6C, 0x6B, 0x62, 0x65, 0x48, 0x4F, 0x46, 0x41, 0x54, 0x53, 0x5A, 0x5D,
        0xE0, 0xE7, 0xEE, 0xE9, 0xFC, 0xFB, 0xF2, 0xF5, 0xD8, 0xDF, 0xD6, 0xD1, 0xC4, 0xC3, 0xCA, 0xCD,
        0x90, 0x97, 0x9E, 0x99, 0x8C, 0x8B, 0x82, 0x85, 0xA8, 0xAF, 0xA6, 0xA1, 0xB4, 0xB3, 0xBA, 0xBD,
        0xC7, 0xC0, 0xC9, 0xCE, 0xDB, 0xDC, 0xD5, 0xD2, 0xFF, 0xF8, 0xF1, 0xF6, 0xE3, 0xE4, 0xED, 0xEA,
        0xB7, 0xB0, 0xB9, 0xBE, 0xAB, 0xAC, 0xA5, 0xA2, 0x8F, 0x88, 0x81, 0x86, 0x93, 0x94, 0x9D, 0x9A,
        0x27, 0x20, 0x29, 0x2E, 0x3B, 0x3C, 0x35, 0x32, 0x1F, 0x18, 0x11, 0x16, 0x03, 0x04, 0x0D, 0x0A,
        0x57, 0x50, 0x59, 0x5E, 0x4B, 0x4C, 0x45, 0x42, 0x6F, 0x68, 0x61, 0x66, 0x73, 0x74, 0x7D, 0x7A,
        0x89, 0x8E, 0x87, 0x80, 0x95, 0x92, 0x9B, 0x9C, 0xB1, 0xB6, 0xBF, 0xB8, 0xAD, 0xAA, 0xA3, 0xA4,
        0xF9, 0xFE, 0xF7, 0xF0, 0xE5, 0xE2, 0xEB, 0xEC, 0xC1, 0xC6, 0xCF, 0xC8, 0xDD, 0xDA, 0xD3, 0xD4,
        0x69, 0x6E, 0x67, 0x60, 0x75, 0x72, 0x7B, 0x7C, 0x51, 0x56, 0x5F, 0x58, 0x4D, 0x4A, 0x43, 0x44,
        0x19, 0x1E, 0x17, 0x10, 0x05, 0x02, 0x0B, 0x0C, 0x21, 0x26, 0x2F, 0x28, 0x3D, 0x3A, 0x33, 0x34,
        0x4E, 0x49, 0x40, 0x47, 0x52, 0x55, 0x5C, 0x5B, 0x76, 0x71, 0x78, 0x7F, 0x6A, 0x6D, 0x64, 0x63,
        0x3E, 0x39, 0x30, 0x37, 0x22, 0x25, 0x2C, 0x2B, 0x06, 0x01, 0x08, 0x0F, 0x1A, 0x1D, 0x14, 0x13,
        0xAE, 0xA9, 0xA0, 0xA7, 0xB2, 0xB5, 0xBC, 0xBB, 0x96, 0x91, 0x98, 0x9F, 0x8A, 0x8D, 0x84, 0x83,
        0xDE, 0xD9, 0xD0, 0xD7, 0xC2, 0xC5, 0xCC, 0xCB, 0xE6, 0xE1, 0xE8, 0xEF, 0xFA, 0xFD, 0xF4, 0xF3,
    };
    uint8_t check = remainders[(uint8_t)place.offset ^ kind];
    for (size_t i = 0; i < size; i++)
        check = remainders[check ^ fields[i]];
    return check;
}

/* The sequence is mixed in afterwards, so that it can be recovered when the block's header is lost. */
static uint32_t checksum_without_sequence(const struct codec *codec, struct place place, const uint8_t *bytes,
                                          uint32_t size)
{
    uint8_t seed[12];
    struct writer writer = {.data = seed, .capacity = sizeof(seed)};
    write_fixed(&writer, codec->identity, 8);
    write_fixed(&writer, place.offset, 4);
    return (uint32_t)crc32(crc32(0, seed, sizeof(seed)), bytes, size);
}

static void sign(const struct codec *codec, struct place place, uint8_t kind, const uint8_t *text,
                 size_t size, uint8_t *tag)
{
    uint8_t context[22];
    struct writer writer = {.data = context, .capacity = sizeof(context)};
    write_fixed(&writer, 'R', 1);
    write_fixed(&writer, codec->identity, 8);
    write_fixed(&writer, place.sequence, 8);
    write_fixed(&writer, place.offset, 4);
    write_fixed(&writer, kind, 1);
    cipher_sign(codec->cipher, context, sizeof(context), text, size, tag);
}

static void write_name(struct writer *writer, const struct record *record)
{
    write_fixed(writer, record->name_size, 1);
    write_bytes(writer, record->name, record->name_size);
}

static void write_key(struct writer *writer, const struct record *record)
{
    write_varint(writer, (uint32_t)record->ns << 1 | (record->handle != 0));
    if (record->handle != 0) {
        write_varint(writer, record->handle);
        return;
    }
    write_name(writer, record);
    if (record->name_size == 0)
        write_fixed(writer, record->key_hash, 8);
}

static void write_fields(struct writer *writer, const struct record *record)
{
    write_varint(writer, record->version);
    switch (record->kind) {
    case RECORD_VALUE:
        write_key(writer, record);
        if (record->tag != 0)
            write_fixed(writer, record->tag, 1);
        if (record_type_size(record->type) == 0)
            write_varint(writer, record->size);
        break;
    case RECORD_LOSS:
    case RECORD_ALARM:
        write_key(writer, record);
        break;
    case RECORD_CHUNK:
        write_varint(writer, record->number);
        write_varint(writer, record->size);
        break;
    case RECORD_TOMBSTONE:
        write_fixed(writer, record->key_hash, 8);
        break;
    case RECORD_CLEAR:
        write_varint(writer, record->ns);
        break;
    case RECORD_NAMESPACE:
        write_varint(writer, (uint32_t)record->ns << 1 | record->number);
        write_fixed(writer, record->handle, 4);
        write_name(writer, record);
        break;
    case RECORD_MANIFEST:
        write_varint(writer, record->size);
        break;
    case RECORD_MARK:
        break;
    }
}

uint32_t record_length(const struct codec *codec, const struct record *record)
{
    struct writer measure = {0};
    write_fields(&measure, record);
    return preamble_size(codec) + 1 + (uint32_t)measure.size + data_size(codec, record) +
           record_mask_size(codec, record) + RECORD_CHECKSUM_SIZE;
}

struct draft record_draft(const struct codec *codec, const struct record *record, uint8_t *bytes)
{
    struct writer writer = {
        .data = bytes, .capacity = codec->chunk_size + RECORD_OVERHEAD_MAX, .size = preamble_size(codec) + 1};
    unsigned code = record->kind == RECORD_VALUE ? record->type : kind_codes[record->kind];
    bytes[0] =
        (uint8_t)(code | (record->tag != 0 ? FLAG_TAGGED : 0) | (record->immortal ? FLAG_IMMORTAL : 0));
    write_fields(&writer, record);
    uint32_t head_length = (uint32_t)writer.size;
    write_bytes(&writer, record->data, data_size(codec, record));
    /* Left erased, the mask is right however the program is torn. */
    for (uint32_t i = 0; i < record_mask_size(codec, record); i++)
        write_fixed(&writer, 0xFF, 1);
    return (struct draft){(uint32_t)writer.size + RECORD_CHECKSUM_SIZE, head_length,
                          record_mask_size(codec, record)};
}

uint32_t record_seal(const struct codec *codec, struct place place, const struct draft *draft, bool first,
                     bool last, uint8_t *bytes)
{
    uint32_t preamble = preamble_size(codec);
    uint32_t end = draft->length - RECORD_CHECKSUM_SIZE;
    uint8_t *text = bytes + preamble;

    bytes[0] |= (first ? FLAG_FIRST : 0) | (last ? FLAG_LAST : 0);
    text[0] = head_check(place, bytes[0], text + 1, draft->head_length - preamble - 1);
    if (codec->cipher) {
        sign(codec, place, bytes[0], text, end - preamble, bytes + 1);
        cipher_apply(codec->cipher, bytes + 1, text, text, end - preamble);
    }
    uint32_t checksum =
        checksum_without_sequence(codec, place, bytes, end - draft->unchecked) ^ (uint32_t)place.sequence;
    write_fixed(&(struct writer){.data = bytes + end, .capacity = RECORD_CHECKSUM_SIZE}, checksum,
                RECORD_CHECKSUM_SIZE);
    return checksum;
}

static bool read_kind(uint8_t byte, struct record *record)
{
    unsigned code = byte & CODE_MASK;
    unsigned type = byte & TYPE_MASK;
    *record = (struct record){.first = byte & FLAG_FIRST, .last = byte & FLAG_LAST};

    if (type >= KV_TYPE_U8 && type <= KV_TYPE_BITS) {
        record->type = (enum kv_type)type;
        record->immortal = byte & FLAG_IMMORTAL;
        return true;
    }
    if (code == (kind_codes[RECORD_LOSS] | FLAG_IMMORTAL)) {
        record->immortal = true;
        code = kind_codes[RECORD_LOSS];
    }
    for (record->kind = RECORD_LOSS; record->kind <= RECORD_MARK; record->kind++)
        if (kind_codes[record->kind] == code)
            return true;
    return false;
}

static void read_name(struct reader *reader, struct record *record)
{
    record->name_size = (uint8_t)read_fixed(reader, 1);
    const uint8_t *name = read_bytes(reader, record->name_size);
    for (size_t i = 0; name && i < record->name_size; i++)
        reader->failed |= name[i] < 0x20 || name[i] == 0x7F;
    record->name = (const char *)name;
}

/* Returns the bit that shares a number with the namespace's id. */
static bool read_namespace(struct reader *reader, struct record *record)
{
    uint64_t number = read_varint(reader, NAMESPACE_ID_MAX << 1 | 1);
    record->ns = (uint16_t)(number >> 1);
    reader->failed |= record->ns == 0;
    return number & 1;
}

static void read_key_hash(struct reader *reader, struct record *record)
{
    record->key_hash = read_fixed(reader, 8);
    reader->failed |= record->key_hash > KEY_HASH_MASK;
}

static void read_key(struct reader *reader, struct record *record)
{
    if (read_namespace(reader, record)) {
        record->handle = (uint32_t)read_varint(reader, KV_HANDLE_MAX);
        reader->failed |= record->handle == 0;
        return;
    }
    read_name(reader, record);
    if (record->name_size == 0) {
        reader->failed |= record->kind != RECORD_LOSS;
        read_key_hash(reader, record);
    }
}

static void read_fields(const struct codec *codec, struct reader *reader, bool tagged, struct record *record)
{
    record->version = read_varint(reader, record->kind == RECORD_MARK ? MARK_CLOSED : VERSION_MAX);
    switch (record->kind) {
    case RECORD_VALUE:
        read_key(reader, record);
        record->tag = tagged ? (uint8_t)read_fixed(reader, 1) : 0;
        record->size = record_type_size(record->type);
        if (record->size == 0)
            record->size = (uint32_t)read_varint(reader, record_size_limit(record->type));
        reader->failed |= record->version == 0 || (tagged && record->tag == 0);
        break;
    case RECORD_LOSS:
    case RECORD_ALARM:
        read_key(reader, record);
        break;
    case RECORD_CHUNK:
        record->number = (uint16_t)read_varint(reader, CHUNK_NUMBER_MAX);
        record->size = (uint32_t)read_varint(reader, codec->chunk_size);
        break;
    case RECORD_TOMBSTONE:
        read_key_hash(reader, record);
        break;
    case RECORD_CLEAR:
        record->ns = (uint16_t)read_varint(reader, NAMESPACE_ID_MAX);
        break;
    case RECORD_NAMESPACE:
        record->number = read_namespace(reader, record);
        record->handle = (uint32_t)read_fixed(reader, 4);
        read_name(reader, record);
        reader->failed |= record->name_size == 0 || record->name_size > KV_NAMESPACE_MAX;
        break;
    case RECORD_MANIFEST:
        record->size = (uint32_t)read_varint(reader, codec->chunk_size);
        break;
    case RECORD_MARK:
        break;
    }
}

enum record_result record_decode(const struct codec *codec, struct place place, const uint8_t *bytes,
                                 uint32_t available, uint8_t *plain, struct record *record)
{
    uint32_t preamble = preamble_size(codec);
    record->head_length = 0;
    if (available <= preamble + RECORD_CHECKSUM_SIZE || !read_kind(bytes[0], record))
        return RECORD_NONE;

    struct reader reader = {.data = bytes + preamble, .size = available - preamble - RECORD_CHECKSUM_SIZE};
    size_t decrypted = MIN(reader.size, RECORD_HEAD_MAX - preamble);
    if (codec->cipher) {
        cipher_apply(codec->cipher, bytes + 1, reader.data, plain, decrypted);
        reader.data = plain;
    }
    uint64_t check = read_fixed(&reader, 1);
    read_fields(codec, &reader, bytes[0] & FLAG_TAGGED, record);
    record->head_length = preamble + (uint32_t)reader.position;
    if (record->kind == RECORD_LOSS && record->version == 0 && record->ns == NAMESPACE_ID_MAX &&
        record->name_size == 0 && record->handle == 0)
        record->kind = RECORD_ALARM;
    if (reader.failed || check != head_check(place, bytes[0], reader.data + 1, reader.position - 1))
        return RECORD_NONE;
    record->data = read_bytes(&reader, data_size(codec, record));
    const uint8_t *mask = read_bytes(&reader, record_mask_size(codec, record));
    if (reader.failed)
        return RECORD_NONE;
    if (record_mask_size(codec, record) > 0) {
        for (uint32_t i = 0; i < record->size; i++)
            plain[i] = record->data[i] & mask[i];
        record->data = plain;
    }

    uint32_t end = preamble + (uint32_t)reader.position;
    record->length = end + RECORD_CHECKSUM_SIZE;
    record->checksum = (uint32_t)read_fixed(
        &(struct reader){.data = bytes + end, .size = RECORD_CHECKSUM_SIZE}, RECORD_CHECKSUM_SIZE);
    record->sequence_bits =
        record->checksum ^
        checksum_without_sequence(codec, place, bytes, end - record_mask_size(codec, record));
    if (record->sequence_bits != (uint32_t)place.sequence)
        return RECORD_BROKEN;
    if (!codec->cipher)
        return RECORD_SOUND;

    uint8_t tag[CIPHER_TAG_SIZE];
    if (reader.position > decrypted)
        cipher_apply(codec->cipher, bytes + 1, bytes + preamble, plain, reader.position);
    sign(codec, place, bytes[0], plain, reader.position, tag);
    return cipher_tags_equal(tag, bytes + 1, CIPHER_TAG_SIZE) ? RECORD_SOUND : RECORD_BROKEN;
}
