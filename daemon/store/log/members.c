#include "store/log/members.h"

#include "store/core/blocks.h"

int members_init(struct members *members, struct core *core)
{
    *members = (struct members){.core = core,
                                .at = calloc(core->layout.block_count, sizeof(*members->at)),
                                .extents = calloc(core->layout.block_count, sizeof(*members->extents))};
    return members->at && members->extents ? 0 : core_out_of_memory(core);
}

void members_release(struct members *members)
{
    free(members->at);
    free(members->extents);
}

/* Where the first member with at least this sequence is. */
static uint32_t seek(const struct members *members, uint64_t sequence)
{
    uint32_t low = 0;
    uint32_t high = members->count;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (members_sequence(members, middle) < sequence)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

uint32_t members_position(const struct members *members, uint32_t block)
{
    return seek(members, members->core->blocks[block].sequence);
}

bool members_include(const struct members *members, uint64_t lowest, uint64_t highest, uint32_t but)
{
    uint32_t position = seek(members, lowest);
    if (position < members->count && members->at[position] == but)
        position++;
    return position < members->count && members_sequence(members, position) <= highest;
}

void members_add(struct members *members, uint32_t block)
{
    uint32_t position = members_position(members, block);
    memmove(&members->at[position + 1], &members->at[position],
            (members->count++ - position) * sizeof(*members->at));
    members->at[position] = block;
    members->extents[block] = (struct extent){.end = HEADER_SIZE, .sound_end = HEADER_SIZE};
    blocks_set_state(members->core, block, BLOCK_MEMBER);
}

void members_remove(struct members *members, uint32_t block)
{
    uint32_t position = members_position(members, block);
    memmove(&members->at[position], &members->at[position + 1],
            (--members->count - position) * sizeof(*members->at));
}

void members_extend(struct members *members, uint32_t block, uint32_t end, uint32_t fill, bool sound)
{
    struct extent *extent = &members->extents[block];
    if (sound && extent->sound_end == extent->end)
        extent->sound_end = end;
    extent->end = end;
    extent->fill += fill;
}

uint64_t members_last_commit_sequence(const struct members *members)
{
    uint32_t position = members->count - 1;
    while (position > 0 && members->extents[members->at[position]].safe_end == 0)
        position--;
    return members_sequence(members, position);
}

void members_note_boundary(struct members *members, uint32_t block, uint32_t offset)
{
    members->extents[block].safe_end = offset;
}

void members_trust_head(struct members *members)
{
    struct extent *head = &members->extents[members_head(members)];
    head->sound_end = head->end;
}

void members_note_flaw(struct members *members, uint32_t block, uint32_t offset)
{
    members->extents[block].sound_end = MIN(members->extents[block].sound_end, offset);
}

void members_restore_head(struct members *members, struct extent extent)
{
    struct extent *head = &members->extents[members_head(members)];
    extent.sound_end = MIN(extent.sound_end, head->sound_end);
    *head = extent;
}
