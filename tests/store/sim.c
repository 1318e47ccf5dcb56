#include "sim.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <zlib.h>

#include "random.h"

#define DISK_SECTOR_SIZE 512U

char sim_replay_hint[512];

void sim_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fputs("FAILED: ", stderr);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fprintf(stderr, "\n%s", sim_replay_hint);
    abort();
}

static void *duplicate(const void *data, size_t size)
{
    void *copy = malloc(size);
    if (!copy)
        sim_fail("out of memory");
    return data ? memcpy(copy, data, size) : memset(copy, 0, size);
}

size_t sim_size(const struct sim *sim)
{
    return (size_t)sim->flash.geometry.block_size * sim->flash.geometry.block_count;
}

uint8_t *sim_block_bytes(const struct sim *sim, uint32_t block)
{
    return sim->bytes + (size_t)block * sim->flash.geometry.block_size;
}

static size_t checksums_size(const struct sim *sim)
{
    return sim_size(sim) / sim->flash.geometry.subpage_size * sizeof(*sim->page_checksums);
}

static uint32_t *page_checksum(const struct sim *sim, uint32_t block, uint32_t offset)
{
    const struct flash_geometry *geometry = &sim->flash.geometry;
    return &sim->page_checksums[(block * geometry->block_size + offset) / geometry->subpage_size];
}

static void forget_weakness(struct sim *sim, uint32_t position)
{
    free(sim->weak[position].least);
    free(sim->weak[position].most);
    sim->weak[position] = sim->weak[--sim->weak_count];
    sim->weak[sim->weak_count] = (struct sim_weakness){0};
}

/* An erase only raises bits, so those that were weak stay as they last read, or go. */
static void forget_weakness_in(struct sim *sim, uint32_t block)
{
    for (uint32_t i = sim->weak_count; i-- > 0;)
        if (sim->weak[i].address / sim->flash.geometry.block_size == block)
            forget_weakness(sim, i);
}

static bool repeats_torn_program(const struct sim_block *block, const struct sim_operation *operation)
{
    uint32_t start = block->torn.offset;
    return block->torn.size <= SIM_REPEATABLE_MAX && operation->offset <= start &&
           start + block->torn.size <= operation->offset + operation->size &&
           memcmp(operation->data + (start - operation->offset), block->torn.data, block->torn.size) == 0;
}

static void spoil(struct sim *sim, const struct sim_operation *operation)
{
    struct sim_block *block = &sim->blocks[operation->block];
    bool repeatable = operation->data && sim->flash.geometry.bit_writable;
    if (repeatable && operation->offset < block->next_offset)
        return;
    if (!repeatable) {
        block->spoilt = true;
        return;
    }
    block->torn.offset = operation->offset;
    block->torn.size = operation->size;
    memcpy(block->torn.data, operation->data, MIN(operation->size, SIM_REPEATABLE_MAX));
}

static void check_rules(const struct sim *sim, const struct sim_operation *operation)
{
    const struct sim_block *block = &sim->blocks[operation->block];
    if (block->bad)
        sim_fail("block %u is bad, and was programmed or erased", operation->block);
    if (!operation->data)
        return;

    const uint8_t *bytes = sim_block_bytes(sim, operation->block) + operation->offset;
    bool again = operation->offset < block->next_offset;
    if (again && !sim->flash.geometry.bit_writable)
        sim_fail("block %u was programmed twice or out of order at %u", operation->block, operation->offset);
    bool beyond_torn = block->torn.size > 0 && operation->offset + operation->size > block->torn.offset;
    if ((!again && block->spoilt) || (beyond_torn && !repeats_torn_program(block, operation)))
        sim_fail("block %u was programmed after a torn operation, without an erase", operation->block);
    for (uint32_t i = 0; again && i < operation->size; i++)
        if (operation->data[i] & ~bytes[i])
            sim_fail("a program in block %u at %u would set a bit", operation->block, operation->offset + i);
}

static void apply(struct sim *sim, const struct sim_operation *operation, enum sim_tear tear, uint32_t at)
{
    uint8_t *bytes = sim_block_bytes(sim, operation->block) + operation->offset;
    if (tear == TEAR_ZEROS && !operation->data && !sim->flash.geometry.nand) {
        memset(bytes, 0, MAX(at, 128));
        return;
    }
    tear = tear == TEAR_ZEROS ? TEAR_PREFIX : tear;
    uint32_t start = tear == TEAR_SUFFIX ? at : 0;
    uint32_t end = tear == TEAR_NOTHING ? 0 : tear == TEAR_PREFIX ? at : operation->size;
    uint8_t left_out = bytes[MIN(at, operation->size - 1)];

    if (tear == TEAR_SOME_BITS) {
        for (uint32_t i = 0; i < end; i++) {
            uint8_t done = (uint8_t)random_next(&sim->random);
            bytes[i] = operation->data ? bytes[i] & (operation->data[i] | (uint8_t)~done) : bytes[i] | done;
        }
    } else if (!operation->data) {
        memset(bytes + start, 0xFF, end - start);
    } else {
        for (uint32_t i = start; i < end; i++)
            bytes[i] &= operation->data[i];
    }
    if (tear == TEAR_ALL_BUT_ONE)
        bytes[MIN(at, operation->size - 1)] = left_out;
}

