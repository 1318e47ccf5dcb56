#include "server/server.h"

#include <errno.h>
#include <stdlib.h>

#include "server/background.h"
#include "server/clients/delivery.h"
#include "server/dispatch/listener.h"
#include "server/dispatch/turn.h"
#include "system/supervisor.h"

/* How long a stopping server goes on with the requests and replies that are under way. */
#define FAREWELL (1 * SECONDS)
/* Long enough that clients who keep trying cannot drive systemd to its limit on starts. */
#define REFUSING_TIME (1 * SECONDS)

struct server {
    const struct server_options *options;
    struct loop loop;
    struct supervisor supervisor;
    struct listener listener;
    struct service service;
    struct background background;
    uint64_t stop_at; /* or FOREVER */
};

int server_new(struct server **server, const struct server_options *options)
{
    struct server *made = calloc(1, sizeof(*made));
    if (!made)
        return -ENOMEM;
    made->options = options;
    made->stop_at = FOREVER;

    struct service *service = &made->service;
    service->policy = service->accounts.policy = options->policy;
    service->view.defaults = options->defaults;
    service->view.log = options->log;
    clients_init(&service->clients, &made->loop, options->log);
    watches_init(&service->view.watches, options->policy);
    group_init(&service->group, &service->view, &service->accounts);

    int r = loop_open(&made->loop);
    if (r < 0)
        server_free(made);
    else
        *server = made;
    return r;
}

void server_free(struct server *server)
{
    if (!server)
        return;
    struct service *service = &server->service;
    cache_close(&service->view.cache);
    LIST_EACH (node, &service->clients.all)
        turn_close(service, LIST_ITEM(node, struct connection, in_all));
    listener_stop(&server->listener);
    trial_clear(&service->view.trial);
    accounts_clear(&service->accounts);
    kvwire_buffer_free(&service->reply);
    loop_close(&server->loop);
    free(server);
}

int server_listen(struct server *server, int fd)
{
    return listener_start(&server->listener, &server->service, fd);
}

int server_adopt(struct server *server, int fd)
{
    return turn_admit(&server->service, fd, &(struct peer){.administrator = true});
}

/* The store's hooks */

static void on_log(void *context, int priority, const char *message)
{
    const struct server *server = context;
    log_print(server->options->log, priority, "%s", message);
}

static void on_progress(void *context)
{
    struct server *server = context;
    supervisor_report_progress(&server->supervisor);
}

static void on_changed(void *context, const struct store_entry *entry, bool deleted)
{
    struct server *server = context;
    view_announce_change(&server->service.view, entry, deleted);
}

static void on_committed(void *context)
{
    struct server *server = context;
    watches_end_commit(&server->service.view.watches);
    background_note_change(&server->background, server->service.group.grew_at);
}

static void on_programmed(void *context, const char *ns, uint64_t bytes)
{
    struct server *server = context;
    accounts_charge(&server->service.accounts, ns, bytes);
}

static bool may_write(void *context, const char *ns, uint64_t bytes)
{
    struct server *server = context;
    return accounts_allow(&server->service.accounts, ns, bytes);
}

static uint64_t quota_of(void *context, const char *ns)
{
    const struct server *server = context;
    return policy_rule(server->options->policy, ns)->quota;
}

static bool is_strict(void *context, const char *ns)
{
    const struct server *server = context;
    return policy_rule(server->options->policy, ns)->strict;
}

struct store_hooks server_store_hooks(struct server *server)
{
    return (struct store_hooks){.context = server,
                                .log = on_log,
                                .progress = on_progress,
                                .changed = on_changed,
                                .committed = on_committed,
                                .quota = quota_of,
                                .strict = is_strict,
                                .may_write = may_write,
                                .programmed = on_programmed};
}

/* Starting, running and stopping */

static void report_status(struct server *server)
{
    struct store_statistics statistics;
    store_statistics(server->service.view.store, &statistics);
    supervisor_report_status("Serving %s%s%s%s", server->options->store_name,
                             server->service.locked_down ? ", locked down after a factory reset" : "",
                             statistics.read_only ? ", read-only: " : "", statistics.read_only ?: "");
    server->service.view.status_changed = false;
}

