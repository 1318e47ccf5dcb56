#include "commands/socket_file.h"

#include <errno.h>
#include <grp.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "config/area.h"

#define CLIENTS_GROUP "kvd"

static int new_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
}

static int remove_if_stale(const struct sockaddr_un *address, struct failure *why)
{
    const char *path = address->sun_path;
    struct stat status;
    if (lstat(path, &status) < 0)
        return 0;
    if (!S_ISSOCK(status.st_mode))
        return fail(why, -EEXIST, "%s exists and is not a socket: name another with --socket", path);

    int probe = new_socket();
    int error =
        probe < 0 || connect(probe, (const struct sockaddr *)address, sizeof(*address)) < 0 ? errno : 0;
    if (probe >= 0)
        close(probe);
    if (error == 0 || error == EAGAIN)
        return fail(why, -EADDRINUSE, "%s is in use: stop that daemon, or choose another --area or --socket",
                    path);
    if (error != ECONNREFUSED)
        return fail(why, -error, "cannot tell whether %s is in use: %s", path, strerror(error));
    return unlink(path) < 0 ? fail(why, -errno, "cannot replace %s: %m", path) : 0;
}

/* Not getgrnam(), whose name-service modules would stay in memory for good. */
static void give_to_clients_group(const char *path)
{
    FILE *groups = fopen("/etc/group", "re");
    if (!groups)
        return;
    const struct group *group;
    while ((group = fgetgrent(groups)) && strcmp(group->gr_name, CLIENTS_GROUP) != 0)
        continue;
    /* A user who runs a daemon of their own may not do this, and keeps the socket to their own group. */
    if (group && lchown(path, (uid_t)-1, group->gr_gid) < 0)
        errno = 0;
    fclose(groups);
}

static bool bind_for_group(int fd, const struct sockaddr_un *address)
{
    mode_t mask = umask(0022);
    if (strncmp(address->sun_path, AREA_SOCKET_FOLDER "/", strlen(AREA_SOCKET_FOLDER "/")) == 0)
        mkdir(AREA_SOCKET_FOLDER, 0755);
    umask(0117);
    bool bound = bind(fd, (const struct sockaddr *)address, sizeof(*address)) == 0;
    umask(mask);
    if (bound)
        give_to_clients_group(address->sun_path);
    return bound;
}

int socket_file_listen(const char *path, struct failure *why)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof(address.sun_path))
        return fail(why, -ENAMETOOLONG, "a socket's path may have %zu bytes, and this is longer: %s",
                    sizeof(address.sun_path) - 1, path);
    memcpy(address.sun_path, path, strlen(path) + 1);

    int r = remove_if_stale(&address, why);
    if (r < 0)
        return r;
    int fd = new_socket();
    if (fd >= 0 && bind_for_group(fd, &address) && listen(fd, SOMAXCONN) == 0)
        return fd;

    r = fail(why, -errno, "cannot listen on %s: %m; name another place with --socket", path);
    if (fd >= 0)
        close(fd);
    return r;
}

static bool has_option(int fd, int option, int expected)
{
    int value = 0;
    socklen_t size = sizeof(value);
    return getsockopt(fd, SOL_SOCKET, option, &value, &size) == 0 && value == expected;
}

bool socket_is_unix_stream(int fd, bool listening)
{
    return has_option(fd, SO_DOMAIN, AF_UNIX) && has_option(fd, SO_TYPE, SOCK_STREAM) &&
           has_option(fd, SO_ACCEPTCONN, listening);
}