static void apply_some_sectors(struct sim *sim, const struct sim_operation *operation)
{
    for (uint32_t at = 0; at < operation->size; at += DISK_SECTOR_SIZE) {
        struct sim_operation sector = {operation->block, operation->offset + at,
                                       operation->data ? operation->data + at : NULL, DISK_SECTOR_SIZE};
        apply(sim, &sector, random_one_in(&sim->random, 2) ? TEAR_COMPLETE : TEAR_NOTHING, 0);
    }
}

static void note_program(struct sim *sim, const struct sim_operation *operation)
{
    struct sim_block *block = &sim->blocks[operation->block];
    uint32_t unit = sim->flash.geometry.subpage_size;
    block->next_offset = MAX(block->next_offset, operation->offset + operation->size);
    for (uint32_t at = 0; sim->page_checksums && at < operation->size; at += unit)
        *page_checksum(sim, operation->block, operation->offset + at) =
            (uint32_t)crc32(0, operation->data + at, unit);
}

void sim_tear(struct sim *sim, const struct sim_operation *operation, enum sim_tear tear, uint32_t at,
              bool weak)
{
    const struct sim_block *block = &sim->blocks[operation->block];
    uint8_t *bytes = sim_block_bytes(sim, operation->block) + operation->offset;
    if ((operation->data ? block->program_fault : block->erase_fault) >= FAULT_IGNORED)
        return;
    spoil(sim, operation);
    if (sim->driver == DRIVER_DISK && tear == TEAR_SOME_BITS)
        apply_some_sectors(sim, operation);
    else
        apply(sim, operation, tear, at);
    if (!operation->data) {
        forget_weakness_in(sim, operation->block);
        return;
    }
    note_program(sim, operation);
    if (!weak || sim->driver == DRIVER_DISK)
        return;
    if (sim->weak_count == SIM_WEAK_MAX)
        forget_weakness(sim, 0);
    sim->weak[sim->weak_count++] =
        (struct sim_weakness){(uint32_t)(bytes - sim->bytes), operation->size,
                              duplicate(bytes, operation->size), duplicate(operation->data, operation->size)};
}

void sim_tear_at_random(struct sim *sim, const struct sim_operation *operation)
{
    /* Where a write unit is mostly padding, the bytes that matter are at its start. */
    uint32_t span = operation->size;
    while (operation->data && span > 1 && operation->data[span - 1] == 0xFF)
        span--;
    if (!operation->data && random_one_in(&sim->random, 3))
        span = 256;
    enum sim_tear tear = random_below(&sim->random, sim->zeroing ? TEAR_KINDS : TEAR_ZEROS);
    if (sim->driver == DRIVER_DISK && (tear == TEAR_ZEROS || random_one_in(&sim->random, 2)))
        tear = TEAR_SOME_BITS;
    uint32_t at = random_below(&sim->random, span);
    if (!operation->data && tear != TEAR_ALL_BUT_ONE)
        at -= at % 64;
    /* Not all of a program's cells can be on the edge between reading as programmed and as untouched. */
    bool faint = tear == TEAR_NOTHING || ((tear == TEAR_PREFIX || tear == TEAR_ZEROS) && at < 4) ||
                 (tear == TEAR_SUFFIX && span - at < 4);
    bool weak = random_one_in(&sim->random, 2) && !faint;
    sim_tear(sim, operation, tear, at, weak);
}

void sim_shake(struct sim *sim)
{
    for (uint32_t i = 0; i < sim->weak_count; i++) {
        const struct sim_weakness *weak = &sim->weak[i];
        uint32_t mood = random_below(&sim->random, 5);
        for (uint32_t at = 0; at < weak->size; at++) {
            uint8_t hidden = mood < 2 ? 0 : mood < 4 ? 0xFF : (uint8_t)random_next(&sim->random);
            sim->bytes[weak->address + at] = weak->least[at] & (weak->most[at] | hidden);
        }
    }
}

static void check_alignment(const struct sim *sim, uint32_t offset, size_t size)
{
    if (sim->driver == DRIVER_OCTAL && (offset % 2 != 0 || size % 2 != 0))
        sim_fail("a transfer of %zu bytes at %u is not even", size, offset);
}

