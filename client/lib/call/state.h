/* The inside of a kv_client. A call is drafted (request.c), takes its turn on the connection (exchange.c),
 * and its reply is read (reply.c). Blocking and queued calls go the same way. */
#pragma once

#include "lib/call/cache.h"
#include "lib/connection/link.h"
#include "lib/connection/poller.h"
#include "lib/reply/reply.h"

/* What sets a method apart, once its request is drafted. */
struct kvlib_method {
    bool repeatable; /* it changes nothing, so it may be sent again */
    bool slow;       /* it may erase the whole partition, and reports its progress */
    /* Fills in `reply->result` after success. Returns 0 or -EPROTO. May be NULL. */
    int (*decode)(struct kvlib_reply *reply);
};

struct kvlib_call {
    struct kvlib_call *next;
    const struct kvlib_method *method;
    bool queued; /* or else blocking, and on its caller's stack */
    kv_callback callback;
    void *user_data;
    uint64_t start, end;     /* its request's place in the stream */
    struct kvlib_tree *tree; /* once it has finished: the reply, */
    int error;               /* or why there is none */
    bool unreachable;        /* the error came from connecting */
};

struct kvlib_calls {
    struct kvlib_call *first, *last;
};

struct kv_client {
    struct kvlib_link link;
    struct kvlib_poller poller;
    struct kvwire_buffer draft;
    struct kvlib_calls waiting;  /* for their replies */
    struct kvlib_calls finished; /* for their callbacks */
    size_t queued;               /* in either list */
    uint64_t sent;               /* bytes of the stream */
    int64_t deadline;            /* for the first that is waiting */
    int timeout;
    kv_progress_callback progress;
    void *progress_data;
    bool closing;
    char ns[KV_NAMESPACE_MAX + 1];
    struct kvlib_cache cache;
    struct kvlib_reply last;
};
