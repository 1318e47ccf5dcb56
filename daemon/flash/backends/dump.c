#include "flash/backends/dump.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "flash/descriptor.h"
#include "flash/geometry.h"

#define WINDOW_SIZE 4096U
#define SIGHTINGS_MAX (2 * (FLASH_BLOCKS_MAX + 1))
/* Real chips have up to an eighth of a page. */
#define OOB_SHARE_MAX 4U
#define COPY_AGAIN \
    "Copy all of the partition again, with nanddump --bb=padbad and without --oob if it is NAND"

struct sighting {
    uint64_t offset;
    struct flash_header header;
};

struct dump {
    int fd;
    uint64_t size;
    flash_geometry_finder *find;
    struct sighting *sightings;
    size_t count;
    struct flash_geometry geometry; /* of the first header that begins a block, or else of the first */
    bool has_aligned;
};

static int note(struct dump *dump, const struct sighting *sighting, struct failure *why)
{
    if (powerof2(dump->count)) {
        struct sighting *more = realloc(dump->sightings, MAX(2 * dump->count, 1) * sizeof(*more));
        if (!more)
            return fail(why, -ENOMEM, "out of memory");
        dump->sightings = more;
    }
    bool aligned = sighting->offset % sighting->header.geometry.block_size == 0;
    if (dump->count == 0 || (aligned && !dump->has_aligned))
        dump->geometry = sighting->header.geometry;
    dump->has_aligned |= aligned;
    dump->sightings[dump->count++] = *sighting;
    return 0;
}

/* Notes the first header in a window. Returns 1, 0 if there is none, or a negative errno. */
static int look_at(struct dump *dump, uint64_t offset, size_t length, struct failure *why)
{
    uint8_t window[WINDOW_SIZE + FLASH_HEADER_SIZE - 1];
    length = (size_t)MIN(length + FLASH_HEADER_SIZE - 1, dump->size - offset);
    int r = descriptor_read(dump->fd, offset, window, length);
    if (r < 0)
        return fail(why, r, "cannot read the image: %s", strerror(-r));
    struct sighting sighting;
    ssize_t found = dump->find(window, length, &sighting.header, why);
    /* Once a block has begun, a header of a newer format may be part of a value. The store will tell. */
    if (found < 0)
        return found == -ENOENT || dump->has_aligned ? 0 : (int)found;
    sighting.offset = offset + (uint64_t)found;
    r = note(dump, &sighting, why);
    return r < 0 ? r : 1;
}

/* Searches from the last header so far, until there are `enough`, or `gap` bytes have had none. */
static int search(struct dump *dump, size_t enough, uint64_t gap, struct failure *why)
{
    int r = 1;
    while (r > 0 && dump->count < enough) {
        uint64_t offset = dump->count > 0 ? dump->sightings[dump->count - 1].offset + FLASH_HEADER_SIZE : 0;
        uint64_t end = MIN(dump->size, offset + gap);
        for (r = 0; r == 0 && offset < end; offset += WINDOW_SIZE)
            r = look_at(dump, offset, WINDOW_SIZE, why);
    }
    return r;
}

/* Nearly every image has the size that it states, and is spared a search of every byte: whatever lies before
 * the last header that begins a block has not slipped. */
static int collect_headers(struct dump *dump, struct failure *why)
{
    int r = search(dump, 1, UINT32_MAX, why);
    if (r <= 0)
        return r;
    if (!dump->has_aligned || dump->size != flash_geometry_size(&dump->geometry))
        return search(dump, SIGHTINGS_MAX, UINT32_MAX, why);
    uint64_t step = dump->geometry.block_size;
    for (uint64_t offset = dump->sightings[0].offset + step; r >= 0 && offset < dump->size; offset += step)
        r = look_at(dump, offset, 1, why);
    return r < 0 ? r : search(dump, SIGHTINGS_MAX, 3 * step, why);
}

/* How many of the file's bytes one block takes. */
static uint64_t stride_with(const struct dump *dump, uint32_t oob_size)
{
    return dump->geometry.block_size +
           (uint64_t)dump->geometry.block_size / dump->geometry.page_size * oob_size;
}

/* By the headers that begin a block; then by those in the very block that they name; then by the size. */
static uint64_t rate(const struct dump *dump, uint64_t stride)
{
    uint64_t aligned = 0;
    uint64_t in_place = 0;
    for (const struct sighting *one = dump->sightings; one < dump->sightings + dump->count; one++) {
        aligned += one->offset % stride == 0;
        in_place += one->offset == one->header.position * stride;
    }
    return aligned == 0 ? 0
                        : aligned << 32 | in_place << 1 | (dump->size == dump->geometry.block_count * stride);
}

/* Returns the size that fits best, or -1 if none does better than all others. */
static int choose_oob_size(const struct dump *dump)
{
    uint32_t most = dump->geometry.nand ? dump->geometry.page_size / OOB_SHARE_MAX : 0;
    uint64_t best = 0;
    int chosen = -1;
    for (uint32_t oob_size = 0; oob_size <= most; oob_size++) {
        uint64_t rating = rate(dump, stride_with(dump, oob_size));
        if (rating >= best)
            chosen = rating > best ? (int)oob_size : -1;
        best = MAX(best, rating);
    }
    return chosen;
}

/* The store notices the loss of any block but the newest. A header that is part of a value is never newer
 * than the block that holds it. */
static bool is_newest_astray(const struct dump *dump, uint64_t stride)
{
    const struct sighting *end = dump->sightings + dump->count;
    const struct flash_header *newest = NULL;
    for (const struct sighting *one = dump->sightings; one < end; one++)
        if (one->offset % stride == 0 && (!newest || one->header.sequence > newest->sequence))
            newest = &one->header;
    for (const struct sighting *one = dump->sightings; newest && one < end; one++)
        if (one->header.identity == newest->identity && one->header.sequence > newest->sequence)
            return true;
    return false;
}

static int judge(const struct dump *dump, struct dump_layout *layout, struct failure *why)
{
    if (dump->count == 0)
        return fail(
            why, -EMEDIUMTYPE,
            "the file holds no kvd store, and was left untouched. Check the path, or make a new image "
            "with 'kvd format --store FILE --geometry nor:64Kx32'");
    int oob_size = choose_oob_size(dump);
    uint64_t stride = stride_with(dump, (uint32_t)MAX(oob_size, 0));
    if (oob_size < 0 || is_newest_astray(dump, stride))
        return fail(
            why, -EDOM,
            "the file has a kvd store in it, but where its blocks begin cannot be told: bytes were added "
            "or lost, or it has OOB bytes in an unknown layout. " COPY_AGAIN);
    if (dump->size % stride != 0)
        return fail(why, -EDOM,
                    "the image is not a whole number of its %" PRIu64
                    "-byte erase blocks%s, so it was cut short "
                    "or added to. " COPY_AGAIN,
                    stride, oob_size > 0 ? " with their OOB bytes" : "");
    *layout = (struct dump_layout){dump->geometry, (uint32_t)oob_size};
    layout->geometry.block_count = (uint32_t)MIN(dump->size / stride, UINT32_MAX);
    return flash_geometry_check(&layout->geometry, why);
}

int dump_find_layout(struct dump_layout *layout, int fd, uint64_t size, flash_geometry_finder *find,
                     struct failure *why)
{
    struct dump dump = {.fd = fd, .size = size, .find = find};
    int r = collect_headers(&dump, why);
    if (r >= 0)
        r = judge(&dump, layout, why);
    free(dump.sightings);
    return r;
}
