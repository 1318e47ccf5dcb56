/* Sends a connection what is queued for it, and arranges its next turn. */
#pragma once

#include "server/clients/connection.h"

/* Sends what the socket takes. Never frees the connection. */
void deliver(struct connection *connection);
/* The client has gone. */
void delivery_stop(struct connection *connection);

bool delivery_is_pending(const struct connection *connection);
/* Whether the connection is to be closed. */
bool delivery_is_finished(const struct connection *connection);