static bool fails_ecc(const struct sim *sim, uint32_t block, uint32_t offset, uint8_t *data, size_t size)
{
    uint32_t unit = sim->flash.geometry.subpage_size;
    bool fails = false;
    for (uint32_t start = offset - offset % unit; start < offset + size; start += unit) {
        const uint8_t *page = sim_block_bytes(sim, block) + start;
        if ((page[0] == 0xFF && memcmp(page, page + 1, unit - 1) == 0) ||
            crc32(0, page, unit) == *page_checksum(sim, block, start))
            continue;
        fails = true;
        uint32_t from = MAX(start, offset);
        if (sim->driver == DRIVER_UBI)
            memset(data + (from - offset), 0, MIN(start + unit, offset + size) - from);
    }
    return fails;
}

static int sim_read(struct flash *flash, uint32_t block, uint32_t offset, void *data, size_t size)
{
    struct sim *sim = (struct sim *)flash;
    uint32_t page_size = flash->geometry.page_size;
    check_alignment(sim, offset, size);
    memcpy(data, sim_block_bytes(sim, block) + offset, size);
    sim->pages_read += (offset + size + page_size - 1) / page_size - offset / page_size;
    if (size > 0 && sim->misread_odds > 0 && random_one_in(&sim->random, sim->misread_odds)) {
        ((uint8_t *)data)[random_below(&sim->random, (uint32_t)size)] ^= 0x10;
        return flash->geometry.nand ? -EBADMSG : 0;
    }
    return sim->page_checksums && fails_ecc(sim, block, offset, data, size) ? -EBADMSG
                                                                            : sim->blocks[block].read_result;
}

static void complete_erase(struct sim *sim, uint32_t number)
{
    struct sim_block *block = &sim->blocks[number];
    forget_weakness_in(sim, number);
    block->erases++;
    block->next_offset = block->torn.size = 0;
    block->spoilt = false;
    block->read_result = MIN(block->read_result, 0);
    for (uint32_t i = 0; sim->driver < DRIVER_ECC && i < sim->erased_flips; i++)
        sim_block_bytes(sim, number)[random_below(&sim->random, sim->flash.geometry.block_size)] &= 0xFB;
}

static void complete_program(struct sim *sim, const struct sim_operation *operation)
{
    uint8_t *bytes = sim_block_bytes(sim, operation->block) + operation->offset;
    uint32_t address = (uint32_t)(bytes - sim->bytes);
    /* ECC corrects the bits that the erase left clear. */
    if (sim->flash.geometry.nand)
        memcpy(bytes, operation->data, operation->size);
    for (uint32_t i = 0; i < sim->weak_count; i++)
        for (uint32_t at = MAX(address, sim->weak[i].address);
             at < MIN(address + operation->size, sim->weak[i].address + sim->weak[i].size); at++)
            sim->weak[i].least[at - sim->weak[i].address] &= operation->data[at - address];
    if (repeats_torn_program(&sim->blocks[operation->block], operation))
        sim->blocks[operation->block].torn.size = 0;
    note_program(sim, operation);
}

static int operate(struct sim *sim, const struct sim_operation *operation)
{
    const struct sim_block *block = &sim->blocks[operation->block];
    enum sim_fault fault = operation->data ? block->program_fault : block->erase_fault;
    if (fault < FAULT_IGNORED)
        check_rules(sim, operation);
    if (sim->before)
        sim->before(sim->context, sim, operation);

    bool worn_out = sim->endurance > 0 && block->erases >= sim->endurance;
    if (fault == FAULT_NONE &&
        (worn_out || (sim->glitch_odds > 0 && random_one_in(&sim->random, sim->glitch_odds))))
        fault = FAULT_ERROR + random_below(&sim->random, 3);
    /* Nothing could notice if finishing a weak program failed in silence. */
    if (fault == FAULT_SILENT && operation->data && block->torn.size > 0)
        fault = FAULT_ERROR;
    static const int refusals[] = {[FAULT_REFUSED] = -EIO, [FAULT_LOCKED] = -EROFS, [FAULT_GONE] = -ENODEV};
    if (fault >= FAULT_IGNORED)
        return refusals[fault];

    apply(sim, operation, fault == FAULT_ERROR || fault == FAULT_SILENT ? TEAR_SOME_BITS : TEAR_COMPLETE, 0);
    if (fault == FAULT_ERROR || fault == FAULT_ERROR_STORED)
        spoil(sim, operation);
    if (operation->data && fault == FAULT_NONE)
        complete_program(sim, operation);
    else if (operation->data)
        note_program(sim, operation);
    else if (fault == FAULT_NONE || fault == FAULT_SILENT)
        complete_erase(sim, operation->block);
    else
        forget_weakness_in(sim, operation->block);
    return fault == FAULT_ERROR || fault == FAULT_ERROR_STORED ? -EIO : 0;
}

