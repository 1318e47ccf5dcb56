/* The shape of a partition: its spelling and its limits. */
#include "flash/geometry.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define KIB 1024U
#define GROUPED_BLOCK_SIZE_MIN 8192U

static bool take_word(const char **text, const char *word)
{
    size_t length = strlen(word);
    if (strncasecmp(*text, word, length) != 0)
        return false;
    *text += length;
    return true;
}

static bool take_number(const char **text, uint32_t *number)
{
    const char *start = *text;
    uint64_t value = 0;
    for (; isdigit((unsigned char)**text) && value <= UINT32_MAX; (*text)++)
        value = value * 10 + (uint64_t)(**text - '0');
    if (*text == start)
        return false;
    if (take_word(text, "K"))
        value <<= 10;
    else if (take_word(text, "M"))
        value <<= 20;
    *number = (uint32_t)value;
    return value <= UINT32_MAX;
}

static bool take_option(const char **text, const char *name, uint32_t *number)
{
    return !take_word(text, name) || take_number(text, number);
}

static bool take_geometry(const char **text, struct flash_geometry *geometry)
{
    *geometry = (struct flash_geometry){.page_size = 1, .nand = take_word(text, "nand:")};
    if (!geometry->nand && !take_word(text, "nor:"))
        return false;
    if (!take_number(text, &geometry->block_size) || !take_word(text, "x") ||
        !take_number(text, &geometry->block_count))
        return false;

    bool has_page = geometry->nand ? take_word(text, ",page=") && take_number(text, &geometry->page_size)
                                   : take_option(text, ",write=", &geometry->page_size);
    geometry->subpage_size = geometry->page_size;
    geometry->bit_writable = !geometry->nand && geometry->page_size == 1;
    return has_page && (!geometry->nand || take_option(text, ",subpage=", &geometry->subpage_size));
}

int flash_geometry_parse(struct flash_geometry *geometry, const char *text, struct failure *why)
{
    const char *rest = text;
    if (!take_geometry(&rest, geometry) || *rest != '\0')
        return fail(why, -EINVAL,
                    "'%.80s' is not a geometry: give the erase block's size and the number of blocks, as in "
                    "nor:64Kx32, nor:256Kx8,write=16 or nand:128Kx64,page=2048[,subpage=512]",
                    text);
    return flash_geometry_check(geometry, why);
}

void flash_geometry_print(const struct flash_geometry *geometry, char *text, size_t size)
{
    char page[24] = "";
    char subpage[24] = "";
    if (geometry->nand || geometry->page_size != 1)
        snprintf(page, sizeof(page), ",%s=%" PRIu32, geometry->nand ? "page" : "write", geometry->page_size);
    if (geometry->nand && geometry->subpage_size != geometry->page_size)
        snprintf(subpage, sizeof(subpage), ",subpage=%" PRIu32, geometry->subpage_size);

    bool in_kib = geometry->block_size % KIB == 0;
    snprintf(text, size, "%s:%" PRIu32 "%sx%" PRIu32 "%s%s", geometry->nand ? "nand" : "nor",
             in_kib ? geometry->block_size / KIB : geometry->block_size, in_kib ? "K" : "",
             geometry->block_count, page, subpage);
}

static bool in_range(const char *what, uint32_t value, uint32_t min, uint32_t max, struct failure *why)
{
    if (value >= min && value <= max)
        return true;
    fail(why, -EINVAL, "%s is %" PRIu32 ", but must be from %" PRIu32 " to %" PRIu32, what, value, min, max);
    return false;
}

int flash_geometry_check(const struct flash_geometry *geometry, struct failure *why)
{
    if (!in_range("the erase block's size", geometry->block_size, FLASH_BLOCK_SIZE_MIN, FLASH_BLOCK_SIZE_MAX,
                  why) ||
        !in_range("the number of erase blocks", geometry->block_count, FLASH_BLOCKS_MIN, FLASH_BLOCKS_MAX,
                  why) ||
        !in_range("the write unit's size", geometry->page_size, 1, FLASH_PAGE_SIZE_MAX, why))
        return -EINVAL;
    if (geometry->block_size % geometry->page_size != 0 ||
        geometry->block_size / geometry->page_size < FLASH_PAGES_PER_BLOCK_MIN)
        return fail(why, -EINVAL, "an erase block must be a whole number of write units, and at least %u",
                    FLASH_PAGES_PER_BLOCK_MIN);
    if (geometry->subpage_size == 0 || geometry->page_size % geometry->subpage_size != 0)
        return fail(why, -EINVAL, "a page must be a whole number of subpages");
    if (flash_geometry_size(geometry) > UINT32_MAX)
        return fail(why, -EINVAL, "a store must be smaller than 4 GiB: give it a smaller partition");
    return 0;
}

int flash_geometry_check_device(const struct flash_geometry *geometry, const char *name, struct failure *why)
{
    struct failure cause;
    int r = flash_geometry_check(geometry, &cause);
    return r < 0 ? fail(why, r, "%s cannot hold a store: %s", name, cause.text) : 0;
}

void flash_geometry_group(struct flash_geometry *geometry)
{
    uint64_t least = (uint64_t)geometry->page_size * FLASH_PAGES_PER_BLOCK_MIN;
    bool large_enough = geometry->block_size >= FLASH_BLOCK_SIZE_MIN && geometry->block_size >= least;
    /* NAND's bad-block marks are for single blocks. */
    if (large_enough || geometry->nand || geometry->block_size == 0)
        return;
    if (least < GROUPED_BLOCK_SIZE_MIN)
        least = GROUPED_BLOCK_SIZE_MIN;
    uint32_t members = (uint32_t)((least + geometry->block_size - 1) / geometry->block_size);
    geometry->block_size *= members;
    geometry->block_count /= members;
}
