#include "store/mount/commits.h"

#include "store/log/log.h"

static void begin_commit(struct commits *commits, uint32_t offset, uint32_t previous_end, uint32_t manifest)
{
    commits->start = offset;
    commits->previous_end = previous_end;
    commits->manifest = manifest;
    commits->end = commits->debris = commits->torn_limit = 0;
    commits->corrected = false;
    commits->begins_here = commits->unbroken = true;
}

/* The program that a cut tore is the last, and it covers some of the flaw's first record. */
static uint32_t torn_limit(const struct scan *scan, enum scan_result found)
{
    if (found == SCAN_RUBBLE)
        return log_program_end(scan->core, scan->offset + RECORD_HEAD_MAX - 1);
    if (!scan->record.last)
        return log_program_end(scan->core, scan->offset + scan->length - 1);
    return MAX(log_program_end(scan->core, scan->offset + scan->record.head_length - 1),
               scan->offset + scan->length);
}

void commits_read(struct scan *scan, struct commits *commits)
{
    *commits = (struct commits){
        .sound_end = HEADER_SIZE, .start = HEADER_SIZE, .previous_end = HEADER_SIZE, .unbroken = true};
    const struct record *record = &scan->record;
    uint32_t record_end = HEADER_SIZE;
    uint32_t manifest = 0;
    bool flawed = false;

    for (enum scan_result found; (found = scan_next(scan)) != SCAN_END;) {
        if (found == SCAN_RECORD && record->first)
            begin_commit(commits, scan->offset, record_end, manifest);
        commits->debris += scan->length;
        flawed |= found != SCAN_RECORD || scan->corrected;
        commits->corrected |= scan->corrected;
        if (found != SCAN_RECORD) {
            commits->torn_limit =
                commits->torn_limit ?: MAX(torn_limit(scan, found), scan->offset + LOG_SHORT_COMMIT);
            commits->unbroken &= commits->end != 0;
            continue;
        }

        struct manifest parsed;
        commits->goes_on = commits->torn_limit > 0;
        record_end = scan->offset + scan->length;
        if (record->kind == RECORD_MANIFEST && manifest_parse(&parsed, record, scan->sequence)) {
            manifest = scan->offset;
            commits->retirement_end = parsed.victim_count > 0 ? record_end : commits->retirement_end;
        }
        commits->sound_end = flawed ? commits->sound_end : record_end;
        commits->sound_bytes += scan->length;
        commits->last_checksum = record->checksum;
        if (record->kind != RECORD_MARK)
            commits->revision = MAX(commits->revision, record->version);
        if (record->last && commits->unbroken && commits->end == 0) {
            commits->end = record_end;
            commits->latest_manifest = manifest;
            commits->closing = record->kind == RECORD_MARK && record->version == MARK_CLOSED;
            commits->debris = 0;
        }
    }
}
