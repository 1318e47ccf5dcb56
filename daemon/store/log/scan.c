#include "store/log/scan.h"

#include "store/codec/correct.h"
#include "store/core/blocks.h"
#include "store/core/io.h"

#define LOAD_STEP 2048U
#define NAND_STRETCH_MIN 5120U
#define SAMPLE_SIZE 8U
/* One record alone is believed only if its sequence is this close to the newest. With a narrower range, a
 * real head could be ignored by one start and believed by a later. */
#define SEQUENCE_NEARBY 64

int scan_init(struct scan *scan, struct core *core)
{
    *scan = (struct scan){.core = core, .block = NO_BLOCK};
    scan->bytes = malloc(core->layout.block_size);
    scan->plain = malloc(2 * (size_t)core->layout.record_max);
    return scan->bytes && scan->plain ? 0 : core_out_of_memory(core);
}

void scan_release(struct scan *scan)
{
    free(scan->bytes);
    free(scan->plain);
}

void scan_open(struct scan *scan, uint32_t block)
{
    core_progress(scan->core);
    scan->block = block;
    scan->sequence = scan->core->blocks[block].sequence;
    scan->loaded = 0;
    scan->stop_early = false;
    scan_rewind(scan, scan->core->layout.block_size);
}

void scan_rewind(struct scan *scan, uint32_t limit)
{
    scan->limit = limit;
    scan->next = HEADER_SIZE;
    scan->resume = 0;
}

const uint8_t *scan_load(struct scan *scan, uint32_t end)
{
    /* In small steps, so that a page that cannot be read takes no other with it. */
    uint32_t block_size = scan->core->layout.block_size;
    uint32_t step = round_up(LOAD_STEP, scan->core->flash->geometry.page_size);
    while (scan->loaded < MIN(end, block_size)) {
        uint32_t size = MIN(step, block_size - scan->loaded);
        (void)io_read(scan->core, scan->block, scan->loaded, scan->bytes + scan->loaded, size);
        scan->loaded += size;
    }
    return scan->bytes;
}

static enum record_result decode_within(struct scan *scan, uint32_t offset, uint32_t available)
{
    return record_decode(codec_of(scan->core, scan->block), (struct place){scan->sequence, offset},
                         scan_load(scan, offset + available) + offset, available, scan->plain, &scan->record);
}

/* Reads ahead only if the record is not whole in what has been read. */
static enum record_result decode_at(struct scan *scan, uint32_t offset, uint32_t limit)
{
    uint32_t available = MIN(limit - offset, scan->core->layout.record_max);
    if (scan_load(scan, offset + 1)[offset] == 0xFF)
        return RECORD_NONE;
    enum record_result result = decode_within(scan, offset, MIN(available, scan->loaded - offset));
    return result == RECORD_NONE && offset + available > scan->loaded ? decode_within(scan, offset, available)
                                                                      : result;
}

static bool is_blank(struct scan *scan, uint32_t start, uint32_t end)
{
    return io_is_blank(scan->core, scan_load(scan, end) + start, end - start);
}

/* The blank stretch may be a hole in the log and not its end, so this samples where the log could go on: at
 * each sector, or on NAND, which reads a whole page for each sample, at growing distances. */
static bool seems_blank_beyond(struct scan *scan, uint32_t start)
{
    uint8_t sample[SAMPLE_SIZE];
    uint32_t step = round_up(SECTOR_SIZE, scan->core->layout.unit);
    start = round_up(start, step);
    for (uint32_t offset = start; offset + SAMPLE_SIZE <= scan->limit;) {
        (void)io_read(scan->core, scan->block, offset, sample, SAMPLE_SIZE);
        if (!io_is_blank(scan->core, sample, SAMPLE_SIZE))
            return false;
        offset += scan->core->flash->geometry.nand ? MAX(step, 2 * (offset - start)) : step;
    }
    return true;
}

static bool is_at_end(struct scan *scan, uint32_t offset)
{
    /* A lost page or sector, and then a value that is all FF. */
    uint32_t stretch =
        MAX(SECTOR_SIZE, scan->core->flash->geometry.page_size) + scan->core->layout.record_max;
    /* Or a torn program of which only the end shows. */
    if (scan->core->flash->geometry.nand)
        stretch = round_up(MAX(stretch, NAND_STRETCH_MIN), scan->core->layout.unit);
    if (!is_blank(scan, offset, MIN(scan->limit, offset + stretch)))
        return false;
    return (scan->stop_early && seems_blank_beyond(scan, offset + stretch)) ||
           is_blank(scan, offset, scan->limit);
}

