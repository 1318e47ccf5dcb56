#include "store/log.h"

#include "store/blocks.h"
#include "store/media.h"

#define PROGRAM_SIZE 4096U

static const struct victims no_victims;

static uint32_t position(const struct store *store)
{
    return store->log.start + store->log.buffered;
}

static uint32_t bytes_left(const struct store *store)
{
    return store->layout.block_size - position(store);
}

static uint32_t manifest_length(const struct store *store, const struct victims *victims)
{
    uint32_t list_size;
    struct record manifest = manifest_build(store, victims, NULL, &list_size);
    return record_length(&store->codec, &manifest);
}

uint32_t log_room(const struct store *store)
{
    if (!store->log.writable)
        return 0;
    uint32_t reserved = store->log.has_manifest ? 0 : store->layout.manifest_room;
    return (uint32_t)MIN(subtract_or_zero(bytes_left(store), reserved),
                         subtract_or_zero(store->layout.fill_limit, store->blocks[store_head(store)].fill));
}

int64_t log_spare(const struct store *store, uint64_t bytes, const struct victims *victims)
{
    int64_t room = log_room(store);
    if (!store->log.writable)
        return -1;
    if (victims->count > 0)
        room = MIN(room, (int64_t)bytes_left(store) - manifest_length(store, victims));
    return room - (int64_t)bytes;
}

uint32_t log_padding(const struct store *store, uint32_t bytes, const struct victims *victims)
{
    uint32_t end = position(store) + bytes;
    if (victims->count > 0 || store->log.manifest_due)
        end += manifest_length(store, victims);
    return round_up(end, store->layout.unit) - end;
}

uint32_t log_blocks_needed(const struct store *store, const uint16_t *lengths, size_t count)
{
    uint32_t needed = 0;
    uint32_t room = log_room(store);
    for (size_t i = 0; i < count; i++) {
        if (lengths[i] > room) {
            needed++;
            room = store->layout.fill_limit;
        }
        room -= lengths[i];
    }
    return needed;
}

static void seal_draft(struct store *store, bool last)
{
    struct log *log = &store->log;
    if (log->draft.length == 0)
        return;
    struct place place = {store->blocks[store_head(store)].sequence, position(store) - log->draft.length};
    log->link = record_seal(&store->codec, place, &log->draft, log->records == 1, last,
                            log->buffer + log->buffered - log->draft.length);
    log->draft.length = 0;
}

static int program_buffer(struct store *store, uint32_t size)
{
    struct log *log = &store->log;
    if (size == 0)
        return 0;
    log->touched = true;
    int result = media_program(store, store_head(store), log->start, log->buffer, size, NULL);
    if (result < 0)
        return result;
    log->start += size;
    log->buffered -= size;
    memmove(log->buffer, log->buffer + size, log->buffered);
    return 0;
}

/* Once a later record is on flash, the commit before it can no longer be taken for torn, and the blocks
 * that it retired may be erased. A rewrite is no such proof: a start may pass over it. */
static int drain(struct store *store)
{
    struct log *log = &store->log;
    uint32_t size = round_up(log->buffered, store->layout.unit);
    memset(log->buffer + log->buffered, 0xFF, size - log->buffered);
    log->buffered = size;
    int result = program_buffer(store, size);
    if (result == 0)
        result = media_sync(store);
    if (result == 0 && !log->rewriting)
        blocks_release_held(store);
    return result;
}

static int append(struct store *store, const struct record *record)
{
    struct log *log = &store->log;
    if (record->size > store->codec.chunk_size && record->kind == RECORD_MANIFEST)
        return ERROR_NO_BLOCK;
    if (record_length(&store->codec, record) > bytes_left(store))
        return ERROR_NO_BLOCK;

    seal_draft(store, false);
    if (log->buffered >= MAX(PROGRAM_SIZE, store->layout.unit)) {
        int result = program_buffer(store, log->buffered - log->buffered % store->layout.unit);
        if (result < 0)
            return result;
    }
    log->draft = record_draft(&store->codec, record, log->buffer + log->buffered);
    log->buffered += log->draft.length;
    log->records++;

    struct block *head = &store->blocks[store_head(store)];
    if (head->sound_end == head->end)
        head->sound_end = position(store);
    head->end = position(store);
    return 0;
}

static int append_manifest(struct store *store, const struct victims *victims)
{
    /* Not the scratch buffer: appending may read back a program. */
    struct record manifest = manifest_build(store, victims, store->fetched.plain, &store->list_size);
    store->fetched.location = 0;
    store->log.has_manifest = true;
    /* A retirement is stated twice, so that one damaged record cannot bring a block back. */
    store->log.manifest_due = victims->count > 0;
    return append(store, &manifest);
}

