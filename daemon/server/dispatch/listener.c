#include "server/dispatch/listener.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "server/dispatch/turn.h"

#define RETRY_TIME (100 * MILLISECONDS)

static void turn_away(int fd, const struct refusal *refusal)
{
    struct kvwire_outbox outbox = {0};
    refusal_write(&outbox.buffer, refusal);
    if (kvwire_message_end(&outbox.buffer, 0) == 0)
        kvwire_outbox_send(&outbox, fd);
    kvwire_buffer_free(&outbox.buffer);
    close(fd);
}

static void admit(struct service *service, int fd)
{
    struct refusal refusal = {.error = KVWIRE_OUT_OF_MEMORY};
    struct peer peer = {0};
    if (peer_identify(&peer, fd) < 0 || !capacity_admits_connection(&service->clients, &peer, &refusal) ||
        turn_admit(service, fd, &peer) < 0) {
        peer_clear(&peer);
        turn_away(fd, &refusal);
    }
}

static void on_client(void *context, uint32_t events)
{
    (void)events;
    struct listener *listener = context;
    struct loop *loop = listener->service->clients.loop;
    int client = accept4(listener->source.fd, NULL, NULL, SOCK_CLOEXEC);
    if (client >= 0) {
        admit(listener->service, client);
    } else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
        /* The system is short of descriptors or memory. The client stays in the queue, and would spin the
         * loop. */
        loop_change(loop, &listener->source, 0);
        loop_set_timer(loop, &listener->retry, clock_now() + RETRY_TIME);
    }
}

static void on_retry(void *context)
{
    struct listener *listener = context;
    struct loop *loop = listener->service->clients.loop;
    if (loop_change(loop, &listener->source, EPOLLIN) < 0)
        loop_set_timer(loop, &listener->retry, clock_now() + RETRY_TIME);
}

int listener_start(struct listener *listener, struct service *service, int fd)
{
    capacity_raise_descriptor_limit();

    /* systemd hands over a blocking socket. */
    int flags = fcntl(fd, F_GETFL);
    if (flags < 0 || fcntl(fd, F_SETFL, flags | O_NONBLOCK) < 0)
        return -errno;

    *listener = (struct listener){.service = service,
                                  .source = {.handle = on_client, .context = listener},
                                  .retry = {.handle = on_retry, .context = listener}};
    return loop_add(service->clients.loop, &listener->source, fd, EPOLLIN);
}

void listener_stop(struct listener *listener)
{
    if (!listener->service)
        return;
    loop_remove(listener->service->clients.loop, &listener->source);
    loop_set_timer(listener->service->clients.loop, &listener->retry, FOREVER);
    listener->service = NULL;
}
