#include "store/log/manifest.h"

static bool is_victim(const struct victims *victims, uint32_t block)
{
    for (uint32_t i = 0; i < victims->count; i++)
        if (victims->blocks[i] == block)
            return true;
    return false;
}

static void write_victims(const struct members *members, const struct victims *victims, struct writer *writer)
{
    write_varint(writer, victims->count);
    for (uint32_t i = 0; i < victims->count; i++) {
        uint32_t victim = victims->blocks[i];
        write_varint(writer, members->core->blocks[members_head(members)].sequence -
                                 members->core->blocks[victim].sequence);
        write_varint(writer, members->extents[victim].sound_end);
    }
}

/* Takes half the budget at most, bad blocks first. One that is left out is found again when it next fails. */
static void write_set_aside(const struct members *members, const struct victims *victims,
                            struct writer *writer)
{
    size_t end = writer->size + members->core->layout.list_budget / 2;
    for (int bad = 1; bad >= 0; bad--) {
        for (uint32_t i = 0; i < members->core->layout.block_count && writer->size < end; i++) {
            const struct block *block = &members->core->blocks[i];
            bool kept = block->damaged && block->state != BLOCK_BAD &&
                        (block->state != BLOCK_MEMBER || is_victim(victims, i));
            if (bad ? block->unmarked : kept)
                write_varint(writer, (i << 1 | (uint32_t)bad) + 1);
        }
    }
    write_varint(writer, 0);
}

static void write_runs(const struct members *members, const struct victims *victims, struct writer *writer)
{
    uint64_t below = members->core->blocks[members_head(members)].sequence;
    uint64_t length = 0;
    for (uint32_t i = members->count - 1; i-- > 0;) {
        uint64_t sequence = members->core->blocks[members->at[i]].sequence;
        if (is_victim(victims, members->at[i]))
            continue;
        if (length > 0 && sequence != below - 1) {
            write_varint(writer, length);
            length = 0;
        }
        if (length++ == 0)
            write_varint(writer, below - 1 - sequence);
        below = sequence;
    }
    if (length > 0)
        write_varint(writer, length);
}

struct record manifest_build(const struct members *members, const struct victims *victims, uint8_t flags,
                             uint8_t *body, uint32_t *list_size)
{
    uint64_t fill = 0;
    for (uint32_t i = 0; i + 1 < members->count; i++)
        if (!is_victim(victims, members->at[i]))
            fill += members->extents[members->at[i]].fill;

    struct writer writer = {.data = body, .capacity = body ? members->core->codec.chunk_size : 0};
    write_fixed(&writer, flags, 1);
    write_varint(&writer, fill);
    write_victims(members, victims, &writer);
    size_t fields = writer.size;
    write_set_aside(members, victims, &writer);
    write_runs(members, victims, &writer);
    *list_size = (uint32_t)(writer.size - fields);
    return (struct record){.kind = RECORD_MANIFEST, .data = body, .size = (uint32_t)writer.size};
}

bool manifest_next_set_aside(struct manifest *manifest, uint32_t *block, bool *bad)
{
    uint64_t number = read_varint(&manifest->set_aside, UINT32_MAX);
    *block = (uint32_t)((number - 1) >> 1);
    *bad = (number - 1) & 1;
    return number != 0;
}

bool manifest_next_run(struct manifest *manifest, uint64_t *lowest, uint64_t *highest)
{
    struct reader *runs = &manifest->runs;
    if (runs->position == runs->size)
        return false;
    uint64_t above = manifest->below - read_varint(runs, manifest->below);
    uint64_t length = read_varint(runs, MIN(above, FLASH_BLOCKS_MAX));
    runs->failed |= length == 0;
    *highest = above - 1;
    *lowest = above - length;
    manifest->below = *lowest;
    return !runs->failed;
}

bool manifest_parse(struct manifest *manifest, const struct record *record, uint64_t sequence)
{
    struct reader reader = {.data = record->data, .size = record->size};
    *manifest = (struct manifest){.below = sequence};
    manifest->flags = (uint8_t)read_fixed(&reader, 1);
    manifest->fill = read_varint(&reader, UINT32_MAX);
    manifest->victim_count = (uint32_t)read_varint(&reader, MANIFEST_VICTIMS_MAX);
    for (uint32_t i = 0; i < manifest->victim_count; i++) {
        manifest->victims[i].sequence = sequence - read_varint(&reader, sequence);
        manifest->victims[i].sound_end = (uint32_t)read_varint(&reader, FLASH_BLOCK_SIZE_MAX);
    }
    manifest->set_aside = reader;
    while (read_varint(&reader, UINT32_MAX) != 0)
        continue;
    manifest->runs = reader;

    struct manifest trial = *manifest;
    uint64_t lowest;
    uint64_t highest;
    while (manifest_next_run(&trial, &lowest, &highest))
        continue;
    return !trial.runs.failed;
}
