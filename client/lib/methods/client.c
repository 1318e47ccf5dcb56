/* Making, setting up and ending a client. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "lib/call/exchange.h"
#include "wire/key.h"
#include "wire/protocol.h"
#include "wire/text.h"

#define DEFAULT_TIMEOUT 30000

static kv_client *new_client(int fd)
{
    kv_client *client = malloc(sizeof *client);
    if (!client)
        return NULL;
    *client = (kv_client){
        .link = {.fd = fd, .address = {.sun_family = AF_UNIX}},
        .poller = {.epoll = -1, .timer = -1},
        .timeout = DEFAULT_TIMEOUT,
        .ns = KVWIRE_DEFAULT_NAMESPACE,
    };
    kvlib_reply_clear(&client->last);
    return client;
}

int kv_connect(kv_client **client, const char *socket_path)
{
    *client = NULL;
    if (!socket_path)
        socket_path = secure_getenv("KV_SOCKET");
    else if (!socket_path[0])
        return -EINVAL;
    if (!socket_path || !socket_path[0])
        socket_path = KVWIRE_SOCKET_DIRECTORY "/" KVWIRE_DEFAULT_AREA ".sock";
    size_t size = strlen(socket_path);
    if (size >= sizeof(*client)->link.address.sun_path)
        return -ENAMETOOLONG;

    kv_client *made = new_client(-1);
    if (!made)
        return -ENOMEM;
    memcpy(made->link.address.sun_path, socket_path, size + 1);
    int result = kvlib_link_connect(&made->link, made->timeout);
    if (result < 0)
        kv_close(made);
    else
        *client = made;
    return result;
}

int kv_connect_fd(kv_client **client, int fd)
{
    int type;
    socklen_t size = sizeof type;
    *client = NULL;
    if (getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &size) < 0)
        return -errno;
    if (type != SOCK_STREAM)
        return -EINVAL;
    *client = new_client(fd);
    return *client ? 0 : -ENOMEM;
}

void kv_close(kv_client *client)
{
    if (!client)
        return;
    /* First, since after a fork() the epoll set is also the parent's and must not be edited. */
    kvlib_poller_close(&client->poller);
    client->closing = true;
    kvlib_cancel_all(client);
    kvwire_buffer_free(&client->draft);
    kvlib_reply_clear(&client->last);
    free(client);
}

int kv_use_namespace(kv_client *client, const char *space)
{
    const char *problem;
    if (!space)
        space = KVWIRE_DEFAULT_NAMESPACE;
    if (kvwire_namespace_check(space, &problem) < 0)
        return kvlib_fail(&client->last, -EINVAL, "%s: %s", KVWIRE_ESCAPED(space), problem);
    memcpy(client->ns, space, strlen(space) + 1);
    kvlib_reply_clear(&client->last);
    return 0;
}

void kv_use_timeout(kv_client *client, int milliseconds)
{
    client->timeout = milliseconds;
}

const struct kv_result *kv_last_result(const kv_client *client)
{
    return &client->last.result;
}

const char *kv_error_message(const kv_client *client)
{
    return client->last.message;
}
