#include "store/log/free_blocks.h"

#include "store/core/blocks.h"
#include "store/core/io.h"

static bool is_available(const struct block *block)
{
    return block->state != BLOCK_MEMBER && block->state != BLOCK_BAD && !block->suspect && !block->protected;
}

uint32_t free_blocks_count(const struct core *core, uint32_t enough)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < core->layout.block_count && count < enough; i++)
        count += is_available(&core->blocks[i]);
    return count;
}

uint32_t free_blocks_overworn(const struct core *core)
{
    uint32_t limit = blocks_wear_limit(core);
    uint32_t count = 0;
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        count += is_available(&core->blocks[i]) && core->blocks[i].erase_count > limit;
    return count;
}

/* Of the blocks that a start has passed over, the newest; or NULL. */
static const struct block *newest_beyond_head(const struct core *core)
{
    const struct block *newest = NULL;
    for (const struct block *block = core->blocks; block < core->blocks + core->layout.block_count; block++) {
        bool counts = block->state == BLOCK_MEMBER ||
                      (is_available(block) && block->content == CONTENT_OURS && block->role != ROLE_EMPTY);
        if (counts && (!newest || block->sequence > newest->sequence))
            newest = block;
    }
    return newest && newest->state != BLOCK_MEMBER ? newest : NULL;
}

struct preference {
    uint32_t ceiling; /* of the erase count, for cold data; else 0 */
    const struct block *passed_over;
};

/* Lower goes first. A torn block goes early because it has to be erased anyway. Those beyond the head go
 * newest first: a later start may take one for the head after all, and then needs the ones before it. */
static int rank(const struct block *block, struct preference preference)
{
    if (block->state == BLOCK_HELD)
        return 5;
    if (block == preference.passed_over && block->flaws == 0)
        return 2;
    if (block->damaged)
        return 4;
    if (block->content == CONTENT_ERASED && preference.ceiling == 0)
        return 0;
    return block->content == CONTENT_TORN ? 1 : 3;
}

/* Below the ceiling the more worn goes first, and above it the less: cold data does not always stay cold, and
 * one block would take it again and again. */
static bool goes_before(const struct block *one, const struct block *other, struct preference preference)
{
    if (rank(one, preference) != rank(other, preference))
        return rank(one, preference) < rank(other, preference);
    if (one->erase_count != other->erase_count)
        return (one->erase_count > other->erase_count) ==
               (MAX(one->erase_count, other->erase_count) < preference.ceiling);
    return one->sequence < other->sequence;
}

uint32_t free_blocks_choose(const struct core *core, bool cold)
{
    struct preference preference = {cold ? blocks_wear_ceiling(core) : 0, newest_beyond_head(core)};
    uint32_t best = NO_BLOCK;
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        if (is_available(&core->blocks[i]) && core->blocks[i].state != BLOCK_PINNED &&
            (best == NO_BLOCK || goes_before(&core->blocks[i], &core->blocks[best], preference)))
            best = i;
    return best;
}

static int erase_unless_erased(struct core *core, uint32_t block)
{
    return core->blocks[block].content == CONTENT_ERASED ? 0 : io_erase(core, block);
}

int free_blocks_obtain(struct core *core, bool cold, uint32_t *block)
{
    *block = free_blocks_choose(core, cold);
    return *block == NO_BLOCK ? ERROR_NO_BLOCK : erase_unless_erased(core, *block);
}

/* Erases the block, and programs an empty block's header followed by `filler` up to `end`. */
static int program_empty_block(struct core *core, uint32_t block, uint8_t filler, uint32_t end)
{
    int result = erase_unless_erased(core, block);
    if (result < 0)
        return result;

    uint8_t *bytes = core->buffer;
    uint32_t step = round_up(FLASH_BLOCK_SIZE_MIN, core->layout.unit);
    for (uint32_t offset = 0; offset < end && result == 0; offset += step) {
        memset(bytes, filler, MIN(step, end - offset));
        if (offset == 0)
            blocks_begin(core, block, ROLE_EMPTY, 0, bytes);
        result = io_program(core, block, offset, bytes, MIN(step, end - offset), NULL);
    }
    if (result < 0)
        blocks_set_content(core, block, CONTENT_TORN);
    return result < 0 ? result : io_sync(core);
}

int free_blocks_clean(struct core *core, uint32_t block)
{
    return program_empty_block(core, block, 0xFF, round_up(HEADER_SIZE, core->layout.unit));
}

static bool needs_wiping(struct core *core, uint32_t block, enum wipe wipe)
{
    const struct block *state = &core->blocks[block];
    if (wipe < WIPE_ALL)
        return state->content == (wipe == WIPE_OLD ? CONTENT_OLD : CONTENT_TORN) && !state->damaged &&
               is_available(state);
    bool empty =
        state->content == CONTENT_OURS && state->role == ROLE_EMPTY && !blocks_is_outdated(core, block);
    core_progress(core);
    if (empty || (state->content == CONTENT_BLANK && wipe == WIPE_ALL))
        return !io_reads_blank(core, block, empty ? HEADER_SIZE : 0);
    return state->content != CONTENT_ERASED;
}

int free_blocks_wipe_one(struct core *core, uint32_t block, enum wipe wipe)
{
    const struct block *state = &core->blocks[block];
    if (state->state != BLOCK_FREE || !needs_wiping(core, block, wipe))
        return 0;
    /* A suspect has to be judged first: it may be protected, and then its bytes cannot be wiped. */
    return state->suspect || state->protected ? ERROR_NO_BLOCK : free_blocks_clean(core, block);
}

int free_blocks_wipe(struct core *core, enum wipe wipe)
{
    int result = 0;
    for (uint32_t i = 0; i < core->layout.block_count && result == 0; i++)
        result = free_blocks_wipe_one(core, i, wipe);
    return result;
}

/* One failure may have been a glitch, or protection that has since been lifted. A second is final. */
static void judge(struct core *core, uint32_t block)
{
    const struct block *state = &core->blocks[block];
    if (!core->io.answers) {
        blocks_acquit(core, block, false);
        blocks_note_protected(core, block);
        return;
    }
    /* Tested either way, since that erases what it held. */
    int result = program_empty_block(core, block, TEST_PATTERN, core->layout.block_size);
    if (state->protected || !(state->reprieved || result == ERROR_FLASH_FAILED)) {
        blocks_acquit(core, block, result == 0);
        return;
    }
    blocks_set_bad(core, block, !io_mark_bad(core, block));
    core_report(core, LOG_WARNING, "erase block %u is worn out and has been retired", block);
}

uint32_t free_blocks_judge_suspects(struct core *core)
{
    uint32_t settled = 0;
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        if (!core->blocks[i].suspect || core->blocks[i].state != BLOCK_FREE)
            continue;
        judge(core, i);
        settled += !core->blocks[i].protected;
    }
    return settled;
}
