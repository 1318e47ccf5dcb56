/* A growable run of bytes. Zeroed, it is empty.
 *
 * Everything in wire/ is prefixed kvwire_, because the static libkvclient brings it into other programs. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Once memory has run out, `failed` is set and appends do nothing, so one check at the end is enough.
 * Whenever `data` is not NULL, a NUL follows its `size` bytes. */
struct kvwire_buffer {
    char *data;
    size_t size;
    size_t capacity;
    bool failed;
};

/* Leaves it empty and ready for use. */
void kvwire_buffer_free(struct kvwire_buffer *buffer);
/* For kvwire_buffer_reserve(). */
char *kvwire_buffer_grow(struct kvwire_buffer *buffer, size_t size);

/* Makes room for `size` more bytes and returns where they go, or NULL. Follow with kvwire_buffer_resize(). */
static inline char *kvwire_buffer_reserve(struct kvwire_buffer *buffer, size_t size)
{
    if (!buffer->failed && size < buffer->capacity - buffer->size)
        return buffer->data + buffer->size;
    return kvwire_buffer_grow(buffer, size);
}

/* Cuts the buffer short, or takes in bytes that were reserved. Clears `failed`. */
static inline void kvwire_buffer_resize(struct kvwire_buffer *buffer, size_t size)
{
    buffer->size = size;
    buffer->failed = false;
    if (buffer->data)
        buffer->data[size] = '\0';
}

void kvwire_buffer_append(struct kvwire_buffer *buffer, const void *bytes, size_t size);
void kvwire_buffer_append_text(struct kvwire_buffer *buffer, const char *text);

static inline void kvwire_buffer_append_char(struct kvwire_buffer *buffer, char character)
{
    char *room = kvwire_buffer_reserve(buffer, 1);
    if (!room)
        return;
    room[0] = character;
    room[1] = '\0';
    buffer->size++;
}
