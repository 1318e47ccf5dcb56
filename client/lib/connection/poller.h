/* One descriptor that any event loop can wait on, whatever the client is waiting for. */
#pragma once

#include "lib/connection/link.h"

/* An alarm long past, so it rings at once. Zero would switch the timer off. */
#define KVLIB_AT_ONCE 1

/* An epoll set of the socket and a timer. Both are -1 until it is opened. */
struct kvlib_poller {
    int epoll;
    int timer;
    uint32_t socket_events; /* 0 while the socket is not in the set */
    int64_t alarm;
};

/* Does nothing if it is open. */
int kvlib_poller_open(struct kvlib_poller *poller);
/* If it is open, makes it readable when the link has work, and from `alarm` on. */
void kvlib_poller_update(struct kvlib_poller *poller, const struct kvlib_link *link, int64_t alarm);
/* Comes before the socket is closed. */
void kvlib_poller_forget_socket(struct kvlib_poller *poller, const struct kvlib_link *link);
void kvlib_poller_close(struct kvlib_poller *poller);
