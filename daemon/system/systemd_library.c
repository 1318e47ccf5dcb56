#include "system/systemd.h"

#include <stdbool.h>
#include <systemd/sd-daemon.h>

int systemd_count_sockets(void)
{
    return sd_listen_fds(true);
}

void systemd_notify(const char *lines)
{
    sd_notify(false, lines);
}

uint64_t systemd_watchdog_time(void)
{
    uint64_t time = 0;
    return sd_watchdog_enabled(false, &time) > 0 ? time : 0;
}
