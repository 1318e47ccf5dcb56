/* The input is what a client sends. It goes through a real connection into a store, and every reply must be
 * strict JSON. A second connection watches. */
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "server/server.h"
#include "wire/frame.h"
#include "wire/json_read.h"

#define BLOCK_SIZE 4096
#define BLOCK_COUNT 4
#define INPUT_MAX 65536

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

struct memory_flash {
    struct flash flash;
    uint8_t blocks[BLOCK_COUNT][BLOCK_SIZE];
};

struct client {
    int fd;
    struct kvwire_inbox inbox;
};

static int memory_read(struct flash *flash, uint32_t block, uint32_t offset, void *data, size_t size)
{
    memcpy(data, ((struct memory_flash *)flash)->blocks[block] + offset, size);
    return 0;
}

static int memory_program(struct flash *flash, uint32_t block, uint32_t offset, const void *data, size_t size)
{
    memcpy(((struct memory_flash *)flash)->blocks[block] + offset, data, size);
    return 0;
}

static int memory_erase(struct flash *flash, uint32_t block)
{
    memset(((struct memory_flash *)flash)->blocks[block], 0xFF, BLOCK_SIZE);
    return 0;
}

static void require(bool condition)
{
    if (!condition)
        abort();
}

static struct client connect_and_send(struct server *server, const void *data, size_t size)
{
    int ends[2];
    require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0 && server_adopt(server, ends[0]) == 0);
    require(write(ends[1], data, size) == (ssize_t)size && shutdown(ends[1], SHUT_WR) == 0);
    return (struct client){.fd = ends[1]};
}

/* Returns whether anything came. */
static bool check_replies(struct client *client)
{
    ssize_t count = kvwire_inbox_receive(&client->inbox, client->fd, INPUT_MAX);
    const char *message = NULL;
    size_t size = 0;
    while (kvwire_inbox_next(&client->inbox, &message, &size) > 0) {
        json_object *reply = NULL;
        struct kvwire_json_error error;
        require(kvwire_json_read(message, size, &reply, &error) == 0);
        require(json_object_object_get(reply, "parameters") != NULL);
        json_object_put(reply);
    }
    return count > 0;
}

static void converse(struct server *server, const uint8_t *data, size_t size)
{
    static const char watch[] =
        "{\"method\":\"io.kvd.Store.Watch\",\"more\":true,\"parameters\":{\"filter\":{\"key\":\"*?\"}}}";
    struct client clients[] = {connect_and_send(server, watch, sizeof(watch)),
                               connect_and_send(server, data, size)};
    for (bool busy = true; busy;) {
        int r = server_step(server, 0);
        require(r >= 0);
        busy = r > 0;
        for (size_t i = 0; i < 2; i++)
            busy |= check_replies(&clients[i]);
    }
    for (size_t i = 0; i < 2; i++) {
        close(clients[i].fd);
        kvwire_buffer_free(&clients[i].inbox.buffer);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct flash_operations operations = {memory_read, memory_program, .erase = memory_erase};
    struct memory_flash memory = {
        .flash = {&operations, .geometry = {BLOCK_SIZE, BLOCK_COUNT, 1, 1, .bit_writable = true}}};
    memset(memory.blocks, 0xFF, sizeof(memory.blocks));

    struct log log = {.least_priority = LOG_EMERG};
    struct policy policy = {0};
    uint8_t six = 6;
    uint8_t thirteen = 13;
    struct declaration channel = {{"n", .name = "d"}, KV_TYPE_U8, .value = {&six, 1}, .max = {&thirteen, 1}};
    struct defaults defaults = {&channel, .count = 1};
    struct server_options options = {&log, &policy, &defaults, .store_name = "memory"};
    struct server *server = NULL;
    struct store *store = NULL;
    struct failure why;
    require(server_new(&server, &options) == 0);
    require(store_open(&store, &memory.flash, &(struct store_options){.hooks = server_store_hooks(server)},
                       &why) == 0);
    require(server_start(server, store) == 0);

    converse(server, data, size < INPUT_MAX ? size : INPUT_MAX);

    store_close(store);
    server_free(server);
    return 0;
}
