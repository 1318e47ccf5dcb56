#include "server/view/job.h"

#include "server/clients/delivery.h"
#include "wire/json_write.h"

#define CLIENTS_SHARE (5 * MILLISECONDS)
#define PROGRESS_INTERVAL (100 * MILLISECONDS)

bool job_is_due(const struct job *job, bool busy)
{
    return job->kind != JOB_NONE && (!busy || clock_now() - job->stepped_at >= CLIENTS_SHARE);
}

static void write_result(struct kvwire_buffer *out, const struct job *job,
                         const struct store_progress *progress, bool continues)
{
    kvwire_json_begin_object(out, NULL);
    kvwire_json_begin_object(out, "parameters");
    if (job->kind == JOB_RESET)
        kvwire_json_uint(out, "deleted", job->deleted);
    else
        kvwire_json_uint(out, "reclaimed_bytes", progress->reclaimed_bytes);
    if (continues) {
        kvwire_json_begin_object(out, "progress");
        kvwire_json_uint(out, "done", progress->done);
        kvwire_json_uint(out, "total", progress->total);
        kvwire_json_end_object(out);
    }
    kvwire_json_end_object(out);
    if (continues)
        kvwire_json_bool(out, "continues", true);
    kvwire_json_end_object(out);
}

static void tell_caller(struct job *job, const struct store *store, int result,
                        const struct store_progress *progress)
{
    struct kvwire_buffer reply = {0};
    if (result < 0) {
        struct refusal refusal = refusal_from_store(store, result, NULL);
        refusal_write(&reply, &refusal);
    } else {
        write_result(&reply, job, progress, result > 0);
    }
    kvwire_buffer_append_char(&reply, '\0');
    connection_reply(job->caller, &reply);
    kvwire_buffer_free(&reply);
    job->caller->owed = result > 0;
    job->told_at = job->stepped_at;
    deliver(job->caller);
}

static bool progress_is_due(const struct job *job)
{
    return job->tells_progress && job->stepped_at - job->told_at >= PROGRESS_INTERVAL &&
           !delivery_is_pending(job->caller);
}

void job_step(struct job *job, struct view *view, struct clients *clients)
{
    struct store_progress progress = {0};
    int r = store_job_step(view->store, &progress);
    job->stepped_at = clock_now();
    view_check_alarm(view);
    if (job->caller && (r <= 0 || progress_is_due(job)))
        tell_caller(job, view->store, r, &progress);
    if (r > 0)
        return;

    if (r < 0)
        log_print(view->log, LOG_ERR, "%s failed: %s",
                  job->kind == JOB_RESET ? "erasing after a factory reset" : "defrag",
                  store_error(view->store)->why.text);
    *job = (struct job){0};
    view->status_changed = true;
    clients_unpark(clients);
}
