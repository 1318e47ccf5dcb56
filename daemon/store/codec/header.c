#include "store/codec/header.h"

#include <zlib.h>

#include "store/codec/bytes.h"

#define IDENTITY_OFFSET 8U
#define SIGNATURE_OFFSET 52U
#define SIGNATURE_SIZE 8U
#define CHECKSUM_OFFSET 60U
#define MEDIA_NAND 1U
#define MEDIA_BIT_WRITABLE 2U
/* Far beyond any flash's life, and far from where adding to it would wrap. */
#define SEQUENCE_MAX (UINT64_C(1) << 62)

static void sign(const uint8_t *bytes, const struct cipher *cipher, uint8_t *tag)
{
    cipher_sign(cipher, (const uint8_t *)"H", 1, bytes, SIGNATURE_OFFSET, tag);
}

void header_encode(const struct header *header, const struct cipher *cipher, uint8_t *bytes)
{
    const struct flash_geometry *geometry = &header->geometry;
    struct writer writer = {.data = bytes, .capacity = HEADER_SIZE};
    write_bytes(&writer, HEADER_MAGIC, HEADER_MAGIC_SIZE);
    write_fixed(&writer, header->format, 1);
    write_fixed(&writer, header->role, 1);
    write_fixed(&writer, header->features, 1);
    write_fixed(&writer, header->write_features, 1);
    write_fixed(&writer, header->identity, 8);
    write_fixed(&writer, header->sequence, 8);
    write_fixed(&writer, geometry->block_size, 4);
    write_fixed(&writer, geometry->block_count, 2);
    write_fixed(&writer, header->bad_count, 2);
    write_fixed(&writer, header->position, 2);
    write_fixed(&writer, geometry->subpage_size, 2);
    write_fixed(&writer, geometry->page_size, 2);
    write_fixed(&writer,
                (geometry->nand ? MEDIA_NAND : 0) | (geometry->bit_writable ? MEDIA_BIT_WRITABLE : 0), 2);
    write_fixed(&writer, header->erase_count, 4);
    write_fixed(&writer, header->erase_total, 4);
    write_fixed(&writer, header->link, 4);

    uint8_t tag[CIPHER_TAG_SIZE] = {0};
    if (cipher)
        sign(bytes, cipher, tag);
    write_bytes(&writer, tag, SIGNATURE_SIZE);
    write_fixed(&writer, crc32(0, bytes, CHECKSUM_OFFSET), 4);
}

enum header_result header_decode(struct header *header, const uint8_t *bytes)
{
    struct reader checksum = {.data = bytes + CHECKSUM_OFFSET, .size = 4};
    if (memcmp(bytes, HEADER_MAGIC, HEADER_MAGIC_SIZE) != 0 ||
        read_fixed(&checksum, 4) != crc32(0, bytes, CHECKSUM_OFFSET))
        return HEADER_INVALID;

    struct flash_geometry *geometry = &header->geometry;
    struct reader reader = {.data = bytes, .size = HEADER_SIZE, .position = HEADER_MAGIC_SIZE};
    header->format = (uint8_t)read_fixed(&reader, 1);
    header->role = (enum block_role)read_fixed(&reader, 1);
    header->features = (uint8_t)read_fixed(&reader, 1);
    header->write_features = (uint8_t)read_fixed(&reader, 1);
    header->identity = read_fixed(&reader, 8);
    header->sequence = read_fixed(&reader, 8);
    geometry->block_size = (uint32_t)read_fixed(&reader, 4);
    geometry->block_count = (uint32_t)read_fixed(&reader, 2);
    header->bad_count = (uint32_t)read_fixed(&reader, 2);
    header->position = (uint32_t)read_fixed(&reader, 2);
    geometry->subpage_size = (uint32_t)read_fixed(&reader, 2);
    geometry->page_size = (uint32_t)read_fixed(&reader, 2);
    uint64_t media = read_fixed(&reader, 2);
    geometry->nand = media & MEDIA_NAND;
    geometry->bit_writable = media & MEDIA_BIT_WRITABLE;
    header->erase_count = (uint32_t)read_fixed(&reader, 4);
    header->erase_total = (uint32_t)read_fixed(&reader, 4);
    header->link = (uint32_t)read_fixed(&reader, 4);

    if (header->format > HEADER_FORMAT || (header->features & ~(FEATURE_ENCRYPTED | FEATURE_REKEYING)))
        return HEADER_NEWER;
    struct failure ignored;
    bool valid = header->format == HEADER_FORMAT && header->role <= ROLE_REWRITE &&
                 header->sequence < SEQUENCE_MAX && flash_geometry_check(geometry, &ignored) == 0;
    return valid ? HEADER_VALID : HEADER_INVALID;
}

bool header_is_signed_by(const uint8_t *bytes, const struct cipher *cipher)
{
    uint8_t tag[CIPHER_TAG_SIZE];
    sign(bytes, cipher, tag);
    return cipher_tags_equal(tag, bytes + SIGNATURE_OFFSET, SIGNATURE_SIZE);
}

bool header_may_be_torn(const uint8_t *bytes)
{
    int wrongly_clear = 0;
    for (size_t i = 0; i < HEADER_MAGIC_SIZE; i++)
        wrongly_clear += __builtin_popcount((uint8_t)HEADER_MAGIC[i] & ~bytes[i]);
    /* ECC does not correct a torn page, so a bit that the erase left clear shows. */
    return wrongly_clear <= 1;
}

bool header_may_be_torn_from(const uint8_t *bytes, uint64_t identity)
{
    uint64_t found = read_fixed(&(struct reader){.data = bytes + IDENTITY_OFFSET, .size = 8}, 8);
    return __builtin_popcountll(identity & ~found) <= 2;
}

const uint8_t *header_search(const uint8_t *bytes, size_t size)
{
    for (size_t offset = 0; offset + HEADER_SIZE <= size; offset++) {
        struct header header;
        if (bytes[offset] == (uint8_t)HEADER_MAGIC[0] &&
            header_decode(&header, bytes + offset) != HEADER_INVALID)
            return bytes + offset;
    }
    return NULL;
}
