#include "lib/connection/link.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define RETRY_MILLISECONDS 20

static int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

int64_t kvlib_deadline(int64_t milliseconds)
{
    return milliseconds < 0 ? KVLIB_NEVER : now() + milliseconds;
}

bool kvlib_has_passed(int64_t deadline)
{
    return now() >= deadline;
}

static int connect_once(struct kvlib_link *link, int milliseconds)
{
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;

    /* connect() waits only while the daemon's backlog is full, and this bounds that. Zero would not. */
    if (milliseconds >= 0) {
        struct timeval limit = {milliseconds / 1000, (suseconds_t)(milliseconds % 1000) * 1000 + 1};
        setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
    }
    int result;
    do
        result = connect(fd, (const struct sockaddr *)&link->address, sizeof link->address);
    while (result < 0 && errno == EINTR);
    if (result == 0) {
        link->fd = fd;
        return 0;
    }
    int error = errno;
    close(fd);
    if (error == EAGAIN)
        return -ETIMEDOUT;
    /* ENOENT above all must not pass for a missing key. */
    return error == EACCES ? -EACCES : -ECONNREFUSED;
}

int kvlib_link_connect(struct kvlib_link *link, int milliseconds)
{
    if (link->address.sun_path[0] == '\0')
        return -ECONNREFUSED;
    int64_t deadline = kvlib_deadline(link->awaits_kvd ? milliseconds : 0);
    int result;
    while ((result = connect_once(link, milliseconds)) == -ECONNREFUSED && !kvlib_has_passed(deadline))
        poll(NULL, 0, RETRY_MILLISECONDS);
    link->awaits_kvd &= result < 0;
    return result;
}

void kvlib_link_disconnect(struct kvlib_link *link)
{
    link->generation++;
    if (link->fd >= 0)
        close(link->fd);
    link->fd = -1;
    kvwire_buffer_free(&link->inbox.buffer);
    link->inbox = (struct kvwire_inbox){0};
}

void kvlib_link_free(struct kvlib_link *link)
{
    kvlib_link_disconnect(link);
    kvwire_buffer_free(&link->outbox.buffer);
    link->outbox.sent = 0;
}

bool kvlib_link_wait(const struct kvlib_link *link, int64_t deadline)
{
    struct pollfd wanted = {.fd = link->fd, .events = POLLIN};
    if (kvwire_outbox_pending(&link->outbox) > 0)
        wanted.events |= POLLOUT;
    for (int64_t left; (left = deadline - now()) > 0;)
        if (poll(&wanted, 1, left > INT_MAX ? -1 : (int)left) > 0)
            return true;
    return false;
}

/* Only peeks, so that the inbox reads as ever. False if nothing has come yet. */
static bool take_descriptor(struct kvlib_link *link)
{
    char byte;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
    struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = CMSG_LEN(sizeof(int))};
    ssize_t count = recvmsg(link->fd, &message, MSG_PEEK | MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        return false;
    const struct cmsghdr *header = count > 0 ? CMSG_FIRSTHDR(&message) : NULL;
    if (header && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS)
        memcpy(link->descriptor, CMSG_DATA(header), sizeof(int));
    link->descriptor = NULL;
    return true;
}

int kvlib_link_receive(struct kvlib_link *link, size_t bytes_per_read, const char **reply, size_t *size)
{
    if (link->descriptor && !take_descriptor(link))
        return 0;
    for (;;) {
        int found = kvwire_inbox_next(&link->inbox, reply, size);
        if (found != 0)
            return found < 0 ? -EPROTO : 1;
        ssize_t count = kvwire_inbox_receive(&link->inbox, link->fd, bytes_per_read);
        if (count == -EAGAIN)
            return 0;
        if (count <= 0)
            return count == -ENOMEM ? -EPROTO : -ECONNRESET;
    }
}
