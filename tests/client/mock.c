#include "mock.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static bool read_request(struct mock *mock)
{
    char bytes[4096];
    for (ssize_t size; (size = recv(mock->connection, bytes, sizeof bytes, MSG_PEEK)) > 0;) {
        const char *end = memchr(bytes, '\0', (size_t)size);
        size = read(mock->connection, bytes, (size_t)(end ? end + 1 - bytes : size));
        kvwire_buffer_append(&mock->requests, bytes, (size_t)size - (end != NULL));
        if (end) {
            kvwire_buffer_append_char(&mock->requests, '\n');
            mock->request_count++;
            return true;
        }
    }
    return false;
}

static void drain(struct mock *mock)
{
    while (read_request(mock))
        continue;
    close(mock->connection);
    mock->connection = -1;
}

static void send_with_descriptor(const struct mock *mock, const char *text)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))] = {0};
    struct msghdr message = {.msg_iov = &(struct iovec){(void *)text, strlen(text) + 1},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    struct cmsghdr *header = (struct cmsghdr *)control;
    *header = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof(int)), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    memcpy(CMSG_DATA(header), &mock->descriptor, sizeof(int));
    sendmsg(mock->connection, &message, MSG_NOSIGNAL);
}

static void *follow_script(void *context)
{
    struct mock *mock = context;
    for (const char *const *step = mock->script; *step; step++) {
        bool cut = **step == '~';
        if (strcmp(*step, ACCEPT) == 0) {
            mock->connection = accept(mock->listener, NULL, NULL);
        } else if (strcmp(*step, READ) == 0) {
            read_request(mock);
        } else if (strcmp(*step, DRAIN) == 0) {
            drain(mock);
        } else if (strcmp(*step, CLOSE) == 0) {
            close(mock->connection);
            mock->connection = -1;
        } else if (strcmp(*step, ACT) == 0) {
            mock->act(mock);
        } else if (strcmp(*step, PAUSE) == 0) {
            usleep(100000);
        } else if (**step == '+') {
            send_with_descriptor(mock, *step + 1);
        } else {
            send(mock->connection, *step + cut, strlen(*step + cut) + !cut, MSG_NOSIGNAL);
        }
    }
    return NULL;
}

void mock_run(struct mock *mock, const char *const *script)
{
    mock->script = script;
    ck_assert_ok(pthread_create(&mock->thread, NULL, follow_script, mock));
}

void mock_wait(struct mock *mock)
{
    if (mock->script)
        ck_assert_ok(pthread_join(mock->thread, NULL));
    mock->script = NULL;
}

kv_client *mock_start(struct mock *mock, const char *const *script)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    char folder[] = "/tmp/kvd-mock-XXXXXX";
    *mock = (struct mock){.listener = socket(AF_UNIX, SOCK_STREAM, 0), .connection = -1};
    ck_assert_ptr_nonnull(mkdtemp(folder));
    snprintf(mock->path, sizeof mock->path, "%s/socket", folder);
    memcpy(address.sun_path, mock->path, sizeof mock->path);
    ck_assert_ok(bind(mock->listener, (struct sockaddr *)&address, sizeof address));
    ck_assert_ok(listen(mock->listener, 8));
    kv_client *client;
    ck_assert_ok(kv_connect(&client, mock->path));
    mock_run(mock, script);
    return client;
}

void mock_finish(struct mock *mock, kv_client *client, int expected_requests)
{
    kv_close(client);
    mock_wait(mock);
    drain(mock);
    /* A request that was repeated on a connection that the script never took counts too. */
    fcntl(mock->listener, F_SETFL, O_NONBLOCK);
    while ((mock->connection = accept(mock->listener, NULL, NULL)) >= 0)
        drain(mock);
    close(mock->listener);
    unlink(mock->path);
    *strrchr(mock->path, '/') = '\0';
    rmdir(mock->path);
    kvwire_buffer_free(&mock->requests);
    ck_assert_int_eq(mock->request_count, expected_requests);
}
