#include "commands/launch.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "commands/exit_code.h"

static int wait_for_child(pid_t child, int pipe)
{
    char ready = 0;
    int status = 0;
    if (read(pipe, &ready, 1) == 1)
        return EXIT_DONE;
    return waitpid(child, &status, 0) == child && WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_CANNOT_OPEN;
}

int launch_begin(struct launch *launch, bool detach, struct failure *why)
{
    *launch = (struct launch){.parent = -1};
    if (!detach)
        return 0;

    /* If the script ignores it, the child's exit status would be lost. */
    signal(SIGCHLD, SIG_DFL);
    int ends[2];
    pid_t child = pipe2(ends, O_CLOEXEC) < 0 ? -1 : fork();
    if (child < 0)
        return fail(why, -errno, "cannot go into the background: %m");
    if (child > 0) {
        close(ends[1]);
        _exit(wait_for_child(child, ends[0]));
    }
    close(ends[0]);
    launch->parent = ends[1];
    return 0;
}

int launch_write_pid(struct launch *launch, const char *path, struct failure *why)
{
    if (!path)
        return 0;
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0644);
    if (fd >= 0)
        launch->pid_file = path;
    int r = fd >= 0 && dprintf(fd, "%d\n", (int)getpid()) > 0
                ? 0
                : fail(why, -errno, "cannot write %s: %m; name another place with --pid-file", path);
    if (fd >= 0)
        close(fd);
    return r;
}

void launch_report_ready(struct launch *launch, struct log *log)
{
    if (launch->parent < 0)
        return;

    /* Not before, so that Ctrl-C reaches a start that hangs. */
    setsid();
    openlog("kvd", LOG_PID | LOG_CONS, LOG_DAEMON);
    log->destination = LOG_TO_SYSLOG;
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    if (nothing >= 0) {
        for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
            dup2(nothing, fd);
        close(nothing);
    }

    if (write(launch->parent, "\n", 1) < 0)
        log_print(log, LOG_NOTICE, "the process that started kvd has not waited for it");
    close(launch->parent);
    launch->parent = -1;
}

void launch_end(struct launch *launch)
{
    if (launch->pid_file)
        unlink(launch->pid_file);
}
