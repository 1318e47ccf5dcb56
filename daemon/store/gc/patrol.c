#include "store/gc/patrol.h"

#include "store/codec/entropy.h"
#include "store/core/blocks.h"
#include "store/gc/background.h"
#include "store/log/scan.h"

void patrol_init(struct store *store)
{
    /* A device that restarts daily would otherwise patrol only its first blocks. */
    entropy_fill(&store->patrol_block, sizeof(store->patrol_block));
    store->patrol_block %= store->core.layout.block_count;
}

int store_patrol_step(struct store *store)
{
    uint32_t block = store->patrol_block;
    struct block *state = &store->core.blocks[block];
    store->patrol_block = (block + 1) % store->core.layout.block_count;
    background_allow_steps(store);
    if (state->state != BLOCK_MEMBER)
        return 0;

    SCAN_CLEANUP struct scan scan;
    int result = scan_init(&scan, &store->core);
    if (result < 0)
        return result;
    scan_open(&scan, block);
    bool doubtful = store->log.doubt.bytes && block == store_head(store);
    scan_rewind(&scan, doubtful ? store->log.doubt.proven_end : store->members.extents[block].end);

    uint32_t flaws = 0;
    for (enum scan_result found; (found = scan_next(&scan)) != SCAN_END;)
        flaws += found != SCAN_RECORD;
    if (flaws > state->flaws)
        blocks_note_decay(&store->core, block, flaws - state->flaws);
    return 0;
}
