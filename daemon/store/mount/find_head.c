#include "store/mount/find_head.h"

#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/log/manifest.h"
#include "store/mount/commits.h"

struct candidate {
    uint64_t sequence;
    uint32_t block;
};

/* The blocks that hold records of this store, newest first. */
struct search {
    struct core *core;
    struct members *members;
    struct scan *head;
    struct scan *other;
    bool in_place;
    bool thorough;
    struct head_found *found;
    struct candidate *candidates;
    uint32_t count;
};

static void read_commits_of(struct search *search, uint32_t block, struct commits *commits)
{
    scan_open(search->other, block);
    commits_read(search->other, commits);
}

static int newest_first(const void *one, const void *other)
{
    const struct candidate *a = one;
    const struct candidate *b = other;
    if (a->sequence != b->sequence)
        return a->sequence > b->sequence ? -1 : 1;
    return (a->block > b->block) - (a->block < b->block);
}

/* A block whose first program was torn can hide for one start, and its sequence be given again. */
static uint64_t standing(struct search *search, uint32_t block)
{
    struct commits commits;
    read_commits_of(search, block, &commits);
    uint64_t rank = commits_are_confirmed(&commits) ? 2 : search->core->blocks[block].role == ROLE_LOG;
    return rank << 32 | commits.sound_bytes;
}

static void list_candidates(struct search *search)
{
    struct candidate *list = search->candidates;
    uint32_t count = 0;
    for (uint32_t i = 0; i < search->core->layout.block_count; i++) {
        const struct block *block = &search->core->blocks[i];
        if (block->headless || (block->content == CONTENT_OURS && block->role != ROLE_EMPTY))
            list[count++] = (struct candidate){block->sequence, i};
    }
    qsort(list, count, sizeof(*list), newest_first);

    for (uint32_t i = 0; i < count; i++) {
        struct candidate *kept = search->count > 0 ? &list[search->count - 1] : NULL;
        if (!kept || kept->sequence != list[i].sequence)
            list[search->count++] = list[i];
        else if (standing(search, list[i].block) > standing(search, kept->block))
            *kept = list[i];
    }
}

static uint32_t block_with_sequence(const struct search *search, uint64_t sequence)
{
    for (uint32_t i = 0; i < search->count; i++)
        if (search->candidates[i].sequence == sequence)
            return search->candidates[i].block;
    return NO_BLOCK;
}

static void load_manifest(struct scan *scan, uint32_t offset, struct manifest *manifest)
{
    scan_rewind(scan, scan->limit);
    scan->next = offset;
    scan_next(scan);
    manifest_parse(manifest, &scan->record, scan->sequence);
}

/* Whether the earlier blocks hold all the rest of a commit that ends in this one. */
static bool has_whole_beginning(struct search *search, uint32_t block)
{
    for (;;) {
        const struct block *later = &search->core->blocks[block];
        struct commits commits;
        block = block_with_sequence(search, later->sequence - 1);
        if (block == NO_BLOCK)
            return false;
        read_commits_of(search, block, &commits);
        if (!commits.unbroken || commits.end != 0 || commits.last_checksum != later->link)
            return false;
        if (commits.begins_here)
            return true;
    }
}

/* Whether the log went on without this rewrite, on a start that could not see it at all. */
static bool has_rival(struct search *search, struct manifest manifest)
{
    uint64_t own = manifest.below;
    uint64_t lowest;
    uint64_t newest_known = 0;
    manifest_next_run(&manifest, &lowest, &newest_known);
    for (uint32_t i = 0; i < manifest.victim_count; i++)
        newest_known = MAX(newest_known, manifest.victims[i].sequence);

    for (uint32_t i = 0; i < search->count && search->candidates[i].sequence > newest_known; i++) {
        struct commits commits;
        if (search->candidates[i].sequence >= own)
            continue;
        read_commits_of(search, search->candidates[i].block, &commits);
        if (commits_are_confirmed(&commits))
            return true;
    }
    return false;
}

/* An unconfirmed rewrite may be weak, so the blocks that it replaces are preferred; unless its confirmation
 * was seen by an earlier start, which began to erase them. */
static bool can_pass_over_rewrite(struct search *search, const struct commits *rewrite)
{
    struct manifest manifest;
    if (rewrite->latest_manifest == 0)
        return true;
    load_manifest(search->head, rewrite->latest_manifest, &manifest);
    if (has_rival(search, manifest))
        return true;
    for (uint32_t i = 0; i < manifest.victim_count; i++) {
        uint32_t victim = block_with_sequence(search, manifest.victims[i].sequence);
        struct commits commits;
        if (victim == NO_BLOCK || search->core->blocks[victim].headless ||
            search->core->blocks[victim].corrections > 0)
            return false;
        read_commits_of(search, victim, &commits);
        if (commits.sound_end < manifest.victims[i].sound_end)
            return false;
    }
    return true;
}

