#include "server/clients/capacity.h"

#include <sys/resource.h>

#define DESCRIPTORS_OF_OUR_OWN 16
#define BUFFERED_MAX ((size_t)16 << 20)
#define BUFFERED_PER_USER_MAX ((size_t)12 << 20)
/* A connection with more than this, and no request begun or served for this long, may be closed. */
#define HOARD_SIZE ((size_t)8 * SMALL_MESSAGE)
#define HOARD_TIME (2 * SECONDS)

struct usage {
    size_t connections;
    size_t bytes;
};

/* Counted afresh each time: that happens only for a new connection or a large message. */
static void measure(const struct clients *clients, uid_t user, struct usage *all, struct usage *own)
{
    *all = *own = (struct usage){0};
    LIST_EACH (node, &clients->all) {
        const struct connection *connection = LIST_ITEM(node, struct connection, in_all);
        size_t bytes = connection_buffered(connection);
        all->connections++;
        all->bytes += bytes;
        if (connection->peer.user == user) {
            own->connections++;
            own->bytes += bytes;
        }
    }
}

static bool within(size_t amount, size_t limit, const char *what, struct refusal *refusal)
{
    if (amount > limit)
        *refusal = (struct refusal){KVWIRE_TOO_LARGE, .subject = what, .number = limit};
    return amount <= limit;
}

void capacity_raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) < 0 || limit.rlim_cur >= CONNECTIONS_MAX + DESCRIPTORS_OF_OUR_OWN)
        return;
    limit.rlim_cur = shorter(limit.rlim_max, CONNECTIONS_MAX + DESCRIPTORS_OF_OUR_OWN);
    setrlimit(RLIMIT_NOFILE, &limit);
}

/* Staying below the descriptors' limit leaves one with which to tell the next client why not. */
static size_t connection_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) < 0 || limit.rlim_cur >= CONNECTIONS_MAX + DESCRIPTORS_OF_OUR_OWN)
        return CONNECTIONS_MAX;
    return limit.rlim_cur > DESCRIPTORS_OF_OUR_OWN + 2 ? (size_t)limit.rlim_cur - DESCRIPTORS_OF_OUR_OWN : 2;
}

bool capacity_admits_connection(const struct clients *clients, const struct peer *peer,
                                struct refusal *refusal)
{
    struct usage all;
    struct usage own;
    measure(clients, peer->user, &all, &own);
    size_t limit = connection_limit();
    size_t kept_for_administrators = peer->administrator ? 0 : limit / 64;
    return within(own.connections + 1, limit / 2, "connections of one user", refusal) &&
           within(all.connections + 1, limit - kept_for_administrators, "connections", refusal);
}

bool capacity_admits_bytes(const struct connection *connection, size_t more, struct refusal *refusal)
{
    struct usage all;
    struct usage own;
    measure(connection->clients, connection->peer.user, &all, &own);
    return within(own.bytes + more, BUFFERED_PER_USER_MAX, "buffered bytes of one user", refusal) &&
           within(all.bytes + more, BUFFERED_MAX, "buffered bytes", refusal);
}

bool capacity_make_room(const struct connection *connection, size_t more, struct refusal *refusal)
{
    if (capacity_admits_bytes(connection, more, refusal))
        return true;

    struct clients *clients = connection->clients;
    uint64_t now = clock_now();
    LIST_EACH (node, &clients->all) {
        struct connection *other = LIST_ITEM(node, struct connection, in_all);
        /* A user who is over the share for one user gains nothing by closing another's connections. */
        bool in_the_way = refusal->number == BUFFERED_MAX || other->peer.user == connection->peer.user;
        if (other == connection || !in_the_way || connection_buffered(other) < HOARD_SIZE ||
            now - other->active_at < HOARD_TIME)
            continue;
        log_print(clients->log, LOG_NOTICE, "closing a stalled connection of user %u, which held %zu bytes",
                  (unsigned)other->peer.user, connection_buffered(other));
        connection_abandon(other);
        if (capacity_admits_bytes(connection, more, refusal))
            return true;
    }
    return false;
}
