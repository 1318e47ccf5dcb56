#include "store/mount/scan_headers.h"

#include "store/codec/correct.h"
#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/mount/foreign.h"
#include "store/mount/keys.h"

/* With the start of the first record, so that a header that was wiped does not pass for a blank block. */
#define PEEK_SIZE (HEADER_SIZE + 32U)
#define SAMPLE_SIZE 16U
#define BLANKS_LOOKED_INTO 3U
#define STRANGERS_MAX 2U

static const uint8_t *header_bytes(const struct headers *headers, uint32_t block)
{
    return headers->bytes + (size_t)block * HEADER_SIZE;
}

bool headers_get(const struct headers *headers, uint32_t block, struct header *header)
{
    struct header decoded;
    if (header_decode(&decoded, header_bytes(headers, block)) != HEADER_VALID)
        return false;
    *header = decoded;
    return true;
}

static bool take_header(struct core *core, struct headers *headers, uint32_t block, uint32_t *erase_total)
{
    struct header header;
    enum header_result result = header_decode(&header, header_bytes(headers, block));
    headers->has_newer |= result == HEADER_NEWER;
    if (result != HEADER_VALID)
        return false;
    blocks_take_header(core, block, &header);
    bool newer = !headers->has_header || header.sequence > headers->newest.sequence;
    if (newer ||
        (header.sequence == headers->newest.sequence && (int32_t)(header.erase_total - *erase_total) > 0))
        *erase_total = header.erase_total;
    if (newer)
        headers->newest = header;
    headers->has_header = true;
    return true;
}

/* A block that has lost its first sector or page, or has only the end of its first program, must not pass for
 * a blank one either. */
static bool seems_blank(struct core *core, struct headers *headers, uint32_t block, const uint8_t *peek)
{
    if (!io_is_blank(core, peek, PEEK_SIZE))
        return false;
    /* Blank blocks are used in order, so only the first few can have been the head. A value may be all FF. */
    uint32_t start = round_up(SECTOR_SIZE, core->flash->geometry.page_size);
    uint32_t size = SAMPLE_SIZE;
    if (headers->blanks++ < BLANKS_LOOKED_INTO) {
        uint32_t end = round_up(start + core->layout.record_max, core->layout.unit) + SAMPLE_SIZE;
        size = MIN(end, core->layout.block_size) - PEEK_SIZE;
        start = PEEK_SIZE;
    }
    (void)io_read(core, block, start, core->buffer, size);
    return io_is_blank(core, core->buffer, size);
}

static void classify(struct core *core, struct headers *headers, uint32_t block, uint32_t *erase_total)
{
    uint8_t peek[PEEK_SIZE];
    (void)io_read(core, block, 0, peek, sizeof(peek));
    memcpy(headers->bytes + (size_t)block * HEADER_SIZE, peek, HEADER_SIZE);
    if (!take_header(core, headers, block, erase_total))
        blocks_set_content(core, block,
                           seems_blank(core, headers, block, peek) ? CONTENT_BLANK
                           : header_may_be_torn(peek)              ? CONTENT_TORN
                                                                   : CONTENT_STRANGE);
}

int scan_headers(struct core *core, struct headers *headers)
{
    *headers = (struct headers){.bytes = calloc(core->layout.block_count, HEADER_SIZE)};
    if (!headers->bytes)
        return core_out_of_memory(core);

    uint32_t erase_total = 0;
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        int bad = io_is_bad(core, i);
        if (bad < 0)
            return bad;
        if (bad)
            blocks_set_bad(core, i, false);
        else
            classify(core, headers, i, &erase_total);
    }
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        uint8_t *bytes = headers->bytes + (size_t)i * HEADER_SIZE;
        if (core->blocks[i].content >= CONTENT_TORN &&
            correct_header(bytes, headers->has_header ? &headers->newest : NULL) &&
            take_header(core, headers, i, &erase_total))
            blocks_note_correction(core, i);
    }
    blocks_estimate_erase_counts(core, erase_total);
    return 0;
}

void headers_release(struct headers *headers)
{
    free(headers->bytes);
}

