/* Preloaded into kvd. The file $SHIFTED_CLOCK holds two numbers: the seconds by which its monotonic clock is
 * ahead, and how many more pass at each look. The test changes them while the daemon runs. */
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static volatile struct {
    uint32_t seconds;
    uint32_t pace;
} * shift;

__attribute__((constructor)) static void map_shift(void)
{
    const char *path = getenv("SHIFTED_CLOCK");
    int fd = path ? open(path, O_RDWR) : -1;
    shift = mmap(NULL, sizeof(*shift), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (shift == MAP_FAILED)
        abort();
    close(fd);
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's names are reserved ones */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    if (!shift || clock != CLOCK_MONOTONIC)
        return result;
    if (shift->pace > 0)
        shift->seconds += shift->pace;
    now->tv_sec += shift->seconds;
    return result;
}
