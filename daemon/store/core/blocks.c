#include "store/core/blocks.h"
#include "store/core/alarm.h"

#define WEAR_GAP_FLOOR 8U
#define WEAR_GAP_SHARE 16U

void blocks_take_header(struct core *core, uint32_t block, const struct header *header)
{
    core->blocks[block] = (struct block){.sequence = header->sequence,
                                         .erase_count = header->erase_count,
                                         .link = header->link,
                                         .content = CONTENT_OLD,
                                         .rekeying = header->features & FEATURE_REKEYING,
                                         .role = (uint8_t)header->role};
    core->totals.next_sequence = MAX(core->totals.next_sequence, header->sequence + 1);
}

void blocks_take_headless(struct core *core, uint32_t block, uint64_t sequence)
{
    struct block *state = &core->blocks[block];
    state->sequence = sequence;
    state->headless = true;
    state->role = ROLE_LOG;
    state->content = CONTENT_TORN;
    core->totals.next_sequence = MAX(core->totals.next_sequence, sequence + 1);
}

void blocks_set_other_key(struct core *core, uint32_t block, bool other_key)
{
    core->blocks[block].other_key = other_key;
}

void blocks_swap_keys(struct core *core)
{
    core_swap_codecs(core);
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        core->blocks[i].other_key = !core->blocks[i].other_key;
}

bool blocks_is_outdated(const struct core *core, uint32_t block)
{
    return core->blocks[block].other_key || (core->blocks[block].rekeying && !core->rekeying);
}

void blocks_estimate_erase_counts(struct core *core, uint32_t total)
{
    uint32_t unknown = 0;
    uint32_t most = 0;
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        const struct block *block = &core->blocks[i];
        unknown += block->state != BLOCK_BAD && block->content != CONTENT_OLD;
        total -= block->erase_count;
        most = MAX(most, block->erase_count);
    }
    uint32_t share = unknown > 0 && total <= INT32_MAX ? MIN(total / unknown, most + 1) : 0;
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        if (core->blocks[i].state != BLOCK_BAD && core->blocks[i].content != CONTENT_OLD)
            core->blocks[i].erase_count = share;
}

uint32_t blocks_count_bad_before(const struct core *core, uint32_t block)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < block; i++)
        count += core->blocks[i].state == BLOCK_BAD;
    return count;
}

void blocks_note_all_blank(struct core *core)
{
    core->totals.all_blank = true;
}

void blocks_set_content(struct core *core, uint32_t block, enum block_content content)
{
    core->blocks[block].content = (uint8_t)content;
}

void blocks_set_state(struct core *core, uint32_t block, enum block_state state)
{
    core->blocks[block].state = (uint8_t)state;
    core->totals.has_held |= state == BLOCK_HELD || state == BLOCK_PINNED;
}

void blocks_note_erased(struct core *core, uint32_t block)
{
    struct block *state = &core->blocks[block];
    *state = (struct block){.erase_count = state->erase_count + 1,
                            .content = CONTENT_ERASED,
                            .suspect = state->suspect,
                            .reprieved = state->reprieved};
}

void blocks_skip_sequence(struct core *core)
{
    core->totals.next_sequence++;
}

static void encode_header(const struct core *core, uint32_t block, uint8_t *bytes)
{
    const struct block *state = &core->blocks[block];
    struct header header = {.format = HEADER_FORMAT,
                            .role = state->role,
                            .features = (core->codec.cipher ? FEATURE_ENCRYPTED : 0) |
                                        (state->rekeying ? FEATURE_REKEYING : 0),
                            .identity = core->codec.identity,
                            .sequence = state->sequence,
                            .geometry = core->flash->geometry,
                            .bad_count = core->totals.bad,
                            .position = block,
                            .erase_count = state->erase_count,
                            .link = state->link};
    header.geometry.block_count = core->layout.block_count;
    header.geometry.subpage_size = core->layout.unit;
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        if (core->blocks[i].state != BLOCK_BAD)
            header.erase_total += core->blocks[i].erase_count;
    header_encode(&header, core->codec.cipher, bytes);
}

void blocks_begin(struct core *core, uint32_t block, enum block_role role, uint32_t link, uint8_t *header)
{
    struct block *state = &core->blocks[block];
    state->content = CONTENT_OURS;
    state->role = (uint8_t)role;
    state->sequence = role == ROLE_EMPTY ? core->totals.next_sequence - 1 : core->totals.next_sequence++;
    state->link = link;
    state->other_key = false;
    state->rekeying = core->rekeying;
    encode_header(core, block, header);
}