static bool is_of_store(const struct core *core, const struct headers *headers, uint32_t block,
                        struct header *header)
{
    return core->blocks[block].state != BLOCK_BAD && headers_get(headers, block, header) &&
           header->identity == headers->newest.identity;
}

static int claim_headers(struct core *core, struct headers *headers)
{
    bool claimed = false;
    /* A block that could not be erased may still be under an earlier key, or under none. */
    if (!core->has_other_codec && !core->codec.cipher != !(headers->newest.features & FEATURE_ENCRYPTED))
        return keys_refuse(core, &headers->newest);
    core_set_identity(core, headers->newest.identity);
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        struct header header;
        if (!is_of_store(core, headers, i, &header))
            continue;
        if (!keys_match(core, i, &header, header_bytes(headers, i))) {
            blocks_set_content(core, i, CONTENT_STRANGE);
            continue;
        }
        blocks_set_content(core, i, CONTENT_OURS);
        bool is_log = header.role != ROLE_EMPTY;
        bool had_log = headers->newest.role != ROLE_EMPTY;
        if (!claimed || is_log > had_log ||
            (is_log == had_log && header.sequence > headers->newest.sequence)) {
            headers->newest = header;
            headers->shift = (int64_t)i - header.position;
        }
        claimed = true;
    }
    return claimed ? 0 : keys_refuse(core, &headers->newest);
}

/* Any block that is now outside the partition may have been the newest, and nothing would show its loss.
 * Flashing an image skips bad blocks, and a dump may leave them out; neither loses a block. */
static bool has_lost_ground(const struct core *core, const struct headers *headers)
{
    const struct header *header = &headers->newest;
    int64_t then = header->geometry.block_count;
    int64_t now = core->layout.block_count;
    if (now < then)
        return core->totals.bad > 0 || now < then - header->bad_count || headers->shift > 0 ||
               headers->shift < now - then;
    if (headers->shift < 0)
        return true;

    int64_t skipped = blocks_count_bad_before(core, (uint32_t)(header->position + headers->shift));
    return headers->shift > skipped && then + headers->shift > now;
}

static int check_geometry(struct core *core, const struct headers *headers)
{
    const struct flash_geometry *then = &headers->newest.geometry;
    const struct flash_geometry *now = &core->flash->geometry;
    bool reshaped = then->block_size != now->block_size || then->subpage_size % now->subpage_size != 0;
    if (!reshaped && !has_lost_ground(core, headers)) {
        core_set_unit(core, then->subpage_size);
        return 0;
    }
    char then_text[64];
    char now_text[64];
    flash_geometry_print(then, then_text, sizeof(then_text));
    flash_geometry_print(now, now_text, sizeof(now_text));
    return core_fail(
        core, -EDOM,
        "the partition has %s: the store was written on %s, and this is %s. Nothing was changed. "
        "Restore the old layout and export the entries, or start afresh with 'kvd format --force'",
        reshaped ? "another geometry" : "shrunk or moved", then_text, now_text);
}

static bool was_in_partition(const struct headers *headers, uint32_t block)
{
    return block >= headers->shift && block < headers->shift + headers->newest.geometry.block_count;
}

void headers_claim_headless(struct core *core, const struct headers *headers, struct scan *scan,
                            bool thorough)
{
    for (uint32_t i = 0; headers->has_header && i < core->layout.block_count; i++) {
        const struct block *block = &core->blocks[i];
        bool blank = block->content == CONTENT_BLANK;
        if (block->state == BLOCK_BAD || (blank ? !thorough : block->content < CONTENT_TORN))
            continue;
        uint64_t sequence;
        scan_open(scan, i);
        if (!io_is_blank(core, scan_load(scan, scan->limit), scan->limit) &&
            scan_recover_sequence(scan, headers->newest.sequence, &sequence)) {
            blocks_take_headless(core, i, sequence);
        } else if (block->content >= CONTENT_TORN && !was_in_partition(headers, i)) {
            blocks_set_content(core, i, CONTENT_OLD);
        }
    }
}

/* A format wipes the old store before it begins a log, and its first header lies where it says. Anything else
 * came from elsewhere: the partition grew over a neighbour, or an image was written over part of a used one.
 */
