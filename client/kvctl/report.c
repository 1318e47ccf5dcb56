#include "kvctl/report.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum status complain(enum status status, const char *format, ...)
{
    /* One write, so that the lines of several processes do not mix. */
    char line[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    fprintf(stderr, "kvctl: %s\n", line);
    return status;
}

enum status status_of(int error)
{
    switch (error) {
    case -ENOENT:
    case -ESRCH:
        return STATUS_NOT_FOUND;
    case -EINVAL:
    case -E2BIG:
    case -ENOMEM:
    case -EOPNOTSUPP:
        return STATUS_BAD_INPUT;
    case -EPROTOTYPE:
    case -ESTALE:
        return STATUS_MISMATCH;
    case -ENOSPC:
    case -EDQUOT:
        return STATUS_NO_SPACE;
    case -EACCES:
    case -EROFS:
    case -EPERM:
    case -EBUSY:
        return STATUS_DENIED;
    case -EBADMSG:
    case -EIO:
        return STATUS_DAMAGED;
    default:
        return STATUS_UNREACHABLE;
    }
}

void *need(void *allocation)
{
    if (!allocation)
        exit(complain(STATUS_BAD_INPUT, "out of memory"));
    return allocation;
}

char *need_buffer(struct kvwire_buffer *buffer)
{
    need(kvwire_buffer_reserve(buffer, 0));
    return buffer->data;
}

char *copy_bytes(const void *bytes, size_t size)
{
    char *copy = need(malloc(size + 1));
    if (size > 0)
        memcpy(copy, bytes, size);
    copy[size] = '\0';
    return copy;
}

void *grow_array(void *array, size_t count, size_t item_size)
{
    bool full = (count & (count - 1)) == 0;
    return full ? need(reallocarray(array, count ? 2 * count : 1, item_size)) : array;
}
