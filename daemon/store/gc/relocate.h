/* Copies live records into the commit that is being written. The index learns of their new places only once
 * the commit is durable, so a failure midway leaves every entry where it was. */
#pragma once

#include "store/state.h"

struct relocation *relocation_new(const struct flash_geometry *geometry);
void relocation_free(struct relocation *relocation);

/* Copies all that lives in the block, for as long as it fits in `*budget`, and lowers the budget. Returns 1
 * if anything is left there: what did not fit, or what has its other copy in the head. */
int relocate_block(struct store *store, uint32_t block, uint32_t *budget);
/* The same for a block that need not be emptied: begins with version `*from`, and leaves immortals with two
 * copies alone. `*from` is then the version of the record that did not fit, or UINT64_MAX. */
int relocate_some(struct store *store, uint32_t block, uint64_t *from, uint32_t *budget);

/* These return 1 if the record does not fit. */

/* One of a namespace's two records, which need not exist yet. The caller makes room in the index. */
int relocate_namespace(struct store *store, const struct ns *ns, uint32_t copy, uint32_t *budget);
/* The original stays alive, as the second copy. */
int relocate_duplicate(struct store *store, struct item *item, uint32_t *budget);
/* The alarm's record, if it is due. */
int relocate_alarm(struct store *store, uint32_t budget);

/* After log_end(): points the index at the copies. */
void relocate_apply(struct store *store);
void relocate_discard(struct store *store);
