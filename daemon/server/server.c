#include "server/server.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>

#include "server/connection.h"
#include "server/state.h"
#include "server/supervisor.h"

/* How long a stopping server goes on with the requests and replies that are under way. */
#define FAREWELL (1 * SECONDS)
/* Long enough that clients who keep trying cannot drive systemd to its limit on starts. */
#define REFUSING_TIME (1 * SECONDS)

int server_new(struct server **server, const struct server_options *options)
{
    struct server *made = calloc(1, sizeof(*made));
    if (!made)
        return -ENOMEM;
    made->options = options;
    made->stop_at = FOREVER;
    list_init(&made->connections);
    list_init(&made->runnable);
    group_init(&made->group);
    watches_init(&made->watches);

    int r = sd_event_new(&made->event);
    if (r < 0) {
        free(made);
        return r;
    }
    *server = made;
    return 0;
}

void server_free(struct server *server)
{
    if (!server)
        return;
    LIST_EACH (node, &server->connections)
        connection_free(LIST_ITEM(node, struct connection, in_server));
    listener_stop(&server->listener);
    upkeep_stop(&server->upkeep);
    kvwire_buffer_free(&server->reply);
    sd_event_unref(server->event);
    free(server);
}

int server_listen(struct server *server, int fd)
{
    return listener_start(server, fd);
}

int server_adopt(struct server *server, int fd)
{
    return connection_new(server, fd, &(struct peer){.administrator = true});
}

static void on_store_log(void *context, int priority, const char *message)
{
    const struct server *server = context;
    log_print(server->options->log, priority, "%s", message);
}

static void on_store_progress(void *context)
{
    supervisor_report_progress(context);
}

static void on_store_changed(void *context, const struct store_entry *entry, bool deleted)
{
    watches_announce_change(context, entry, deleted);
}

static uint64_t on_store_quota(void *context, const char *ns)
{
    const struct server *server = context;
    return access_quota(server->options->policy, ns);
}

struct store_hooks server_store_hooks(struct server *server)
{
    return (struct store_hooks){.context = server,
                                .log = on_store_log,
                                .progress = on_store_progress,
                                .changed = on_store_changed,
                                .quota = on_store_quota};
}

int server_start(struct server *server, struct store *store)
{
    struct store_statistics statistics;
    store_statistics(store, &statistics);
    server->store = store;
    group_set_write_size(&server->group, statistics.write_size);

    int r = upkeep_start(server, statistics.blocks);
    if (r >= 0)
        r = sd_event_set_watchdog(server->event, true);
    if (r < 0)
        return r;
    supervisor_report_ready(server);
    return 0;
}

void server_start_refusing(struct server *server, const char *reason)
{
    server->unavailable = reason;
    server->stop_at = clock_now() + REFUSING_TIME;
}

static bool is_stopping(const struct server *server)
{
    return server->stop_at != FOREVER;
}

/* Clients come first. Writes are flushed, and then idle work is done, when no client wants a turn. */
int server_step(struct server *server, uint64_t longest)
{
    uint64_t wait = 0;
    if (group_is_open(&server->group))
        wait = group_patience(&server->group);
    else
        wait = is_stopping(server) ? FOREVER : upkeep_patience(&server->upkeep);
    if (!list_is_empty(&server->runnable))
        wait = 0;

    int dispatched = sd_event_run(server->event, shorter(wait, longest));
    if (dispatched < 0)
        return dispatched;
    bool busy = connection_resume_next(server) || dispatched > 0;

    if (group_is_open(&server->group)) {
        group_flush_if_due(server, busy);
        return true;
    }
    if (!busy && !is_stopping(server))
        upkeep_step_if_due(server);
    return busy;
}

static int on_signal(sd_event_source *source, const struct signalfd_siginfo *info, void *context)
{
    (void)source;
    (void)info;
    struct server *server = context;
    server->stop_at = 0;
    return 0;
}

static bool has_unsent_replies(const struct server *server)
{
    LIST_EACH (node, &server->connections)
        if (connection_has_unsent(LIST_ITEM(node, struct connection, in_server)))
            return true;
    return false;
}

static int finish(struct server *server)
{
    supervisor_report_stopping(server);
    listener_stop(&server->listener);
    server->stop_at = 0;

    int r = 1;
    uint64_t deadline = clock_now() + FAREWELL;
    while (r >= 0 && (r > 0 || has_unsent_replies(server)) && clock_now() < deadline)
        r = server_step(server, r > 0 ? 0 : time_until(deadline));
    group_flush(server);
    return r < 0 ? r : 0;
}

int server_run(struct server *server)
{
    int r = sd_event_add_signal(server->event, NULL, SIGTERM, on_signal, server);
    if (r >= 0)
        r = sd_event_add_signal(server->event, NULL, SIGINT, on_signal, server);

    while (r >= 0 && (server->listener.source || !list_is_empty(&server->connections))) {
        uint64_t longest = is_stopping(server) ? time_until(server->stop_at) : FOREVER;
        if (longest == 0)
            break;
        r = server_step(server, longest);
    }
    return r < 0 ? r : finish(server);
}
