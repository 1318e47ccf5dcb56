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
            uint32_t reach = scan->offset + (found == SCAN_BROKEN ? scan->length : RECORD_HEAD_MAX);
            commits->torn_limit = commits->torn_limit ?: log_program_end(scan->core, reach - 1);
            commits->unbroken &= commits->end != 0;
            continue;
        }

        struct manifest parsed;
        if (record->kind == RECORD_MANIFEST && manifest_parse(&parsed, record, scan->sequence))
            manifest = scan->offset;
        record_end = scan->offset + scan->length;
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
