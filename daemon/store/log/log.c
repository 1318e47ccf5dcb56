#include "store/log/log.h"

#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/log/free_blocks.h"

#define PROGRAM_SIZE 4096U
#define SECTOR_TAIL 16U

static const struct victims no_victims;

int log_prepare(struct log *log, struct members *members)
{
    struct core *core = members->core;
    *log = (struct log){.core = core,
                        .members = members,
                        .manifest_body = malloc(core->codec.chunk_size),
                        .flags = MANIFEST_ORDERLY,
                        .committed.head = NO_BLOCK};
    return log->manifest_body ? 0 : core_out_of_memory(core);
}

void log_release(struct log *log)
{
    free(log->doubt.bytes);
    free(log->manifest_body);
}

static void note_committed(struct log *log)
{
    log->committed.head = members_head(log->members);
    log->committed.extent = log->members->extents[log->committed.head];
}

void log_adopt(struct log *log, const struct log_tail *tail)
{
    log->doubt = tail->doubt;
    log->revision = tail->revision;
    log->link = tail->link;
    log->restate_at = tail->restate_at;
    log->flags = tail->flags | MANIFEST_ORDERLY;
    log->found_orderly = tail->flags & MANIFEST_ORDERLY;
    log->resumable = tail->resumable;
    log->unsettled = tail->unsettled;
    if (log->members->count == 0)
        return;
    members_note_flaw(log->members, members_head(log->members), log->doubt.proven_end);
    note_committed(log);
}

void log_set_flags(struct log *log, uint8_t mask, uint8_t flags)
{
    log->flags = (log->flags & (uint8_t)~mask) | flags;
}

void log_advance(struct log *log, uint64_t revisions)
{
    log->revision += revisions;
}

void log_want_manifest(struct log *log)
{
    log->manifest_due = true;
}

void log_distrust_head(struct log *log)
{
    log->writable = log->resumable = false;
}

static uint32_t position(const struct log *log)
{
    return log->start + log->buffered;
}

static uint32_t bytes_left(const struct log *log)
{
    return log->core->layout.block_size - position(log);
}

static struct record build_manifest(const struct log *log, const struct victims *victims, uint8_t *body,
                                    uint32_t *list_size)
{
    struct record manifest = manifest_build(log->members, victims, log->flags, body, list_size);
    manifest.version = log->revision;
    return manifest;
}

static uint32_t manifest_length(const struct log *log, const struct victims *victims)
{
    uint32_t list_size;
    struct record manifest = build_manifest(log, victims, NULL, &list_size);
    return record_length(&log->core->codec, &manifest);
}

static bool is_manifest_due(const struct log *log, uint32_t commit_end)
{
    return log->manifest_due || (log->restate_at > 0 && commit_end >= log->restate_at);
}

/* The capacity counts on all the room of a fresh rewrite, where a restatement has only what its manifest
 * left. */
static uint32_t room_for_manifest(const struct log *log)
{
    const struct layout *layout = &log->core->layout;
    if (!log->has_manifest)
        return layout->manifest_room;
    bool may_restate = log->restate_at > 0 && log->restate_at < layout->block_size && !log->confirm_due;
    return may_restate ? layout->manifest_room - layout->list_budget + log->list_size : 0;
}

uint32_t log_room(const struct log *log)
{
    if (!log->writable)
        return 0;
    uint32_t reserved = room_for_manifest(log) + log->core->layout.closing_room;
    return (uint32_t)MIN(subtract_or_zero(bytes_left(log), reserved),
                         subtract_or_zero(log->core->layout.fill_limit,
                                          log->members->extents[members_head(log->members)].fill));
}

int64_t log_spare(const struct log *log, uint64_t bytes, const struct victims *victims)
{
    int64_t room = log_room(log);
    if (!log->writable)
        return -1;
    if (victims->count > 0)
        room = MIN(room, (int64_t)bytes_left(log) - manifest_length(log, victims));
    return room - (int64_t)bytes;
}

uint32_t log_spare_at_most(const struct log *log, const struct victims *victims)
{
    return (uint32_t)subtract_or_zero(bytes_left(log),
                                      manifest_length(log, victims) + log->core->layout.mark_room);
}

uint32_t log_padding(const struct log *log, uint32_t bytes, const struct victims *victims)
{
    uint32_t end = position(log) + bytes;
    if (victims->count > 0 || is_manifest_due(log, end))
        end += manifest_length(log, victims);
    return round_up(end, log->core->layout.unit) - end;
}

uint32_t log_blocks_needed(const struct log *log, const uint16_t *lengths, size_t count)
{
    uint32_t needed = 0;
    uint32_t room = log_room(log);
    for (size_t i = 0; i < count; i++) {
        if (lengths[i] > room) {
            needed++;
            room = log->core->layout.fill_limit;
        }
        room -= lengths[i];
    }
    return needed;
}

