/* Exit codes, messages on standard error, and running out of memory. */
#pragma once

#include <stddef.h>

#include "wire/buffer.h"

/* Functions that return one of these have already said what went wrong. */
enum status {
    STATUS_DONE = 0,
    STATUS_NOT_FOUND = 1,
    STATUS_BAD_INPUT = 2,
    STATUS_UNREACHABLE = 3,
    STATUS_MISMATCH = 4,
    STATUS_NO_SPACE = 5,
    STATUS_DENIED = 6,
    STATUS_DAMAGED = 7,
};

/* Prints a line and returns `status`. Users' text must have been escaped. */
enum status complain(enum status status, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* The same for a hint or a warning, after which the command goes on. */
#define advise(...) ((void)complain(STATUS_DONE, __VA_ARGS__))
/* For a negative errno from libkvclient. */
enum status status_of(int error);

/* These end the program if memory has run out. Nothing is half done then: each write is one request. */
void *need(void *allocation) __attribute__((returns_nonnull));
/* Returns its data. */
char *need_buffer(struct kvwire_buffer *buffer) __attribute__((returns_nonnull));
/* With a NUL after it. */
char *copy_bytes(const void *bytes, size_t size);
/* Returns the array with room for one more. It holds `count` items, and has only ever grown through this. */
void *grow_array(void *array, size_t count, size_t item_size);
