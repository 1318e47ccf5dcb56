#include "commands/opening.h"

#include <errno.h>
#include <poll.h>

#include "store/store.h"
#include "system/clock.h"

#define TURN_PATIENCE (30 * SECONDS)
#define TURN_POLL_MILLISECONDS 5
#define DEVICE_POLL_MILLISECONDS 50

/* In early boot the driver, and then udev, may be a moment behind. */
static bool may_yet_appear(int error)
{
    return error == -ENOENT || error == -ENODEV || error == -EACCES;
}

/* Returns false if the private client has gone: what it has given up on must not be written later. */
static bool pause_for(int milliseconds, int client)
{
    return poll(&(struct pollfd){.fd = client}, 1, milliseconds) <= 0;
}

int opening_wait_for_flash(struct flash **flash, const char *name, enum flash_access access,
                           const struct options *options, const struct log *log, struct failure *why)
{
    uint64_t began = clock_now();
    int r;
    while ((r = flash_open(flash, name, access, store_find_geometry, why)) < 0) {
        bool wants_turn = r == -EAGAIN;
        uint64_t patience = wants_turn          ? TURN_PATIENCE
                            : may_yet_appear(r) ? options->wait_seconds * SECONDS
                                                : 0;
        if (clock_now() - began >= patience ||
            !pause_for(wants_turn ? TURN_POLL_MILLISECONDS : DEVICE_POLL_MILLISECONDS,
                       options->connection_fd))
            return r;
    }
    if ((*flash)->warning)
        log_print(log, LOG_WARNING, "%s", (*flash)->warning);
    return r;
}
