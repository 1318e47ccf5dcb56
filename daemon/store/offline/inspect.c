/* `kvd check` and `kvd dump`: a report on every block and entry. Values are never shown. */
#include <inttypes.h>

#include "store/log/scan.h"
#include "store/mount/mount.h"
#include "store/read/read.h"

/* A damaged or hostile image may hold any bytes, and they go to a terminal. */
static void print_text(FILE *out, const char *text, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        uint8_t byte = (uint8_t)text[i];
        if (byte < 0x20 || byte >= 0x7F || byte == '\\')
            fprintf(out, "\\x%02x", byte);
        else
            fputc(byte, out);
    }
}

static void print_namespace(const struct store *store, FILE *out, uint32_t id)
{
    const struct ns *ns = namespaces_get(&store->catalog.namespaces, id);
    if (ns)
        print_text(out, ns->name, strlen(ns->name));
    else
        fprintf(out, "(namespace %" PRIu32 ")", id);
}

static void print_key(const struct store *store, FILE *out, const struct record *record)
{
    print_namespace(store, out, record->ns);
    fputc('/', out);
    if (record->handle != 0)
        fprintf(out, "@0x%" PRIx32, record->handle);
    else if (record->name_size > 0)
        print_text(out, record->name, record->name_size);
    else
        fputs("(name lost)", out);
}

static void print_fields(const struct store *store, FILE *out, const struct record *record)
{
    switch (record->kind) {
    case RECORD_VALUE:
    case RECORD_LOSS:
        print_key(store, out, record);
        fprintf(out, ", type %d, tag %d, %" PRIu32 " bytes%s", record->type, record->tag, record->size,
                record->immortal ? ", immortal" : "");
        break;
    case RECORD_CHUNK:
        fprintf(out, "number %d, %" PRIu32 " bytes", record->number, record->size);
        break;
    case RECORD_TOMBSTONE:
        fprintf(out, "key hash %016" PRIx64, record->key_hash);
        break;
    case RECORD_CLEAR:
        if (record->ns != 0)
            print_namespace(store, out, record->ns);
        else
            fputs("factory reset", out);
        break;
    case RECORD_NAMESPACE:
        print_text(out, record->name, record->name_size);
        fprintf(out, ", id %d, copy %d, last handle %" PRIu32, record->ns, record->number, record->handle);
        break;
    case RECORD_MARK:
        fputs(record->version == MARK_CLOSED ? "closed" : "confirms", out);
        break;
    case RECORD_ALARM:
        fprintf(out, "versions up to %" PRIu64 " are doubtful", record->horizon);
        break;
    case RECORD_MANIFEST:
        fprintf(out, "%" PRIu32 " bytes", record->size);
        break;
    }
}

static const char *standing(const struct store *store, const struct scan *scan, enum scan_result found)
{
    const struct block *block = &store->core.blocks[scan->block];
    if (block->state == BLOCK_MEMBER && scan->offset >= store->members.extents[scan->block].end)
        return "unfinished";
    if (found != SCAN_RECORD)
        return "DAMAGED";
    if (!record_is_content(&scan->record))
        return "";
    uint64_t identity = identity_of(&store->core.codec, &scan->record);
    uint32_t location = location_of(&store->core, scan->block, scan->offset);
    const struct item *item = index_find(&store->catalog.index, identity);
    const struct item *copy = index_find(&store->catalog.copies, identity);
    return item && item->location == location ? "live" : copy && copy->location == location ? "copy" : "dead";
}

static void dump_records(const struct store *store, struct scan *scan, FILE *out)
{
    static const char *const kinds[] = {"value",     "loss",     "chunk", "tombstone", "clear",
                                        "namespace", "manifest", "mark",  "alarm"};
    const struct record *record = &scan->record;
    for (enum scan_result found; (found = scan_next(scan)) != SCAN_END;) {
        fprintf(out, "  %7" PRIu32 " +%-5" PRIu32 " %-10s ", scan->offset, scan->length,
                standing(store, scan, found));
        if (found == SCAN_RUBBLE) {
            fputs("   unreadable bytes\n", out);
            continue;
        }
        fprintf(out, "%c%c %-9s v%-6" PRIu64 " ", record->first ? '[' : ' ', record->last ? ']' : ' ',
                kinds[record->kind], record->version);
        print_fields(store, out, record);
        fputs(scan->corrected ? ", one bit corrected\n" : "\n", out);
    }
}

