#include "kvctl/session.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "wire/protocol.h"
#include "wire/text.h"

static enum status refuse_connection(const struct session *session, int error)
{
    const char *shown = KVWIRE_ESCAPED(session->socket);
    if (error == -EACCES)
        return complain(STATUS_UNREACHABLE, "no permission to open %s; run as root, or join the group kvd",
                        shown);
    if (error != -ECONNREFUSED)
        return complain(STATUS_UNREACHABLE, "cannot connect to %s: %s", shown, strerror(-error));
    if (!session->area)
        return complain(STATUS_UNREACHABLE,
                        "no kvd is listening on %s; start one with 'kvd --store STORE --socket PATH', or use "
                        "'kvctl --store STORE'",
                        shown);
    return complain(STATUS_UNREACHABLE,
                    "no kvd is listening on %s; start it with 'systemctl enable --now kvd@%s.socket', or use "
                    "--socket PATH or --store STORE",
                    shown, KVWIRE_ESCAPED(session->area));
}

static enum status connect_to_daemon(struct session *session, const struct arguments *arguments)
{
    const char *area = arguments->given[OPTION_AREA];
    const char *path = arguments->given[OPTION_SOCKET];
    if (area && (!area[0] || strchr(area, '/')))
        return complain(STATUS_BAD_INPUT, "--area takes a name; for a path, use --socket");
    if (path && !path[0])
        return complain(STATUS_BAD_INPUT, "--socket takes a path");
    if (!area && !path)
        path = getenv("KV_SOCKET");
    if (path && path[0]) {
        snprintf(session->socket, sizeof session->socket, "%s", path);
    } else {
        session->area = area ? area : KVWIRE_DEFAULT_AREA;
        snprintf(session->socket, sizeof session->socket, KVWIRE_SOCKET_DIRECTORY "/%s.sock", session->area);
    }
    int result = kv_connect_later(&session->client, session->socket, arguments->given[OPTION_WAIT]);
    return result < 0 ? refuse_connection(session, result) : STATUS_DONE;
}

/* Returns 0 or an errno, as posix_spawn() does. */
static int spawn_kvd(pid_t *pid, char *const *words)
{
    /* Beside kvctl; where it is installed, which may not be on a user's PATH; or in a build tree. */
    static const char *const places[] = {"kvd", "../sbin/kvd", "../daemon/kvd"};
    char self[PATH_MAX];
    ssize_t size = readlink("/proc/self/exe", self, sizeof self);
    const char *slash = size > 0 ? memrchr(self, '/', (size_t)size) : NULL;
    for (size_t i = 0; slash && i < sizeof places / sizeof *places; i++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%.*s/%s", (int)(slash - self), self, places[i]);
        if (access(path, X_OK) == 0 && posix_spawn(pid, path, NULL, NULL, words, environ) == 0)
            return 0;
    }
    int error = posix_spawnp(pid, "kvd", NULL, NULL, words, environ);
    return error == ENOENT ? posix_spawn(pid, "/usr/sbin/kvd", NULL, NULL, words, environ) : error;
}

static enum status start_private_kvd(struct session *session, const struct arguments *arguments)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) < 0 || fcntl(ends[0], F_SETFD, FD_CLOEXEC) < 0)
        return complain(STATUS_UNREACHABLE, "cannot make a socket for kvd: %s", strerror(errno));
    char fd[16];
    snprintf(fd, sizeof fd, "%d", ends[1]);
    const char *words[11] = {"kvd", "--store", arguments->given[OPTION_STORE], "--connection-fd", fd};
    size_t count = 5;
    if (arguments->command->only_reads || arguments->given[OPTION_DRY_RUN])
        words[count++] = "--read-only";
    if (arguments->given[OPTION_KEY_FILE]) {
        words[count++] = "--key-file";
        words[count++] = arguments->given[OPTION_KEY_FILE];
    }
    if (arguments->given[OPTION_DEFAULTS]) {
        words[count++] = "--defaults";
        words[count] = arguments->given[OPTION_DEFAULTS];
    }

    /* If our parent ignores it, kvd's exit status would be lost. */
    signal(SIGCHLD, SIG_DFL);
    int error = spawn_kvd(&session->private_kvd, (char *const *)words);
    close(ends[1]);
    if (error == 0)
        error = -kv_connect_fd(&session->client, ends[0]);
    if (error != 0) {
        close(ends[0]);
        return complain(STATUS_UNREACHABLE, "--store needs kvd, beside kvctl or on PATH: %s",
                        strerror(error));
    }
    /* It is ours alone, and may take long to read a large partition. */
    kv_use_timeout(session->client, -1);
    return STATUS_DONE;
}

