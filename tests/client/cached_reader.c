/* Usage: cached_reader MAX_BYTES
 * Gets each key on standard input through the cache, and prints how many requests that took, then the value
 * or the error. test_cache.py drives it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>

#include "kvclient.h"

static int requests;

/* The linker's names, for --wrap=send. */
ssize_t __real_send(int fd, const void *bytes, size_t size, int flags);
ssize_t __wrap_send(int fd, const void *bytes, size_t size, int flags);

ssize_t __wrap_send(int fd, const void *bytes, size_t size, int flags)
{
    requests++;
    return __real_send(fd, bytes, size, flags);
}

int main(int count, char **words)
{
    kv_client *client;
    if (count != 2 || kv_connect(&client, NULL) < 0 ||
        kv_cache_enable(client, strtoul(words[1], NULL, 10)) < 0)
        return 1;
    for (char key[400]; fgets(key, sizeof key, stdin); fflush(stdout)) {
        struct kv_entry *entry = NULL;
        key[strcspn(key, "\n")] = '\0';
        requests = 0;
        int result = kv_get(client, key, KV_TYPE_ANY, &entry);
        if (result < 0)
            printf("%d %s\n", requests, kv_error_message(client));
        else if (entry->text)
            printf("%d %s\n", requests, entry->text);
        else
            printf("%d %02x\n", requests, *(const uint8_t *)entry->data);
        free(entry);
    }
    kv_close(client);
    return 0;
}
