/* A request while its method runs, and what all methods need to check it and to answer. */
#pragma once

#include "server/arguments.h"
#include "wire/key.h"

struct call {
    struct server *server;
    struct store *store;
    struct connection *connection;
    struct arguments arguments;
    size_t size;                 /* of the request */
    size_t step;                 /* of a Commit, from 1; else 0 */
    struct kvwire_buffer *reply; /* open inside its "parameters" */
    bool tells_revision;         /* which is known only once its transaction has ended */
    bool took_effect;            /* so no error may claim that nothing was changed */
};

/* Appends the reply's parameters and returns 0, or returns what refuse() did. */
typedef int method_function(struct call *call);

#define REFUSED (-1)

/* Makes the reply an error. These return REFUSED. */
int refuse(struct call *call, struct refusal refusal);
int refuse_parameter(struct call *call, const char *name, const char *reason);

enum right {
    RIGHT_TO_READ,
    RIGHT_TO_WRITE
};

/* A key that is spelt right, in a namespace where the caller has the right that was asked for.
 * Not to be copied, since `key` points into it. */
struct target {
    struct store_key key;
    struct kvwire_key parts;
    char text[KVWIRE_KEY_SIZE];
};

/* `target` may be NULL. */
int refuse_from_store(struct call *call, int error, const struct target *target);

/* These return 0 or REFUSED. */
int call_read_arguments(struct call *call, struct arguments *arguments, json_object *object,
                        struct signature signature);
int call_check_namespace(struct call *call, const char *ns);
int call_take_key(struct call *call, const struct arguments *arguments, enum right right,
                  struct target *target);
/* The target is the namespace alone, for writing. */
int call_take_namespace(struct call *call, struct target *target);

bool call_may_read(const struct call *call, const char *ns);