static int sim_program(struct flash *flash, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    struct sim *sim = (struct sim *)flash;
    struct sim_operation operation = {block, offset, data, (uint32_t)size};
    check_alignment(sim, offset, size);
    /* The 0xFF that makes a program even changes no cell, and may be either of two. */
    if (sim->driver == DRIVER_OCTAL && size == 2 && memcmp(data, "\xFF\xFF", 2) == 0)
        return 0;
    if (sim->driver == DRIVER_OCTAL && operation.data[0] == 0xFF)
        operation = (struct sim_operation){block, offset + 1, operation.data + 1, operation.size - 1};
    if (sim->driver == DRIVER_OCTAL && operation.size > 1 && operation.data[operation.size - 1] == 0xFF)
        operation.size--;
    return operate(sim, &operation);
}

static int sim_erase(struct flash *flash, uint32_t block)
{
    return operate((struct sim *)flash, &(struct sim_operation){block, 0, NULL, flash->geometry.block_size});
}

static int sim_is_bad(struct flash *flash, uint32_t block)
{
    return ((struct sim *)flash)->blocks[block].bad;
}

static int sim_mark_bad(struct flash *flash, uint32_t block)
{
    struct sim *sim = (struct sim *)flash;
    if (!flash->geometry.nand || sim->driver >= DRIVER_UBI)
        return -EOPNOTSUPP;
    forget_weakness_in(sim, block);
    memset(sim_block_bytes(sim, block), 0xFF, flash->geometry.block_size);
    sim->blocks[block].bad = true;
    return 0;
}

static void sim_close(struct flash *flash)
{
    sim_free((struct sim *)flash);
}

static enum sim_driver take_driver(const char **geometry)
{
    static const char *const prefixes[] = {NULL, "octal:", "ecc:", "ubi:", "disk:"};
    for (enum sim_driver driver = DRIVER_OCTAL; driver <= DRIVER_DISK; driver++) {
        if (strncmp(*geometry, prefixes[driver], strlen(prefixes[driver])) == 0) {
            *geometry += strlen(prefixes[driver]);
            return driver;
        }
    }
    return DRIVER_PLAIN;
}

struct sim *sim_new(const char *geometry, uint64_t seed)
{
    static const struct flash_operations operations = {.read = sim_read,
                                                       .program = sim_program,
                                                       .erase = sim_erase,
                                                       .is_bad = sim_is_bad,
                                                       .mark_bad = sim_mark_bad,
                                                       .close = sim_close};
    struct sim *sim = duplicate(NULL, sizeof(*sim));
    struct failure why;
    sim->driver = take_driver(&geometry);
    if (flash_geometry_parse(&sim->flash.geometry, geometry, &why) < 0)
        sim_fail("%s", why.text);
    sim->flash.operations = &operations;
    sim->flash.even_transfers = sim->driver == DRIVER_OCTAL;
    sim->flash.geometry.bit_writable &= sim->driver != DRIVER_UBI;
    if (sim->flash.geometry.nand && (sim->driver == DRIVER_ECC || sim->driver == DRIVER_UBI))
        sim->page_checksums = duplicate(NULL, checksums_size(sim));
    sim->random = seed;
    sim->bytes = memset(duplicate(NULL, sim_size(sim)), 0xFF, sim_size(sim));
    sim->blocks = duplicate(NULL, sim->flash.geometry.block_count * sizeof(*sim->blocks));
    return sim;
}

struct sim *sim_copy(const struct sim *sim)
{
    struct sim *copy = duplicate(sim, sizeof(*sim));
    copy->bytes = duplicate(sim->bytes, sim_size(sim));
    copy->blocks = duplicate(sim->blocks, sim->flash.geometry.block_count * sizeof(*sim->blocks));
    for (uint32_t i = 0; i < sim->weak_count; i++) {
        copy->weak[i].least = duplicate(sim->weak[i].least, sim->weak[i].size);
        copy->weak[i].most = duplicate(sim->weak[i].most, sim->weak[i].size);
    }
    if (sim->page_checksums)
        copy->page_checksums = duplicate(sim->page_checksums, checksums_size(sim));
    copy->before = NULL;
    return copy;
}

void sim_adopt_bytes(struct sim *sim)
{
    for (uint32_t i = 0; i < sim->flash.geometry.block_count; i++)
        sim->blocks[i].next_offset = sim->flash.geometry.block_size;
}

void sim_free(struct sim *sim)
{
    while (sim->weak_count > 0)
        forget_weakness(sim, 0);
    free(sim->page_checksums);
    free(sim->blocks);
    free(sim->bytes);
    free(sim);
}
