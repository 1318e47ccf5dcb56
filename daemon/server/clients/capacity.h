/* What clients may take of the daemon: connections, and memory for their messages. */
#pragma once

#include "server/clients/connection.h"

#define CONNECTIONS_MAX 1024

/* Raises the limit on descriptors to what CONNECTIONS_MAX needs, as far as it may. */
void capacity_raise_descriptor_limit(void);

/* These return false, and the limit that is in the way, if there is no room. */
bool capacity_admits_connection(const struct clients *clients, const struct peer *peer,
                                struct refusal *refusal);
/* Whether the connection may keep its buffers, and `more` bytes besides. */
bool capacity_admits_bytes(const struct connection *connection, size_t more, struct refusal *refusal);
/* The same, but if need be it first closes other connections that have sat on large buffers. */
bool capacity_make_room(const struct connection *connection, size_t more, struct refusal *refusal);