static bool is_second_store(const struct core *core, const struct headers *headers, uint32_t block)
{
    struct header other;
    if (core->blocks[block].content != CONTENT_OLD || !headers_get(headers, block, &other) ||
        other.role == ROLE_EMPTY)
        return false;
    uint32_t count = headers->newest.geometry.block_count;
    if (headers->newest.role == ROLE_EMPTY)
        return count != core->layout.block_count || headers->shift != 0;
    return count != other.geometry.block_count || headers->shift != (int64_t)block - other.position;
}

int headers_claim(struct core *core, struct headers *headers, struct scan *scan)
{
    if (headers->has_newer)
        return core_fail(core, -EPROTONOSUPPORT, STORE_TOO_NEW);
    if (!headers->has_header)
        return foreign_check_blank(core, scan);

    int result = claim_headers(core, headers);
    if (result == 0)
        result = check_geometry(core, headers);
    for (uint32_t i = 0; result == 0 && i < core->layout.block_count; i++)
        if (is_second_store(core, headers, i))
            result = core_fail(
                core, -EDOM,
                "the partition holds parts of two kvd stores, and nothing was changed. Restore the old "
                "layout, or erase all of it before writing an image, or run 'kvd format --force'");
    if (result == 0 && headers->newest.write_features != 0)
        core_set_read_only(core,
                           "the store uses a feature that this kvd can read but not write; upgrade kvd");
    return result;
}

static int refuse_overwritten(struct core *core, const uint8_t *bytes, bool has_log)
{
    if (!has_log || foreign_name(bytes))
        return foreign_refuse(core, bytes);
    return core_fail(
        core, -EUCLEAN,
        "something else has overwritten part of the store, and the flash was left untouched. Export "
        "what is left with 'kvctl --store', or start afresh with 'kvd format --force'");
}

int headers_judge_strangers(struct core *core, struct headers *headers, bool has_log)
{
    uint32_t missing = core->totals.lost;
    uint32_t count = 0;
    uint32_t reported = 0;
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        const struct block *block = &core->blocks[i];
        /* One noise in 4,000 begins like a torn header. Once there is a log, no other store's is left to
         * tear. */
        if (has_log && block->content == CONTENT_TORN && !block->headless &&
            !header_may_be_torn_from(header_bytes(headers, i), core->codec.identity))
            blocks_set_content(core, i, CONTENT_STRANGE);
        if (block->content != CONTENT_STRANGE || block->damaged || block->state == BLOCK_BAD)
            continue;
        /* Beyond its first page, an empty block is blank and another's content is not. */
        const uint8_t *bytes = header_bytes(headers, i);
        bool filled = !io_reads_blank(core, i, round_up(PEEK_SIZE, core->flash->geometry.page_size));
        /* Some chips program a block to zeros on their way to erasing it. */
        bool zeroed = memcmp(bytes, (uint8_t[8]){0}, 8) == 0 && missing == 0;
        /* Cuts in a row can leave torn pages in every free block. */
        count += filled && foreign_torn_bytes(core, i) == 0;
        if (!core->read_only &&
            (foreign_name(bytes) || count > STRANGERS_MAX || (!has_log && filled && !zeroed)))
            return refuse_overwritten(core, bytes, has_log);

        if (!zeroed) {
            reported++;
            blocks_note_damage(core, i, 1);
        }
        /* On those chips a cut can leave noise too. Were every such block kept, cuts would add up to a
         * refusal. */
        if (zeroed || count > 1) {
            blocks_set_content(core, i, CONTENT_TORN);
            blocks_set_kept(core, i, false);
        }
    }
    /* A stranger and a missing block are most likely one and the same. */
    blocks_set_lost(core, MAX(missing, reported));
    headers->strangers = reported;
    return 0;
}

int headers_check_rekey(struct core *core, const struct headers *headers)
{
    bool unfinished = false;
    bool all_match = true;
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        unfinished |= core->blocks[i].rekeying && is_of_store(core, headers, i, &(struct header){0});
    for (uint32_t i = 0; unfinished && i < core->layout.block_count; i++) {
        struct header header;
        all_match &=
            !is_of_store(core, headers, i, &header) || keys_match(core, i, &header, header_bytes(headers, i));
    }
    return unfinished ? keys_refuse_unfinished(core, all_match) : 0;
}