void blocks_retire(struct core *core, uint32_t block)
{
    core->totals.scrubbed += core->blocks[block].worn;
    blocks_set_state(core, block, BLOCK_HELD);
}

void blocks_release_held(struct core *core)
{
    for (uint32_t i = 0; core->totals.has_held && i < core->layout.block_count; i++)
        if (core->blocks[i].state == BLOCK_HELD || core->blocks[i].state == BLOCK_PINNED)
            core->blocks[i].state = BLOCK_FREE;
    core->totals.has_held = false;
}

uint32_t blocks_wear_gap(uint32_t erase_count)
{
    return WEAR_GAP_FLOOR + erase_count / WEAR_GAP_SHARE;
}

uint32_t blocks_wear_ceiling(const struct core *core)
{
    uint64_t total = 0;
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        total += core->blocks[i].erase_count;
    uint32_t mean = (uint32_t)(total / MAX(core->layout.block_count - core->totals.bad, 1));
    return mean + blocks_wear_gap(mean) / 2;
}

uint32_t blocks_wear_limit(const struct core *core)
{
    uint32_t ceiling = blocks_wear_ceiling(core);
    return ceiling + blocks_wear_gap(ceiling) / 2;
}

void blocks_note_worn(struct core *core, uint32_t block)
{
    core->blocks[block].worn = true;
}

void blocks_note_ecc_failure(struct core *core, uint32_t block)
{
    if (!core->blocks[block].ecc_failed)
        core_report(core, LOG_WARNING, "ECC has failed in erase block %u, which will be rewritten", block);
    core->blocks[block].ecc_failed = core->blocks[block].worn = true;
}

void blocks_note_suspect(struct core *core, uint32_t block)
{
    core->blocks[block].suspect = core->totals.has_suspects = true;
}

static void drop_suspicion(struct core *core, uint32_t block)
{
    core->blocks[block].suspect = core->totals.has_suspects = false;
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        core->totals.has_suspects |= core->blocks[i].suspect;
}

void blocks_acquit(struct core *core, uint32_t block, bool tested)
{
    core->blocks[block].reprieved |= tested;
    drop_suspicion(core, block);
}

void blocks_note_protected(struct core *core, uint32_t block)
{
    core->blocks[block].protected = true;
}

bool blocks_forget_protection(struct core *core)
{
    bool any = false;
    for (uint32_t i = 0; i < core->layout.block_count; i++) {
        any |= core->blocks[i].protected;
        core->blocks[i].protected = false;
    }
    return any;
}

void blocks_set_bad(struct core *core, uint32_t block, bool unmarked)
{
    if (core->blocks[block].suspect)
        drop_suspicion(core, block);
    core->blocks[block] = (struct block){.state = BLOCK_BAD, .unmarked = unmarked};
    core->totals.bad++;
}

void blocks_note_damage(struct core *core, uint32_t block, uint32_t flaws)
{
    core->blocks[block].flaws += flaws;
    core->blocks[block].damaged = true;
    alarm_raise(&core->alarm, 0);
    core_report(core, LOG_ERR, "erase block %u is damaged in %u place(s); 'kvd check' names the entries",
                block, core->blocks[block].flaws);
}

void blocks_note_decay(struct core *core, uint32_t block, uint32_t flaws)
{
    blocks_note_damage(core, block, flaws);
    core->blocks[block].worn = true;
}

void blocks_note_correction(struct core *core, uint32_t block)
{
    if (core->blocks[block].corrections++ == 0)
        core_report(core, LOG_NOTICE, "a flipped bit in erase block %u was corrected", block);
    core->blocks[block].worn = true;
    core->totals.corrections++;
}

void blocks_note_superseded(struct core *core, uint32_t block)
{
    core->blocks[block].superseded = core->blocks[block].worn = core->totals.has_flaws = true;
}

void blocks_set_kept(struct core *core, uint32_t block, bool kept)
{
    core->blocks[block].damaged = kept;
}

void blocks_set_lost(struct core *core, uint32_t count)
{
    core->totals.lost = count;
}

void blocks_set_has_flaws(struct core *core, bool has_flaws)
{
    core->totals.has_flaws = has_flaws;
}
