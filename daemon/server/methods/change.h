/* The steps that all writes are made of. Every rule that the server adds to the store's is applied here: the
 * trial's lock, the right to immortals, declared types and limits. They return 0 or REFUSED. */
#pragma once

#include "server/methods/call.h"

/* The entry, with its value, as the transaction has left it; else its default. `*found` is false if there is
 * neither. One that cannot be trusted is refused. */
int change_read(struct call *call, const struct store_key *key, struct store_entry *entry, bool *found);
int change_expect(struct call *call, const struct store_key *key, uint64_t version);

/* A key with neither name nor handle gets the next handle. */
int change_set(struct call *call, const struct store_key *key, struct store_write *write,
               struct store_outcome *outcome);
/* The same with the fields of Set. */
int change_set_as_given(struct call *call, const struct store_key *key, const struct arguments *arguments,
                        struct store_outcome *outcome);
int change_delete(struct call *call, const struct store_key *key, uint64_t if_version);

/* `key` is NULL for a second trial. */
int refuse_for_trial(struct call *call, const struct store_key *key);

static inline uint64_t version_condition(const struct arguments *arguments)
{
    return (uint64_t)argument_integer(arguments, ARG_IF_VERSION, (int64_t)STORE_ANY_VERSION);
}

/* The write that gives a key these contents. */
static inline struct store_write write_of(const struct store_entry *entry)
{
    return (struct store_write){.type = entry->type,
                                .value = entry->value,
                                .size = entry->size,
                                .tag = entry->tag,
                                .immortal = entry->immortal,
                                .if_version = STORE_ANY_VERSION};
}
