#include "store/log/log.h"

#include "store/core/blocks.h"
#include "store/core/io.h"
#include "store/log/free_blocks.h"

#define PROGRAM_SIZE 4096U

static const struct victims no_victims;

int log_prepare(struct log *log, struct members *members)
{
    struct core *core = members->core;
    *log = (struct log){.core = core,
                        .members = members,
                        .manifest_body = malloc(core->codec.chunk_size),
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
    log->flags = tail->flags;
    log->unsettled = tail->unsettled;
    if (log->members->count == 0)
        return;
    members_note_flaw(log->members, members_head(log->members), log->doubt.proven_end);
    note_committed(log);
}

void log_set_flag(struct log *log, uint8_t flag, bool set)
{
    log->flags = set ? log->flags | flag : log->flags & (uint8_t)~flag;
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
    log->writable = false;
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

uint32_t log_room(const struct log *log)
{
    if (!log->writable)
        return 0;
    uint32_t reserved = log->has_manifest ? 0 : log->core->layout.manifest_room;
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

uint32_t log_padding(const struct log *log, uint32_t bytes, const struct victims *victims)
{
    uint32_t end = position(log) + bytes;
    if (victims->count > 0 || log->manifest_due)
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

static int program_buffer(struct log *log, uint32_t size)
{
    if (size == 0)
        return 0;
    log->touched = true;
    int result = io_program(log->core, members_head(log->members), log->start, log->core->buffer, size, NULL);
    if (result < 0)
        return result;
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
    log->draft = record_draft(&log->core->codec, record, log->core->buffer + log->buffered);
    log->buffered += log->draft.length;
    log->records++;

    members_extend(log->members, members_head(log->members), position(log),
                   record_is_content(record) ? log->draft.length : 0, true);
    return 0;
}

static int append_manifest(struct log *log, const struct victims *victims)
{
    struct record manifest = build_manifest(log, victims, log->manifest_body, &log->list_size);
    log->has_manifest = true;
    /* A retirement is stated twice, so that one damaged record cannot bring a block back. */
    log->manifest_due = victims->count > 0;
    return append(log, &manifest);
}

static int finish_commit(struct log *log)
{
    seal_draft(log, true);
    int result = drain(log);
    if (result < 0)
        return result;

    note_committed(log);
    free(log->doubt.bytes);
    log->doubt.bytes = NULL;
    log->confirm_due = log->rewriting;
    /* A start may still pass over a rewrite, but over nothing that follows it. */
    if (!log->rewriting)
        log->unsettled = false;
    log->records = 0;
    log->touched = log->rewriting = log->closed = false;
    return 0;
}

int log_mark(struct log *log, uint64_t mark)
{
    struct record record = {.kind = RECORD_MARK, .version = mark};
    uint32_t length = record_length(&log->core->codec, &record);
    if (!log->writable || length > bytes_left(log))
        return 0;

    int result = 0;
    if ((log->manifest_due || mark == MARK_CLOSED) &&
        length + manifest_length(log, &no_victims) <= bytes_left(log))
        result = append_manifest(log, &no_victims);
    if (result == 0)
        result = append(log, &record);
    if (result == 0)
        result = finish_commit(log);
    log->closed = result == 0 && mark == MARK_CLOSED;
    return result;
}

int log_confirm(struct log *log)
{
    return log->confirm_due ? log_mark(log, MARK_CONFIRM) : 0;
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
    log->rewriting = role == ROLE_REWRITE;
    log->touched = log->writable = true;
    return 0;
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
        (log->manifest_due && manifest_length(log, victims) <= bytes_left(log))) {
        int result = append_manifest(log, victims);
        if (result < 0)
            return result;
    }
    uint32_t confirmation = record_length(&log->core->codec, &(struct record){.kind = RECORD_MARK});
    if (log->rewriting && bytes_left(log) < round_up(confirmation, log->core->layout.unit))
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
    log->touched = log->rewriting = log->writable = log->confirm_due = false;
    log->unsettled = true;
}
