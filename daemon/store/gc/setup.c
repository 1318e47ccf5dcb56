#include "store/gc/setup.h"

#include "store/core/blocks.h"
#include "store/gc/defrag.h"
#include "store/log/free_blocks.h"
#include "store/log/log.h"

/* An empty block's header is the moment of formatting: the newest header names the store. It is also a second
 * header, so that the first block's is never the only one. */
static int claim_flash(struct store *store)
{
    /* An earlier try's header may be all that shows a half-wiped store to be gone, or a torn block to be
     * ours. */
    enum block_state hold = BLOCK_PINNED;
    for (uint32_t i = 0; i < store->core.layout.block_count; i++) {
        const struct block *block = &store->core.blocks[i];
        if (block->content == CONTENT_OURS && block->role == ROLE_EMPTY && !block->suspect) {
            blocks_set_state(&store->core, i, hold);
            hold = BLOCK_HELD;
        }
    }
    uint32_t first = free_blocks_choose(&store->core, false);
    if (first == NO_BLOCK)
        return ERROR_NO_BLOCK;
    blocks_skip_sequence(&store->core);
    int result = free_blocks_clean(&store->core, first);
    if (result < 0)
        return result;
    blocks_release_held(&store->core);
    blocks_set_state(&store->core, first, BLOCK_PINNED);
    return 0;
}

int setup_log(struct store *store)
{
    int result = claim_flash(store);
    if (result == 0 && !store->core.totals.all_blank)
        result = free_blocks_wipe(&store->core, WIPE_ALL);
    if (result == 0)
        result = log_open_rewrite(&store->log, false);
    return result < 0 ? result : defrag_end_commit(store, &(struct victims){0});
}
