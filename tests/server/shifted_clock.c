/* Preloaded into kvd. The file $SHIFTED_CLOCK holds the seconds by which its monotonic clock is ahead, and
 * the test raises them while the daemon runs. */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static volatile const uint32_t *seconds;

__attribute__((constructor)) static void map_seconds(void)
{
    const char *path = getenv("SHIFTED_CLOCK");
    int fd = path ? open(path, O_RDONLY) : -1;
    seconds = mmap(NULL, sizeof(*seconds), PROT_READ, MAP_SHARED, fd, 0);
    if (seconds == MAP_FAILED)
        abort();
    close(fd);
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's names are reserved ones */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    if (seconds && clock == CLOCK_MONOTONIC)
        now->tv_sec += *seconds;
    return result;
}