enum status session_open(struct session *session, const struct arguments *arguments)
{
    enum status status = allow_one_of(arguments, WITH(AREA) | WITH(SOCKET) | WITH(STORE));
    if (status)
        return status;
    if (arguments->given[OPTION_KEY_FILE] && !arguments->given[OPTION_STORE])
        return complain(STATUS_BAD_INPUT, "--key-file goes with --store; a running kvd has its key already");
    if (arguments->given[OPTION_DEFAULTS] && !arguments->given[OPTION_STORE])
        return complain(STATUS_BAD_INPUT, "--defaults goes with --store; a running kvd has its own, which "
                                          "'list' and 'search --with-defaults' show");
    if (arguments->given[OPTION_REVERT_AFTER] && arguments->given[OPTION_STORE])
        return complain(
            STATUS_BAD_INPUT,
            "--revert-after needs a running kvd; on a --store the trial would end with this command");
    status = arguments->given[OPTION_STORE] ? start_private_kvd(session, arguments)
                                            : connect_to_daemon(session, arguments);
    int seconds = (int)arguments->number[OPTION_TIMEOUT];
    if (!status && arguments->given[OPTION_TIMEOUT])
        kv_use_timeout(session->client, seconds ? seconds * 1000 : -1);
    return status;
}

/* Returns its exit status, or -1 if it crashed. */
static int wait_for_private_kvd(struct session *session)
{
    int status;
    pid_t ended;
    do
        ended = waitpid(session->private_kvd, &status, 0);
    while (ended < 0 && errno == EINTR);
    session->private_kvd = 0;
    return ended > 0 && WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

enum status session_close(struct session *session, enum status status)
{
    kv_close(session->client);
    int ending = session->private_kvd ? wait_for_private_kvd(session) : 0;
    if (status || ending == 0)
        return status;
    return complain(STATUS_UNREACHABLE, "the private kvd did not end cleanly");
}

static const char *way_out(const struct session *session, int error)
{
    switch (error) {
    case -ENOSPC:
        return "; delete entries ('kvctl namespaces' shows what takes the space)";
    case -EDQUOT:
        return kv_last_result(session->client)->retry_after
                   ? ""
                   : "; delete entries there, or raise Quota= in kvd's configuration";
    case -EIO:
        return "; see 'kvctl stats' and kvd's log";
    case -EOPNOTSUPP:
        return "; this needs a kvd as new as kvctl";
    case -ETIMEDOUT:
        return "; see kvd's log, or raise --timeout";
    default:
        return "";
    }
}

enum status check_at(struct session *session, const char *place, int result)
{
    if (result >= 0)
        return STATUS_DONE;
    if (kv_last_result(session->client)->unreachable && session->socket[0])
        return refuse_connection(session, result);
    if (result == -ECONNRESET && session->private_kvd) {
        /* It could not open the store, and has said why. */
        int ending = wait_for_private_kvd(session);
        if (ending == STATUS_BAD_INPUT || ending == STATUS_UNREACHABLE)
            return (enum status)ending;
    }
    return complain(status_of(result), "%s%s%s", place, kv_error_message(session->client),
                    way_out(session, result));
}

enum status check(struct session *session, int result)
{
    return check_at(session, "", result);
}
