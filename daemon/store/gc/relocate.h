/* Copies live records into the commit that is being written. The index learns of their new places only once
 * the commit is durable, so a failure midway leaves every entry where it was. */
#pragma once

#include "store/state.h"

struct relocation *relocation_new(const struct flash_geometry *geometry);
void relocation_free(struct relocation *relocation);

/* Copies the block's records from version `*from` on, for as long as they fit in `*budget`. Lowers the
 * budget, and leaves in `*from` the version of the one that did not fit, or UINT64_MAX. */
int relocate_block(struct store *store, uint32_t block, uint64_t *from, uint32_t *budget);
/* Writes one of a namespace's two records, which need not exist yet. Returns 1 if it does not fit. */
int relocate_namespace(struct store *store, const struct ns *ns, uint32_t copy, uint32_t *budget);

/* After log_end(): points the index at the copies. */
void relocate_apply(struct store *store);
void relocate_discard(struct store *store);