static void seal_draft(struct log *log, bool last)
{
    if (log->draft.length == 0)
        return;
    struct place place = {log->core->blocks[members_head(log->members)].sequence,
                          position(log) - log->draft.length};
    log->link = record_seal(&log->core->codec, place, &log->draft, log->records == 1, last,
                            log->core->buffer + log->buffered - log->draft.length);
    log->draft.length = 0;
}

uint32_t log_program_end(const struct core *core, uint32_t offset)
{
    uint32_t tail = MAX(SECTOR_TAIL, core->layout.unit);
    if (core->flash->geometry.nand || tail >= SECTOR_SIZE || SECTOR_SIZE % core->layout.unit != 0)
        return core->layout.block_size;
    /* A UBI volume's blocks end within a sector. */
    uint32_t last = core->layout.block_size - tail;
    return offset < last ? MIN(round_up(offset + tail + 1, SECTOR_SIZE) - tail, last)
                         : core->layout.block_size;
}

static int program_buffer(struct log *log, uint32_t size)
{
    if (size == 0)
        return 0;
    bool whole = !log->touched && size <= LOG_SHORT_COMMIT;
    log->touched = true;
    for (uint32_t done = 0, part; done < size; done += part) {
        part = whole ? size
                     : MIN(size - done, log_program_end(log->core, log->start + done) - log->start - done);
        int result = io_program(log->core, members_head(log->members), log->start + done,
                                log->core->buffer + done, part, NULL);
        if (result < 0)
            return result;
    }
    log->start += size;
    log->buffered -= size;
    memmove(log->core->buffer, log->core->buffer + size, log->buffered);
    return 0;
}

/* Once a later record is on flash, the commit before it can no longer be taken for torn, and the blocks
 * that it retired may be erased. A rewrite is no such proof: a start may pass over it. */
static int drain(struct log *log)
{
    uint32_t size = round_up(log->buffered, log->core->layout.unit);
    memset(log->core->buffer + log->buffered, 0xFF, size - log->buffered);
    log->buffered = size;
    int result = program_buffer(log, size);
    if (result == 0)
        result = io_sync(log->core);
    if (result == 0 && !log->rewriting)
        blocks_release_held(log->core);
    return result;
}

static int append(struct log *log, const struct record *record)
{
    if (record->size > log->core->codec.chunk_size && record->kind == RECORD_MANIFEST)
        return ERROR_NO_BLOCK;
    if (record_length(&log->core->codec, record) > bytes_left(log))
        return ERROR_NO_BLOCK;

    seal_draft(log, false);
    if (log->buffered >= MAX(PROGRAM_SIZE, log->core->layout.unit)) {
        int result = program_buffer(log, log->buffered - log->buffered % log->core->layout.unit);
        if (result < 0)
            return result;
    }
    if (log->records == 0)
        members_note_boundary(log->members, members_head(log->members), position(log));
    log->draft = record_draft(&log->core->codec, record, log->core->buffer + log->buffered);
    log->buffered += log->draft.length;
    log->records++;

    members_extend(log->members, members_head(log->members), position(log),
                   record_is_content(record) ? log->draft.length : 0, true);
    return 0;
}

uint32_t log_next_sector(const struct core *core, uint32_t offset)
{
    return round_up(offset, round_up(SECTOR_SIZE, core->flash->geometry.page_size));
}

/* A retirement is stated again at once, and again in a later sector, so that no one loss can bring the block
 * back and leave what was written after it: the block may know their namespace's id by another name. */
static int append_manifest(struct log *log, const struct victims *victims)
{
    struct record manifest = build_manifest(log, victims, log->manifest_body, &log->list_size);
    if (position(log) >= log->restate_at)
        log->restate_at = 0;
    log->has_manifest = true;
    log->manifest_due = victims->count > 0;
    int result = append(log, &manifest);
    if (victims->count > 0)
        log->restate_at = log_next_sector(log->core, position(log));
    return result;
}

static int finish_commit(struct log *log)
{
    seal_draft(log, true);
    int result = drain(log);
    if (result < 0)
        return result;

    const struct extent *head = &log->members->extents[members_head(log->members)];
    if (head->safe_end > 0)
        members_note_boundary(log->members, members_head(log->members), head->end);
    note_committed(log);
    free(log->doubt.bytes);
    log->doubt.bytes = NULL;
    log->confirm_due = log->rewriting;
    /* A start may still pass over a rewrite, but over nothing that follows it. */
    if (!log->rewriting)
        log->unsettled = false;
    log->records = 0;
    log->touched = log->rewriting = log->closed = log->resumable = false;
    return 0;
}

static int commit_mark(struct log *log, uint64_t mark)
{
    int result = append(log, &(struct record){.kind = RECORD_MARK, .version = mark});
    if (result == 0)
        result = finish_commit(log);
    log->closed = result == 0 && mark == MARK_CLOSED;
    return result;
}

