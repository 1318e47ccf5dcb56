/* The table of erase blocks: every change of a block's state. Touches no flash. */
#pragma once

#include "store/core/core.h"

/* What a start finds */

void blocks_take_header(struct core *core, uint32_t block, const struct header *header);
/* A block of records whose header is damaged. */
void blocks_take_headless(struct core *core, uint32_t block, uint64_t sequence);
/* The blocks whose count was lost with their header share what the others leave of the total. */
void blocks_estimate_erase_counts(struct core *core, uint32_t total);
/* As many as flashing an image skips on its way to this block. */
uint32_t blocks_count_bad_before(const struct core *core, uint32_t block);
void blocks_note_all_blank(struct core *core);

/* Rekeying */

void blocks_set_other_key(struct core *core, uint32_t block, bool other_key);
/* From now on, the other key is the one to write with. */
void blocks_swap_keys(struct core *core);
/* Whether the block's header is not what one written now would be. */
bool blocks_is_outdated(const struct core *core, uint32_t block);

/* A block's life */

void blocks_set_content(struct core *core, uint32_t block, enum block_content content);
void blocks_set_state(struct core *core, uint32_t block, enum block_state state);
void blocks_note_erased(struct core *core, uint32_t block);
void blocks_skip_sequence(struct core *core);
/* Gives an erased block its role and sequence, and lays out its header. */
void blocks_begin(struct core *core, uint32_t block, enum block_role role, uint32_t link, uint8_t *header);
/* It has left the log. */
void blocks_retire(struct core *core, uint32_t block);
/* Frees the blocks that are BLOCK_HELD or BLOCK_PINNED. */
void blocks_release_held(struct core *core);

/* Wear */

/* How far apart erase counts may drift before cold data is moved. */
uint32_t blocks_wear_gap(uint32_t erase_count);
/* An erase count that is a little above the mean. */
uint32_t blocks_wear_ceiling(const struct core *core);
/* And one beyond which a block should rest. */
uint32_t blocks_wear_limit(const struct core *core);
void blocks_note_worn(struct core *core, uint32_t block);
/* Its records may all be sound, but nothing protects them any more. */
void blocks_note_ecc_failure(struct core *core, uint32_t block);
void blocks_note_suspect(struct core *core, uint32_t block);
/* `tested`: it has passed the test. */
void blocks_acquit(struct core *core, uint32_t block, bool tested);
void blocks_note_protected(struct core *core, uint32_t block);
/* Lets the protected blocks be tried again. Returns whether there were any. */
bool blocks_forget_protection(struct core *core);
void blocks_set_bad(struct core *core, uint32_t block, bool unmarked);

/* Damage */

void blocks_note_damage(struct core *core, uint32_t block, uint32_t flaws);
/* The same for damage that is new since the start. The block is scrubbed while RAM still knows what it held.
 */
void blocks_note_decay(struct core *core, uint32_t block, uint32_t flaws);
/* A flipped bit was put right in reading. That is no damage yet, but the block is scrubbed. */
void blocks_note_correction(struct core *core, uint32_t block);
/* Like a flawed block, it must leave the log before the next write. */
void blocks_note_superseded(struct core *core, uint32_t block);
/* Whether a free block is erased last, for the sake of whoever wants to inspect it. */
void blocks_set_kept(struct core *core, uint32_t block, bool kept);
void blocks_set_lost(struct core *core, uint32_t count);
void blocks_set_has_flaws(struct core *core, bool has_flaws);
