#include "lib/connection/poller.h"

#include <errno.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* If the kernel has no room to watch the socket, the timer has it looked at this often. */
#define FALLBACK_MILLISECONDS 10

static bool watch_socket(struct kvlib_poller *poller, const struct kvlib_link *link)
{
    struct epoll_event event = {.events = EPOLLIN | (kvwire_outbox_pending(&link->outbox) ? EPOLLOUT : 0)};
    if (link->fd < 0 || event.events == poller->socket_events)
        return true;
    if (epoll_ctl(poller->epoll, poller->socket_events ? EPOLL_CTL_MOD : EPOLL_CTL_ADD, link->fd, &event) < 0)
        return false;
    poller->socket_events = event.events;
    return true;
}

static void set_alarm(struct kvlib_poller *poller, int64_t alarm)
{
    if (alarm == poller->alarm)
        return;
    struct itimerspec time = {0};
    if (alarm != KVLIB_NEVER)
        time.it_value = (struct timespec){(time_t)(alarm / 1000), (long)(alarm % 1000) * 1000000};
    /* Setting a timer also takes back its last ring. */
    timerfd_settime(poller->timer, TFD_TIMER_ABSTIME, &time, NULL);
    poller->alarm = alarm;
}

void kvlib_poller_update(struct kvlib_poller *poller, const struct kvlib_link *link, int64_t alarm)
{
    if (poller->epoll < 0)
        return;
    if (!watch_socket(poller, link) && alarm != KVLIB_NEVER && alarm != KVLIB_AT_ONCE)
        alarm = kvlib_deadline(FALLBACK_MILLISECONDS);
    set_alarm(poller, alarm);
}

void kvlib_poller_forget_socket(struct kvlib_poller *poller, const struct kvlib_link *link)
{
    /* Closing is not enough while a forked child still holds the socket. */
    if (poller->socket_events)
        epoll_ctl(poller->epoll, EPOLL_CTL_DEL, link->fd, NULL);
    poller->socket_events = 0;
}

void kvlib_poller_close(struct kvlib_poller *poller)
{
    if (poller->epoll >= 0)
        close(poller->epoll);
    if (poller->timer >= 0)
        close(poller->timer);
    *poller = (struct kvlib_poller){.epoll = -1, .timer = -1};
}

static bool open_poller(struct kvlib_poller *poller)
{
    poller->epoll = epoll_create1(EPOLL_CLOEXEC);
    if (poller->epoll < 0)
        return false;
    poller->timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
    return poller->timer >= 0 && epoll_ctl(poller->epoll, EPOLL_CTL_ADD, poller->timer,
                                           &(struct epoll_event){.events = EPOLLIN}) == 0;
}

int kvlib_poller_open(struct kvlib_poller *poller)
{
    if (poller->epoll >= 0 || open_poller(poller))
        return 0;
    int error = -errno;
    kvlib_poller_close(poller);
    return error;
}
