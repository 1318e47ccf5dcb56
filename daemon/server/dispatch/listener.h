/* Lets clients in, up to the limits on connections. */
#pragma once

#include "server/methods/call.h"

struct listener {
    struct service *service; /* NULL unless it is listening */
    struct loop_source source;
    struct loop_timer retry;
};

int listener_start(struct listener *listener, struct service *service, int fd);
void listener_stop(struct listener *listener);
