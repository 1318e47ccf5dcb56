/* A request's text, read into arguments. No tree is built: an array is only checked at first, and its items
 * are read one at a time when they are wanted, so the largest Commit takes no more memory than its text. */
#pragma once

#include "server/protocol/arguments.h"

/* The call, its parameters, and a filter in those. */
#define MESSAGE_LEVELS 3

struct message {
    const char *text;
    struct kvwire_scanner scanner;
    struct arguments levels[MESSAGE_LEVELS];
    char *item_room;  /* where the strings of each item of an array go */
    char *large_room; /* or NULL */
    char small_room[512];
    struct failure why;
};

/* These return 0 or a negative errno, which message_refusal() explains. */

/* The call is then `levels[0]`. `text` must outlive the message. Call message_clear() after a failure too. */
int message_read(struct message *message, const char *text, size_t size);
void message_clear(struct message *message);
struct refusal message_refusal(struct message *message, int error);

/* Starts on the items of an array. Each lasts until the next is read. */
void message_enter_array(struct message *message, struct array array);
/* -EPROTOTYPE if the item is of another kind. */
int message_next_object(struct message *message, struct arguments *item);
int message_next_text(struct message *message, const char **item);
