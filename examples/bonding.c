/* A Bluetooth bonding table. A peer's identity and key are appended to `bond`. What changes with each
 * connection has the same handle in `gatt`, and the two are deleted together.
 *
 *   cc bonding.c $(pkg-config --cflags --libs kvclient) -o bonding
 *   ./bonding pair 02:00:00:a1:b2:c3
 *   ./bonding subscribe 02:00:00:a1:b2:c3
 *   ./bonding list
 *   ./bonding forget 02:00:00:a1:b2:c3
 */
#include <errno.h>
#include <kvclient.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define TAG_BOND 1
#define KEY_SIZE 32
#define NOTIFICATIONS_ON 1

struct bond {
    char address[18];
    uint8_t long_term_key[16];
};

static const char *make_key(char key[KEY_SIZE], const char *space, uint32_t handle)
{
    snprintf(key, KEY_SIZE, "%s/@%lu", space, (unsigned long)handle);
    return key;
}

/* Calls `visit` for the peer with that address, or for all. Returns how many there were, or an error. */
static int each_bond(kv_client *client, const char *address,
                     int (*visit)(kv_client *client, const struct kv_entry *entry))
{
    const struct kv_filter filter = {.space = "bond", .has_tag = true, .tag = TAG_BOND, .with_values = true};
    const struct kv_entry *entry;
    kv_search *search;
    int count = 0;
    int result = kv_search_open(client, &filter, &search);
    while (result >= 0 && (result = kv_search_next(search, &entry)) > 0) {
        const struct bond *bond = entry->data;
        if (bond && entry->size == sizeof *bond &&
            (!address || strncmp(bond->address, address, sizeof bond->address) == 0)) {
            result = visit(client, entry);
            count++;
        }
    }
    kv_search_close(search);
    return result < 0 ? result : count;
}

static int show(kv_client *client, const struct kv_entry *entry)
{
    const struct bond *bond = entry->data;
    char key[KEY_SIZE];
    uint16_t configuration = 0;
    int result = kv_get_u16(client, make_key(key, "gatt", entry->handle), &configuration);
    if (result < 0 && result != -ENOENT)
        return result;
    printf("%s %.17s notifications %s\n", entry->name, bond->address, configuration ? "on" : "off");
    return 0;
}

static int subscribe(kv_client *client, const struct kv_entry *entry)
{
    char key[KEY_SIZE];
    return kv_set_u16(client, make_key(key, "gatt", entry->handle), NOTIFICATIONS_ON);
}

static int forget(kv_client *client, const struct kv_entry *entry)
{
    char key[KEY_SIZE];
    uint16_t configuration;
    kv_batch *batch = NULL;
    int result = kv_get_u16(client, make_key(key, "gatt", entry->handle), &configuration);
    bool has_configuration = result == 0;
    if (result == 0 || result == -ENOENT)
        result = kv_batch_new(client, &batch);
    if (result < 0)
        return result;
    kv_batch_delete(batch, entry->key);
    if (has_configuration)
        kv_batch_delete(batch, key);
    else
        kv_batch_expect(batch, key, 0);
    result = kv_batch_commit(batch, NULL);
    kv_batch_free(batch);
    return result;
}

static int pair(kv_client *client, const char *address)
{
    struct bond bond = {0};
    snprintf(bond.address, sizeof bond.address, "%s", address);
    /* A real key comes from pairing. */
    if (getentropy(bond.long_term_key, sizeof bond.long_term_key) < 0)
        return -errno;
    const struct kv_write write = {.data = &bond, .size = sizeof bond, .has_tag = true, .tag = TAG_BOND};
    int result = each_bond(client, address, forget);
    return result < 0 ? result : kv_append(client, "bond", &write, NULL);
}

int main(int count, char **words)
{
    kv_client *client;
    int result = kv_connect(&client, NULL);
    if (result < 0) {
        fprintf(stderr, "cannot reach kvd: %s\n", strerror(-result));
        return 1;
    }
    if (count == 3 && strcmp(words[1], "pair") == 0)
        result = pair(client, words[2]);
    else if (count == 3 && strcmp(words[1], "subscribe") == 0)
        result = each_bond(client, words[2], subscribe);
    else if (count == 3 && strcmp(words[1], "forget") == 0)
        result = each_bond(client, words[2], forget);
    else
        result = each_bond(client, NULL, show);
    if (result < 0)
        fprintf(stderr, "%s\n", kv_error_message(client));
    kv_close(client);
    return result < 0;
}
