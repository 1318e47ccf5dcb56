#include "store/background/patrol.h"

#include "store/background/background.h"
#include "store/codec/entropy.h"
#include "store/core/blocks.h"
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
    uint32_t corrections = 0;
    for (enum scan_result found; (found = scan_next(&scan)) != SCAN_END;) {
        flaws += found != SCAN_RECORD;
        if (found != SCAN_RECORD || scan.corrected)
            members_note_flaw(&store->members, block, scan.offset);
        if (scan.corrected && ++corrections > state->corrections)
            blocks_note_correction(&store->core, block);
    }
    /* Records that read as erased flash end the scan early. */
    flaws += flaws == 0 && scan.next < scan.limit;
    if (flaws > state->flaws)
        blocks_note_decay(&store->core, block, flaws - state->flaws);
    return 0;
}