int server_start(struct server *server, struct store *store)
{
    struct service *service = &server->service;
    struct store_statistics statistics;
    store_statistics(store, &statistics);
    service->view.store = store;
    service->job.kind = store_has_job(store) ? JOB_RESET : JOB_NONE;
    group_set_write_size(&service->group, statistics.write_size);
    life_start(&service->life, &statistics, service->policy->endurance);
    background_start(&server->background, service, server->options->patrol_seconds);
    report_status(server);
    supervisor_report_ready(&server->supervisor, &server->loop);
    return 0;
}

void server_start_refusing(struct server *server, const char *reason)
{
    server->service.unavailable = reason;
    server->stop_at = clock_now() + REFUSING_TIME;
}

static bool is_stopping(const struct server *server)
{
    return server->stop_at != FOREVER;
}

/* How long the loop may sleep. */
static uint64_t patience(const struct server *server)
{
    const struct service *service = &server->service;
    if (!list_is_empty(&service->clients.runnable) || service->job.kind != JOB_NONE)
        return 0;
    if (service->group.open)
        return group_patience(&service->group);
    uint64_t trial = trial_is_open(&service->view.trial) ? time_until(service->view.trial_ends_at) : FOREVER;
    return is_stopping(server) ? trial : shorter(trial, background_patience(&server->background));
}

/* Clients come first. Then writes are flushed, or a job or the background takes a step. */
int server_step(struct server *server, uint64_t longest)
{
    struct service *service = &server->service;
    service->view.watches.budget = FILTER_BUDGET;
    int served = loop_step(&server->loop, shorter(patience(server), longest));
    if (served < 0)
        return served;
    bool busy = turn_resume_next(service) || served > 0;
    if (!service->view.store)
        return busy;

    bool has_work = service->group.open || service->job.kind != JOB_NONE;
    view_expire_trial(&service->view);
    if (service->group.open)
        group_flush_if_due(&service->group, busy);
    else if (job_is_due(&service->job, busy))
        job_step(&service->job, &service->view, &service->clients);
    if (!service->group.open && service->job.kind == JOB_NONE && !is_stopping(server))
        background_step(&server->background, busy || has_work);

    view_check_alarm(&service->view);
    if (service->view.status_changed)
        report_status(server);
    return busy || has_work || !list_is_empty(&service->clients.runnable);
}

static void on_stop_signal(void *context)
{
    struct server *server = context;
    server->stop_at = 0;
}

static bool has_unsent_replies(const struct server *server)
{
    LIST_EACH (node, &server->service.clients.all)
        if (delivery_is_pending(LIST_ITEM(node, struct connection, in_all)))
            return true;
    return false;
}

static int finish(struct server *server)
{
    struct service *service = &server->service;
    if (service->unavailable)
        supervisor_report_status("%s", service->unavailable);
    else
        supervisor_report_stopping();
    listener_stop(&server->listener);
    server->stop_at = 0;
    view_undo_trial(&service->view, "kvd is stopping");

    int r = 1;
    uint64_t deadline = clock_now() + FAREWELL;
    while (r >= 0 && (r > 0 || has_unsent_replies(server)) && clock_now() < deadline)
        r = server_step(server, r > 0 ? 0 : time_until(deadline));
    group_flush(&service->group);
    /* A reset is not left with its secrets still on the flash. */
    while (service->job.kind != JOB_NONE) {
        supervisor_report_progress(&server->supervisor);
        job_step(&service->job, &service->view, &service->clients);
    }
    /* Before the store closes, and another program can change it. */
    cache_close(&service->view.cache);
    return r < 0 ? r : 0;
}

int server_run(struct server *server)
{
    int r = loop_on_stop_signal(&server->loop, on_stop_signal, server);
    while (r >= 0 && (server->listener.service || !list_is_empty(&server->service.clients.all))) {
        uint64_t longest = is_stopping(server) ? time_until(server->stop_at) : FOREVER;
        if (longest == 0)
            break;
        r = server_step(server, longest);
    }
    return r < 0 ? r : finish(server);
}
