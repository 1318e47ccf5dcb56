/* A request while its method runs, and what all methods need to check it and to answer. */
#pragma once

#include "server/protocol/entry.h"
#include "server/protocol/message.h"
#include "server/view/group.h"
#include "server/view/job.h"
#include "server/view/life.h"

/* What outlasts a call. */
struct service {
    const struct policy *policy;
    const char *unavailable; /* why the store will never be open, or NULL */
    struct clients clients;
    struct view view;
    struct group group;
    struct job job;
    struct accounts accounts;
    struct life life;
    bool locked_down;
    const struct connection *lock_holder; /* NULL once it has gone */
    struct kvwire_buffer reply;           /* the one being written */
};

struct call {
    struct service *service;
    struct store *store;
    struct connection *connection;
    struct message *message;
    const struct arguments *arguments;
    bool oneway;
    bool more;
    size_t step;                 /* of a Commit or GetMany, from 1; else 0 */
    struct trial *draft;         /* that its changes go into, or NULL */
    struct kvwire_buffer *reply; /* open inside its "parameters" */
    bool tells_revision;         /* which is known only once its transaction has ended */
    bool took_effect;            /* so no error may claim that nothing was changed */
};

/* Appends the reply's parameters and returns 0, or returns one of the below. */
typedef int method_function(struct call *call);

/* The reply is an error. */
#define REFUSED (-1)
/* Nothing was done, and the request is to be served again: at the next turn, unless it is parked. */
#define AGAIN 1

/* These return REFUSED. */
int refuse(struct call *call, struct refusal refusal);
int refuse_parameter(struct call *call, const char *name, const char *reason);
int refuse_for_memory(struct call *call);
/* `key` may be NULL. */
int refuse_from_store(struct call *call, int error, const struct store_key *key);
/* The refusal's subject is the key. */
int refuse_key(struct call *call, const struct store_key *key, struct refusal refusal);

enum right {
    RIGHT_TO_READ,
    RIGHT_TO_WRITE,
    RIGHT_TO_IMMORTALIZE,
};

bool call_has_right(const struct call *call, const char *ns, enum right right);

/* A key that is spelt right, in a namespace where the caller has the right that was asked for.
 * Not to be copied, since `key` points into it. */
struct target {
    struct store_key key;
    struct kvwire_key parts;
};

/* These return 0 or REFUSED. */
int call_check_arguments(struct call *call, const struct arguments *arguments, struct signature signature);
int call_check_right(struct call *call, const char *ns, enum right right);
int call_take_key(struct call *call, const char *text, enum right right, struct target *target);
/* The call's `namespace`, for writing. */
int call_take_namespace(struct call *call, const char **ns);
int call_take_filter(struct call *call, enum argument which, struct filter *filter);
