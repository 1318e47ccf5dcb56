#include "system/systemd.h"

#include <limits.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "wire/value.h"

static uint64_t number_in(const char *variable, uint64_t max)
{
    const char *text = getenv(variable);
    uint64_t number = 0;
    return text && kvwire_uint_parse(text, max, &number) == 0 ? number : 0;
}

/* The variables are inherited, so they may have been meant for an ancestor. */
static bool names_this_process(const char *variable)
{
    return number_in(variable, INT_MAX) == (uint64_t)getpid();
}

int systemd_count_sockets(void)
{
    return names_this_process("LISTEN_PID") ? (int)number_in("LISTEN_FDS", INT_MAX) : 0;
}

void systemd_notify(const char *lines)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const char *path = getenv("NOTIFY_SOCKET");
    size_t size = path ? strlen(path) : 0;
    if (size == 0 || size >= sizeof(address.sun_path))
        return;
    memcpy(address.sun_path, path, size);
    if (path[0] == '@')
        address.sun_path[0] = '\0'; /* an abstract socket */

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return;
    sendto(fd, lines, strlen(lines), MSG_NOSIGNAL, (const struct sockaddr *)&address,
           (socklen_t)(offsetof(struct sockaddr_un, sun_path) + size));
    close(fd);
}

uint64_t systemd_watchdog_time(void)
{
    bool ours = !getenv("WATCHDOG_PID") || names_this_process("WATCHDOG_PID");
    return ours ? number_in("WATCHDOG_USEC", INT64_MAX) : 0;
}
