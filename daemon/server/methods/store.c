/* The methods that are about the store as a whole. */
#include "server/methods/methods.h"
#include "wire/json_write.h"

#define TRIAL_KEYS_SHOWN 16

/* The job gives the reply. */
static void begin_job(struct call *call, enum job_kind kind, uint64_t deleted)
{
    call->service->job = (struct job){.kind = kind,
                                      .caller = call->oneway ? NULL : call->connection,
                                      .tells_progress = call->more,
                                      .deleted = deleted};
    call->connection->owed = !call->oneway;
}

int method_factory_reset(struct call *call)
{
    struct service *service = call->service;
    uint64_t deleted = 0;
    int r = store_reset_begin(call->store, &deleted);
    service->view.status_changed = true;
    if (r < 0)
        return refuse_from_store(call, r, NULL);

    if (argument_flag(call->arguments, ARG_LOCK, true)) {
        service->locked_down = true;
        service->lock_holder = call->connection;
    }
    log_print(service->view.log, LOG_NOTICE, "factory reset by user %u%s",
              (unsigned)call->connection->peer.user,
              service->locked_down ? "; locked down until kvd restarts" : "");
    view_undo_trial(&service->view, "a factory reset came first");
    view_announce_reset(&service->view);
    begin_job(call, JOB_RESET, deleted);
    return 0;
}

int method_defrag(struct call *call)
{
    int r = store_defrag_begin(call->store, argument_flag(call->arguments, ARG_PURGE, false));
    if (r < 0)
        return refuse_from_store(call, r, NULL);
    begin_job(call, JOB_DEFRAG, 0);
    return 0;
}

static void write_trial(struct call *call)
{
    const struct view *view = &call->service->view;
    struct kvwire_buffer *out = call->reply;
    kvwire_json_begin_object(out, "trial");
    kvwire_json_uint(out, "id", view->trial.id);
    kvwire_json_uint(out, "changes", view->trial.key_count);
    kvwire_json_uint(out, "seconds_left", view_trial_seconds_left(view));
    kvwire_json_begin_array(out, "keys");
    size_t shown = 0;
    TRIAL_EACH (change, &view->trial) {
        char text[KVWIRE_KEY_SIZE];
        if (shown < TRIAL_KEYS_SHOWN && call_has_right(call, change->entry->key.ns, RIGHT_TO_READ)) {
            kvwire_json_string(out, NULL, key_print(text, &change->entry->key));
            shown++;
        }
    }
    kvwire_json_end_array(out);
    kvwire_json_end_object(out);
}

int method_stats(struct call *call)
{
    struct kvwire_buffer *out = call->reply;
    struct store_statistics statistics;
    store_statistics(call->store, &statistics);

    kvwire_json_begin_object(out, "stats");
    kvwire_json_uint(out, "entries", statistics.entries);
    kvwire_json_uint(out, "revision", statistics.revision);
    kvwire_json_uint(out, "capacity_bytes", statistics.capacity_bytes);
    kvwire_json_uint(out, "used_bytes", statistics.used_bytes);
    kvwire_json_uint(out, "free_bytes", statistics.free_bytes);
    kvwire_json_uint(out, "blocks", statistics.blocks);
    kvwire_json_uint(out, "bad_blocks", statistics.bad_blocks);
    kvwire_json_uint(out, "damaged_records", statistics.damaged_records);
    kvwire_json_uint(out, "erase_count_min", statistics.erase_count_min);
    kvwire_json_double(out, "erase_count_mean", statistics.erase_count_mean);
    kvwire_json_uint(out, "erase_count_max", statistics.erase_count_max);
    kvwire_json_uint(out, "bytes_read", statistics.traffic.bytes_read);
    kvwire_json_uint(out, "bytes_programmed", statistics.traffic.bytes_programmed);
    kvwire_json_uint(out, "programs", statistics.traffic.programs);
    kvwire_json_uint(out, "erases", statistics.traffic.erases);
    kvwire_json_uint(out, "block_size", statistics.block_size);
    kvwire_json_uint(out, "write_size", statistics.write_size);
    kvwire_json_uint(out, "damaged_blocks", statistics.damaged_blocks);
    kvwire_json_uint(out, "scrubbed_blocks", statistics.scrubbed_blocks);
    kvwire_json_bool(out, "encrypted", statistics.encrypted);
    kvwire_json_string(out, "read_only", statistics.read_only);
    kvwire_json_bool(out, "locked_down", call->service->locked_down);

    kvwire_json_bool(out, "alarm", statistics.alarm);
    kvwire_json_uint(out, "corrected_records", statistics.corrected_records);
    kvwire_json_uint(out, "single_copy_immortals", statistics.single_copy_immortals);
    kvwire_json_uint(out, "endurance", call->service->life.endurance);
    double years = life_years(&call->service->life, &statistics);
    if (years >= 0)
        kvwire_json_double(out, "life_years", years);
    if (trial_is_open(&call->service->view.trial))
        write_trial(call);
    kvwire_json_end_object(out);
    return 0;
}

int method_blocks(struct call *call)
{
    static const char *const states[] = {
        [STORE_BLOCK_FREE] = "free",       [STORE_BLOCK_HEAD] = "head", [STORE_BLOCK_USED] = "used",
        [STORE_BLOCK_DAMAGED] = "damaged", [STORE_BLOCK_BAD] = "bad",
    };
    struct kvwire_buffer *out = call->reply;
    struct store_statistics statistics;
    store_statistics(call->store, &statistics);

    kvwire_json_begin_array(out, "blocks");
    for (uint32_t number = 0; number < statistics.blocks; number++) {
        struct store_block block;
        store_describe_block(call->store, number, &block);
        kvwire_json_begin_object(out, NULL);
        kvwire_json_string(out, "state", states[block.state]);
        kvwire_json_uint(out, "erase_count", block.erase_count);
        kvwire_json_uint(out, "live_bytes", block.live_bytes);
        kvwire_json_uint(out, "written_bytes", block.written_bytes);
        kvwire_json_end_object(out);
    }
    kvwire_json_end_array(out);
    return 0;
}
