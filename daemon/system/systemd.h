/* The protocols by which systemd starts and watches a service. Other supervisors speak them too, so there
 * is an implementation with libsystemd and one without. */
#pragma once

#include <stdint.h>

#define SYSTEMD_FIRST_SOCKET 3

/* How many sockets this process was given, or a negative errno. */
int systemd_count_sockets(void);
/* Does nothing if nobody listens. */
void systemd_notify(const char *lines);
/* In microseconds; 0 if there is no watchdog. */
uint64_t systemd_watchdog_time(void);
