/* Serves one store to many clients, on one thread. Calls go down these folders, and never up:
 *
 *   dispatch/  lets clients in, gives them turns, and finds each request's method
 *   methods/   checks the caller and the arguments, and reads or stages changes
 *   view/      the store as clients see it: defaults, the trial, group commit, long jobs, wear
 *   clients/   connections, their buffers and limits, and watches
 *   protocol/  requests, errors, entries and filters as JSON
 */
#pragma once

#include "defaults/defaults.h"
#include "policy/policy.h"
#include "store/store.h"
#include "system/log.h"

struct server;

/* These outlive the server. What they point to, and the rest, need not be filled in until the store is
 * opened. */
struct server_options {
    const struct log *log;
    const struct policy *policy;
    const struct defaults *defaults;
    const char *store_name;
    uint32_t patrol_seconds; /* for one lap of the partition; 0 for none */
};

int server_new(struct server **server, const struct server_options *options);
/* Accepts NULL. */
void server_free(struct server *server);

/* Takes clients from a listening socket, which stays the caller's. */
int server_listen(struct server *server, int fd);
/* Or: takes over one connected socket, gives it an administrator's rights, and stops when it closes. */
int server_adopt(struct server *server, int fd);

/* For opening the store that will be served. */
struct store_hooks server_store_hooks(struct server *server);
/* The store stays the caller's. */
int server_start(struct server *server, struct store *store);
/* Or: for a moment, answers every request with the reason why there is no store. */
void server_start_refusing(struct server *server, const char *reason);

/* Serves until SIGTERM or SIGINT, which the caller has blocked. */
int server_run(struct server *server);
/* One turn of server_run(), which waits at most `longest` microseconds. Returns whether more work is
 * waiting, or a negative errno. */
int server_step(struct server *server, uint64_t longest);