/* Where the next record is due, if the one that was decoded last is at `offset`. */
static uint32_t after_record(const struct scan *scan, uint32_t offset)
{
    return round_up(offset + scan->record.length, scan->record.last ? scan->core->layout.unit : 1);
}

static bool correct_at(struct scan *scan, uint32_t offset)
{
    uint32_t available = MIN(scan->limit - offset, scan->core->layout.record_max);
    return correct_record(codec_of(scan->core, scan->block), (struct place){scan->sequence, offset},
                          scan_load(scan, offset + available) + offset, available, scan->plain,
                          &scan->record);
}

static bool has_only_stray_bits(struct scan *scan, uint32_t start)
{
    return io_count_clear_bits(scan_load(scan, scan->limit) + start, scan->limit - start, ERASED_FLIPS_MAX) <=
           ERASED_FLIPS_MAX;
}

/* Noise after the record would show that it has more than one bit wrong, whatever its checksum suggests. */
static bool correct_due_record(struct scan *scan)
{
    if (!correct_at(scan, scan->next))
        return false;
    uint32_t following = after_record(scan, scan->next);
    bool fits_in = following >= scan->limit || decode_at(scan, following, scan->limit) != RECORD_NONE ||
                   is_at_end(scan, following) || correct_at(scan, following) ||
                   has_only_stray_bits(scan, following);
    return fits_in && correct_at(scan, scan->next);
}

/* The next sound record, or else the limit. */
static uint32_t find_resume(struct scan *scan)
{
    for (uint32_t offset = scan->next + 1; offset < scan->limit; offset++)
        if (decode_at(scan, offset, scan->limit) == RECORD_SOUND)
            return offset;
    return scan->limit;
}

static enum scan_result pass_record(struct scan *scan, enum scan_result result)
{
    scan->length = scan->record.length;
    scan->next = after_record(scan, scan->next);
    if (result == SCAN_RECORD)
        return result;
    /* Noise can pass for a broken record that is last, but not for its padding. */
    uint32_t end = scan->offset + scan->length;
    scan->next = MIN(scan->next, scan->resume);
    if (!is_blank(scan, end, scan->next))
        scan->next = end;
    return result;
}

enum scan_result scan_next(struct scan *scan)
{
    scan->offset = scan->next;
    scan->corrected = false;
    if (scan->next >= scan->limit)
        return SCAN_END;
    if (scan->next >= scan->resume) {
        if (decode_at(scan, scan->next, scan->limit) == RECORD_SOUND)
            return pass_record(scan, SCAN_RECORD);
        if (is_at_end(scan, scan->next))
            return SCAN_END;
        scan->corrected = correct_due_record(scan);
        if (scan->corrected)
            return pass_record(scan, SCAN_RECORD);
        scan->resume = find_resume(scan);
    } else if (scan->resume == scan->limit && is_at_end(scan, scan->next)) {
        return SCAN_END;
    }

    if (decode_at(scan, scan->next, scan->resume) == RECORD_BROKEN)
        return pass_record(scan, SCAN_BROKEN);
    scan->next = scan->resume;
    for (scan->length = scan->resume - scan->offset; scan->length > 1; scan->length--)
        if (scan->bytes[scan->offset + scan->length - 1] != 0xFF)
            break;
    return SCAN_RUBBLE;
}

bool scan_found_stray_bits(struct scan *scan)
{
    return has_only_stray_bits(scan, scan->offset);
}

/* A flipped bit in a checksum is one in the sequence, and could make an old block the head. So two records
 * that agree count for more than the first. */
static bool find_sequence(struct scan *scan, uint64_t near, uint64_t *sequence)
{
    uint64_t previous = 0;
    *sequence = 0;
    for (uint32_t offset = HEADER_SIZE; offset < scan->limit; offset++) {
        if (decode_at(scan, offset, scan->limit) == RECORD_NONE)
            continue;
        int64_t distance = (int32_t)(scan->record.sequence_bits - (uint32_t)near);
        if (distance > SEQUENCE_NEARBY || distance + (int64_t)near <= 0)
            continue;
        uint64_t claimed = near + (uint64_t)distance;
        if (claimed == previous || (*sequence == 0 && distance >= -SEQUENCE_NEARBY))
            *sequence = claimed;
        if (claimed == previous)
            break;
        previous = claimed;
    }
    return *sequence != 0;
}

bool scan_recover_sequence(struct scan *scan, uint64_t near, uint64_t *sequence)
{
    for (int other_key = 0; other_key <= scan->core->has_other_codec; other_key++) {
        blocks_set_other_key(scan->core, scan->block, other_key);
        if (find_sequence(scan, near, sequence))
            return true;
    }
    return false;
}
