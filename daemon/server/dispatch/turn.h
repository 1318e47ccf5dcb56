/* A connection's turn: it is read from, served for a moment, and sent what is ready. */
#pragma once

#include "server/methods/call.h"

/* On success, owns `fd` and what `peer` holds. */
int turn_admit(struct service *service, int fd, const struct peer *peer);
/* Gives the first connection that is scheduled its turn. Returns false if there is none. */
bool turn_resume_next(struct service *service);
void turn_close(struct service *service, struct connection *connection);
