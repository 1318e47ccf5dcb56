/* What kvd answered, or why it did not. Fields that a newer kvd adds are passed over. */
#pragma once

#include "kvclient.h"
#include "lib/reply/fields.h"

#define KVLIB_MESSAGE_SIZE 1024

/* Zeroed, it is ready for kvlib_reply_clear(). */
struct kvlib_reply {
    struct kv_result result;
    struct kvlib_tree *tree;
    const struct kvlib_node *parameters; /* within `tree`; may be NULL */
    struct kv_entry *entry;
    char message[KVLIB_MESSAGE_SIZE];
};

/* Frees what it holds, and makes it a success. */
void kvlib_reply_clear(struct kvlib_reply *reply);
/* Makes it a failure, and returns `error`. Users' text must have been escaped. */
int kvlib_fail(struct kvlib_reply *reply, int error, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* The same, with a message that is ready, and is not its own. */
int kvlib_fail_as(struct kvlib_reply *reply, int error, const char *message);
/* The same, for a failure that its errno tells in full. */
int kvlib_fail_plainly(struct kvlib_reply *reply, int error);
/* For a failure to connect. */
int kvlib_fail_to_connect(struct kvlib_reply *reply, int error);

/* What a call is answered with, unless an error ends it. */
enum kvlib_replies {
    KVLIB_ONE_REPLY,
    KVLIB_PROGRESS_THEN_REPLY,
    KVLIB_ENDLESS_REPLIES,
};

/* Returns 0 or -EPROTO. `*tree` is then a Varlink reply that fits such a call. */
int kvlib_reply_parse(const char *text, size_t size, enum kvlib_replies replies, struct kvlib_tree **tree);
/* Takes over the tree. Returns 0, or the errno of the error that it holds. */
int kvlib_reply_take(struct kvlib_reply *reply, struct kvlib_tree *tree);