static int finish_commit(struct store *store)
{
    struct log *log = &store->log;
    seal_draft(store, true);
    int result = drain(store);
    if (result < 0)
        return result;

    const struct block *head = &store->blocks[store_head(store)];
    log->committed.head = store_head(store);
    log->committed.end = head->end;
    log->committed.fill = head->fill;
    log->confirm_due = log->rewriting;
    /* A start may still pass over a rewrite, but over nothing that follows it. */
    if (!log->rewriting)
        store->unsettled = false;
    log->records = 0;
    log->touched = log->rewriting = log->closed = false;
    return 0;
}

int log_mark(struct store *store, uint64_t mark)
{
    struct record record = {.kind = RECORD_MARK, .version = mark};
    uint32_t length = record_length(&store->codec, &record);
    if (!store->log.writable || length > bytes_left(store))
        return 0;

    int result = 0;
    if ((store->log.manifest_due || mark == MARK_CLOSED) &&
        length + manifest_length(store, &no_victims) <= bytes_left(store))
        result = append_manifest(store, &no_victims);
    if (result == 0)
        result = append(store, &record);
    if (result == 0)
        result = finish_commit(store);
    store->log.closed = result == 0 && mark == MARK_CLOSED;
    return result;
}

int log_confirm(struct store *store)
{
    return store->log.confirm_due ? log_mark(store, MARK_CONFIRM) : 0;
}

static int leave_head(struct store *store)
{
    if (store->log.records == 0)
        return log_confirm(store);
    seal_draft(store, false);
    return drain(store);
}

static int open_block(struct store *store, enum block_role role, bool cold)
{
    struct log *log = &store->log;
    uint32_t block = NO_BLOCK;
    int result = leave_head(store);
    if (result == 0)
        result = blocks_obtain(store, cold, &block);
    if (result < 0)
        return result;

    struct block *head = &store->blocks[block];
    head->state = BLOCK_MEMBER;
    head->content = CONTENT_OURS;
    head->role = (uint8_t)role;
    head->sequence = log->next_sequence++;
    head->link = log->link;
    head->end = head->sound_end = HEADER_SIZE;
    store->members[store->member_count++] = block;
    store->upkeep.namespaces_exposed = store->upkeep.has_empty_block = true;

    blocks_encode_header(store, block, log->buffer);
    log->start = 0;
    log->buffered = HEADER_SIZE;
    log->has_manifest = false;
    log->rewriting = role == ROLE_REWRITE;
    log->touched = log->writable = true;
    return 0;
}

int log_open_rewrite(struct store *store, bool cold)
{
    /* A start may have overlooked a block with the next sequence whose header is weak. */
    if (!store->log.writable)
        store->log.next_sequence++;
    return open_block(store, ROLE_REWRITE, cold);
}

int log_add(struct store *store, const struct record *record, uint32_t *location)
{
    uint32_t length = record_length(&store->codec, record);
    int result = 0;
    if (!store->log.rewriting && length > log_room(store))
        result = open_block(store, ROLE_LOG, false);
    if (result < 0)
        return result;

    *location = location_of(store, store_head(store), position(store));
    result = append(store, record);
    if (result == 0)
        store->blocks[store_head(store)].fill += length;
    return result;
}

int log_end(struct store *store, const struct victims *victims)
{
    struct log *log = &store->log;
    if (!log->has_manifest || victims->count > 0 ||
        (log->manifest_due && manifest_length(store, victims) <= bytes_left(store))) {
        int result = append_manifest(store, victims);
        if (result < 0)
            return result;
    }
    uint32_t confirmation = record_length(&store->codec, &(struct record){.kind = RECORD_MARK});
    if (log->rewriting && bytes_left(store) < round_up(confirmation, store->layout.unit))
        return ERROR_NO_BLOCK;
    return log->records > 0 ? finish_commit(store) : 0;
}

void log_abort(struct store *store)
{
    struct log *log = &store->log;
    if (!log->touched && log->records == 0)
        return;

    while (store_head(store) != log->committed.head) {
        struct block *opened = &store->blocks[store->members[--store->member_count]];
        opened->state = BLOCK_FREE;
        opened->content = CONTENT_TORN;
    }
    if (log->committed.head != NO_BLOCK) {
        struct block *head = &store->blocks[log->committed.head];
        head->end = log->committed.end;
        head->sound_end = MIN(head->sound_end, head->end);
        head->fill = log->committed.fill;
    }
    log->buffered = log->records = log->draft.length = 0;
    log->touched = log->rewriting = log->writable = log->confirm_due = false;
    store->unsettled = true;
}
