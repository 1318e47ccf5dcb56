#include "system/loop.h"

#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

int loop_open(struct loop *loop)
{
    *loop = (struct loop){.epoll = epoll_create1(EPOLL_CLOEXEC)};
    return loop->epoll < 0 ? -errno : 0;
}

void loop_close(struct loop *loop)
{
    if (loop->signals.added)
        close(loop->signals.fd);
    if (loop->epoll >= 0)
        close(loop->epoll);
    *loop = (struct loop){.epoll = -1};
}

/* Descriptors */

static int subscribe(struct loop *loop, int operation, struct loop_source *source, uint32_t events)
{
    if (epoll_ctl(loop->epoll, operation, source->fd, &(struct epoll_event){events, {.ptr = source}}) < 0)
        return -errno;
    source->events = events;
    source->added = true;
    return 0;
}

int loop_add(struct loop *loop, struct loop_source *source, int fd, uint32_t events)
{
    source->fd = fd;
    return subscribe(loop, EPOLL_CTL_ADD, source, events);
}

int loop_change(struct loop *loop, struct loop_source *source, uint32_t events)
{
    return events == source->events ? 0 : subscribe(loop, EPOLL_CTL_MOD, source, events);
}

void loop_remove(struct loop *loop, struct loop_source *source)
{
    if (source->added)
        epoll_ctl(loop->epoll, EPOLL_CTL_DEL, source->fd, NULL);
    source->added = false;
    for (int i = 0; i < loop->ready_count; i++)
        if (loop->ready[i].data.ptr == source)
            loop->ready[i].data.ptr = NULL;
}

/* Timers */

void loop_set_timer(struct loop *loop, struct loop_timer *timer, uint64_t due)
{
    struct loop_timer **link = &loop->timers;
    while (*link && *link != timer)
        link = &(*link)->next;
    if (*link)
        *link = timer->next;

    timer->due = due;
    if (due == FOREVER)
        return;
    link = &loop->timers;
    while (*link && (*link)->due <= due)
        link = &(*link)->next;
    timer->next = *link;
    *link = timer;
}

static bool fire_timer_if_due(struct loop *loop)
{
    struct loop_timer *timer = loop->timers;
    if (!timer || timer->due > clock_now())
        return false;
    loop_set_timer(loop, timer, FOREVER);
    timer->handle(timer->context);
    return true;
}

/* Signals */

static sigset_t stop_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    return signals;
}

void loop_block_stop_signals(void)
{
    sigset_t signals = stop_signals();
    sigprocmask(SIG_BLOCK, &signals, NULL);
}

static void on_signal(void *context, uint32_t events)
{
    (void)events;
    struct loop *loop = context;
    struct signalfd_siginfo info;
    if (read(loop->signals.fd, &info, sizeof(info)) > 0)
        loop->handle_stop(loop->stop_context);
}

int loop_on_stop_signal(struct loop *loop, void (*handle)(void *context), void *context)
{
    sigset_t signals = stop_signals();
    int fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    if (fd < 0)
        return -errno;

    loop->handle_stop = handle;
    loop->stop_context = context;
    loop->signals = (struct loop_source){.handle = on_signal, .context = loop};
    int r = loop_add(loop, &loop->signals, fd, EPOLLIN);
    if (r < 0)
        close(fd);
    return r;
}

/* Turns */

static int epoll_timeout(const struct loop *loop, uint64_t longest)
{
    if (longest > 0 && loop->timers)
        longest = shorter(longest, time_until(loop->timers->due));
    if (longest == FOREVER)
        return -1;
    return (int)((shorter(longest, INT_MAX * MILLISECONDS) + MILLISECONDS - 1) / MILLISECONDS);
}

int loop_step(struct loop *loop, uint64_t longest)
{
    /* If more are ready than fit, the kernel reports those first the next time. */
    int count = epoll_wait(loop->epoll, loop->ready, sizeof(loop->ready) / sizeof(*loop->ready),
                           epoll_timeout(loop, longest));
    if (count < 0)
        return errno == EINTR ? 1 : -errno;

    loop->ready_count = count;
    for (int i = 0; i < count; i++) {
        struct loop_source *source = loop->ready[i].data.ptr;
        if (source)
            source->handle(source->context, loop->ready[i].events);
    }
    loop->ready_count = 0;
    return count + fire_timer_if_due(loop);
}