static bool can_mark(const struct log *log, uint32_t after_bytes)
{
    return log->writable &&
           after_bytes + record_length(&log->core->codec, &(struct record){.kind = RECORD_MARK}) <=
               bytes_left(log);
}

/* The closing mark may itself be weak. Programming the same bytes again finishes it. */
static int resume(struct log *log)
{
    struct doubt *doubt = &log->doubt;
    log->resumable = false;
    int result =
        io_program(log->core, members_head(log->members), doubt->start % log->core->layout.block_size,
                   doubt->bytes, doubt->size, doubt->bytes);
    if (result < 0)
        return result;
    members_trust_head(log->members);
    log->start = log->committed.extent.end;
    log->writable = log->closed = log->has_manifest = true;
    build_manifest(log, &no_victims, NULL, &log->list_size);
    return 0;
}

/* What follows a closing mark is always this mark, so a later start can program it over whatever a cut left.
 */
int log_reopen(struct log *log)
{
    int result = log->resumable ? resume(log) : 0;
    if (result < 0 || !log->closed || !core_can_program_twice(log->core) || !can_mark(log, 0))
        return result;
    return commit_mark(log, MARK_CONFIRM);
}

int log_mark(struct log *log)
{
    if (!can_mark(log, 0))
        return 0;
    int result = log->manifest_due && can_mark(log, manifest_length(log, &no_victims))
                     ? append_manifest(log, &no_victims)
                     : 0;
    return result < 0 ? result : commit_mark(log, MARK_CONFIRM);
}

int log_close(struct log *log, bool restate)
{
    if (log->closed || !can_mark(log, 0))
        return 0;
    int result = 0;
    uint32_t manifest = manifest_length(log, &no_victims);
    /* Where that costs little, the mark is a commit of its own, and vouches for the manifest too. */
    bool apart = log->core->layout.closing_room > 0;
    if ((log->manifest_due || restate || !apart) &&
        can_mark(log, apart ? round_up(manifest, log->core->layout.unit) : manifest)) {
        result = append_manifest(log, &no_victims);
        if (result == 0 && apart)
            result = finish_commit(log);
    }
    return result < 0 ? result : commit_mark(log, MARK_CLOSED);
}

int log_confirm(struct log *log)
{
    return log->confirm_due ? log_mark(log) : 0;
}

static int leave_head(struct log *log)
{
    if (log->records == 0)
        return log_confirm(log);
    seal_draft(log, false);
    return drain(log);
}

static int open_block(struct log *log, enum block_role role, bool cold)
{
    uint32_t block = NO_BLOCK;
    int result = leave_head(log);
    if (result == 0)
        result = free_blocks_obtain(log->core, cold, &block);
    if (result < 0)
        return result;

    blocks_begin(log->core, block, role, log->link, log->core->buffer);
    members_add(log->members, block);
    log->start = 0;
    log->buffered = HEADER_SIZE;
    log->has_manifest = false;
    log->restate_at = 0;
    log->rewriting = role == ROLE_REWRITE;
    log->touched = log->writable = true;
    return 0;
}

int log_open_block(struct log *log)
{
    return open_block(log, ROLE_LOG, false);
}

int log_open_rewrite(struct log *log, bool cold)
{
    /* A start may have overlooked a block with the next sequence whose header is weak. */
    if (!log->writable)
        blocks_skip_sequence(log->core);
    return open_block(log, ROLE_REWRITE, cold);
}

int log_add(struct log *log, const struct record *record, uint32_t *location)
{
    uint32_t length = record_length(&log->core->codec, record);
    int result = 0;
    if (!log->rewriting && length > log_room(log))
        result = open_block(log, ROLE_LOG, false);
    if (result < 0)
        return result;

    *location = location_of(log->core, members_head(log->members), position(log));
    return append(log, record);
}

int log_end(struct log *log, const struct victims *victims)
{
    if (!log->has_manifest || victims->count > 0 ||
        (is_manifest_due(log, position(log)) && manifest_length(log, victims) <= bytes_left(log))) {
        int result = append_manifest(log, victims);
        if (result < 0)
            return result;
    }
    if (log->rewriting && bytes_left(log) < log->core->layout.mark_room)
        return ERROR_NO_BLOCK;
    return log->records > 0 ? finish_commit(log) : 0;
}

void log_abort(struct log *log)
{
    if (!log->touched && log->records == 0)
        return;

    while (members_head(log->members) != log->committed.head) {
        uint32_t opened = members_head(log->members);
        members_remove(log->members, opened);
        blocks_set_state(log->core, opened, BLOCK_FREE);
        blocks_set_content(log->core, opened, CONTENT_TORN);
    }
    if (log->committed.head != NO_BLOCK)
        members_restore_head(log->members, log->committed.extent);
    log->buffered = log->records = log->draft.length = 0;
    log->touched = log->rewriting = log->writable = log->resumable = log->closed = log->confirm_due = false;
    log->unsettled = true;
}
