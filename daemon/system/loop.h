/* The event loop: descriptors, timers and the request to stop, on one thread.
 *
 * Sources and timers lie inside their owners, so the loop allocates nothing. A handler may remove or free
 * any of them, its own too. */
#pragma once

#include <stdbool.h>
#include <sys/epoll.h>

#include "system/clock.h"

/* Fill in `handle` and `context`, and zero the rest. */
struct loop_source {
    /* `events` is epoll's, and may have EPOLLHUP and EPOLLERR unasked. */
    void (*handle)(void *context, uint32_t events);
    void *context;
    int fd;
    uint32_t events;
    bool added;
};

/* The same. A timer fires once each time that it is set. */
struct loop_timer {
    void (*handle)(void *context);
    void *context;
    uint64_t due;
    struct loop_timer *next;
};

struct loop {
    int epoll;
    struct loop_timer *timers; /* soonest first; there are only a few */
    struct epoll_event ready[16];
    int ready_count;
    struct loop_source signals;
    void (*handle_stop)(void *context);
    void *stop_context;
};

int loop_open(struct loop *loop);
/* Also after loop_open() has failed. */
void loop_close(struct loop *loop);

/* Level-triggered. `fd` stays the caller's, who removes the source before closing it. */
int loop_add(struct loop *loop, struct loop_source *source, int fd, uint32_t events);
/* Costs no system call if the events are the same. */
int loop_change(struct loop *loop, struct loop_source *source, uint32_t events);
/* Does nothing unless it was added. */
void loop_remove(struct loop *loop, struct loop_source *source);

/* `due` is a moment of clock_now(), or FOREVER to cancel. Replaces any earlier setting. */
void loop_set_timer(struct loop *loop, struct loop_timer *timer, uint64_t due);

/* From here on, SIGTERM and SIGINT wait until a loop takes them between two operations. */
void loop_block_stop_signals(void);
int loop_on_stop_signal(struct loop *loop, void (*handle)(void *context), void *context);

/* Waits at most `longest` microseconds, rounded up to milliseconds. Then serves the sources that are
 * ready, and at most one timer. Returns how many it served, or a negative errno. */
int loop_step(struct loop *loop, uint64_t longest);