static const char *block_standing(const struct store *store, uint32_t number)
{
    static const char *const contents[] = {
        [CONTENT_BLANK] = "free, blank",
        [CONTENT_ERASED] = "free, blank",
        [CONTENT_OURS] = "free",
        [CONTENT_OLD] = "free, not of this store",
        [CONTENT_TORN] = "free, torn by a cut",
        [CONTENT_STRANGE] = "overwritten",
    };
    const struct block *block = &store->core.blocks[number];
    if (block->state == BLOCK_BAD)
        return "bad";
    if (block->state == BLOCK_MEMBER)
        return number == store_head(store) ? "head of the log" : "in the log";
    return contents[block->content];
}

static void report_block(struct store *store, uint32_t number, struct scan *scan, bool dump, FILE *out)
{
    const struct block *block = &store->core.blocks[number];
    bool has_records = block->headless || (block->content == CONTENT_OURS && block->role != ROLE_EMPTY);
    if (!dump && !block->damaged)
        return;

    fprintf(out, "block %" PRIu32 ": %s", number, block_standing(store, number));
    if (block->state != BLOCK_BAD)
        fprintf(out, ", erased %" PRIu32 " times", block->erase_count);
    if (has_records)
        fprintf(out, ", sequence %" PRIu64 "%s", block->sequence, block->headless ? ", header damaged" : "");
    if (block->flaws > 0)
        fprintf(out, ", DAMAGED in %" PRIu32 " place(s)", block->flaws);
    else if (block->damaged)
        fputs(", kept for inspection since it was found damaged", out);
    fputc('\n', out);
    if (dump && has_records) {
        scan_open(scan, number);
        dump_records(store, scan, out);
    }
}

static int report_damaged_entries(struct store *store, FILE *out)
{
    INDEX_FOR_EACH (&store->catalog.index, item) {
        struct store_entry entry;
        if (!item_is_entry(item))
            continue;
        int result = read_entry(store, item, true, &entry);
        if (result < 0)
            return result;
        if (!entry.damaged)
            continue;
        struct record key = key_to_record(&entry.key, namespaces_get(&store->catalog.namespaces, item->ns));
        fputs("damaged entry: ", out);
        print_key(store, out, &key);
        fputc('\n', out);
    }
    return 0;
}

static int inspect(struct store *store, bool dump, FILE *out)
{
    SCAN_CLEANUP struct scan scan;
    int result = scan_init(&scan, &store->core);
    if (result == 0)
        result = report_damaged_entries(store, out);
    if (result < 0)
        return result;
    for (uint32_t i = 0; i < store->core.layout.block_count; i++)
        report_block(store, i, &scan, dump, out);

    struct store_statistics statistics;
    char geometry[64];
    store_statistics(store, &statistics);
    flash_geometry_print(&store->core.flash->geometry, geometry, sizeof(geometry));
    fprintf(out, "%s, format %d%s: %" PRIu64 " entries, revision %" PRIu64 ", %" PRIu32 " bad block(s)\n",
            geometry, HEADER_FORMAT, statistics.encrypted ? ", encrypted" : "", statistics.entries,
            statistics.revision, statistics.bad_blocks);
    if (store->core.totals.lost > 0)
        fprintf(out, "%" PRIu32 " block(s) missing, overwritten or cut short\n", store->core.totals.lost);
    if (statistics.corrected_records > 0)
        fprintf(out, "%" PRIu64 " flipped bit(s) corrected; kvd will rewrite their blocks\n",
                statistics.corrected_records);
    if (statistics.single_copy_immortals > 0)
        fprintf(out, "%" PRIu64 " immortal(s) have no second copy\n", statistics.single_copy_immortals);
    if (store_may_have_lost(store))
        fprintf(out, "entries may be missing, and those up to version %" PRIu64 " may be old or deleted\n",
                store->core.alarm.horizon);
    if (log_is_resetting(&store->log))
        fputs("a factory reset has yet to erase the old bytes; kvd will finish it\n", out);
    if (statistics.damaged_records == 0) {
        fputs("sound\n", out);
        return 0;
    }
    fprintf(out,
            "DAMAGED in %" PRIu64
            " place(s). Set or delete each damaged entry, then run 'kvctl defrag --purge'\n",
            statistics.damaged_records);
    return 1;
}

int store_inspect(struct flash *flash, const struct store_options *options, bool dump, FILE *out,
                  struct failure *why)
{
    struct store_options reading = {.read_only = true, .key = options->key};
    struct store *store;
    int result = mount_store(&store, flash, &reading, (struct mounting){.thorough = true}, why);
    if (result < 0)
        return result;
    result = inspect(store, dump, out);
    *why = store->core.error.why;
    store_free(store);
    return result;
}
