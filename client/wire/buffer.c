#include "wire/buffer.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define CAPACITY_MIN 256

void kvwire_buffer_free(struct kvwire_buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct kvwire_buffer){0};
}

static bool grow(struct kvwire_buffer *buffer, size_t more)
{
    if (more >= SIZE_MAX / 2 - buffer->size)
        return false;
    size_t capacity = buffer->capacity + buffer->capacity / 2;
    if (capacity <= buffer->size + more)
        capacity = buffer->size + more + 1;
    if (capacity < CAPACITY_MIN)
        capacity = CAPACITY_MIN;
    char *data = realloc(buffer->data, capacity);
    if (!data)
        return false;
    data[buffer->size] = '\0';
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

char *kvwire_buffer_grow(struct kvwire_buffer *buffer, size_t size)
{
    buffer->failed = buffer->failed || !grow(buffer, size);
    return buffer->failed ? NULL : buffer->data + buffer->size;
}

void kvwire_buffer_append(struct kvwire_buffer *buffer, const void *bytes, size_t size)
{
    char *room = kvwire_buffer_reserve(buffer, size);
    if (!room || size == 0)
        return;
    memcpy(room, bytes, size);
    kvwire_buffer_resize(buffer, buffer->size + size);
}

void kvwire_buffer_append_text(struct kvwire_buffer *buffer, const char *text)
{
    kvwire_buffer_append(buffer, text, strlen(text));
}
