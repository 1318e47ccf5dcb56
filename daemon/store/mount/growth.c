#include "store/mount/growth.h"

#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/log/free_blocks.h"

static bool contains(struct window window, uint32_t block)
{
    return block - window.first < window.count;
}

/* Where the partition lay when this header was written. Flashing an image skips bad blocks, which moves the
 * later blocks but not the start. */
static struct window former_window(const struct core *core, const struct header *header, int64_t shift)
{
    int64_t skipped = blocks_count_bad_before(core, (uint32_t)(header->position + shift));
    uint32_t first = (uint32_t)(shift > skipped ? shift : 0);
    uint32_t end = (uint32_t)MIN(MAX(shift, 0) + header->geometry.block_count, core->layout.block_count);
    for (uint32_t i = end; i < core->layout.block_count; i++) {
        if (core->blocks[i].content == CONTENT_OURS)
            end = i + 1;
        else if (core->blocks[i].state != BLOCK_BAD)
            break;
    }
    for (uint32_t i = first;
         i-- > 0 && (core->blocks[i].content == CONTENT_OURS || core->blocks[i].state == BLOCK_BAD);)
        first = core->blocks[i].content == CONTENT_OURS ? i : first;
    return (struct window){first, end - first};
}

static bool is_unused(struct core *core, uint32_t block)
{
    const struct block *state = &core->blocks[block];
    core_progress(core);
    return state->state == BLOCK_BAD || state->content == CONTENT_OURS ||
           (state->content == CONTENT_BLANK && io_reads_blank(core, block, 0));
}

struct window growth_window(struct core *core, const struct headers *headers)
{
    struct window former = former_window(core, &headers->newest, headers->shift);
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        if (!contains(former, i) && !is_unused(core, i))
            return former;
    return (struct window){0, core->layout.block_count};
}

static void set_new_blocks(struct core *core, struct window former, enum block_state state)
{
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        if (!contains(former, i) && core->blocks[i].content == CONTENT_BLANK &&
            core->blocks[i].state != BLOCK_BAD)
            blocks_set_state(core, i, state);
}

bool growth_hold_back(struct core *core, const struct headers *headers, uint32_t head)
{
    struct header header = headers->newest;
    int64_t shift = headers->shift;
    if (head != NO_BLOCK && headers_get(headers, head, &header))
        shift = (int64_t)head - header.position;
    if (!headers->has_header || header.geometry.block_count >= core->layout.block_count)
        return false;

    struct window former = former_window(core, &header, shift);
    set_new_blocks(core, former, BLOCK_PINNED);
    /* A store that has worn out has no other block to write that header in. */
    if (free_blocks_choose(core, false) == NO_BLOCK)
        set_new_blocks(core, former, BLOCK_FREE);
    return true;
}
