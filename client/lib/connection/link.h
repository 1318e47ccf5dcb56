/* One connection to kvd. */
#pragma once

#include <stdint.h>
#include <sys/un.h>

#include "wire/frame.h"

/* Buffers larger than this are given back once they are empty. */
#define KVLIB_BUFFER_KEPT 16384
#define KVLIB_NEVER INT64_MAX

struct kvlib_link {
    int fd;                     /* -1 while there is no connection */
    struct sockaddr_un address; /* its path is empty for an adopted descriptor */
    bool awaits_kvd;            /* the next connection waits for kvd to appear */
    uint64_t generation;        /* changes whenever a connection ends */
    int *descriptor;            /* if set, where one that comes with the next reply goes */
    struct kvwire_inbox inbox;
    struct kvwire_outbox outbox;
};

int kvlib_link_connect(struct kvlib_link *link, int milliseconds);
/* Forgets what was received, and keeps what is to be sent. */
void kvlib_link_disconnect(struct kvlib_link *link);
void kvlib_link_free(struct kvlib_link *link);
/* Waits until there is something to receive, or room for what is to be sent. False at the deadline. */
bool kvlib_link_wait(const struct kvlib_link *link, int64_t deadline);
/* Returns 1 with the next reply, 0 if it has not come yet, -ECONNRESET or -EPROTO. */
int kvlib_link_receive(struct kvlib_link *link, size_t bytes_per_read, const char **reply, size_t *size);

/* Milliseconds of CLOCK_MONOTONIC; KVLIB_NEVER for a negative wait. */
int64_t kvlib_deadline(int64_t milliseconds);
bool kvlib_has_passed(int64_t deadline);
