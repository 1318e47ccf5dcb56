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
/* So many pairs in a row are no chance. */
#define PAIRS_ENOUGH 8
#define PADDING_MIN 16
/* Bytes to checksum before giving up: a file can be made so that every offset needs a look. */
#define EFFORT_MAX 536870912

struct search {
    const uint8_t *data;
    size_t size;
    uint64_t effort;
};

static bool is_text_byte(uint8_t byte)
{
    return byte == '\0' || isprint(byte) || isspace(byte);
}

/* Where the run of equal bytes that starts at `at` ends. */
static size_t skip_padding(struct search *search, size_t at, size_t limit)
{
    size_t end = at;
    while (end < limit && search->data[end] == search->data[at])
        end++;
    search->effort += end - at;
    return end;
}

/* Returns what follows its NUL, or 0 if there is no NAME=VALUE at `start`. */
static size_t skip_pair(struct search *search, size_t start)
{
    const uint8_t *data = search->data;
    size_t at = start;
    while (at < search->size && at - start <= KV_NAME_MAX && isgraph(data[at]) && data[at] != '=')
        at++;
    if (at == start || at == search->size || data[at] != '=')
        return 0;
    while (at < search->size && (data[at] >= ' ' || isspace(data[at])))
        at++;
    search->effort += at - start;
    return at < search->size && data[at] == '\0' ? at + 1 : 0;
}

static bool starts_list(struct search *search, size_t at, bool needs_padding)
{
    for (int pairs = 0; pairs < PAIRS_ENOUGH; pairs++) {
        at = skip_pair(search, at);
        if (at == 0 || at == search->size)
            return false;
        size_t padded = at + 1 + PADDING_MIN;
        if (search->data[at] == '\0')
            return !needs_padding || skip_padding(search, at + 1, MIN(padded, search->size)) == padded;
    }
    return true;
}

static bool has_broadcom_header(const struct search *search, size_t offset)
{
    uint32_t magic =
        offset < BROADCOM_BYTES ? 0 : (uint32_t)kvwire_load(search->data + offset - BROADCOM_BYTES, 4);
    return magic == BROADCOM_MAGIC || magic == bswap_32(BROADCOM_MAGIC);
}

/* How far an environment could reach whose pairs lie at `start`; 0 if none is worth a checksum. */
static size_t find_limit(struct search *search, size_t offset, size_t start)
{
    const uint8_t *crc = search->data + offset;
    size_t limit = offset + MIN(search->size - offset, SEARCHED_SIZE_MAX);
    if (offset % ALIGNMENT != 0 && !has_broadcom_header(search, offset)) {
        /* Each letter of each name could start a list, so the CRC must not look like more of the text. */
        bool is_text =
            is_text_byte(crc[0]) && is_text_byte(crc[1]) && is_text_byte(crc[2]) && is_text_byte(crc[3]);
        return !is_text && starts_list(search, start, true) ? limit : 0;
    }
    if (search->data[start] != '\0')
        return starts_list(search, start, false) ? limit : 0;
    /* All of its variables may have been deleted. */
    return kvwire_load(crc, CRC_BYTES) != 0 ? skip_padding(search, start + 2, limit) : 0;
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
    for (size_t start = offset + CRC_BYTES; start <= offset + CRC_BYTES + 1 && start < search->size;
         start++) {
        size_t limit = is_expected ? search->size : find_limit(search, offset, start);
        size_t end = limit > 0 ? find_end(search, offset, start, MIN(limit, search->size)) : 0;
        if (end > 0) {
            *copy = (struct copy){offset - (has_broadcom_header(search, offset) ? BROADCOM_BYTES : 0), start,
                                  end, start > offset + CRC_BYTES, search->data[start - 1]};
            return true;
        }
    }
    return false;
}

/* The next offset that is aligned, or the middle of the file, or close before a name and its =. */
static size_t skip_ahead(const struct search *search, size_t offset)
{
    size_t half = search->size / 2;
    size_t stop = MIN(roundup(offset, ALIGNMENT), offset <= half ? half : search->size);
    size_t reach = MIN(search->size, stop + CRC_BYTES + 1 + KV_NAME_MAX);
    const uint8_t *name = memchr(search->data + offset, '=', reach - offset);
    if (!name)
        return stop;
    size_t start = (size_t)(name - search->data);
    while (start > offset && isgraph(search->data[start - 1]))
        start--;
    return start > offset + CRC_BYTES + 1 ? MIN(stop, start - CRC_BYTES - 1) : offset;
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
            offset = skip_ahead(&search, offset + 1);
        }
        copies->gave_up = offset < dump->size && (copies->count == COPIES_MAX ||
                                                  search.effort > EFFORT_MAX + 4 * (uint64_t)dump->size);
    }
}
