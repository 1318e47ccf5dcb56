/* The way to the store: a daemon's socket, or a private kvd that lasts for one command. */
#pragma once

#include <limits.h>
#include <sys/types.h>

#include "kvctl/options.h"

struct session {
    kv_client *client;
    char socket[PATH_MAX]; /* empty for a private kvd */
    const char *area;      /* NULL if the socket was named */
    pid_t private_kvd;     /* 0 if none is running */
};

/* Only the first call that needs kvd connects, so mistakes in usage are found without it. */
enum status session_open(struct session *session, const struct arguments *arguments);
/* Returns `status`, unless that is success and the private kvd failed. */
enum status session_close(struct session *session, enum status status);

/* Takes the result of a call into the library, and reports a failure with the way out. */
enum status check(struct session *session, int result);
/* The same, with `place` in front of the message. */
enum status check_at(struct session *session, const char *place, int result);
