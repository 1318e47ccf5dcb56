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

/* With no client to hold a message, kv_error_message() goes by errno. */
static int fail_to_connect(int result)
{
    errno = -result;
    return result;
}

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

int kv_connect_later(kv_client **client, const char *socket_path, bool wait)
{
    *client = NULL;
    if (!socket_path)
        socket_path = secure_getenv("KV_SOCKET");
    else if (!socket_path[0])
        return fail_to_connect(-EINVAL);
    if (!socket_path || !socket_path[0])
        socket_path = KVWIRE_SOCKET_DIRECTORY "/" KVWIRE_DEFAULT_AREA ".sock";
    size_t size = strlen(socket_path);
    if (size >= sizeof(*client)->link.address.sun_path)
        return fail_to_connect(-ENAMETOOLONG);

    *client = new_client(-1);
    if (!*client)
        return fail_to_connect(-ENOMEM);
    memcpy((*client)->link.address.sun_path, socket_path, size + 1);
    (*client)->link.awaits_kvd = wait;
    return 0;
}

int kv_connect(kv_client **client, const char *socket_path)
{
    int result = kv_connect_later(client, socket_path, false);
    if (result == 0)
        result = kvlib_link_connect(&(*client)->link, (*client)->timeout);
    if (result >= 0)
        return result;
    kv_close(*client);
    *client = NULL;
    return fail_to_connect(result);
}

int kv_connect_fd(kv_client **client, int fd)
{
    int type;
    socklen_t size = sizeof type;
    *client = NULL;
    if (getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &size) < 0)
        return -errno;
    if (type != SOCK_STREAM)
        return fail_to_connect(-EINVAL);
    *client = new_client(fd);
    return *client ? 0 : fail_to_connect(-ENOMEM);
}

void kv_close(kv_client *client)
{
    if (!client)
        return;
    /* First, since after a fork() the epoll set is also the parent's and must not be edited. */
    kvlib_poller_close(&client->poller);
    client->closing = true;
    kvlib_cancel_all(client);
    kvlib_cache_resize(&client->cache, 0);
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

void kv_use_progress(kv_client *client, kv_progress_callback callback, void *user_data)
{
    client->progress = callback;
    client->progress_data = user_data;
}

int kv_cache_enable(kv_client *client, size_t max_bytes)
{
    int result = kvlib_cache_resize(&client->cache, max_bytes);
    kvlib_reply_clear(&client->last);
    return result < 0 ? kvlib_fail_plainly(&client->last, result) : 0;
}

const struct kv_result *kv_last_result(const kv_client *client)
{
    return &client->last.result;
}

static const char *connection_problem(int error)
{
    switch (error) {
    case ECONNREFUSED:
        return "kvd is not running, or listens elsewhere; start it, or set KV_SOCKET";
    case EACCES:
        return "no permission to open kvd's socket; run as root, or join the group kvd";
    case ETIMEDOUT:
        return "kvd takes no connections just now; see its log";
    case ENAMETOOLONG:
        return "cannot connect to kvd: the socket's path is too long";
    case EINVAL:
        return "cannot connect to kvd: the socket's path is empty, or it is no stream socket";
    case EMFILE:
    case ENFILE:
        return "cannot connect to kvd: too many open files";
    case ENOMEM:
        return "cannot connect to kvd: out of memory";
    default:
        return "not connected to kvd";
    }
}

const char *kv_error_message(const kv_client *client)
{
    return client ? client->last.message : connection_problem(errno);
}
