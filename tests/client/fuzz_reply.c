/* The first byte chooses a call, and the rest is what the server answers. */
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "lib/methods/watch.h"
#include "wire/text.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Touches all that an entry points to. */
static void inspect(const struct kv_entry *entry)
{
    if (!entry)
        return;
    if (strlen(entry->key) != strlen(entry->space) + 1 + strlen(entry->name) ||
        (entry->text && !kvwire_is_text(entry->text, strlen(entry->text))) ||
        (entry->data && ((const char *)entry->data)[entry->size] != '\0'))
        abort();
}

static void inspect_result(const struct kv_result *result, void *user_data)
{
    (void)user_data;
    inspect(result->entry);
    if (!kvwire_is_text(result->message, strlen(result->message)) || strpbrk(result->message, "\033\n"))
        abort();
}

static void search_all(kv_client *client)
{
    kv_search *search;
    const struct kv_entry *entry;
    if (kv_search_open(client, NULL, &search) == 0)
        while (kv_search_next(search, &entry) > 0)
            inspect(entry);
    kv_search_close(search);
}

static void make_call(kv_client *client, uint8_t choice)
{
    struct kv_entry *entry = NULL;
    struct kv_namespace **spaces = NULL;
    struct kv_statistics *statistics = NULL;
    struct kv_block **blocks = NULL;
    int64_t sum;
    switch (choice % 16) {
    case 0:
        kv_get(client, "a", KV_TYPE_ANY, &entry);
        inspect(entry);
        break;
    case 8:
        kv_get_many(client, (const char *[]){"a"}, 1, &entry);
        inspect(entry);
        break;
    case 9:
        kv_cache_enable(client, 4096);
        kv_get_integer(client, "a", INT64_MIN, INT64_MAX, &sum);
        break;
    case 10:
        kv_factory_reset(client, false, NULL);
        break;
    case 1:
        search_all(client);
        break;
    case 2:
        kv_namespaces(client, &spaces);
        break;
    case 3:
        kv_stats(client, &statistics);
        break;
    case 4:
        kv_blocks(client, &blocks);
        break;
    case 5:
        kv_increment(client, "a", 1, &sum);
        break;
    default:
        kv_queue_set(client, "a", &(struct kv_write){.text = ""}, inspect_result, NULL);
        kv_queue_append(client, "a", &(struct kv_write){.text = ""}, inspect_result, NULL);
        kv_queue_clear(client, "a", inspect_result, NULL);
        kv_flush(client);
    }
    inspect_result(kv_last_result(client), NULL);
    free(entry);
    free(spaces);
    free(statistics);
    free(blocks);
}

static void watch_all(int fd)
{
    kv_watch *watch = kvlib_watch_new(fd);
    const struct kv_event *event;
    while (kv_watch_next(watch, 0, &event) > 0)
        inspect(event->entry);
    kv_watch_close(watch);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    int ends[2];
    kv_client *client;
    if (size == 0 || socketpair(AF_UNIX, SOCK_STREAM, 0, ends) < 0)
        return 0;
    send(ends[1], data + 1, size - 1, MSG_DONTWAIT);
    shutdown(ends[1], SHUT_WR);
    if (data[0] % 16 == 7) {
        watch_all(ends[0]);
    } else if (kv_connect_fd(&client, ends[0]) == 0) {
        make_call(client, data[0]);
        kv_close(client);
    }
    close(ends[1]);
    return 0;
}
