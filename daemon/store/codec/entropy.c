#include "store/codec/entropy.h"

#include <sys/random.h>
#include <time.h>
#include <unistd.h>

#include "store/codec/bytes.h"

void entropy_fill(void *data, size_t size)
{
    if (getrandom(data, size, GRND_NONBLOCK) == (ssize_t)size)
        return;

    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    uint64_t state = scramble((uint64_t)now.tv_sec << 32 ^ (uint64_t)now.tv_nsec) ^ (uint64_t)getpid();
    for (uint8_t *byte = data; size > 0; size--) {
        state = scramble(state + 1);
        *byte++ = (uint8_t)state;
    }
}
