/* One of the stores that are compared, set up as a careful user would: a set is durable when it returns.
 * This is a benchmark, so any failure ends the program. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct backend {
    const char *name;
    void *(*open)(const char *location);
    void (*set)(void *store, const char *key, const void *value, size_t size);
    /* Returns the value's size. */
    size_t (*get)(void *store, const char *key, void *value, size_t capacity);
    void (*close)(void *store);
};

extern const struct backend kvd_backend, kvd_cached_backend, files_backend, sqlite_backend, lmdb_backend,
    ubootenv_backend, redis_backend, echo_backend;

__attribute__((noreturn)) void die(const char *action, const char *reason);
/* Dies with errno's text. */
void require(bool success, const char *action);
/* For get(): checks that the value fits, copies it, and returns its size. */
size_t deliver(void *value, size_t capacity, const void *found, size_t size);