static bool is_head(struct search *search, uint32_t block, const struct commits *commits)
{
    const struct block *state = &search->core->blocks[block];
    if (commits_are_confirmed(commits))
        return true;
    if (commits->end == 0 || state->headless)
        return false;
    /* Even a torn confirmation shows that the rewrite was finished. */
    if (state->role == ROLE_REWRITE)
        return commits->debris > 0 || !can_pass_over_rewrite(search, commits);
    return commits->begins_here || has_whole_beginning(search, block);
}

static uint64_t newest_missing(const struct search *search, uint64_t sequence)
{
    while (block_with_sequence(search, sequence) != NO_BLOCK)
        sequence--;
    return sequence;
}

/* `next` is the first candidate that is older than the manifest's block. */
static void add_listed_members(struct search *search, struct manifest *manifest, uint32_t next)
{
    struct core *core = search->core;
    uint64_t lowest;
    uint64_t highest;
    uint64_t missing = 0;
    while (manifest_next_run(manifest, &lowest, &highest)) {
        uint64_t missing_before = missing;
        missing += highest - lowest + 1;
        for (; next < search->count && search->candidates[next].sequence >= lowest; next++) {
            if (search->candidates[next].sequence <= highest) {
                members_add(search->members, search->candidates[next].block);
                missing--;
            }
        }
        if (missing > missing_before && missing_before == 0)
            search->found->newest_missing = newest_missing(search, highest);
    }
    search->found->tail.flags = manifest->flags;
    blocks_set_lost(core, (uint32_t)MIN(missing, FLASH_BLOCKS_MAX));
}

static void apply_set_aside(const struct search *search, struct manifest *manifest)
{
    struct core *core = search->core;
    uint32_t block;
    bool bad;
    while (search->in_place && manifest_next_set_aside(manifest, &block, &bad)) {
        if (block >= core->layout.block_count || core->blocks[block].state == BLOCK_MEMBER ||
            core->blocks[block].state == BLOCK_BAD)
            continue;
        if (bad)
            blocks_set_bad(core, block, true);
        else if (core->blocks[block].content != CONTENT_BLANK)
            blocks_set_kept(core, block, true);
    }
}

/* With every manifest in the head damaged, the one before will do, together with all blocks since. */
static void add_members_by_older_manifest(struct search *search, uint32_t next)
{
    for (; next < search->count; next++) {
        struct commits commits;
        struct manifest manifest;
        members_add(search->members, search->candidates[next].block);
        read_commits_of(search, search->candidates[next].block, &commits);
        uint32_t offset = commits.end != 0 ? commits.latest_manifest : commits.manifest;
        if (offset != 0) {
            load_manifest(search->other, offset, &manifest);
            add_listed_members(search, &manifest, next + 1);
            /* The store may have been shifted since this block was written. */
            struct header header;
            if (io_read_header(search->core, search->other->block, &header) &&
                header.position == search->other->block)
                apply_set_aside(search, &manifest);
            return;
        }
    }
}

static void add_members(struct search *search, uint32_t position, const struct commits *commits,
                        struct head_found *found)
{
    struct core *core = search->core;
    uint32_t offset = commits->end != 0 ? commits->latest_manifest : commits->manifest;
    members_add(search->members, search->candidates[position].block);
    if (offset == 0) {
        add_members_by_older_manifest(search, position + 1);
        found->tail.flags &= (uint8_t)~MANIFEST_ORDERLY;
        return;
    }

    struct manifest manifest;
    load_manifest(search->head, offset, &manifest);
    add_listed_members(search, &manifest, position + 1);
    found->expected_fill = manifest.fill;
    /* A rewrite that was not passed over stands whatever happens to its victims. Any other commit may yet
     * turn out torn, unless something follows it. */
    bool may_be_undone = commits->debris == 0 && (commits_are_confirmed(commits) ||
                                                  core->blocks[search->head->block].role != ROLE_REWRITE);
    for (uint32_t i = 0; i < manifest.victim_count && offset >= commits->start; i++) {
        uint32_t victim = block_with_sequence(search, manifest.victims[i].sequence);
        if (victim != NO_BLOCK && core->blocks[victim].state == BLOCK_FREE)
            blocks_set_state(core, victim, may_be_undone ? BLOCK_PINNED : BLOCK_HELD);
    }
    apply_set_aside(search, &manifest);
}

