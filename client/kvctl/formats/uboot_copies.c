#include "kvctl/formats/uboot_copies.h"

#include <byteswap.h>
#include <ctype.h>
#include <string.h>
#include <sys/param.h>

#include "kvctl/formats/crc32.h"
#include "wire/value.h"

#define CRC_BYTES 4
/* Broadcom's boot loaders put this and a length before the CRC. */
#define BROADCOM_MAGIC 0x75456E76
#define BROADCOM_BYTES 8
/* Nearly every environment starts at a multiple of this, and each large one has such a size. */
#define ALIGNMENT 256
#define SMALL_SIZE 65536
/* The largest that is looked for in the midst of other data. */
#define SEARCHED_SIZE_MAX 2097152
#define FIRST_NAME_MAX 64
#define EMPTY_PADDING 64
/* Bytes to checksum before giving up: a file can be made so that every offset needs a look. */
#define EFFORT_MAX 1073741824

struct search {
    const uint8_t *data;
    size_t size;
    uint64_t effort;
};

static bool is_text_byte(uint8_t byte)
{
    return byte == '\0' || isprint(byte) || isspace(byte);
}

static bool starts_with_pair(struct search *search, size_t start)
{
    size_t at = start;
    while (at < MIN(search->size, start + FIRST_NAME_MAX) && isgraph(search->data[at]) &&
           search->data[at] != '=')
        at++;
    if (at == start || at == search->size || search->data[at] != '=')
        return false;
    while (at < search->size && search->data[at] && (search->data[at] >= ' ' || isspace(search->data[at])))
        at++;
    search->effort += at - start;
    /* Another name or the end of the list follows, and in noise it seldom does. */
    return at + 1 < search->size && !search->data[at] &&
           (!search->data[at + 1] || isgraph(search->data[at + 1]));
}

static bool is_filled_with_one_byte(const uint8_t *bytes, size_t size)
{
    return memcmp(bytes, bytes + 1, size - 1) == 0;
}

/* All of its variables may have been deleted. */
static bool may_be_empty(const struct search *search, size_t offset, size_t start)
{
    const uint8_t *data = search->data;
    return search->size - start > 2 + EMPTY_PADDING && data[start] == '\0' &&
           is_filled_with_one_byte(data + start + 2, EMPTY_PADDING) &&
           !is_filled_with_one_byte(data + offset, CRC_BYTES) && kvwire_load(data + offset, CRC_BYTES) != 0;
}

static bool has_broadcom_header(const struct search *search, size_t offset)
{
    uint32_t magic =
        offset < BROADCOM_BYTES ? 0 : (uint32_t)kvwire_load(search->data + offset - BROADCOM_BYTES, 4);
    return magic == BROADCOM_MAGIC || magic == bswap_32(BROADCOM_MAGIC);
}

/* Whether the pairs that would lie at `start` are worth a checksum. Each letter of each name could start one,
 * so an odd offset also needs a CRC that does not look like more of the text. */
static bool is_promising(struct search *search, size_t offset, size_t start)
{
    if (offset % ALIGNMENT == 0 || has_broadcom_header(search, offset))
        return starts_with_pair(search, start) || may_be_empty(search, offset, start);
    const uint8_t *crc = search->data + offset;
    return isgraph(search->data[start]) &&
           !(is_text_byte(crc[0]) && is_text_byte(crc[1]) && is_text_byte(crc[2]) && is_text_byte(crc[3])) &&
           starts_with_pair(search, start);
}

/* Returns where the CRC at `offset` becomes right, or 0. */
static size_t find_end(struct search *search, size_t offset, size_t start, size_t limit)
{
    uint32_t stored = (uint32_t)kvwire_load(search->data + offset, CRC_BYTES);
    uint32_t crc = 0;
    for (size_t end = start; end < limit;) {
        size_t step = end - offset < SMALL_SIZE ? 4 : ALIGNMENT;
        size_t size = MIN(step - (end - offset) % step, limit - end);
        crc = crc32_continue(crc, search->data + end, size);
        end += size;
        search->effort += size;
        /* Erased flash has this sum after four bytes, and is no environment. */
        if ((crc == stored || crc == bswap_32(stored)) && search->data[start] != 0xFF)
            return end;
    }
    return 0;
}

static bool find_copy(struct search *search, size_t offset, bool is_expected, struct copy *copy)
{
    size_t limit = is_expected ? search->size : offset + MIN(search->size - offset, SEARCHED_SIZE_MAX);
    for (size_t start = offset + CRC_BYTES; start <= offset + CRC_BYTES + 1 && start < search->size;
         start++) {
        size_t end =
            is_expected || is_promising(search, offset, start) ? find_end(search, offset, start, limit) : 0;
        if (end > 0) {
            *copy = (struct copy){offset - (has_broadcom_header(search, offset) ? BROADCOM_BYTES : 0), start,
                                  end, start > offset + CRC_BYTES, search->data[start - 1]};
            return true;
        }
    }
    return false;
}

void find_copies(const struct kvwire_buffer *dump, struct copies *copies)
{
    struct search search = {(const uint8_t *)dump->data, dump->size, 0};
    *copies = (struct copies){0};
    for (size_t offset = 0, last_end = 0; offset < dump->size && !copies->gave_up;) {
        struct copy *copy = &copies->items[copies->count];
        if (find_copy(&search, offset, offset == last_end || offset == dump->size / 2, copy)) {
            offset = last_end = copy->end;
            copies->count++;
        } else {
            offset++;
        }
        copies->gave_up = offset < dump->size && (copies->count == COPIES_MAX ||
                                                  search.effort > EFFORT_MAX + 4 * (uint64_t)dump->size);
    }
}