static int keep_doubtful_commit(struct core *core, const struct scan *head, const struct commits *commits,
                                struct doubt *doubt)
{
    doubt->start = location_of(core, head->block, commits->start);
    doubt->size = (uint32_t)subtract_or_zero(commits->end, commits->start);
    doubt->proven_end = commits->previous_end;
    doubt->bytes = malloc(doubt->size + 1);
    if (!doubt->bytes)
        return core_out_of_memory(core);
    memcpy(doubt->bytes, head->bytes + commits->start, doubt->size);
    return 0;
}

static bool has_torn_block(const struct core *core)
{
    for (uint32_t i = 0; i < core->layout.block_count; i++)
        if (core->blocks[i].state == BLOCK_FREE && core->blocks[i].content == CONTENT_TORN &&
            !core->blocks[i].damaged)
            return true;
    return false;
}

/* A few stray bits in erased flash do not count. */
static bool is_beyond_a_cut(struct scan *head, const struct commits *commits)
{
    uint32_t limit = commits->torn_limit;
    return limit > 0 && limit < head->limit &&
           io_count_clear_bits(scan_load(head, head->limit) + limit, head->limit - limit, ERASED_FLIPS_MAX) >
               ERASED_FLIPS_MAX;
}

/* Whether nothing but log_reopen()'s mark can have been programmed after the closing mark. */
static bool can_resume(const struct search *search, const struct commits *commits)
{
    const struct core *core = search->core;
    return core_can_program_twice(core) && (search->found->tail.flags & MANIFEST_ORDERLY) &&
           search->in_place && core->totals.next_sequence == search->head->sequence + 1 &&
           commits->end + core->layout.mark_room <= core->layout.block_size;
}

static int search_head(struct search *search, struct head_found *found)
{
    struct core *core = search->core;
    uint32_t damaged = NO_BLOCK;
    list_candidates(search);
    for (uint32_t position = 0; position < search->count; position++) {
        uint32_t block = search->candidates[position].block;
        struct commits commits;
        scan_open(search->head, block);
        search->head->stop_early = !search->thorough;
        commits_read(search->head, &commits);
        /* A torn record could pass for one with a flipped bit, so a correction needs a later program's word.
         */
        if (commits.corrected && commits.end != 0 && commits.debris == 0) {
            commits.debris = commits.end - commits.start;
            commits.end = 0;
        }
        /* What looks torn may have been acknowledged and damaged later, so its versions are skipped too. */
        found->tail.revision =
            MAX(found->tail.revision, commits.revision + commits.debris / RECORD_LENGTH_MIN);
        bool is_the_head = is_head(search, block, &commits);
        /* Noise can take all that confirmed a block. One that is only half erased has sound records left. */
        if ((is_the_head || (!commits.goes_on && !core->blocks[block].headless)) &&
            is_beyond_a_cut(search->head, &commits))
            damaged = block;
        if (!is_the_head)
            continue;

        add_members(search, position, &commits, found);
        found->end_is_damaged = (found->tail.flags & MANIFEST_ORDERLY) && damaged != NO_BLOCK;
        if (found->end_is_damaged)
            blocks_note_damage(core, damaged, 1);
        else if (position > 0 || commits.debris > 0)
            core_report(core, LOG_NOTICE, "the last write was cut short, and is left out");
        found->end = commits.end != 0 ? commits.end : commits.start;
        found->tail.unsettled =
            position > 0 || commits.debris > 0 || !commits.closing || has_torn_block(core);
        found->tail.link = commits.last_checksum;
        uint32_t restate_at = log_next_sector(core, commits.retirement_end);
        found->tail.restate_at = commits.latest_manifest < restate_at ? restate_at : 0;
        found->tail.resumable = !found->tail.unsettled && can_resume(search, &commits);
        return keep_doubtful_commit(core, search->head, &commits, &found->tail.doubt);
    }
    found->tail.unsettled = search->count > 0;
    found->end_is_damaged = damaged != NO_BLOCK;
    if (found->end_is_damaged)
        blocks_note_damage(core, damaged, 1);
    return 0;
}

int find_head(struct members *members, const struct head_search *how, struct head_found *found)
{
    struct search search = {.core = members->core,
                            .members = members,
                            .found = found,
                            .head = how->head,
                            .other = how->other,
                            .in_place = how->in_place,
                            .thorough = how->thorough,
                            .candidates =
                                calloc(members->core->layout.block_count, sizeof(struct candidate))};
    *found = (struct head_found){0};
    int result = search.candidates ? search_head(&search, found) : core_out_of_memory(search.core);
    free(search.candidates);
    return result;
}
